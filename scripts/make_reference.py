"""Writes the reference pages of keys and records from the source's own declarations.

python scripts/make_reference.py

A field's meaning is the docstring under it. A test fails if the pages are out of date.
"""

import ast
import inspect
import json
import typing
from collections.abc import Container, Iterator
from datetime import date
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rig.config.levels import Level
from rig.config.matrix import MatrixKeys, MatrixTable
from rig.config.plan import Plan
from rig.config.restlessness import Restlessness
from rig.config.rig_file import Rig
from rig.detection.health import TRANSITIONS
from rig.records.about import About, Correction, LogRoles
from rig.records.event import Event, EventDetails
from rig.records.meanings import meanings
from rig.records.result import Quench, Result
from rig.records.status import Status
from rig.records.step import Step
from rig.reports.repeats import GroupSummary
from rig.safety.safe_states import SAFE_STATES, SafeState
from rig.units import show
from simulators.plants.flow_loop import LoopSettings
from simulators.plants.pool import PoolSettings

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "reference"
THRESHOLD_MODULES = [
    f"rig/{folder}/{name}.py"
    for folder, names in {
        "safety": "limits heater_checks analog_supply budget monitor interruption cut_off gate "
        "off_evidence",
        "detection": "thermometers sensors response curve_witness wall_watch energy_balance "
        "flux_peak burn_out held_dry_out swings meter_faults outliers",
        "reduction": "cross_checks",
        "control": "verdict run_up meter_watch shutdown supervisor hand_set_wall moves moved_steps",
        "acquisition": "pollers",
    }.items()
    for name in names.split()
]
_THRESHOLD_UNITS = {"_K_S": "K/s", "_S": "s", "_K": "K", "_W_M2K": "W/m²K"}
_THRESHOLD_UNITS |= {"_SHARE": "%", "_TIMES": "times", "_COUNT": ""}
_MADE = "<!-- Made by scripts/make_reference.py from the source. Change it there. -->"
_WORDS = {str: "text", float: "number", int: "whole number", bool: "true or false", Level: "level"}
_WORDS[date] = "date"
_UNITS = {
    **{"_kg_m2s": "kg/m²s", "_W_m2K": "W/m²K", "_W_m2": "W/m²", "_K_s": "K/s", "_Pa": "Pa"},
    **{"_K": "K", "_C": "°C", "_W": "W", "_s": "s", "_m": "m"},
}


def _kind(annotation: Any, metadata: Any = ()) -> str | None:
    """Return the kind of the first quantity in an annotation."""
    for each in metadata:
        if kind := getattr(getattr(each, "func", None), "keywords", {}).get("kind"):
            return kind
    inner = getattr(annotation, "__metadata__", ())
    return next(filter(None, (_kind(each, inner) for each in get_args(annotation))), None)


def _value(annotation: Any, metadata: Any = ()) -> str:
    origin, inner = get_origin(annotation), [a for a in get_args(annotation) if a is not NoneType]
    if origin is Annotated:
        return _value(inner[0], annotation.__metadata__)
    if origin is Literal:
        return ", ".join(f"`{json.dumps(each)}`" for each in inner)
    if origin in (UnionType, typing.Union):
        return " or ".join(dict.fromkeys(map(_value, inner)))
    if origin is dict:
        return "table"
    if origin in (list, tuple):
        return "list" if origin is list or ... in inner else "pair"
    return _kind(annotation, metadata) or _WORDS[annotation]


def _default(field: FieldInfo) -> str:
    default, kind = field.default, _kind(field.annotation, field.metadata)
    if field.is_required() or field.default_factory or default in (None, (), ""):
        return ""

    def written(value: Any) -> Any:
        if isinstance(value, Level):
            return str(value)
        if isinstance(value, tuple):
            return [written(each) for each in value]
        return show(value, kind, 6) if kind else value

    return f"`{json.dumps(written(default), ensure_ascii=False)}`"


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def key_rows(model: type[BaseModel], but: Container[str] = ()) -> Iterator[str]:
    said = meanings(*reversed(model.__mro__[: model.__mro__.index(BaseModel)]))
    for key, field in model.model_fields.items():
        if key not in but and not _table_in(field.annotation):
            name = f"**`{key}`**" if field.is_required() else f"`{key}`"
            value = _value(field.annotation, field.metadata)
            yield f"| {name} | {value} | {_default(field)} | {said[key]} |"


