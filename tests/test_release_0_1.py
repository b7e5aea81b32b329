"""Every name, flag, key, route, entry point and file that release 0.1's manual offers."""

import inspect
import shutil
import tomllib
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from typing import get_args

import h5py
import pytest
from pydantic import BaseModel

import drivers
import rig
from rig.config.loading import shipped
from rig.config.matrix import MatrixTable
from rig.config.plan import Plan
from rig.config.rig_file import Rig
from rig.logs.maps import LogMap
from simulators.faults import FAULTS
from simulators.plants.flow_loop import LoopSettings
from simulators.plants.pool import PoolSettings
from tests.console.conftest import client, console  # noqa: F401
from tests.support import ISS_CASES, in_real_time

DATA = Path(__file__).parent / "data"
OFFERED = tomllib.loads((DATA / "release_0_1.toml").read_text("utf-8"))
RUN = DATA / "format1" / "run.h5"


def missing(names, among):
    return [name for name in names.split() if name not in among]


def paths_in(document):
    document = document[0] if isinstance(document, list) and document else document
    for key, value in document.items() if isinstance(document, dict) else ():
        yield from (key, *(f"{key}.{inner}" for inner in paths_in(value)))


def test_names():
    for key, among in {
        "python": [name for name in rig.__all__ if getattr(rig, name)],
        "driver_names": dir(drivers),
        "driver_methods": dir(drivers.Driver),
        "entry_points": [point.group for point in entry_points(name="boilrig") if point.load()],
        "rigs": shipped("rigs"),
        "plans": shipped("plans"),
        "procedures": entry_points(group="boilrig.procedures")["boilrig"].load(),
        "faults": FAULTS,
        "files": [name for name in OFFERED["files"].split() if (DATA.parents[1] / name).is_file()],
    }.items():
        assert missing(OFFERED[key], among) == []
    assert callable(entry_points(group="console_scripts")["rig"].load())
    for model in OFFERED["models"].split():
        assert rig.predict(ISS_CASES, rig="fbce", model=model)[0]["model"] == model
    for fluid in OFFERED["fluids"].split():
        assert rig.predict(model="zuber", set={"fluid": fluid})[0]["chf_W_m2"] > 0


def test_arguments():
    for name, offered in OFFERED["arguments"].items():
        taken = inspect.signature(attrgetter(name)(rig)).parameters.values()
        assert missing(offered, [each.name for each in taken]) == []
        assert all(p.name in offered.split() or p.default is not p.empty for p in taken)


def test_flags(rig_command):
    for command, flags in OFFERED["flags"].items():
        assert missing(flags, rig_command(command, "--help").stdout.split()) == [], command


def table_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def test_the_keys_of_files():
    files = {"rig": Rig, "plan": Plan, "matrix": MatrixTable, "map": LogMap}
    files |= {"loop": LoopSettings, "pool": PoolSettings}
    for path, keys in OFFERED["keys"].items():
        table = files[path.split(".")[0]]
        for key in path.split(".")[1:]:
            table = table_in(table.model_fields[key].annotation)
        assert missing(keys, table.model_fields) == [], path
    for name, keys in OFFERED["drivers"].items():
        assert missing(keys, drivers.shipped_driver(name).Settings.model_fields) == [], name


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
