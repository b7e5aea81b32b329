"""Turns a plan's lists, crossings and table into its cases, checked and in running order."""

import hashlib
import itertools
import json
import math
import random
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import Field

from rig.config.case import KEY_KINDS, SURFACE_KEYS, replaced_by, without_replaced
from rig.config.case_table import GIVEN_BY_ANY_RIG, CaseTable, read_cases, refuse
from rig.config.documents import (
    Overrides,
    Section,
    in_file,
    validate,
    with_settings,
)
from rig.config.loading import (
    MOST_CASES,
    RigFile,
    Setup,
    load_rig,
    make_setup,
    read_plan,
    with_procedure,
)
from rig.config.ordering import spread_order, warming_order
from rig.config.plan import RECORD_KEYS, WATCH
from rig.errors import InputError, suggest
from rig.physics.conditions import Conditions
from rig.units import to_si

_KEYS_OF_A_WATCH = ("name", "description", *RECORD_KEYS, "labels", "fluid", "limits", "sim")
Values = dict[str, Any]  # dotted plan keys, as they were written
_PLAN_COLUMN = re.compile(
    r"((?:sim|ramp|steady|chf_when|limits|parameters)\.\w+)\s*(?:[\[(](.*)[\])])?"
)


class MatrixTable(Section):
    """Makes [many cases](../how-to/run-a-matrix.md) of one plan."""

    table: str | None = None
    """A CSV or xlsx [table](tables.md), a row a case. Head columns like `inlet_pressure [kPa]` or
    `sim.chf [W/cm2]`; `name` or `case` names the row, and the rest become labels."""
    cross: dict[str, Any] = Field(default_factory=dict)
    """A list of values for each of some keys of the plan. Each case is run with every combination
    of them."""
    exclude: list[dict[str, Any]] = Field(default_factory=list)
    """Drops the cases that match all keys of an entry. A list matches any member."""
    repeats: int = Field(default=1, ge=1, le=MOST_CASES)
    """Runs each case this often."""
    order: Literal["written", "shuffled", "quickest", "spread"] = "written"
    """`quickest` does each hand step once, and then goes by rising inlet temperature. `spread` does
    each once too, and takes next the case least like those before it, to learn soonest."""
    seed: int = 0
    """The number that fixes a shuffled order."""
    by_hand: dict[str, Any] = Field(default_factory=dict)
    """What to ask when a key changes, like `orientation = "Turn the heater to {}"`."""


class MatrixKeys(Section):
    matrix: MatrixTable = Field(default_factory=MatrixTable)
    cases: list[dict[str, Any]] = Field(default_factory=list)
    """Written as `[[cases]]`, one for each case: any plan keys, and a `name`."""


class PlannedCase(NamedTuple):
    number: int  # from 1, in running order
    values: Values  # what sets it apart from the others
    setup: Setup | None
    problem: str | None  # why the rig cannot run it
    by_hand: dict[str, str]  # key: the instruction that brings the rig to this case's value

    @property
    def title(self) -> str:
        """Return the case's name if it has one, and otherwise its values."""
        if "name" in self.values:
            return str(self.values["name"])
        told = (f"{key.removeprefix('labels.')} {value}" for key, value in self.values.items())
        return ", ".join(dict.fromkeys(told))

    def instructions(self, done: Mapping[str, str]) -> list[str]:
        return [text for key, text in self.by_hand.items() if done.get(key) != text]


@dataclass(frozen=True)
class Matrix:
    name: str
    source: str
    rig_file: RigFile
    cases: list[PlannedCase]
    fingerprint: str  # changes with any case's keys, or their order
    warnings: tuple[str, ...] = ()  # of its table

    def setups(self) -> list[Setup]:
        """Return each case's set-up. Refuse a matrix that has a case which the rig cannot run."""
        if problems := [case.problem for case in self.cases if case.problem]:
            more = f" ({len(problems) - 1} more; see `rig check`)" if len(problems) > 1 else ""
            raise InputError(f"{problems[0]}{more}")
        return [case.setup for case in self.cases if case.setup]

    def only(self, number: int) -> "Matrix":
        """Return a matrix of just this case, as if its plan had no other."""
        if not 1 <= number <= len(self.cases):
            raise InputError(
                f"--case {number}: choose from 1 to {len(self.cases)}; see `rig check`"
            )
        case = self.cases[number - 1]._replace(number=1)
        return replace(self, cases=[case], fingerprint=f"{self.fingerprint}-{number}")


