"""The guardian's own decisions, with a process that only sleeps in the controller's place."""

import json
import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from drivers import Connector, Driver, InstrumentError, Output
from rig.errors import RunError
from rig.safety import guardian_process
from rig.safety.guardian import Guardian, describe_driver

SUPPLY = SimpleNamespace()  # what the instrument is doing


class LabSupply(Driver):
    """It obeys only in remote mode, which `open` sets."""

    def open(self):
        SUPPLY.is_remote = True

    def switch_off(self, port):
        if not SUPPLY.answers:
            raise InstrumentError("no reply")
        SUPPLY.is_on = SUPPLY.is_on and not SUPPLY.is_remote

    def is_off(self, port):
        return not SUPPLY.is_on


@pytest.fixture
def controller():
    with subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"]) as process:
        yield process
        process.kill()


@pytest.fixture
def guard(controller, tmp_path, mocker):
    """Runs the guardian on these further orders, and returns its note, if it leaves one."""
    vars(SUPPLY).update(is_on=True, is_remote=True, answers=True)
    mocker.patch.multiple(guardian_process, _TRY_FOR_S=0.5, _CLIENT_LIBRARIES=["not_installed"])
    mocker.patch("signal.signal")
    mocker.patch("os._exit")
    mocker.patch("sys.stdout")
    driver = LabSupply(LabSupply.Settings(), [], [Output("1", "supply")], Connector(), 1.0)
    note, (reading, writing) = tmp_path / "note.json", os.pipe()
    first = {"controller": controller.pid, "patience_s": 0.5, "subject": "a rig"}
    first["instruments"] = [describe_driver(driver, {"heater": "1"})]

    def run(*orders, heats=True, hangs_up=True):
        lines = [first, *[{"note_path": str(note)}] * heats, *orders]
        os.write(writing, "".join(json.dumps(each) + "\n" for each in lines).encode())
        if hangs_up:
            os.close(writing)
        mocker.patch("sys.stdin", SimpleNamespace(buffer=os.fdopen(reading, "rb")))
        guardian_process.main()
        if not hangs_up:
            os.close(writing)
        return json.loads(note.read_text()) if note.exists() else None

    return run


@pytest.mark.parametrize(("hangs_up", "fate"), [(True, "died"), (False, "froze for 0.")])
def test_it_stops_a_controller_that_falls_silent_and_switches_off(
    guard, controller, hangs_up, fate
):
    note = guard({}, hangs_up=hangs_up)
    assert (note["off"], SUPPLY.is_on) == (["heater"], False)
    assert fate in note["message"] and controller.wait(10) != 0


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
def test_a_suspended_controller_does_not_get_its_whole_patience(guard, controller):
    controller.send_signal(signal.SIGSTOP)
    assert "was suspended" in guard({"patience_s": 30.0}, hangs_up=False)["message"]


@pytest.mark.parametrize(("orders", "heats"), [([{"dismissed": True}], True), ([], False)])
def test_it_touches_nothing_once_dismissed_or_before_any_heat(guard, controller, orders, heats):
    assert guard(*orders, heats=heats) is None
    assert SUPPLY.is_on and controller.poll() is None


def test_a_supply_that_ignores_the_off_is_opened_and_told_again(guard):
    SUPPLY.is_remote = False
    assert (guard()["off"], SUPPLY.is_on) == (["heater"], False)


def test_what_it_cannot_switch_off_is_named(guard):
    SUPPLY.answers = False
    note = guard({"uncuttable": ["variac"]})
    assert (note["off"], note["not_confirmed"]["heater"]) == ([], "no reply")
    assert "NOT CONFIRMED OFF: heater, variac" in note["message"]


def test_a_controller_that_died_while_starting_leaves_it_nothing_to_do(guard, controller, mocker):
    controller.kill()
    controller.wait()
    assert guard() is None
    mocker.patch("sys.stdin", SimpleNamespace(buffer=SimpleNamespace(readline=lambda: b'{"cont')))
    guardian_process.main()
    assert SUPPLY.is_on


def test_a_guardian_that_cannot_start_lets_nothing_heat():
    guardian = Guardian([{"module": "not_installed", "name": "Supply"}], 1.0)
    with pytest.raises(RunError, match="nothing was heated"):
        guardian.wait_until_ready()
    guardian.dismiss()


def test_the_controller_notices_a_guardian_that_has_stopped_answering():
    guardian = Guardian([], 1.0)
    try:
        guardian.wait_until_ready()
        assert guardian.beat(1.0) and guardian.beat(1.0)
        psutil.Process(guardian.pid).suspend()
        assert not all(guardian.beat(float(second)) for second in range(2, 30))
    finally:
        guardian.dismiss()
