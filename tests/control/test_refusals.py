"""What a run refuses to do for a procedure or an operator, and how it ends when it cannot go on."""

import math

import pytest

from rig.config.loading import load_setup
from rig.config.matrix import load_matrix
from rig.control.camera import CameraTrigger
from rig.control.logbook import Logbook
from rig.control.loops import Loops, Targets
from rig.control.manual import check_set_point
from rig.control.movable import movable_outputs
from rig.control.procedure import CaseFailed
from rig.control.requests import Refused, Request
from rig.control.states import State, StateMachine
from rig.runner.options import Options
from rig.runner.session import Assignment, Session
from rig.safety.interlock import Interlock
from tests.control.test_hands import WITH_A_RELAY
from tests.safety.test_holes import fbce
from tests.safety.trials import moments, trial
from tests.support import (
    HURRIED,
    QUICK,
    finish,
    heaters_are_off,
    rig_like,
    session_for,
    simulate,
    when,
)

OWN_LOOPS = {
    "instruments.flow_valve": {"driver": "bronkhorst"},
    "outputs.pump": {"instrument": "flow_valve", "port": "setpoint", "kind": "setpoint"},
    "instruments.regulator": {"driver": "bronkhorst"},
    "outputs.air_pump": {"instrument": "regulator", "port": "setpoint", "kind": "setpoint"},
    "loops.flow": {"output": "pump"},
    "loops.pressure": {"output": "air_pump"},
}


@pytest.mark.parametrize(
    ("move", "words"),
    [
        (lambda lab: lab.hold("125 C", 1), "would reach the cut-off"),
        (lambda lab: lab.hold("5 furlongs", 1), "furlongs"),
        (lambda lab: lab.hold("5 W", "1 kg"), "kg"),
        (lambda lab: lab.sweep("60 C", 10), "not a temperature"),
        (lambda lab: lab.sweep("1 kW", 10), "outside 0 to"),
    ],
)
def test_a_procedure_that_asks_for_the_impossible_fails_with_the_reason(tmp_path, move, words):
    def procedure(lab):
        yield from lab.condition()
        yield from move(lab)

    session = simulate(tmp_path, base=HURRIED, procedure=procedure)
    assert session.result.outcome == "failed" and words in session.result.cause
    assert heaters_are_off(session.plant)


def test_findings_that_cannot_be_saved_are_a_warning(tmp_path):
    def procedure(lab):
        yield
        return {"lab": lab}

    assert (
        "only a dict" in simulate(tmp_path, base=HURRIED, procedure=procedure).result.warnings[-1]
    )


@pytest.mark.parametrize(
    ("plan", "key", "words"),
    [
        ("fbce", "gravity", "not a set-point"),
        ("purdue-pool", "mass_velocity", "needs a loop"),
        ("fbce", "inlet_temperature", "a subcooled inlet"),
    ],
)
def test_a_set_point_that_nothing_holds_is_refused(plan, key, words):
    setup = load_matrix(plan).setups()[0]
    with pytest.raises(Refused, match=words):
        check_set_point(setup, Targets(0.03, 130e3, 330.0, quality=0.1), key, 1.0)


def test_an_instruments_own_set_point_is_bounded_by_the_rig_file(tmp_path):
    def spans(changes):
        setup = load_setup("fbce", rig_like(tmp_path, "fbce", OWN_LOOPS | changes), QUICK)
        return {name: (o["low"], o["high"]) for name, o in movable_outputs(setup).items()}

    found = spans({"reach.mass_velocity": ["200 kg/m2s", "3200 kg/m2s"]})
    assert found["pump"] == pytest.approx((0, 3200 * 0.0025 * 0.005))
    assert found["air_pump"][1] < load_setup("fbce", None, QUICK).limits.pressure
    assert spans({"reach": None})["pump"][1] == pytest.approx(0.065), "as far as its meter reads"


def test_a_sensor_that_is_never_read_fails_the_preflight(tmp_path):
    session = simulate(tmp_path, faults=("nan:outlet_temperature@0",))
    assert session.result.cause == "preflight: no good reading of outlet_temperature"
    assert session.plant.peak_wall < 300


def test_a_cause_that_is_there_from_the_start_trips_the_preflight(tmp_path):
    result = simulate(tmp_path, faults=("emergency-stop@0",)).result
    assert (result.outcome, result.steps) == ("tripped", 0)


def test_a_wall_that_never_reads_wet_again_trips():
    run = fbce(
        "pause@step5+2", "high:wall1=40@step5+3", changes={"limits.longest_cool_down": "30 s"}
    )
    assert "in vain for the wall to rewet" in run.result.cause
    assert not run.course.power_W["wall1"][
        run.course.between(run.times_of("state", "paused")[0] + 2)
    ].any()


