"""Real processes over `rig sim`. How quick each is, is for `benchmarks.signals` to say."""

import json
import os
import signal
import subprocess
import sys

import pytest

import rig
from tests.safety.live_support import heating, heating_on, run_arguments
from tests.support import RIG, in_real_time, wait_for

pytestmark = [in_real_time, pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")]


def rig_process(*arguments):
    return subprocess.run([*RIG, *map(str, arguments)], capture_output=True, text=True, timeout=120)


def supplies_are_off(run):
    """The watchdog opens only the relays, so this shows that the guardian has been at work."""
    note = run.file.with_suffix(".guardian.json")
    wait_for(lambda: note.exists() and note.stat().st_size)
    said = json.loads(note.read_text())
    return {"wall1_power", "preheater_power"} <= set(said["off"]) and not said["not_confirmed"]


def test_a_frozen_controller_then_a_closed_terminal(tmp_path):
    with heating(tmp_path) as run:
        second = rig_process(*run_arguments(run.sim, tmp_path / "second"))
        assert (second.returncode, run.process.poll()) == (1, None)
        assert "is in use" in second.stderr
        assert rig.load(run.file).result.interrupted, "it can be read while it is written"
        assert os.getsid(run.guardian.pid) != os.getsid(run.process.pid)
        run.process.send_signal(signal.SIGSTOP)
        assert run.process.wait(30) == -signal.SIGKILL
        assert supplies_are_off(run)
        wait_for(lambda: run.sim.latest("heater_W") == 0)
        assert "the guardian switched off" in rig.load(run.file).result.cause
        with heating_on(run.sim, tmp_path / "again") as again:
            guardian = again.guardian
            again.process.send_signal(signal.SIGHUP)
            assert again.process.wait(30) == 130
            wait_for(lambda: run.sim.latest("heater_W") == 0)
            assert not guardian.is_running()


def test_a_killed_controller(tmp_path):
    with heating(tmp_path) as run:
        run.process.kill()
        assert supplies_are_off(run)
        wait_for(lambda: run.sim.latest("heater_W") == 0)
        result = rig.load(run.file).result
        assert (result.outcome, result.interrupted) == ("interrupted", True)
        assert result.duration_s > 2


@pytest.mark.long
def test_both_killed_then_a_lost_guardian_and_its_latched_trip(tmp_path):
    with heating(tmp_path) as run:
        guardian = run.guardian
        guardian.suspend()
        run.process.kill()
        guardian.kill()
        wait_for(lambda: run.sim.latest("heater_W") == 0, 30, "the watchdog")
        assert not run.file.with_suffix(".guardian.json").exists()

        with heating_on(run.sim, tmp_path / "again") as again:
            again.guardian.kill()
            assert again.process.wait(60) == 3
            assert run.sim.latest("heater_W") == 0
            result = rig.load(again.file).result
            assert result.cause.startswith("guardian")
            assert "wall1_power was on; it was switched off" in result.warnings

        refused = rig_process(*run_arguments(run.sim, tmp_path / "refused"))
        assert refused.returncode == 3
        assert "--acknowledge" in refused.stderr
        assert not (tmp_path / "refused").exists()
        with heating_on(run.sim, tmp_path / "acknowledged", "--acknowledge") as third:
            assert rig.load(third.file).events.message.str.startswith("acknowledged").any()
