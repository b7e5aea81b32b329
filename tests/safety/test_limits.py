"""Fixed limits: how soon each cuts the heat, how soon it latches, and what is excused."""

import math
from dataclasses import replace

import pytest

from drivers import SupplyState
from rig.config.loading import load_setup
from rig.detection.detected import Blind, Blindness, SensorHealth
from rig.detection.health import Health
from rig.safety.monitor import Monitor
from tests.control.test_hands import WITH_A_RELAY
from tests.safety.samples import C, demand, fbce, sample
from tests.support import QUICK, rig_like


def course(channels, seconds=8.0, wall_W=50.0, setup=None, measured_W=None, **more):
    """Return when the heat is first cut, and when and why it trips. `channels(time)` gives the
    readings, and the heat stays off once it has been cut."""
    monitor, cut_s = Monitor(setup or fbce()), None
    for tick in range(round(10 * seconds)):
        time, power = tick / 10, wall_W * (cut_s is None)
        read = {"wall1": power if measured_W is None else measured_W}
        seen = sample(time, power_W=read, setup=setup, **channels(time), **more)
        alarms = monitor.check(seen, demand(power), drained=False)
        if (alarms.holds or alarms.causes) and cut_s is None:
            cut_s = time
        if alarms.causes:
            return cut_s, time, alarms.causes[0].cause
    return cut_s, None, None


@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        (lambda t: {}, (None, None, None)),
        (lambda t: {"wall1_tc3": 130 + C}, (0.0, 0.0, "wall-temperature")),
        (lambda t: {"wall2_tc3": 130 + C}, (0.0, 0.0, "wall-temperature")),
        (lambda t: {"stop_button": 1.0}, (0.0, 0.0, "emergency-stop")),
        (lambda t: {"outlet_pressure": 200e3 + t}, (0.0, 0.3, "over-pressure")),
        (lambda t: {"outlet_pressure": 200e3}, (0.0, 2.7, "over-pressure")),
        (lambda t: {"outlet_pressure": 200e3 if t == 1 else 130e3}, (1.0, None, None)),
        (lambda t: {"preheater_fluid": 101 + C + t}, (0.0, 0.3, "preheater-fluid")),
        (lambda t: {"preheater_surface2": 131 + C + t}, (0.0, 0.3, "preheater-surface")),
        (lambda t: {"mass_flow": 0.0}, (0.5, 2.0, "low-flow")),
        (lambda t: {"mass_flow": 0.03 * (t > 1.8)}, (0.5, None, None)),
        (lambda t: {"mass_flow": 0.03 * (t > 0.3)}, (None, None, None)),
        (lambda t: {"mass_flow": math.nan}, (2.0, 4.2, "flow-sensor")),
        (lambda t: {"stop_button": math.nan}, (2.0, 4.2, "emergency-stop")),
        (lambda t: {"preheater_fluid": math.nan}, (2.0, 4.2, "preheater-sensors")),
        (lambda t: {"inlet_pressure": math.nan}, (None, None, None)),
        (lambda t: {"wall1_supply_state": math.nan}, (2.0, 4.2, "supply-fault")),
        (lambda t: {"wall1_supply_state": math.nan if t < 3 else 0.0}, (2.0, None, None)),
        (lambda t: {"wall1_supply_state": 3.0}, (0.0, 0.0, "supply-fault")),
    ],
)
def test_when_the_heat_is_cut_and_when_it_latches(channels, expected):
    assert course(channels) == expected


def test_with_no_heat_on_no_flow_is_no_cause():
    assert course(lambda t: {"mass_flow": 0.0}, wall_W=0.0) == (None, None, None)


@pytest.mark.parametrize(
    ("wall_W", "measured_W", "cause"),
    [(50, 30, "power-mismatch"), (50, math.nan, "power-mismatch"), (0, 30, "heater-not-off")],
)
def test_a_power_that_disagrees_with_its_command(wall_W, measured_W, cause):
    assert course(lambda t: {}, wall_W=wall_W, measured_W=measured_W) == (3.0, 3.0, cause)