def section(heading: str, model: type, *rows: str) -> Iterator[str]:
    yield from (heading, "")
    if model.__doc__:
        yield from (inspect.cleandoc(model.__doc__), "")
    if rows:
        yield from ("| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows, "")


def tables_of(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for key, field in model.model_fields.items():
        if table := _table_in(field.annotation):
            name = prefix + key + ".NAME" * (get_origin(field.annotation) is dict)
            if rows := list(key_rows(table)):
                heading = f"## [{name}]" + "\n\nRequired." * field.is_required()
                yield from section(heading, table, *rows)
            yield from tables_of(table, f"{name}.")


def record(title: str, *classes: type) -> Iterator[str]:
    yield from section(f"## {title}", classes[0])
    yield from ("| Key | Unit | Meaning |", "|---|---|---|")
    said, types = meanings(*classes), typing.get_type_hints(classes[0])
    for key in sorted(types, key=list(said).index):
        unit = next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")
        kinds = [types[key], *get_args(types[key])]
        choices = [f"`{c}`" for k in kinds if get_origin(k) is Literal for c in get_args(k)]
        among = f". One of {', '.join(choices)}" if choices else ""
        yield f"| `{key}` | {unit} | {said[key]}{among} |"
    yield ""


def thresholds_in(path: Path) -> Iterator[str]:
    """Yield a row for each public number of a module. It fails on one with no unit or no reason."""
    body = ast.parse(path.read_text("utf-8")).body
    for line, reason in pairwise([*body, None]):
        name = getattr(line.targets[0], "id", "") if isinstance(line, ast.Assign) else ""
        if name.isupper() and name[0] != "_" and isinstance(line.value, ast.Constant | ast.BinOp):
            unit = next(unit for ending, unit in _THRESHOLD_UNITS.items() if name.endswith(ending))
            value = getattr(
                import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)), name
            )
            shown = f"{100 * value:.3g} %" if unit == "%" else f"{value:g} {unit}".strip()
            yield f"| `{name}` | {shown} | {' '.join(reason.value.value.split())} |"


def protection() -> Iterator[str]:
    yield from ("# Protection's tables and thresholds", "")
    yield from ("[Safety](../explanation/safety.md) explains how these work together.", "")
    yield from ("## Safe states", "", "A run is in the last of these situations that applies.", "")
    columns = [name.replace("_", " ").capitalize() for name in SafeState._fields]
    yield from (f"| Situation | {' | '.join(columns)} |", "|---" * (len(columns) + 1) + "|")
    for situation, state in SAFE_STATES.items():
        yield f"| {situation.value} | {' | '.join(each.value for each in state)} |"
    yield from ("", "## A sensor's health", "", "Any other sign leaves the health as it is.", "")
    yield from ("| Health | The sensor… | Sign, and the health that follows |", "|---|---|---|")
    for health, moves in TRANSITIONS.items():
        ways = "; ".join(f"{sign.name.lower()} → {to.name}" for sign, to in moves.items())
        yield f"| {health.name} | {health.value} | {ways.replace('_', ' ')} |"
    yield from ("", "## Thresholds", "", "These are fixed in the source. A rig's own are in its")
    yield from ("[`[limits]`](rig-file.md#limits).", "")
    for name in THRESHOLD_MODULES:
        about = " ".join(
            ast.get_docstring(ast.parse((ROOT / name).read_text("utf-8"))).split("\n\n")[0].split()
        )
        yield from (f"### {name}", "", about, "", "| Name | Value | Reason |", "|---|---|---|")
        yield from (*thresholds_in(ROOT / name), "")


def pages() -> dict[str, str]:
    bold, restless = "Keys in **bold** are required.", Restlessness.model_fields
    lines = {
        "rig-file.md": [
            *section("# Rig-file keys", Rig, *key_rows(Rig)),
            *(bold, ""),
            *tables_of(Rig),
            *section("## [simulator] of a loop", LoopSettings, *key_rows(LoopSettings, restless)),
            *section("## [simulator] of a pool", PoolSettings, *key_rows(PoolSettings, restless)),
        ],
        "plan.md": [
            *section("# Plan keys", Plan, *key_rows(Plan), *key_rows(MatrixKeys)),
            *tables_of(Plan),
            *section("## [matrix]", MatrixTable, *key_rows(MatrixTable)),
        ],
        "protection.md": list(protection()),
        "records.md": [
            *("# Records", "", "What Python, `--json`, run files and the console's API all give."),
            *("Values are SI. Ignore keys that you do not know.", ""),
            *record("Result", Result),
            *record("Step", Step),
            *record("Group", GroupSummary),
            *record("Event", Event, EventDetails),
            *record("Status", Status),
            *record("About", About),
            *record("About a log", LogRoles),
            *record("A correction", Correction),
            *record("A quench", Quench),
        ],
    }
    return {name: "\n".join([_MADE, "", *each]) for name, each in lines.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        (FOLDER / page).write_text(text, "utf-8", newline="\n")
