import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.control.steady import Criterion, trend, why_unsteady

TIMES = np.arange(200) * 0.1
INLET = Criterion("inlet", 0, "temperature", 0.1 / 60, 0.15, 333.15, 0.2)


def judge(values, criterion=INLET):
    noise = np.random.default_rng(0).normal(0, 0.01, len(TIMES))
    return why_unsteady(TIMES, (333.15 + values + noise)[:, None], [criterion])


def test_each_way_of_being_unsteady_is_named():
    assert judge(0 * TIMES) is None
    assert judge(0.3 / 60 * TIMES) == "inlet drifting 0.29 K/min, limit 0.1"
    assert judge(0.5 * np.cos(np.pi * TIMES)).startswith("inlet scattering 0.36 K")
    assert judge(0 * TIMES + 0.45) == "inlet at 60.45 °C, set to 60 °C"
    assert judge(np.nan * TIMES) == "inlet is not being read"
    assert judge(np.nan * TIMES, INLET._replace(needed=False)) is None


@given(st.floats(-1, 1), st.sets(st.integers(0, 199), max_size=90))
def test_gaps_do_not_bend_the_slope(slope, gaps):
    values = 300 + slope * TIMES
    values[list(gaps)] = np.nan
    assert trend(TIMES, values[:, None]).drift[0] == pytest.approx(slope, abs=1e-9)
