"""The detectors for other labs' logs, on made-up logs whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.config.plan import SteadyRule
from rig.detection.series import Log
from rig.logs.findings import examine
from tests.logs.made_up_logs import BATH_K, made_up, stairs

STAIRS = stairs(np.arange(11) * 3e4, 120)  # 30 W/cm² from 1200 s on
HELD = stairs([3e5], 1)
LOGGERS = [{"rate_hz": 0.5}, {"rate_hz": 5}, {"rate_hz": 2, "uneven": True, "walls": 3}]
NOISES = [{"noise_K": 0.05}, {"noise_K": 4}, {"noise_K": 2, "noise_lag_s": 5}]


def events(found, kind):
    return [event for event in found.events if event["kind"] == kind]


def between(log, start_s, end_s):
    return (log.times >= start_s) & (log.times < end_s)


@pytest.mark.parametrize("logger", LOGGERS)
@pytest.mark.parametrize("after", [{}, {"cut_after_K": 25}])
def test_a_sudden_excursion_is_bracketed_by_its_steps(logger, after):
    found = examine(made_up(STAIRS, 1260, chf=2.9e5, **logger, **after))
    assert found.crisis[1:4] == (pytest.approx(2.7e5, 0.01), pytest.approx(3e5, 0.01), "excursion")
    assert [span.ending for span in found.spans] == ["steady"] * 9 + ["cutoff"]
    assert not found.faults


@pytest.mark.parametrize("logger", LOGGERS)
def test_a_ramp_gives_the_flux_at_take_off(logger):
    crisis = examine(made_up(lambda t: 250 * t, 1230, chf=3e5, cut_after_K=40, **logger)).crisis
    assert (crisis.low, crisis.high) == pytest.approx((3e5, 3e5), 0.015)


@pytest.mark.parametrize("logger", LOGGERS)
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("rate", [0.06, 0.1, 0.15])
def test_a_slow_dry_out_is_found_under_noise(logger, noise, rate):
    found = examine(made_up(STAIRS, 2000, dry_from_s=1500, dry_rate=rate, **logger, **noise))
    assert (found.crisis.low, found.crisis.high) == pytest.approx((2.7e5, 3e5), 0.02)
    assert found.crisis.ending == "dry-out"
    assert events(found, "excursion")[-1]["time_s"] == pytest.approx(1500, abs=90)


def test_a_dry_out_needs_no_calm_before_it():
    log = made_up(stairs([0, 3e5], 30), 500, dry_from_s=30, dry_rate=0.1, noise_K=1)
    assert examine(log).crisis.high == pytest.approx(3e5, 0.02)


@pytest.mark.parametrize("noise", [*NOISES, {"noise_K": 4, "noise_lag_s": 5}])
@pytest.mark.parametrize(
    ("flux", "duration_s", "lag_s"),
    [
        (STAIRS, 1800, 5),
        (HELD, 3000, 5),
        (lambda t: 250 * t, 1200, 5),
        (stairs([0, 3e5, 0, 3e5, 1e5, 4e5, 0], 200), 1500, 5),
        (stairs([0, 9e5], 30), 600, 60),
        (stairs([0, 3e5, 9e5], 300), 760, 400),
    ],
)
def test_power_steps_cool_downs_and_noise_are_not_excursions(flux, duration_s, lag_s, noise):
    found = examine(made_up(flux, duration_s, lag_s=lag_s, **noise))
    assert (found.crisis, found.faults, events(found, "excursion")) == (None, [], [])


def test_a_wall_that_follows_its_fluid_is_not_drying_out():
    log = made_up(HELD, 900)
    warming = 0.1 * np.maximum(log.times - 400, 0)
    log = replace(log, walls=log.walls + warming[:, None])
    assert examine(log).crisis
    assert examine(replace(log, fluid=BATH_K + warming)).crisis is None


def test_an_excursion_that_recovers_under_power_is_not_chf():
    log = made_up(STAIRS, 1400)
    log.walls[:, 0] += 30 * np.exp(-(((log.times - 900) / 3) ** 2))
    found = examine(log)
    assert found.crisis is None
    assert [(e["recovered"], round(e["rise_K"], -1)) for e in events(found, "excursion")] == [
        (True, 30)
    ]
    assert examine(log, cutoff=BATH_K + 55).crisis.high == pytest.approx(2.1e5, 0.01)


def test_rewetting_after_the_power_is_cut_is_not_recovery():
    """A flux measured in a block collapses, returns as the block quenches, and dies away."""
    t = np.arange(0, 900, 0.5)
    knots = [0, 200, 300, 320, 550, 570, 580, 700, 900]
    wall = np.interp(t, knots, [373, 400, 400, 480, 440, 402, 399, 380, 374])
    flux = np.interp(t, knots, [0, 100, 100, 20, 20, 95, 90, 20, 2]) * 1e4
    assert examine(Log(t, ["T"], wall[:, None], flux)).crisis.high == pytest.approx(1e6)


def test_a_wall_that_levels_off_a_little_higher_is_reported_but_is_not_chf():
    log = made_up(HELD, 900)
    log.walls[:, 0] += np.clip(log.times - 300, 0, 14)
    found = examine(log)
    assert found.crisis is None
    assert "levels off" in found.warnings[0]


@pytest.mark.parametrize("walls", [1, 3])
@pytest.mark.parametrize("cutoff", [None, BATH_K + 60])
@pytest.mark.parametrize(
    ("until_s", "reading"),
    [
        (900.5, lambda t, true: true + 80),
        (960, lambda t, true: true + 45),
        (9999, lambda t, true: true + 45),
        (9999, lambda t, true: 1645.0),
        (9999, lambda t, true: 295.0),
        (960, lambda t, true: np.nan),
        (1000, lambda t, true: true - 70 * np.sin((t - 900) * np.pi / 100)),
    ],
)
def test_a_sensor_fault_is_flagged_and_is_not_chf(walls, cutoff, until_s, reading):
    log = made_up(STAIRS, 1400, walls=walls)
    rows = between(log, 900, until_s)
    log.walls[rows, 0] = reading(log.times[rows], log.walls[rows, 0])
    found = examine(log, cutoff=cutoff)
    assert (found.crisis, events(found, "excursion")) == (None, [])
    [fault] = found.faults
    assert fault[:3] == ("T1", pytest.approx(900, abs=3), pytest.approx(min(until_s, 1400), abs=3))


def test_a_stuck_sensor_is_flagged():
    log = made_up(STAIRS, 1400, walls=3)
    log.walls[log.times > 500, 1] = 360.0
    assert [fault.wall for fault in examine(log).faults] == ["T2"]


def test_a_cut_off_counts_only_under_power():
    log = made_up(stairs([3e5, 0], 100), 600)
    log.walls[:, 0] += 0.2 * np.maximum(log.times - 200, 0)
    assert examine(log, cutoff=BATH_K + 60).crisis is None


def test_an_excursion_short_of_the_cut_off_is_a_warning():
    found = examine(made_up(STAIRS, 1260, chf=2.9e5, cut_after_K=25), cutoff=BATH_K + 100)
    assert found.crisis is None
    assert "never reaches the cut-off" in found.warnings[0]


def test_nothing_is_inferred_across_a_night():
    log = made_up(HELD, 1200)
    log.walls[log.times > 600] += 18
    found = examine(replace(log, times=log.times + 5e4 * (log.times > 600)))
    assert (found.events, [span.ending for span in found.spans]) == ([], ["steady"] * 2)


@pytest.mark.parametrize("flux", [STAIRS, lambda t: 250 * t])
def test_onset_is_where_the_curve_bends(flux):
    [onset] = events(examine(made_up(flux, 1200)), "onset")
    assert 3e4 * 0.99 < onset["heat_flux_W_m2"] < 6e4 * 1.01


def test_the_steady_rule_can_be_changed():
    log = made_up(HELD, 300, noise_K=0.01)
    log.walls[:, 0] += log.times * 0.5 / 60
    assert examine(log).spans[0].ending == "unsettled"
    assert examine(log, SteadyRule(wall_drift="1 K/min")).spans[0].ending == "steady"


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.0, 0.1, 1.0, 30.0, 1e4]),
            st.sampled_from([np.nan, 0.0, 300.0, 301.0, 312.0, 330.0, 380.0]),
            st.sampled_from([np.nan, -1.0, 0.0, 1e5, 2e5]),
            st.integers(1, 40),
        ),
        min_size=3,
        max_size=12,
    ),
    st.sampled_from([None, 320.0]),
)
def test_any_log_gives_steps_in_order(pieces, cutoff):
    table = np.array(pieces)
    intervals, wall, flux = np.repeat(table[:, :3], table[:, 3].astype(int), axis=0).T
    spans = examine(Log(np.cumsum(intervals), ["T"], wall[:, None], flux), cutoff=cutoff).spans
    edges = [edge for span in spans for edge in (span.start_s, span.end_s)]
    assert edges == sorted(edges)
