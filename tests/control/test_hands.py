"""Heaters and loops that an operator sets, and heaters on a duty cycle or a power meter."""

from unittest.mock import Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.control.requests import Request
from rig.replay.replaying import replay
from rig.safety.modulator import Modulator
from simulators.faults import FAULTS
from tests.support import finish, heaters_are_off, rig_like, session_for, simulate, when

ON_A_KNOB = {"walls.wall1.output": None, "walls.wall1.by_hand": True, "walls.wall2": None}
ON_A_KNOB |= {"outputs.wall1_power": None, "outputs.wall2_power": None}
WITH_A_RELAY = ON_A_KNOB | {"walls.wall1.relay": "own_relay"}
WITH_A_RELAY["outputs.own_relay"] = {
    "instrument": "daq",
    "port": "Mod9/port0/line0",
    "kind": "digital",
}
UNCUTTABLE = ON_A_KNOB | {"walls.wall1.relay": None, "walls.wall1.cannot_be_cut": True}


def said(session, kind):
    return [event for event in session.core.logbook.events if event["kind"] == kind]


def brackets(session):
    return session.result.chf_low_W_m2 < 20e4 < session.result.chf_high_W_m2 < 21.5e4


def test_steps_are_wherever_the_operator_leaves_the_knob(tmp_path):
    session = simulate(tmp_path, rig=rig_like(tmp_path, "fbce", WITH_A_RELAY))
    assert session.result.outcome == "chf" and brackets(session)
    assert session.plant.power["wall1"] == 0 and not said(session, "alarm")
    assert "to zero" in said(session, "prompt")[0]["message"]
    asked, step = said(session, "by-hand")[0]["value"], session.core.logbook.steps[0]
    assert abs(step["power_W"] / asked - 1) > 0.005
    assert step["set_power_W"] == pytest.approx(step["power_W"], rel=0.01)
    assert replay(rig.load(session.result.file).path).chf_W_m2 == session.result.chf_W_m2


def test_levels_that_the_hand_has_passed_are_left_out(tmp_path):
    session = session_for(tmp_path, rig=rig_like(tmp_path, "fbce", WITH_A_RELAY))
    tell = session.bench.world.operator.tell
    session._stand_in._tell = lambda key, watts: tell(key, max(watts, 54.0) * bool(watts))
    session.bench.world.operator._random = Mock(uniform=lambda low, high: (low + high) / 2)
    powers = [step["power_W"] for step in finish(session).core.logbook.steps]
    assert powers[0] > 53 and powers == sorted(powers)


def test_the_alarm_lasts_until_the_power_is_seen_off(tmp_path):
    session = session_for(tmp_path, rig=rig_like(tmp_path, "fbce", UNCUTTABLE))
    world, seen = session.bench.world, []
    wall = world.plant.walls["wall1"]
    when(session, lambda: wall.is_drying, lambda: FAULTS["operator-away"].start(world))

    def come_back():
        seen.append((session.core.hands.alarm, session.core.machine.state))
        world.plant.knob_volts["wall1"] = 0.0

    when(
        session,
        lambda: (a := said(session, "alarm")) and world.time > a[0]["time_s"] + 40,
        come_back,
    )
    result = finish(session).result
    assert seen == [("TURN OFF wall1 NOW: the program cannot", "tripped")]
    assert said(session, "alarm")[0]["time_s"] < said(session, "chf")[0]["time_s"] + 0.15
    assert session.core.hands.alarm is None and result.outcome == "tripped" and brackets(session)
    assert "CANNOT BE SWITCHED OFF" in result.warnings[0]


def test_a_trip_sounds_the_alarm_for_a_variac_until_it_is_answered(tmp_path):
    own = rig_like(tmp_path, "water-block", {"limits.preheater_fluid": "100 C"})
    session = session_for(tmp_path, base={}, plan="water-block", rig=own, attended=True)
    world, core = session.bench.world, session.core
    world.offsets[core.setup.rig.column["bath_tc"]] += 3
    when(session, lambda: core.hands.alarm, lambda: session.submit(Request("abort")))
    when(session, lambda: core.hands.alarm, lambda: world.timers.append(answer))
    alarms = []

    def answer():
        alarms.append(session.core.hands.alarm)
        if len(alarms) == 8:
            session.submit(Request("confirm"))
            session.submit(Request("leave"))

    result = finish(session).result
    assert result.cause.startswith("preheater-fluid")
    assert alarms[:8] == ["TURN OFF preheater NOW: the program cannot"] * 8
    assert not any("may still be on" in each for each in result.warnings)


