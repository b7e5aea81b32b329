"""What a run refuses to do for a procedure or an operator, and how it ends when it cannot go on."""

import pytest

from rig.config.loading import load_setup
from rig.config.matrix import load_matrix
from rig.control.loops import Targets
from rig.control.manual import check_set_point
from rig.control.movable import movable_outputs
from rig.control.requests import Refused, Request
from tests.control.test_hands import WITH_A_RELAY
from tests.safety.test_holes import fbce
from tests.safety.trials import trial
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
        (lambda lab: lab.sweep("60 C", 10), "no temperature"),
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
