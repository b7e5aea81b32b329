"""What the interlock refuses, and how an interruption is judged."""

import math

import pytest

from rig.config.matrix import load_matrix
from rig.detection.detected import SensorHealth
from rig.detection.health import Health
from rig.safety.analog_supply import AnalogSupply
from rig.safety.concerns import Alarms, HotReading
from rig.safety.interlock import Interlock, Trip
from rig.safety.interruption import Finding, Interruption, Judge
from tests.safety.samples import C, fbce, sample


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (lambda lock: lock.heat("wall1", 10.0, 1e4), "beyond the rating"),
        (lambda lock: lock.heat("wall1", math.nan, 10.0), "beyond the rating"),
        (lambda lock: lock.drive("wall1_power", 1.0), "powers a heater"),
        (lambda lock: lock.drive("wall_relay", 1.0), "powers a heater"),
        (lambda lock: lock.drive("pump", 1.1), "takes 0 to 1"),
    ],
)
def test_a_command_beyond_its_range_is_refused_and_not_sent(command, words):
    interlock = Interlock(fbce().rig)
    with pytest.raises(ValueError, match=words):
        command(interlock)
    assert not interlock.commands


@pytest.mark.parametrize(
    "hold", [lambda lock: lock.trip(Trip("low-flow", "")), lambda lock: lock.hold_off(["wall1"])]
)
def test_no_heat_passes_a_trip_or_a_hold(hold):
    interlock = Interlock(fbce().rig)
    hold(interlock)
    interlock.take_commands()
    interlock.heat("wall1", 10.0, 10.0)
    assert not interlock.commands and not interlock.demand["wall1"]


def test_the_seventh_interruption_in_an_hour_trips():
    def findings(apart_s):
        judge, times = Judge(fbce()), [apart_s * n for n in range(7)]
        cases = ((Interruption(time, "no flow", 50.0, False), sample(time + 1)) for time in times)
        return [judge.judge(*each, Alarms()).finding for each in cases]

    assert findings(apart_s=500) == [Finding.PASSED] * 6 + [Finding.FAULT]
    assert findings(apart_s=700) == [Finding.PASSED] * 7


@pytest.mark.parametrize(
    ("is_excused", "after_s", "finding"),
    [(True, 5, Finding.PASSED), (False, 500, None), (False, 601, Finding.FAULT)],
)
def test_a_floating_thermocouple_that_reads_hot_is_excused_or_trips(is_excused, after_s, finding):
    column = fbce().rig.column["wall1_tc4"]
    hot = Alarms(hot_readings=[HotReading(column, 125 + C, None)])
    seen = sample(after_s, SensorHealth(after_s, {column: Health.FLOATING}), wall1_tc4=125 + C)
    case = Interruption(0.0, "it reads hot", 50.0, False)
    case.follow(seen, hot)
    judgement = Judge(fbce()).judge(case, seen, Alarms() if is_excused else hot)
    assert (judgement and judgement.finding) == finding


@pytest.mark.parametrize(("wall_C", "trips"), [(80, False), (115, True)])
def test_an_analog_supply_that_stays_on_trips_at_once_only_under_a_hot_wall(wall_C, trips):
    setup = load_matrix("unist").setups()[0]
    supply, wall_K = AnalogSupply(setup, setup.heated_walls[0]), wall_C + C
    supply.check(0.0, 20.0, 20.0, wall_K)
    assert bool(supply.check(0.2, 20.1, 0.0, wall_K)) == trips