def test_a_run_gives_up_on_an_operator_who_is_away(tmp_path):
    own, settings = (
        rig_like(tmp_path, "fbce", WITH_A_RELAY),
        {"steady.longest_conditioning": "2 min"},
    )
    session = simulate(tmp_path, settings, rig=own, faults=("operator-away@1",))
    assert session.result.outcome == "failed" and "nobody did this" in session.result.cause
    assert heaters_are_off(session.plant)


def test_a_flow_that_drifts_off_is_asked_for_again(tmp_path):
    changes = {"loops.flow": None, "by_hand.flow": "Turn the valve"}
    session = session_for(tmp_path, rig=rig_like(tmp_path, "fbce", changes))
    plant = session.bench.world.plant
    when(session, lambda: plant.power["wall1"], lambda: plant.held.update(flow=0.026))
    assert brackets(finish(session))
    first, again = said(session, "by-hand")
    assert first["message"] == again["message"]
    assert first["message"].startswith("Turn the valve until the flow is at 30 g/s")
    for step in session.core.logbook.steps:
        assert step["mass_velocity_kg_m2s"] == pytest.approx(2400, rel=0.05)


def channel(kind, top, port):
    span = {"signal": ["0 V", "10 V"], "range": [f"0 {top.split()[1]}", top]}
    return {f"channels.{kind}": {"instrument": "daq", "port": port, "sensor": "transducer", **span}}


def analog(*span):
    output = {"instrument": "daq", "port": "Mod9/ao0", "kind": "analog", "signal": ["0 V", "10 V"]}
    return {"outputs.wall1_power": {**output, "range": list(span)}}


ON_THE_DAQ = channel("wall1_voltage", "100 V", "Mod9/ai0") | channel(
    "wall1_current", "5 A", "Mod9/ai1"
)
METER = channel("watts", "200 W", "Mod9/ai2") | {"walls.wall1.power": "watts"}
METER |= {"walls.wall1.voltage": None, "walls.wall1.current": None}
SWITCH = {
    "outputs.wall1_power": {"instrument": "daq", "port": "Mod9/port0/line0", "kind": "digital"}
}


@pytest.mark.parametrize(
    "changes",
    [
        METER,
        ON_THE_DAQ | analog("0 A", "3 A") | {"walls.wall1.control": "current"},
        METER | analog("0 %", "100 %") | {"walls.wall1.control": "duty"},
    ],
    ids=["power meter", "analog current", "analog duty"],
)
def test_other_ways_to_drive_and_measure_a_wall(tmp_path, changes):
    session = simulate(tmp_path, rig=rig_like(tmp_path, "fbce", changes))
    assert session.result.outcome == "chf" and brackets(session) and heaters_are_off(session.plant)


def test_a_block_on_a_solid_state_relay(tmp_path):
    changes = channel("block_voltage", "150 V", "Mod9/ai0") | channel(
        "block_current", "5 A", "Mod9/ai1"
    )
    changes |= {"outputs.block_power": SWITCH["outputs.wall1_power"], "instruments.supply": None}
    changes |= {"walls.block.control": "duty", "walls.block.heat_capacity": "30 J/K"}
    own, settings = rig_like(tmp_path, "water-block", changes), {"ramp.steps": ["83 W", "170 W"]}
    session = simulate(tmp_path, settings, base={}, plan="water-block", rig=own)
    assert session.core.logbook.steps[0]["power_W"] == pytest.approx(83, rel=0.03)
    assert session.result.chf_W_m2 == pytest.approx(session.plant.chf_at_dry_out, rel=0.03)
    assert heaters_are_off(session.plant)


@given(st.floats(0, 1), st.sampled_from([0.5, 1.0, 2.0, 10.0]), st.sampled_from([0.1, 0.25, 0.5]))
def test_a_modulator_gives_its_duty(duty, period_s, tick_s):
    modulator, on, total = Modulator(period_s), False, 0.0
    modulator.set(duty)
    for tick in range(round(200 / tick_s)):
        on = on if (sent := modulator.update(tick * tick_s)) is None else sent
        total += on * tick_s
    assert total / 200 == pytest.approx(duty, abs=0.005)
