"""A sensor check must pass what a real wall does, or a hot spot would be hidden."""

import numpy as np
import pytest

from rig.safety.sensors import ERRATIC, FROZEN, ResponseCheck, SignalCheck


def faults(values, rate_hz=10):
    check = SignalCheck(noise=1.0, fastest_rise=27.0)
    return {check.fault((n + 1) / rate_hz, float(value)) for n, value in enumerate(values)}


def noisy(signal, size=0.05):
    return signal + size * np.random.default_rng(0).standard_normal(len(signal))


@pytest.mark.parametrize("rate_hz", [0.7, 10, 1000])
def test_boiling_onset_a_dry_out_and_a_quench_are_no_fault(rate_hz):
    times = np.arange(0, 120, 1 / rate_hz)
    course = np.interp(
        times, [0, 30, 30.3, 80, 82, 100, 100.5], [350, 375, 355, 375, 429, 400, 345]
    )
    assert faults(noisy(course), rate_hz) == {None}


def test_a_flickering_dry_patch_is_no_fault():
    assert faults(noisy(375 + 4 * np.sin(np.pi * np.arange(0, 300, 0.1)))) == {None}


@pytest.mark.parametrize("resolution", [0.01, 0.1, 1.0])
def test_a_coarse_instrument_is_not_frozen(resolution):
    course = np.interp(np.arange(0, 2000, 0.1), [0, 60, 120, 2000], [295, 295, 370, 370])
    assert faults(np.round(noisy(course, 0.03) / resolution) * resolution) == {None}


@pytest.mark.parametrize("rate_hz", [1, 10, 1000])
def test_frozen_and_wandering_are_found_at_any_rate(rate_hz):
    healthy = noisy(np.full(60 * rate_hz, 350.0))
    assert faults([*healthy, *[350.0] * (10 * rate_hz)], rate_hz) == {None, FROZEN}
    walk = 350 + np.cumsum(noisy(np.zeros(60 * rate_hz), 6 / np.sqrt(rate_hz)))
    assert faults([*healthy, *walk], rate_hz) == {None, ERRATIC}


def test_a_spike_is_not_a_dry_out():
    assert faults([*noisy(np.full(50, 370.0)), 400.0]) == {None, ERRATIC}


def deaf_after(stages, fluid=330.0):
    """Each stage is 60 s at (power, reading)."""
    check = ResponseCheck([0], rise_per_watt=5 / 175, heat_capacity=6.4, saturation=345.0)
    for power, reading in stages:
        for _ in range(120):
            check.update(0.5, [reading], power, fluid, flow=0.01)
    return bool(check.deaf)


def test_the_response_to_power():
    assert not deaf_after([(0, 330), (20, 380), (30, 350)]), "a large overshoot at onset"
    assert not deaf_after([(0, 330), (80, 375), (5, 333), (0, 330), (5, 333)]), "going down"
    assert deaf_after([(0, 330), (80, 375), (80, 335)]), "it fell off, in a warm room"
    assert deaf_after([(0, 298), (60, 298)]), "it never was on the wall"