def test_a_knob_that_nobody_turns_back_up_fails_the_run():
    changes = WITH_A_RELAY | {"limits.longest_cool_down": "30 s"}
    run = fbce("operator-away@step4+5", "pause@step4+5", changes=changes)
    assert run.result.outcome == "failed" and "nobody did this" in run.result.cause


def test_requests_that_come_too_late_are_refused(tmp_path):
    session, answers = session_for(tmp_path, base=HURRIED), []
    late = [Request("skip"), Request("ask", "open the valve"), Request("fail", "the disk is full")]
    when(
        session,
        lambda: session.core.logbook.time > 2,
        lambda: answers.extend(map(session.submit, late)),
    )
    result = finish(session).result
    assert str(answers[1].exception()) == "the run is ending"
    assert (result.outcome, result.warnings[-1]) == ("aborted", "the disk is full")


def test_a_wire_with_no_thermometer_has_no_cut_off_to_prove():
    nichrome = {"walls.wire.temperature_coefficient": None}
    found = trial("wire", changes=nichrome, settings=["procedure=interlock-check"]).result.findings
    assert (found["cutoff"], found["supplies"]) == ("none", "passed")


@pytest.mark.parametrize(
    ("plan", "move", "words"),
    [
        ("fbce", lambda lab: lab.hold("5 W", 1), "call `yield from lab.condition()` first"),
        ("fbce", lambda lab: iter([lab.set_output("pump", 1)]), "not an output"),
        ("wire", lambda lab: lab.hold("120 C", 1), "thermocouple"),
    ],
)
def test_a_procedure_that_starts_wrongly_heats_nothing(tmp_path, plan, move, words):
    session = simulate(tmp_path, base={}, plan=plan, procedure=lambda lab: (yield from move(lab)))
    assert words in session.result.cause and not session.result.steps


def test_an_inlet_that_never_settles_fails_the_case(tmp_path):
    result = simulate(tmp_path, {"steady.longest_conditioning": "10 s"}).result
    assert result.outcome == "failed" and "not steady after 10 s" in result.cause


def test_a_state_that_the_table_does_not_allow_is_refused():
    machine = StateMachine(Logbook(load_setup("fbce", None, QUICK)))
    with pytest.raises(CaseFailed, match="cannot go from preflight to step"):
        machine.enter(State.STEP)


def test_a_camera_line_falls_between_two_triggers():
    rig = load_setup("fbce", None, QUICK).rig
    camera = CameraTrigger(rig.camera, interlock := Interlock(rig))
    camera.fire(0.0, at_chf=False)
    second = camera.fire(0.0, at_chf=True)
    for tick in range(1, 5):
        camera.update(tick * rig.camera.pulse)
    assert [command.value for command in interlock.commands] == [1, 0, 1, 0]
    assert second["window_end_s"] == pytest.approx(2 * rig.camera.pulse)


def test_an_off_that_is_not_answered_opens_the_relays_during_an_interruption():
    def cut_twice(own):
        for at_s in (cut_s, cut_s + 0.2):
            own.bench.schedule.call_at(
                at_s, lambda: own.session.submit(Request("cut", "no answer"))
            )

    cut_s = moments(fbce())["step3"] + 2
    run = fbce("nan:wall1@step3+0", prepare=cut_twice)
    assert not run.course.power_W["preheater"][run.course.between(cut_s + 0.5, cut_s + 1.5)].any()


def test_a_wall_that_does_not_rewet_between_two_cases_trips(tmp_path):
    setup = load_setup(
        "fbce", rig_like(tmp_path, "fbce", {"limits.longest_cool_down": "20 s"}), HURRIED
    )
    options = Options(sim=True, out=tmp_path, faults=("high:wall1=60@0", "skip@4"))
    session = finish(Session(setup, options, assignment=Assignment(more_cases_follow=True)))
    assert "did not rewet" in session.result.cause


@pytest.mark.parametrize(("output", "outcome"), [("vent", "aborted"), ("wall1_power", "tripped")])
def test_only_a_heater_that_is_not_read_back_off_turns_an_ending_into_a_trip(
    tmp_path, output, outcome
):
    core = simulate(tmp_path, faults=("abort@1",)).core
    core.shutdown.not_confirmed_off([output])
    assert core.result().outcome == outcome and output in core.result().warnings[-1]


def test_the_preheater_waits_for_the_flow():
    setup = load_setup("fbce", None, QUICK)
    loops = Loops(setup, interlock := Interlock(setup.rig))
    loops.start_circulating(preheat=True)
    loops.update(1.0, 0.0, 130e3, 293.0, math.nan)
    assert interlock.demand["preheater"] == 0
    loops.update(2.0, loops.targets.flow, 130e3, 293.0, math.nan)
    assert interlock.demand["preheater"] > 0
