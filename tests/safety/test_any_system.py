"""What must hold on Windows too: a killed controller, a break from the keyboard, files that are
held, and a computer that would sleep."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import rig
from rig.runner.keys import as_typed
from rig.safety.awake import kept_awake
from rig.system import processes
from tests.safety.live_support import LiveRun
from tests.support import (
    RIG,
    TEXT_RIG,
    controller_of,
    finish,
    heaters_are_off,
    in_real_time,
    served,
    session_for,
    set_flags,
    simulate,
    started,
    wait_for,
    when,
)

WINDOWS = sys.platform == "win32"
HURRIED = {
    "steady.window": "2 s",
    "steady.wall_drift": "60 K/min",
    "steady.wall_scatter": "3 K",
    "steady.inlet_drift": "60 K/min",
    "ramp.coarse_steps": 0,
    "ramp.fine_step": "20 W",
}


def arguments(sim, out):
    plan = TEXT_RIG.with_name("text-plan.toml")
    return ["run", plan, "--rig", sim.rig_path, "--yes", "--out", out, *set_flags(HURRIED)]


@in_real_time
@pytest.mark.parametrize("name", ["text-rig", pytest.param("stream-rig", marks=pytest.mark.long)])
def test_a_rig_of_described_instruments_is_killed_and_then_runs_to_chf(tmp_path, name):
    with served(tmp_path / "sim", TEXT_RIG.with_stem(name), "--set", "sim.chf=16 W/cm2") as sim:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with started(*arguments(sim, tmp_path / "prüfung 1"), **pipes) as process:
            wait_for(lambda: sim.latest("wall_W") > 5 or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            run, controller = LiveRun(sim, process, tmp_path / "prüfung 1"), controller_of(process)
            killed_at = time.time()
            controller.kill()
            assert run.seconds_until_off(killed_at) < 1
            note = run.file.with_suffix(".guardian.json")
            wait_for(lambda: note.exists() and note.stat().st_size)
            assert json.loads(note.read_text())["off"] == ["heater_power"]
            assert rig.load(run.file).result.interrupted

        again = [*RIG, *map(str, arguments(sim, tmp_path / "again")), "--json"]
        done = subprocess.run(again, capture_output=True, text=True, timeout=240)
        (curve,) = json.loads(done.stdout)["runs"]
        assert (curve["outcome"], sim.latest("heater_W")) == ("chf", 0), done.stderr
        assert curve["chf_low_W_m2"] < 16e4 < curve["chf_high_W_m2"]


@pytest.mark.skipif(not WINDOWS, reason="only Windows has Ctrl-Break")
def test_ctrl_break_ends_a_run_with_its_heaters_off(tmp_path):
    session = session_for(tmp_path)
    plant = session.bench.world.plant
    when(session, lambda: plant.power["wall1"] > 5, lambda: signal.raise_signal(signal.SIGBREAK))
    assert finish(session).result.outcome == "aborted"
    assert heaters_are_off(plant)


@pytest.mark.parametrize("may_leave_job", [True, False])
def test_the_guardian_gets_no_window_that_could_be_closed(mocker, may_leave_job):
    mocker.patch.object(processes.sys, "platform", "win32")
    popen = mocker.patch("subprocess.Popen", side_effect=[PermissionError, None][may_leave_job:])
    processes.python_module("guardian", detached=True)
    flags = popen.call_args.kwargs["creationflags"]
    detached_process, create_no_window, breakaway = 0x8, 0x08000000, 0x01000000
    assert (flags & detached_process, flags & create_no_window) == (0, create_no_window)
    assert bool(flags & breakaway) == may_leave_job


def test_a_run_file_that_a_scanner_holds_for_a_moment_gets_its_name(tmp_path, mocker):
    rename, refusals = Path.rename, [PermissionError(13, "in use")] * 3

    def held(draft, path):
        if refusals:
            raise refusals.pop()
        return rename(draft, path)

    mocker.patch.object(Path, "rename", held)
    assert rig.load(simulate(tmp_path).result.file).result.outcome == "chf"
    assert not refusals


def test_the_computer_is_kept_awake_or_the_operator_told(monkeypatch):
    if not WINDOWS:
        monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    with kept_awake() as problem:
        assert problem is None
    monkeypatch.delenv("WAKEPY_FAKE_SUCCESS", raising=False)
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    with kept_awake() as problem:
        assert "COULD NOT BE KEPT AWAKE" in problem


def test_a_note_is_read_in_the_consoles_code_page(mocker):
    mocker.patch("locale.getencoding", return_value="cp850")
    assert as_typed("note 20 °C, trüb".encode("oem" if WINDOWS else "cp850")) == "note 20 °C, trüb"
    assert as_typed("note 沸腾".encode()) == "note 沸腾"
