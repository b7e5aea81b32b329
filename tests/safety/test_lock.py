"""One controller at a time, and a trip that outlasts its run."""

import pytest

from rig.config.loading import load_rig
from rig.errors import RunError
from rig.safety import lock
from rig.safety.advice import explained
from rig.safety.lock import IdleLock, RigLock, TripLatch
from tests.support import rig_like


@pytest.fixture
def on_device(tmp_path):
    """Returns a rig whose DAQ has this name on this computer. Nothing opens it."""

    def load(name):
        path = rig_like(tmp_path, "fbce", {"instruments.daq.address": "local"})
        path.write_text(path.read_text("utf-8").replace("cDAQ1", name), "utf-8")
        return load_rig(path)

    return load


def test_rigs_that_share_nis_driver_are_told_apart_by_their_devices(on_device):
    with RigLock(on_device("cDAQ1")), RigLock(on_device("cDAQ2")):
        second = RigLock(on_device("cDAQ1"))
        with pytest.raises(RunError, match="is in use"):
            second.__enter__()


def test_an_idle_console_gives_way_to_a_run(on_device, mocker):
    rig_file = on_device("cDAQ1")
    mocker.patch.object(RigLock, "_LOCKS", RigLock._LOCKS[:1])  # a run that is still waiting
    with IdleLock(rig_file) as idle:
        assert not idle.is_wanted
        with RigLock(rig_file):
            assert idle.is_wanted
    with RigLock(rig_file), pytest.raises(RunError, match="is in use"):
        IdleLock(rig_file).__enter__()


def test_a_state_folder_that_cannot_be_used_is_named(on_device, tmp_path, monkeypatch, mocker):
    mocker.patch.object(lock.FileLock, "acquire", side_effect=PermissionError(13, "denied"))
    with pytest.raises(RunError, match="denied; set BOILRIG_STATE_DIR"):
        RigLock(on_device("cDAQ1")).__enter__()
    (tmp_path / "a file").touch()
    monkeypatch.setenv("BOILRIG_STATE_DIR", str(tmp_path / "a file"))
    with pytest.raises(RunError, match="a file"):
        TripLatch(on_device("cDAQ1"))


def test_a_trip_stays_latched_until_it_is_cleared(on_device):
    TripLatch(on_device("cDAQ1")).set("low-flow: the flow\nfell")
    assert TripLatch(on_device("cDAQ1")).read().startswith("low-flow: the flow fell (")
    TripLatch(on_device("cDAQ1")).clear()
    assert TripLatch(on_device("cDAQ1")).read() is None


@pytest.mark.parametrize(
    ("cause", "watching", "done", "remedy"),
    [
        ("low-flow", False, "were switched off", "pump"),
        ("low-flow", True, "Logging goes on", "pump"),
        ("heater-not-off", False, "was told to go off", "by hand"),
    ],
)
def test_advice_never_says_that_a_stuck_heater_is_off(cause, watching, done, remedy):
    advice = explained(cause, "", watching)
    assert done in advice["done"] and remedy in advice["remedy"]
