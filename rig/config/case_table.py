"""A table of cases: a row an operating point, a unit in each column's heading."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from rig.config.case import FLOW_KEYS, INLET_KEYS, KEY_KINDS, SURFACE_KEYS, Case
from rig.config.case_columns import Match, match, resembled_keys
from rig.config.documents import validate
from rig.errors import InputError
from rig.tables import Column, Row, Table, read_table
from rig.tables.cells import is_value, split_quantity
from rig.unit_spellings import spelled_unit
from rig.units import KINDS, pressure_reference

GIVEN_BY_ANY_RIG = ("fluid", "diameter", "heated_length")
_DUCT_KEYS = ("diameter", "width", "height")
_NOT_GIVEN = ("", "-", "–", "—", "n/a", "na", "nan")
# Left empty, these would be taken as 1 atm, saturated, facing up, and so on.
_HAVE_DEFAULTS = ("inlet_pressure", *INLET_KEYS, "orientation", "gravity", "heated_walls", "fluid")


class CaseRow(NamedTuple):
    line: int  # in the file, for messages
    case: dict[str, str]  # keys of `Case`, with units, as a plan would have them
    other: dict[str, str]  # the columns that are not headed by a key, by heading
    warnings: tuple[str, ...] = ()


class CaseTable(NamedTuple):
    rows: list[CaseRow]
    read_as: dict[str, str]  # key, by heading
    warnings: list[str]

    @property
    def understood(self) -> str:
        others = [each for each in self.rows[0].other if each not in self.read_as]
        read = ", ".join(f"{heading!r} as {key}" for heading, key in self.read_as.items())
        return f"Read {read}" + f". Passed through: {', '.join(map(repr, others))}" * bool(others)


def _family(key: str) -> tuple[str, ...]:
    return next((keys for keys in (FLOW_KEYS, INLET_KEYS, _DUCT_KEYS) if key in keys), (key,))


def read_cases(
    path: Path, has_flow: bool, given: Collection[str], most_rows: int | None = None
) -> CaseTable:
    """Another way of giving the flow passes through if there is a mass velocity, or if the cases
    `has_flow` from elsewhere. `given` are the keys that are stated elsewhere, and not assumed."""
    table = read_table(path, lambda column: bool(match(column)), most_rows)
    chosen = _choose(table, has_flow)
    warnings = [*table.warnings, *_doubts(table, chosen, given)]
    if not chosen:
        raise InputError(f"{path}: no column of a case; head them like 'inlet_pressure [kPa]'")
    units = {n: _unit(table, n, found) for n, found in chosen.items()}
    headings, cases = _distinct(table.columns), []
    for row in table.rows:
        if row.problem:
            raise InputError(f"{path}: line {row.line}: {row.problem}")
        if note := _note_in(row, chosen):
            warnings.append(f"line {row.line} is a note, not a case: {note!r}")
            continue
        case, other = {}, {}
        for n, cell in enumerate(row.cells):
            if n not in chosen or not chosen[n].is_exact or chosen[n].key in SURFACE_KEYS:
                other[headings[n]] = cell
            if n in chosen and cell.lower() not in _NOT_GIVEN:
                case[chosen[n].key] = f"{cell} {'' if _has_unit(cell) else units[n]}".strip()
        empty = list(_drop_unreadable(case))
        empty += [
            f"its {table.columns[n].heading!r} is empty, so a default stands in"
            for n, (key, *_) in chosen.items()
            if key in _HAVE_DEFAULTS and not {*case, *given}.intersection(_family(key))
        ]
        cases.append(CaseRow(row.line, case, other, tuple(empty)))
    read_as = {headings[n]: found.key for n, found in chosen.items()}
    return CaseTable(cases, read_as, [f"{path.name}: {each}" for each in warnings])


def _drop_unreadable(case: dict[str, str]) -> Iterator[str]:
    """A lab may write a contact angle as "<5"."""
    for key in filter(case.__contains__, SURFACE_KEYS):
        try:
            validate(Case, {key: case[key]}, str)
        except InputError as error:
            del case[key]
            yield f"{error}; it is not used"


def _distinct(columns: list[Column]) -> list[str]:
    headings = [column.heading for column in columns]
    counts = (headings[: n + 1].count(heading) for n, heading in enumerate(headings))
    return [h if count == 1 else f"{h} {count}" for h, count in zip(headings, counts, strict=True)]


def _choose(table: Table, has_flow: bool) -> dict[int, Match]:
    """By the column's place. One that is headed by its key comes before any other wording."""
    found = {n: each for n, column in enumerate(table.columns) if (each := match(column))}
    found = {
        n: each
        for n, each in found.items()
        if each.key not in SURFACE_KEYS or _unit_is_known(table, n, each)
    }
    exact = {each.key for each in found.values() if each.is_exact}
    found = {
        n: each
        for n, each in found.items()
        if each.is_exact or not (each.key in exact or _is_covered(each.key, exact))
    }
    keys = [each.key for each in found.values()]
    flow = "mass_velocity" if has_flow else next((key for key in FLOW_KEYS if key in keys), None)
    found = {n: each for n, each in found.items() if each.key not in FLOW_KEYS or each.key == flow}
    for key in SURFACE_KEYS:
        later = [n for n, each in found.items() if each.key == key][1:]
        found = {n: each for n, each in found.items() if n not in later}
    for key in keys:
        if len(twins := [table.columns[n].heading for n in found if found[n].key == key]) > 1:
            raise InputError(
                f"{table.source}: two columns give {key}, {twins[0]!r} and {twins[1]!r}; head the "
                f"right one like {_example(key)!r}, and no other"
            )
    return dict(sorted(found.items()))


