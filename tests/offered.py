"""Checks of what an earlier release offers, against its list in `tests/data`."""

import inspect
from importlib.metadata import entry_points
from operator import attrgetter
from pathlib import Path
from typing import get_args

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
from tests.support import ISS_CASES

DATA = Path(__file__).parent / "data"


def missing(names, among):
    return [name for name in names.split() if name not in among]


def paths_in(document):
    document = document[0] if isinstance(document, list) and document else document
    for key, value in document.items() if isinstance(document, dict) else ():
        yield from (key, *(f"{key}.{inner}" for inner in paths_in(value)))


def check_names(offered):
    for key, among in {
        "python": [name for name in rig.__all__ if getattr(rig, name)],
        "driver_names": dir(drivers),
        "driver_methods": dir(drivers.Driver),
        "entry_points": [point.group for point in entry_points(name="boilrig") if point.load()],
        "rigs": shipped("rigs"),
        "plans": shipped("plans"),
        "procedures": entry_points(group="boilrig.procedures")["boilrig"].load(),
        "faults": FAULTS,
        "files": [name for name in offered["files"].split() if (DATA.parents[1] / name).is_file()],
    }.items():
        assert missing(offered[key], among) == []
    assert callable(entry_points(group="console_scripts")["rig"].load())
    for model in offered["models"].split():
        assert rig.predict(ISS_CASES, rig="fbce", model=model)[0]["model"] == model
    for fluid in offered["fluids"].split():
        assert rig.predict(model="zuber", set={"fluid": fluid})[0]["chf_W_m2"] > 0


def check_arguments(offered):
    for name, names in offered["arguments"].items():
        taken = inspect.signature(attrgetter(name)(rig)).parameters.values()
        assert missing(names, [each.name for each in taken]) == []
        assert all(p.name in names.split() or p.default is not p.empty for p in taken)


def check_flags(offered, rig_command):
    for command, flags in offered["flags"].items():
        assert missing(flags, rig_command(command, "--help").stdout.split()) == [], command


def table_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def check_keys_of_files(offered):
    files = {"rig": Rig, "plan": Plan, "matrix": MatrixTable, "map": LogMap}
    files |= {"loop": LoopSettings, "pool": PoolSettings}
    for path, keys in offered["keys"].items():
        table = files[path.split(".")[0]]
        for key in path.split(".")[1:]:
            table = table_in(table.model_fields[key].annotation)
        assert missing(keys, table.model_fields) == [], path
    for name, keys in offered["drivers"].items():
        assert missing(keys, drivers.shipped_driver(name).Settings.model_fields) == [], name
