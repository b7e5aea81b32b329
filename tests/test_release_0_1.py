"""Every name, flag, key, route, entry point and file that release 0.1's manual offers."""

import shutil
import tomllib

import h5py
import pytest

import rig
from tests.console.conftest import client, console  # noqa: F401
from tests.offered import (
    DATA,
    check_arguments,
    check_flags,
    check_keys_of_files,
    check_names,
    missing,
    paths_in,
)
from tests.support import ISS_CASES, in_real_time

OFFERED = tomllib.loads((DATA / "release_0_1.toml").read_text("utf-8"))
RUN = DATA / "format1" / "run.h5"


def test_names():
    check_names(OFFERED)


def test_arguments():
    check_arguments(OFFERED)


def test_flags(rig_command):
    check_flags(OFFERED, rig_command)


def test_the_keys_of_files():
    check_keys_of_files(OFFERED)


def test_a_new_run(short_run):
    run = rig.load(short_run.result.file)
    for result in (short_run.result, run.result):
        assert isinstance(result, dict) and isinstance(result, rig.Result)
        assert all(getattr(result, key) is result[key] for key in OFFERED["result"].split())
    with h5py.File(run.path) as file:
        assert missing(OFFERED["datasets"], file) == []
    for key, among in (("run", dir(run)), ("about", run.about), ("step", run.steps)):
        assert missing(OFFERED[key], among) == []


@pytest.mark.parametrize("command", OFFERED["json"])
@in_real_time
def test_json(rig_command, command):
    words = [{"CASES": ISS_CASES, "RUN": RUN}.get(word, word) for word in command.split()]
    printed = rig_command(*words, "--json").json
    assert missing(OFFERED["json"][command], set(paths_in(printed))) == []


def test_routes(console, client):  # noqa: F811
    console.folders.runs.mkdir()
    shutil.copy(RUN, console.folders.runs)
    form = {"plan": "fbce", "rig": "fbce", "sim": True, "speed": 5, "seed": 1, "set": {}}
    form |= {"faults": [], "resume": False, "yes": True, "acknowledge": False, "calibrate": False}
    checked = client.send("/api/check", form).json
    assert missing("rig simulated max_wall_power_W trip notices cases", checked) == []
    run = client.send("/api/runs", form).json["id"]
    status = client.status_when(run, lambda status: status.get("time_s", 0) > 5)
    assert missing(OFFERED["status"], status) == []
    for route, keys in OFFERED["routes"].items():
        assert missing(keys, set(paths_in(client.get(route.replace("ID", run))))) == [], route
    assert "<html" in client.send(f"/api/runs/{run}/report").text
    for action in OFFERED["actions"].split():
        command = {"action": action, "text": "x", "key": "wall_power", "value": 1}
        assert client.send(f"/api/runs/{run}/commands", command).code in (200, 202, 409), action
    assert "stopped" in client.send("/api/stop", {"run": run}).json
