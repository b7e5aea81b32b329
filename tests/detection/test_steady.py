"""Made-up signals whose mean, drift and noise are known because they are put in."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from rig.config.plan import SteadyRule
from rig.detection.oscillation import find_period
from rig.detection.steady import Criterion, Signals, SteadyState, wall_criteria
from rig.detection.trend import fit_line

TIMES = np.arange(1, 221) * 0.1
INLET = Criterion("inlet", 0, "temperature", "inlet", 0.1 / 60, 0.15, 333.15, 0.2)


def correlated(random, count, size, *time_constants_s):
    """White noise through a lag for each time constant."""
    noise = random.standard_normal(count + 3000)
    for seconds in time_constants_s:
        noise = lfilter([1.0], [1, -np.exp(-0.1 / seconds)], noise)
    return size * (noise / noise.std())[3000:]


def look(values, criteria=None, detector=None, times=TIMES, since=0.0):
    detector = detector or SteadyState(SteadyRule())
    criteria = criteria or wall_criteria(detector.rule, {"tc": 0})
    return detector.look(Signals(times, values[:, None], since, criteria))


def reason(values, *more, **named):
    noise = np.random.default_rng(0).normal(0, 0.01, len(values))
    unsteady = look(333.15 + values + noise, *more, **named).why_unsteady()
    return unsteady and unsteady.reason


def test_each_way_of_being_unsteady_is_named():
    assert reason(0 * TIMES, [INLET]) is None
    assert reason(0.3 / 60 * TIMES, [INLET]).startswith("inlet is drifting by 0.")
    assert reason(0.5 * np.cos(np.pi * TIMES), [INLET]).startswith("inlet is scattering by 0.36 K")
    assert reason(0 * TIMES + 0.45, [INLET]) == "inlet is at 60.45 °C but is set to 60 °C"
    assert reason(np.nan * TIMES, [INLET]) == "inlet is not being read"
    assert reason(np.nan * TIMES) == "the wall is not being read"


def test_a_hump_with_no_slope_is_not_noise():
    assert "has just moved" in reason(2 * np.exp(-(((TIMES - 12) / 0.7) ** 2)))


@pytest.mark.parametrize("time_constants_s", [(), (1,), (5,), (2, 0.5), (1, 1)])
def test_stationary_noise_is_steady_and_its_interval_holds_the_mean(time_constants_s):
    random, detector = np.random.default_rng(1), SteadyState(SteadyRule())
    steady, covered = [], []
    for values in correlated(random, 200 * len(TIMES), 2.0, *time_constants_s).reshape(200, -1):
        seen = look(values, detector=detector)
        steady.append(seen.why_unsteady() is None)
        covered.append(abs(values[20:].mean()) < seen.restlessness()["wall_random_uncertainty_K"])
        detector.learn(seen)
    assert np.mean(steady) > 0.8
    assert 0.9 <= np.mean(covered) <= 0.99


def test_a_drift_that_stands_clear_of_correlated_noise_is_seen():
    random = np.random.default_rng(2)
    found = [reason(0.3 * TIMES + correlated(random, len(TIMES), 0.5, 1)) for _ in range(20)]
    assert all("drifting" in each for each in found)


def test_a_slow_wall_is_waited_for_when_noise_hides_its_drift():
    """It rises 10 K with a time constant of 60 s. The slope alone would pass it 8 K short."""
    random, times = np.random.default_rng(3), np.arange(-200, 4000) * 0.1
    left = []
    for _ in range(8):
        values = 10 * (1 - np.exp(-np.maximum(times, 0) / 60)) + correlated(
            random, len(times), 0.5, 2
        )
        ends = range(420, len(times), 50)
        end = next(n for n in ends if not look(values[:n], times=times[:n]).why_unsteady())
        left.append(10 * np.exp(-(times[end] - 10) / 60))
    assert np.mean(np.less(left, 0.5)) >= 0.75


@pytest.mark.parametrize(("slope", "survived"), [(0.0, True), (0.1, False)])
def test_a_step_is_survived_unless_it_keeps_rising(slope, survived):
    times = np.arange(1, 1200) * 0.1
    values = slope * times + correlated(np.random.default_rng(4), len(times), 1.0, 2)
    assert look(values, times=times).survived() is survived


@pytest.mark.parametrize("period_s", [1.3, 7, 40])
def test_an_oscillation_is_measured_and_noise_is_not_taken_for_one(period_s):
    random, times = np.random.default_rng(5), np.arange(1, 2400) * 0.1
    noises = [correlated(random, len(times), 0.2, 2) for _ in range(30)]
    assert [find_period(times, noise, 0.0) for noise in noises] == [None] * 30
    seen = look(1.5 * np.sin(2 * np.pi * times / period_s) + noises[0], times=times)
    found = seen.restlessness()
    assert seen.why_unsteady() is None
    assert found["oscillation_period_s"] == pytest.approx(period_s, rel=0.02)
    assert found["wall_oscillation_K"] == pytest.approx(1.5, rel=0.1)


@given(st.floats(-1, 1), st.sets(st.integers(0, 199), max_size=90))
def test_gaps_do_not_bend_the_slope(slope, gaps):
    values = 300 + slope * TIMES
    values[list(gaps)] = np.nan
    assert fit_line(TIMES, values[:, None]).drift[0] == pytest.approx(slope, abs=1e-9)
