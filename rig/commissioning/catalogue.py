"""What there is to choose from: shipped, or installed by a lab."""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import TypedDict

from drivers import CATALOGUE
from rig.config.documents import parse_toml, read_text
from rig.config.loading import shipped
from rig.physics.fluid_names import SHIPPED, find_fluid
from rig.physics.models import MODELS
from rig.plugins import installed, simulator
from rig.runner.procedures import installed_procedures
from rig.units import show


class Listed(TypedDict):
    name: str
    description: str


Entries = Iterator[tuple[str, str]]


def _first_sentence(documented: object) -> str:
    return _cut((inspect.getdoc(documented) or "").split("\n\n")[0])


def _cut(text: str, at: str = r"\.( |$)") -> str:
    return re.split(rf"(?<! al){at}", " ".join(text.split()))[0]


def _rigs() -> Entries:
    for name, path in shipped("rigs").items():
        yield name, str(parse_toml(read_text(path), name).get("description", ""))


def _plans() -> Entries:
    for name, path in shipped("plans").items():
        comment = re.match(r"(#.*\n)*", text := read_text(path))
        heading = _cut(comment[0].replace("#", "") if comment else "")
        yield name, str(parse_toml(text, name).get("description") or heading)


def _drivers() -> Entries:
    yield from ((name, what) for name, (_, what) in CATALOGUE.items())
    yield from ((name, f"From {point.value}") for name, point in installed("drivers").items())


def _procedures() -> Entries:
    for name, procedure in installed_procedures().items():
        yield name, _first_sentence(inspect.getmodule(procedure))


def _models() -> Entries:
    for name, model in MODELS.items():
        boiling = "flow and pool" if model.boiling == "either" else model.boiling
        only = f", {model.chf_type}" if model.chf_type else ""
        yield name, f"{_cut(_first_sentence(model.solve), ':')} ({boiling}{only})"


def _fluids() -> Entries:
    for name in SHIPPED:
        fluid = find_fluid(name)
        ends = (show(row.pressure, "pressure", 3) for row in (fluid.rows[0], fluid.rows[-1]))
        yield name, "; ".join(filter(None, [" to ".join(dict.fromkeys(ends)), fluid.note]))


LISTS: dict[str, Callable[[], Entries]] = {
    "rigs": _rigs,
    "plans": _plans,
    "procedures": _procedures,
    "drivers": _drivers,
    "models": _models,
    "fluids": _fluids,
    "faults": lambda: iter(simulator().faults().items()),
}


def listed(what: str) -> list[Listed]:
    return [Listed(name=name, description=description) for name, description in LISTS[what]()]
