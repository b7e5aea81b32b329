"""Quantities as people type them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.units import KINDS, to_si


@pytest.mark.parametrize(
    ("text", "kind", "si"),
    [
        ("22 psia", "pressure", 151_684.66),
        ("1.5bar", "pressure", 150e3),
        ("60 C", "temperature", 333.15),
        ("60 °C", "temperature", 333.15),
        ("140 deg F", "temperature", 333.15),
        ("9 F", "temperature difference", 5),
        ("0.3 C/min", "temperature drift", 0.005),
        ("800 kg/m2s", "mass velocity", 800),
        ("800 kg/(m²·s)", "mass velocity", 800),
        ("800 kg m^-2 s^-1", "mass velocity", 800),
        ("24 W/cm2", "heat flux", 24e4),
        ("390 W/mK", "conductivity", 390),
        ("1 g", "acceleration", 9.80665),
        ("36 kg/h", "mass flow", 0.01),
        ("90°", "angle", 90),
        ("75 %", "share", 0.75),
    ],
)
def test_units(text, kind, si):
    assert to_si(text, kind) == pytest.approx(si)


@given(st.text("0123456789.e-+ kgmsWCP/^*()%°", max_size=16), st.sampled_from(list(KINDS)))
def test_any_text_is_a_finite_number_or_a_message(text, kind):
    try:
        assert np.isfinite(to_si(text, kind))
    except ValueError as error:
        assert KINDS[kind].example in str(error)