def load_matrix(
    plan: str | Path, rig: str | Path | None = None, settings: Overrides | None = None
) -> Matrix:
    settings = dict(settings or {})
    rig_file, document, path = read_plan(plan, rig, settings)
    own = {key: settings.pop(key) for key in list(settings) if key.split(".")[0] == "matrix"}
    document, source = with_settings(document, own), str(path)
    keys = {key: document.pop(key) for key in MatrixKeys.model_fields if key in document}
    written = validate(MatrixKeys, keys, in_file(source))
    matrix, name = written.matrix, str(settings.get("name", document["name"]))
    rows = [(f"{source}: cases.{n}", _flat(row)) for n, row in enumerate(written.cases, 1)]
    warnings: list[str] = []
    if matrix.table:
        given = {*document, *settings, *matrix.cross}
        has_flow = rig_file.rig.geometry.is_pool or "mass_velocity" in given
        given.update(GIVEN_BY_ANY_RIG)
        table = read_cases(path.parent / matrix.table, has_flow, given, MOST_CASES)
        refuse(path.parent / matrix.table, table.problems)
        rows += _table_rows(path.parent / matrix.table, table)
        warnings += table.warnings
        warnings += [f"{matrix.table}: line {r.line}: {w}" for r in table.rows for w in r.warnings]
    cases, documents = [], []
    for place, values in _combine(rows, matrix, settings, _flat(document), source):
        base = without_replaced(document, values)
        own = {**values, "name": f"{name} {values['name']}"} if "name" in values else values
        documents.append(case_document := with_settings(base, own))
        by_hand = _by_hand(matrix, _flat(base) | values | settings, source)
        try:
            if {"rig", "corrections"}.intersection(values):
                raise InputError(
                    f"{place}: rig and corrections apply to all cases; move them to the plan's top"
                )
            made = make_setup(rig_file, case_document, place, settings)
            setup, problem = with_procedure(made, path, settings), None
        except InputError as error:
            if not keys:
                raise
            setup, problem = None, str(error)
        cases.append(PlannedCase(0, values, setup, problem, by_hand))
    surfaces = {case.setup.plan.surface for case in cases if case.setup}
    if len(surfaces) > 1 and not matrix.by_hand:
        warnings.append(
            "the cases name different surfaces, but the matrix never stops for a change; add "
            'matrix.by_hand.surface = "Fit the {} surface"'
        )
    order = _order(cases, matrix)
    # Another operator may resume it, and a table's columns of the surface count as labels.
    aside = ("operator", *(SURFACE_KEYS if matrix.table else ()))
    planned = [{k: v for k, v in each.items() if k not in aside} for each in [*documents, settings]]
    content = json.dumps([[planned[n] for n in order], planned[-1]], sort_keys=True, default=str)
    return Matrix(
        name,
        source,
        rig_file,
        [cases[n]._replace(number=number) for number, n in enumerate(order, 1)],
        hashlib.sha256(content.encode()).hexdigest()[:16],
        tuple(warnings),
    )


def load_watch(rig: str | Path, duration: str | None, settings: Overrides | None = None) -> Matrix:
    """Return a matrix of one case that heats nothing. With no duration, it lasts until stopped."""
    rig_file = load_rig(rig)
    document: Values = {"name": f"{rig_file.rig.name} watch", "procedure": WATCH}
    if duration is not None:
        try:
            if to_si(duration, "time") <= 0:
                raise ValueError("give more than 0 s")
        except ValueError as error:
            raise InputError(f"--duration {duration}: {error}") from None
        document["parameters"] = {"duration": duration}
    for key in settings or {}:
        if key.split(".")[0] not in _KEYS_OF_A_WATCH:
            remedy = suggest(key, _KEYS_OF_A_WATCH)
            raise InputError(f"--set {key}: a watch holds nothing, so it has no such key; {remedy}")
    case = PlannedCase(1, {}, make_setup(rig_file, document, WATCH, settings), None, {})
    return Matrix(document["name"], WATCH, rig_file, [case], "")


