"""What each output truly does in each situation, on the simulator."""

import pytest

from rig.control.requests import Request
from rig.safety.safe_states import SAFE_STATES, Does, Situation
from simulators.faults import parse_fault
from tests.support import finish, rig_like, session_for, when

VALVE = {"outputs.valve": {"instrument": "daq", "port": "cDAQ1Mod7/port0/line5", "kind": "digital"}}
OUTPUTS = "wall1_power", "preheater_power", "wall_relay", "pump", "air_pump", "valve"


def with_a_valve(lab):
    yield from lab.condition()
    lab.set_output("valve", 1.0)
    yield from lab.hold("40 W", 20)


@pytest.mark.parametrize(
    ("what", "after_s", "still_on"),
    [
        (Request("pause"), 2, {"preheater_power", "wall_relay", "pump", "air_pump", "valve"}),
        ("nan:wall1@0+3.5", 3, {"preheater_power", "wall_relay", "pump", "air_pump", "valve"}),
        (Request("ask", "Turn it"), 2, {"pump", "air_pump", "valve"}),
        ("zero:mass_flow@0+1.5", 1.4, {"pump", "valve"}),
        (Request("abort"), 1, {"pump"}),
        ("emergency-stop@0", 1, {"pump"}),
    ],
    ids=[each.name for each in list(Situation)[1:]],
)
def test_which_outputs_stay_on(tmp_path, what, after_s, still_on):
    session = session_for(tmp_path, rig=rig_like(tmp_path, "fbce", VALVE), procedure=with_a_valve)
    session._wait_for_operator = lambda: None
    world, schedule, seen = session.bench.world, session.bench.schedule, []

    def look():
        seen.append({name for name in OUTPUTS if world.commanded[name] > 0})
        session.submit(Request("leave"))

    def strike():
        # The pressure is raised all the while, as it would be against a leak.
        session.core.loops.aim_at(session.core.loops.targets._replace(pressure=170e3))
        schedule.call_at(world.time + 1, act)

    def act():
        if isinstance(what, Request):
            session.submit(what)
        else:
            schedule.add(parse_fault(what, world.rig))
        schedule.call_at(world.time + after_s, look)

    when(session, lambda: world.plant.power["wall1"] > 30, strike)
    finish(session)
    assert seen == [still_on]


def test_no_situation_turns_on_what_a_milder_one_turns_off_and_the_pump_is_never_stopped():
    assert list(SAFE_STATES) == list(Situation)
    states = list(SAFE_STATES.values())
    for n, state in enumerate(states):
        assert state.pump is not Does.OFF
        for milder in states[:n]:
            assert all(b is Does.OFF for a, b in zip(milder, state, strict=True) if a is Does.OFF)


def test_in_a_trip_the_pump_does_not_follow_a_meter_that_reads_nothing(tmp_path):
    session = session_for(tmp_path, faults=("zero:mass_flow@60",))
    world, drives = session.bench.world, []
    world.timers.append(lambda: 55 < world.time < 66 and drives.append(world.commanded["pump"]))
    assert finish(session).result.cause.startswith("low-flow")
    assert drives == pytest.approx([drives[0]] * len(drives), rel=0.05)
