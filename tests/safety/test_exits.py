"""However a run ends, the simulator's heaters are off."""

import signal

import pytest

import rig
from rig.control.requests import Refused, Request
from tests.support import QUICK, finish, heaters_are_off, session_for, simulate, when


def heating(session):
    return lambda: session.bench.world.plant.power["wall1"] > 10


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal(tmp_path, number):
    session = session_for(tmp_path)
    before = signal.getsignal(number)
    when(session, heating(session), lambda: signal.raise_signal(number))
    run = rig.load(finish(session).result.file)
    assert (run.result.outcome, run.result.cause) == ("aborted", f"stopped by {number.name}")
    assert heaters_are_off(session.plant)
    assert "read back off" in run.events.message.iloc[-1]
    assert signal.getsignal(number) is before


def test_ctrl_c_stops_a_script_too(tmp_path, mocker):
    mocker.patch(
        "rig.control.steps.StepRecorder.begin",
        side_effect=lambda: signal.raise_signal(signal.SIGINT),
    )
    with pytest.raises(KeyboardInterrupt):
        rig.run("fbce", sim=True, set=QUICK, out=tmp_path)


def test_an_exception_in_a_procedure(tmp_path):
    def broken(lab):
        yield from lab.condition()
        yield from lab.step(20.0)
        raise ZeroDivisionError

    session = simulate(tmp_path, procedure=broken)
    events = rig.load(session.result.file).events
    assert (session.result.outcome, session.result.steps) == ("failed", 1)
    assert "in broken" in events[events.kind == "error"].traceback.iloc[0]
    assert heaters_are_off(session.plant)


def test_an_exception_in_the_program(tmp_path, mocker):
    session = session_for(tmp_path)
    crash = mocker.patch("rig.runner.session.LiveModel.offer")
    when(session, heating(session), lambda: setattr(crash, "side_effect", MemoryError))
    assert rig.load(finish(session).result.file).result.outcome == "failed"
    assert heaters_are_off(session.plant)


def test_a_procedure_cannot_ask_for_more_than_the_limit(tmp_path):
    def greedy(lab):
        yield from lab.condition()
        yield from lab.step(176.0)

    session = simulate(tmp_path, procedure=greedy)
    assert session.result.outcome == "failed"
    assert session.plant.peak_wall < 310


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"limits.trip": "122.01 C"}, "wall-temperature"),
        ({"limits.preheater_surface": "31 C"}, "preheater-surface"),
        ({"limits.preheater_fluid": "30.01 C"}, "preheater-fluid"),
    ],
)
def test_a_limit_trips_and_stays_tripped(tmp_path, settings, cause):
    session = simulate(tmp_path, settings)
    run = rig.load(session.result.file)
    assert run.result.outcome == "tripped"
    assert run.result.cause.startswith(cause)
    assert heaters_are_off(session.plant)
    tripped_at = run.events[run.events.kind == "trip"].time_s.iloc[0]
    later = run.commands[run.commands.time_s > tripped_at]
    assert set(later[later.output.isin(session.core.interlock.heat_outputs)].action) == {"off"}


def test_a_trip_is_acknowledged_only_once_its_cause_has_gone(tmp_path, mocker):
    mocker.patch("rig.runner.session.Session._wait_for_operator")
    session = session_for(tmp_path, attended=True)
    core, answers = session.core, []

    def overheat(values):
        values[:, session.setup.rig.columns("preheater_surface")] += 120 * (
            20 < core.logbook.time < 40
        )

    session.bench.world.distortions.append(overheat)

    def acknowledge():
        answers.append(session.submit(Request("acknowledge")))

    when(session, lambda: core.interlock.trips, acknowledge)
    when(session, lambda: core.logbook.time > 100, acknowledge)
    assert finish(session).result.outcome == "tripped"
    assert isinstance(answers[0].exception(), Refused)
    assert answers[1].exception() is None


def test_a_trip_for_thermocouples_off_the_wall_can_be_acknowledged(tmp_path):
    session = session_for(tmp_path, faults=("wall-thermocouples-detached@0",), attended=True)
    core, answers = session.core, []
    when(
        session,
        lambda: core.interlock.trips,
        lambda: answers.append(session.submit(Request("acknowledge"))),
    )
    when(session, lambda: answers and answers[0].done(), lambda: session.submit(Request("leave")))
    assert "does not answer to power" in finish(session).result.cause
    assert answers[0].exception() is None


def test_the_exit_status_of_a_trip(rig_command):
    done = rig_command("run", "fbce", "--sim", "--set", "limits.preheater_surface=40 C")
    assert done.returncode == 3
    assert "TRIPPED: preheater-surface" in done.stdout
