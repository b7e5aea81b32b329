"""A sensor check must pass what a real wall does, or a hot spot would be hidden."""

import numpy as np
import pandas as pd
import pytest

from rig.config.loading import load_setup
from rig.detection.health import TRANSITIONS, Health
from rig.detection.sensors import SignalCheck
from rig.detection.wall_watch import WallWatch
from tests.detection.test_steady import correlated

DRY_RATE = 27.0
FROZEN, JUMPED, SHIFTED = Health.FROZEN, Health.JUMPED, Health.SHIFTED


def checked(values, rate_hz=10, dry_rate=DRY_RATE, unheated=0):
    check, found = SignalCheck(1.0, DRY_RATE), set()
    for n, value in enumerate(values):
        check.heat(n / rate_hz, dry_rate * (n >= unheated))
        found.add(check.fault((n + 1) / rate_hz, float(value), dry_rate))
    return check, found


def faults(*arguments, **named):
    return checked(*arguments, **named)[1]


def noisy(signal, size=0.05):
    return signal + size * np.random.default_rng(0).standard_normal(len(signal))


@pytest.mark.parametrize("rate_hz", [0.7, 2, 10])
def test_boiling_onset_a_dry_out_and_a_quench_are_no_fault(rate_hz):
    times = np.arange(0, 120, 1 / rate_hz)
    course = np.interp(
        times, [0, 30, 30.3, 80, 82, 100, 100.5], [350, 375, 355, 375, 429, 400, 345]
    )
    assert faults(noisy(course), rate_hz) <= {None, JUMPED}


def test_a_spot_that_dries_and_is_quenched_is_no_fault():
    assert faults(noisy(375 + DRY_RATE * (np.arange(3000) % 4) / 10)) == {None}


@pytest.mark.parametrize("time_constant_s", [0.3, 1, 5])
def test_a_restless_wall_is_no_fault(time_constant_s):
    wall = 375 + correlated(np.random.default_rng(0), 20_000, 2.0, time_constant_s)
    assert faults(wall, dry_rate=5.0) == {None}


@pytest.mark.parametrize("resolution", [0.01, 0.1, 0.25, 1.0])
@pytest.mark.parametrize("fluctuation", [0.0, 0.1, 0.5])
def test_a_coarse_instrument_is_not_frozen(resolution, fluctuation):
    course = np.interp(np.arange(0, 2000, 0.1), [0, 60, 120, 2000], [295, 295, 370, 370.2])
    course += correlated(np.random.default_rng(1), len(course), fluctuation, 5)
    assert faults(np.round(noisy(course, 0.03) / resolution) * resolution) == {None}


@pytest.mark.parametrize("rate_hz", [1, 10])
def test_frozen_and_wandering_are_found_at_any_rate(rate_hz):
    healthy = noisy(np.full(60 * rate_hz, 350.0))
    assert faults([*healthy, *[350.0] * (10 * rate_hz)], rate_hz, unheated=40) == {None, FROZEN}
    walk = 350 + np.cumsum(noisy(np.zeros(60 * rate_hz), 6 / np.sqrt(rate_hz)))
    check, found = checked([*healthy, *walk], rate_hz, dry_rate=0.0)
    assert Health.FLOATING in found and check.health is Health.FLOATING


@pytest.mark.parametrize(("refresh", "is_spike"), [(1, True), (10, False)])
def test_one_hot_reading_is_a_spike_only_if_the_meter_is_quick(refresh, is_spike):
    """In the second between two conversions, the wall can truly rise by 25 K and be quenched."""
    readings = noisy(np.full(60, 370.0))
    readings[50] += 25
    check, found = checked(np.repeat(readings, refresh))
    assert (JUMPED in found, check.spike_K > 24) == (is_spike, is_spike)


def test_a_jump_that_stays_is_no_spike():
    check, _ = checked(noisy(np.array([370.0] * 50 + [410.0] * 15)))
    assert (check.spike_K, round(check.value)) == (0, 410)


def failure_after(stages, fluid=330.0, resolution=0.01):
    """Each stage is 60 s at (power, reading), on a wall of fbce whose liquid boils at 342 K."""
    setup, signal = load_setup("fbce"), SignalCheck(noise=1.0)
    signal.resolution = resolution
    watch, row = WallWatch(setup, "wall1", {0: signal}), [fluid] * len(setup.rig.inputs)
    for tick in range(120 * len(stages)):
        power, row[0] = stages[tick // 120]
        watch.follow(tick / 2, row, power, {})
        failed = watch.check_response(tick / 2, row, power, {})
    return failed.get(0)


def test_every_health_can_be_reached_and_only_a_look_at_the_wall_clears_one():
    assert (
        set(TRANSITIONS)
        == set(Health)
        == {to for each in TRANSITIONS.values() for to in each.values()}
    )
    for_good = {
        health for health, moves in TRANSITIONS.items() if Health.SOUND not in moves.values()
    }
    assert for_good == {Health.SOUND, Health.DETACHED}


def test_the_response_to_power():
    assert not failure_after([(0, 330), (20, 380), (30, 350)]), "a large overshoot at onset"
    assert not failure_after([(0, 330), (80, 375), (5, 333), (0, 330), (5, 333)]), "going down"
    assert failure_after([(0, 330), (80, 375), (80, 335)]), "it fell off, in a warm room"
    assert failure_after([(0, 298), (60, 298)]), "it never was on the wall"


def test_a_coarse_reading_is_frozen_once_the_power_must_have_moved_it():
    assert not failure_after([(0, 330), (60, 375), (62, 375)], resolution=0.25)
    assert failure_after([(0, 330), (60, 375), (80, 375)], resolution=0.25) == FROZEN


@pytest.mark.parametrize(
    ("log", "column", "rate_hz"),
    [
        ("ned3/boiling-412.csv", "surface_temperature_C", 2),
        ("ned3/boiling-417.csv", "surface_temperature_C", 2),
        ("boilerdata/results_2022-09-14T13-20-54.csv", "T5cal (C)", 1 / 2.4),
    ],
)
def test_real_signals_fail_no_sensor(outside_logs, log, column, rate_hz):
    """At the dry rate of 250 W in a block of 60 J/K, which run 417's surface outruns."""
    check = SignalCheck(1.0, 250 / 60)
    check.heat(0.0, 250 / 60)
    readings = pd.read_csv(outside_logs / log)[column] + 273.15
    found = [check.fault(n / rate_hz, value, 250 / 60) for n, value in enumerate(readings)]
    assert set(found) <= {None, JUMPED, SHIFTED}
    assert (found[-1], found.count(None) > 0.95 * len(found)) == (None, True)