def _flat(table: Mapping[str, Any], prefix: str = "") -> Values:
    flat: Values = {}
    for key, value in table.items():
        name = f"{prefix}{key}"
        flat |= _flat(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def _table_rows(path: Path, table: CaseTable) -> list[tuple[str, Values]]:
    """Return each row's place and values. Columns that are not keys of a plan become labels."""
    rows = []
    for row in table.rows:
        values = dict(row.case)
        for heading, cell in row.other.items():
            key = table.read_as.get(heading)
            if (key and key not in SURFACE_KEYS) or not cell.strip():
                continue
            if match := _PLAN_COLUMN.fullmatch(heading.strip().lower()):
                unit = heading.strip()[slice(*match.span(2))] if match[2] else ""
                values[match[1]] = f"{cell} {unit}".strip()
            elif heading.strip().lower() in ("name", "case") and "name" not in values:
                values["name"] = str(cell)
            else:
                values[f"labels.{heading.replace('.', '_')}"] = str(cell)
        rows.append((f"{path}: line {row.line}", values))
    if not rows:
        raise InputError(f"{path}: it has no cases; add a row for each")
    return rows


def _combine(
    rows: list[tuple[str, Values]],
    matrix: MatrixTable,
    settings: Values,
    defaults: Values,
    source: str,
) -> list[tuple[str, Values]]:
    """Return every row with every crossing, without the exclusions, and with the repeats.

    `--set` overrides all of them.
    """
    overridden = {*settings, *replaced_by(settings)}
    cross = {key: each for key, each in _flat(matrix.cross).items() if key not in overridden}
    for key, choices in cross.items():
        if not isinstance(choices, list) or not choices:
            raise InputError(f"{source}: matrix.cross.{key}: give a list of values, in [ ]")
        if any(key in values for _, values in rows):
            raise InputError(f"{source}: matrix.cross.{key}: a case gives it too; keep only one")
    count = max(len(rows), 1) * math.prod(map(len, cross.values())) * matrix.repeats
    if count > MOST_CASES:
        raise InputError(f"{source}: {count} cases are more than {MOST_CASES}; split the matrix")
    cases = []
    for (place, row), crossed in itertools.product(rows or [(source, {})], _crossings(cross)):
        if crossed:
            place = f"{place} ({', '.join(f'{k} = {v}' for k, v in crossed.items())})"
        cases.append((place, {k: v for k, v in row.items() if k not in overridden} | crossed))
    for number, rule in enumerate(matrix.exclude, 1):
        kept = [c for c in cases if not _matches(_flat(rule), defaults | c[1] | settings)]
        if len(kept) == len(cases) and not overridden.intersection(_flat(rule)):
            raise InputError(f"{source}: matrix.exclude.{number}: matches no case; check its keys")
        cases = kept
    if not cases:
        raise InputError(f"{source}: matrix.exclude: leaves no case; exclude less")
    if matrix.repeats == 1:
        return cases
    repeats = range(1, matrix.repeats + 1)
    return [(place, {**values, "labels.repeat": n}) for place, values in cases for n in repeats]


def _crossings(cross: Values) -> Iterator[Values]:
    return (dict(zip(cross, each, strict=True)) for each in itertools.product(*cross.values()))


def _matches(rule: Values, values: Values) -> bool:
    """Return whether a rule fits a case. A list matches any member, and a quantity any unit."""

    def same(key: str, one: Any, other: Any) -> bool:
        try:
            return math.isclose(*(to_si(each, KEY_KINDS[key]) for each in (one, other)))
        except (KeyError, ValueError):
            return str(one) == str(other)

    return all(
        any(
            same(key, each, values.get(key))
            for each in (want if isinstance(want, list) else [want])
        )
        for key, want in rule.items()
    )


def _by_hand(matrix: MatrixTable, values: Values, source: str) -> dict[str, str]:
    instructions = {}
    for key, text in _flat(matrix.by_hand).items():
        if key not in values:
            problem = f"a case has no such key; {suggest(key, values)}"
            raise InputError(f"{source}: matrix.by_hand.{key}: {problem}")
        if "{}" not in str(text):
            problem = 'say where the value goes, like "Turn the heater to {}"'
            raise InputError(f"{source}: matrix.by_hand.{key}: {problem}")
        instructions[key] = str(text).replace("{}", str(values[key]))
    return instructions


def _order(cases: list[PlannedCase], matrix: MatrixTable) -> list[int]:
    order = list(range(len(cases)))
    if matrix.order == "shuffled":
        random.Random(matrix.seed).shuffle(order)
    elif matrix.order != "written":
        groups: dict[tuple[str, ...], dict[int, Conditions]] = {}  # by their hand work
        for number, case in enumerate(cases):
            if case.setup:
                groups.setdefault(tuple(case.by_hand.values()), {})[number] = case.setup.conditions
        arrange = warming_order if matrix.order == "quickest" else spread_order
        order = [number for group in groups.values() for number in arrange(group)]
        order += [number for number, case in enumerate(cases) if not case.setup]
    return order
