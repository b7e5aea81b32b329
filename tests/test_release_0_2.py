"""Every name, flag, key, route, entry point and file that release 0.2's manual offers."""

import inspect
import shutil
import tomllib

import h5py
import pytest

import rig
from procedures import PROCEDURES
from rig.records.about import About, LogRoles
from rig.records.event import Event
from rig.records.result import Result
from rig.records.status import Status
from rig.records.step import Step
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

OFFERED = tomllib.loads((DATA / "release_0_2.toml").read_text("utf-8"))
RUN = DATA / "release_0_2" / "wire.h5"


def test_names():
    check_names(OFFERED)


def test_arguments():
    check_arguments(OFFERED)


def test_flags(rig_command):
    check_flags(OFFERED, rig_command)


def test_the_keys_of_files():
    check_keys_of_files(OFFERED)


def test_the_parameters_of_procedures():
    for name, offered in OFFERED["parameters"].items():
        _, *taken = inspect.signature(PROCEDURES[name]).parameters.values()
        assert missing(offered, [each.name for each in taken]) == [], name
        assert all(p.name in offered.split() or p.default is not p.empty for p in taken), name


def test_the_keys_of_records():
    """Some are only in a run of one kind, so these are held against what is declared."""
    records = {"result": Result, "step": Step, "event": Event, "status": Status, "about": About}
    for key, record in (records | {"about_a_log": LogRoles}).items():
        assert missing(OFFERED[key], record.__annotations__) == [], key


@pytest.mark.long
def test_a_new_run_has_all_that_one_of_this_release_had(rig_command, tmp_path):
    (result,) = rig.run(RUN.with_name("wire-plan.toml"), sim=True, out=tmp_path, record={"a": 1})
    old, new = rig.load(RUN), rig.load(result.file)
    assert result.chf_W_m2 == pytest.approx(old.result.chf_W_m2, rel=0.02)
    for part in ("result", "about", "steps", "samples", "events", "commands", "predictions"):
        assert missing(" ".join(getattr(old, part)), getattr(new, part)) == [], part
    with h5py.File(new.path) as file:
        assert missing(OFFERED["datasets"], file) == []
    assert missing(OFFERED["run"], dir(new)) == []
    assert new.record == {"a": "1"} and new.plot("boiling-curve").axes
    assert rig_command("note", new.path, "a new wire").returncode == 0
    assert rig.load(new.path).notes[-1]["text"] == "a new wire"
    assert "a new wire" in rig_command("show", new.path).stdout
    assert len(rig_command("list", "runs", "--out", tmp_path, "--json").json["runs"]) == 1
    assert list(rig.load(tmp_path)["chf_W_m2"]) == [result.chf_W_m2]


SLOW = ("report", "doctor", "run", "watch", "replay", "predict")


@pytest.mark.parametrize(
    "command",
    [pytest.param(c, marks=[pytest.mark.long] * c.startswith(SLOW)) for c in OFFERED["json"]],
)
@in_real_time
def test_json(rig_command, command):
    words = [{"CASES": ISS_CASES, "RUN": RUN}.get(word, word) for word in command.split()]
    printed = rig_command(*words, "--json").json
    assert missing(OFFERED["json"][command], set(paths_in(printed))) == []


@pytest.mark.long
def test_routes(console, client):  # noqa: F811
    console.folders.runs.mkdir()
    shutil.copy(RUN, console.folders.runs)
    watch = client.send("/api/watches", {"rig": "fbce", "sim": True, "faults": []}).json["id"]
    client.status_when(watch, lambda status: status.get("outputs"))
    assert client.send("/api/files/wire.h5/notes", {"text": "later"}).json["text"] == "later"
    for route, keys in OFFERED["routes"].items():
        assert missing(keys, set(paths_in(client.get(route.replace("ID", watch))))) == [], route
    form = {"plan": "wire", "sim": True, "record": {"operator": "AB"}, "calibrate": True}
    assert client.send("/api/check", form).json["cases"]
    for action in sorted(OFFERED["actions"].split(), key="abort".__eq__):
        key = "pump" if action == "move" else "wall_power"
        command = {"action": action, "text": "x", "key": key, "value": 0.1}
        assert client.send(f"/api/runs/{watch}/commands", command).code in (200, 202, 409), action