@pytest.mark.parametrize(
    ("value", "wall_W", "expected"),
    [
        (150e3, 50, (0.0, 2.7, "channel-limit")),
        (90e3, 50, (0.5, 2.0, "channel-limit")),
        (90e3, 0, (None, None, None)),
        (math.nan, 0, (2.0, 4.2, "channel-limit")),
    ],
)
def test_a_channels_own_limits(tmp_path, value, wall_W, expected):
    own = {"channels.entry_pressure.trip_above": "140 kPa"}
    own["channels.entry_pressure.trip_below"] = "100 kPa"
    setup = load_setup("fbce", rig_like(tmp_path, "fbce", own), QUICK)
    assert course(lambda t: {"entry_pressure1": value}, wall_W=wall_W, setup=setup) == expected


def hot_readings(monitor, health, wall_W, others_C, columns=("wall1_tc4",)):
    failed = SensorHealth(3.0, dict.fromkeys(fbce().rig.columns(*columns), health))
    readings = {"wall1_tc": others_C + C, **dict.fromkeys(columns, 125 + C)}
    seen = sample(3.0, failed, {"wall1": wall_W}, **readings)
    return len(monitor.check(seen, demand(wall_W), drained=False).hot_readings)


@pytest.mark.parametrize("health", [each for each in Health if each is not Health.SOUND])
def test_only_a_floating_thermocouple_that_read_hot_on_a_cold_wall_is_excused(health):
    monitor = Monitor(fbce())
    assert hot_readings(monitor, health, 50, 30) == 1, "not with the heat on"
    assert hot_readings(monitor, health, 0, 90) == 1, "nor on a hot wall"
    is_excused = health is Health.FLOATING
    assert hot_readings(monitor, health, 0, 30) == (not is_excused)
    assert hot_readings(monitor, health, 50, 90) == (not is_excused), "it stays excused"
    monitor.check(sample(4.0), demand(), drained=False)
    assert hot_readings(monitor, health, 50, 90) == 1, "until it has been sound again"


def test_no_more_are_excused_than_may_fail():
    three = "wall1_tc1", "wall1_tc2", "wall1_tc3"
    assert hot_readings(Monitor(fbce()), Health.FLOATING, 0, 30, three) == 1


@pytest.mark.parametrize(
    ("health", "latch_s"),
    [(Health.UNREAD, 4.2), (Health.ERRATIC, 14.2), (Health.FLOATING, 0.0), (Health.DETACHED, 0.0)],
)
def test_a_blind_wall_trips_once_waiting_can_show_nothing_more(health, latch_s):
    monitor, trips = Monitor(fbce()), []
    failed = dict.fromkeys(fbce().rig.columns("wall1_tc"), health)
    blind = Blind("wall1", Blindness.FAILED, 0.0, 300.0, "it has failed")
    for tick in range(150):
        seen = replace(sample(tick / 10), health=SensorHealth(tick / 10, failed, blind=[blind]))
        trips += [tick / 10] * len(monitor.check(seen, demand(), drained=False).causes)
    assert trips[0] == latch_s
    assert (len(trips) == 1) == (health is Health.DETACHED), "only that can be acknowledged"


def test_a_knob_that_is_turned_past_the_rating_trips(tmp_path):
    setup = load_setup("fbce", rig_like(tmp_path, "fbce", WITH_A_RELAY), QUICK)
    too_much = 1.1 * setup.wall.max_power
    found = course(lambda t: {}, wall_W=too_much, measured_W=too_much, setup=setup)
    assert found == (0.5, 0.6, "power-mismatch")


def test_a_supply_at_its_current_limit_is_a_warning_that_is_given_once():
    monitor, seen = Monitor(fbce()), sample(wall1_supply_state=SupplyState.CONSTANT_CURRENT)
    first, second = (monitor.check(seen, demand(), drained=False) for _ in range(2))
    assert "current limit" in first.warnings[0] and not (first.causes or second.warnings)