def _unit_is_known(table: Table, n: int, found: Match) -> bool:
    try:
        _unit(table, n, found)
    except InputError:
        return False
    return True


def _is_covered(key: str, exact: Collection[str]) -> bool:
    if key in _DUCT_KEYS:
        return any(
            other in exact for other in (_DUCT_KEYS[1:] if key == "diameter" else ["diameter"])
        )
    return any(other in exact for other in _family(key))


def _doubts(table: Table, chosen: dict[int, Match], given: Collection[str]) -> Iterator[str]:
    """Nothing is assumed over a column that may be the answer."""
    read = {each.key for each in chosen.values()}
    for n, column in enumerate(table.columns):
        if n in chosen or not any(is_value(split_quantity(r.cells[n])[0]) for r in table.rows):
            continue
        keys = [found.key] if (found := match(column)) else resembled_keys(column)
        if not keys or any(read.intersection(_family(key)) for key in keys):
            continue
        key, stated = keys[0], any(k in given for each in keys for k in _family(each))
        doubt = f"column {column.heading!r} looks like {key}"
        remedy = f"if it is, head it like {_example(key)!r}"
        if not (stated or found or key == "chf"):
            raise InputError(f"{table.source}: {doubt}; {remedy}, and if not, give --set {key}=…")
        yield f"{doubt}, but was not read as that" + f"; {remedy}" * (
            not found or key in SURFACE_KEYS
        )


def _note_in(row: Row, chosen: dict[int, Match]) -> str | None:
    """Words that stand alone on their line, where a number belongs."""
    filled = [n for n, cell in enumerate(row.cells) if cell]
    if len(filled) == 1 < len(row.cells) and (found := chosen.get(filled[0])):
        text = row.cells[filled[0]]
        return text if found.key not in ("fluid", "surface") and text[0].isalpha() else None
    return None


def _has_unit(cell: str) -> bool:
    return cell[-1:].isalpha() or " " in cell or cell.endswith(("%", "°"))


def _example(key: str) -> str:
    return f"{key} [{KINDS[KEY_KINDS[key]].example.split()[1]}]" if key in KEY_KINDS else key


def _unit(table: Table, n: int, found: Match) -> str:
    """As a plan would have it."""
    if not (kind := KEY_KINDS.get(found.key)):
        return "%" if found.unit == "%" else ""
    if spelled := spelled_unit(found.unit, kind):
        return spelled.unit
    cells = [row.cells[n] for row in table.rows if row.cells[n].lower() not in _NOT_GIVEN]
    if not found.unit and all(map(_has_unit, cells)):
        return ""
    needed = "an absolute unit" if pressure_reference(found.unit) else "a unit"
    raise InputError(
        f"{table.source}: column {table.columns[n].heading!r} needs {needed} of {kind}, like "
        f"{_example(found.key)!r}"
    )
