"""A table of cases: a row an operating point, a unit in each column's heading."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from rig.config.case import FLOW_KEYS, INLET_KEYS, KEY_KINDS, SURFACE_KEYS, Case
from rig.config.case_columns import Match, is_quality_at_chf, match, resembled_keys
from rig.config.case_rows import sort_rows
from rig.config.documents import validate
from rig.errors import InputError, suggest
from rig.tables import Column, Row, Table, as_key, read_table
from rig.tables.cells import is_value, split_quantity
from rig.units import KINDS, pressure_reference
from rig.units.spellings import spelled_unit

GIVEN_BY_ANY_RIG = ("fluid", "diameter", "heated_length")
IGNORE = "ignore"
_DUCT_KEYS = ("diameter", "width", "height")
_MOST_LINES = 5  # that one message names as damaged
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
    problems: tuple[str, ...] = ()  # each of which stops the whole table
    quality_at_chf: str = ""  # the heading of that column

    @property
    def understood(self) -> str:
        others = [each for each in self.rows[0].other if each not in self.read_as]
        read = ", ".join(f"{heading!r} as {key}" for heading, key in self.read_as.items())
        return f"Read {read}" + f". Passed through: {', '.join(map(repr, others))}" * bool(others)


class ColumnNames:
    """What a user says that columns are, by their headings: a key, with a unit if the heading has
    none, or `ignore`. It may serve several tables."""

    def __init__(self, names: Mapping[str, str] | None = None) -> None:
        self._names = {heading: Column.of(str(name)) for heading, name in (names or {}).items()}
        self._unfound, self._seen = dict.fromkeys(self._names), list[str]()
        for heading, name in self._names.items():
            if name.key not in (keys := [*Case.model_fields, IGNORE]):
                raise InputError(f"--column {heading}: unknown key; {suggest(name.key, keys)}")

    def of(self, columns: list[Column]) -> dict[int, Match | None]:
        """Return what each named column gives, by its place."""
        headings, found = _distinct(columns), dict[int, Match | None]()
        self._seen += headings
        for written, name in self._names.items():
            places = [n for n, heading in enumerate(headings) if heading == written.strip()]
            places = places or [n for n, h in enumerate(headings) if as_key(h) == as_key(written)]
            places = places or [n for n, c in enumerate(columns) if c.key == as_key(written)]
            if len(places) == 1:
                self._unfound.pop(written, None)
                unit = name.unit or columns[places[0]].unit
                own = match(name._replace(unit=unit)) if name.key != IGNORE else None
                found[places[0]] = own and own._replace(is_exact=False)
        return found

    @contextmanager
    def all_found(self) -> Iterator[None]:
        """Read the tables inside this, and it refuses a heading that none of them has."""
        problems = []
        try:
            yield
        except InputError as error:
            problems.append(str(error))
        for heading in self._unfound if self._seen or not problems else ():
            remedy = suggest(heading, self._seen) if self._seen else "name a table"
            problems.append(f"--column {heading}: no one column has this heading; {remedy}")
        if problems:
            raise InputError("\n".join(problems))


def family(key: str) -> tuple[str, ...]:
    """Return the keys that can stand in for one another."""
    return next((keys for keys in (FLOW_KEYS, INLET_KEYS, _DUCT_KEYS) if key in keys), (key,))


def refuse(path: Path, problems: Collection[str]) -> None:
    """Raise one `InputError` for all of a table's problems, if it has any."""
    if len(problems) > 1:
        raise InputError("\n- ".join([f"{path}: {len(problems)} things to settle:", *problems]))
    for problem in problems:
        raise InputError(f"{path}: {problem}")


def read_cases(
    path: Path,
    has_flow: bool,
    given: Collection[str],
    most_rows: int | None = None,
    names: ColumnNames | None = None,
) -> CaseTable:
    """Return the cases, with the `problems` that the caller must `refuse`.

    Another way of giving the flow passes through if there is a mass velocity, or if the cases
    `has_flow` from elsewhere. `given` are the keys that are stated elsewhere, and not assumed.
    """
    table = read_table(path, lambda column: bool(match(column)), most_rows)
    named = names.of(table.columns) if names else {}
    chosen, headings = _choose(table, has_flow, named), _distinct(table.columns)
    rows, of_rows = sort_rows(table.rows, chosen, labels_are_cases=names is None)
    table = table._replace(rows=rows)
    problems, warnings = list[str](), list(table.warnings)
    for key in dict.fromkeys(each.key for each in chosen.values()):
        if len(twins := [n for n in chosen if chosen[n].key == key]) > 1:
            best = next((n for n in twins if _unit(table, n, chosen[n]) is not None), twins[0])
            problems.append(_of_twins([headings[n] for n in twins], headings[best], key, names))
            chosen = {n: each for n, each in chosen.items() if n == best or n not in twins}
            named |= dict.fromkeys(twins)
    for stops, doubt in _doubts(table, chosen, given, named, bool(names)):
        (problems if stops else warnings).append(doubt)
    if not (chosen or problems):
        problems.append("no column of a case; head them like 'inlet_pressure [kPa]'")
    units = {n: _unit(table, n, found) for n, found in chosen.items()}
    problems += [_of_unit(headings[n], chosen[n], names) for n in chosen if units[n] is None]
    problems += [f"line {row.line}: {row.problem}" for row in rows if row.problem][:_MOST_LINES]
    return CaseTable(
        [_case_in(row, headings, chosen, units, given) for row in rows if not row.problem],
        {headings[n]: found.key for n, found in chosen.items()},
        [f"{path.name}: {each}" for each in warnings + of_rows],
        tuple(problems),
        next((column.heading for column in table.columns if is_quality_at_chf(column)), ""),
    )


def _case_in(
    row: Row,
    headings: list[str],
    chosen: dict[int, Match],
    units: dict[int, str | None],
    given: Collection[str],
) -> CaseRow:
    case, other = {}, {}
    for n, (heading, cell) in enumerate(zip(headings, row.cells, strict=True)):
        if n not in chosen or not chosen[n].is_exact or chosen[n].key in SURFACE_KEYS:
            other[heading] = cell
        if units.get(n) is not None and cell.lower() not in _NOT_GIVEN:
            case[chosen[n].key] = f"{cell} {'' if _has_unit(cell) else units[n]}".strip()
    empty = list(_drop_unreadable(case))
    empty += [
        f"its {headings[n]!r} is empty, so a default stands in"
        for n, (key, *_) in chosen.items()
        if key in _HAVE_DEFAULTS and not {*case, *given}.intersection(family(key))
    ]
    return CaseRow(row.line, case, other, tuple(empty))


def naming(heading: str, name: str = IGNORE) -> str:
    """Return the option that names a column, as it is typed."""
    return f'--column "{heading}={name}"'


def _of_twins(twins: list[str], best: str, key: str, names: ColumnNames | None) -> str:
    count = "two" if len(twins) == 2 else len(twins)
    remedy = f"head the right one like {_example(key)!r}, and no other"
    if names:
        remedy = f"name the right one, like {naming(best, key)}"
    return f"{count} columns give {key}, {' and '.join(map(repr, twins))}; {remedy}"


def _of_unit(heading: str, found: Match, names: ColumnNames | None) -> str:
    needed, example = (
        "an absolute unit" if pressure_reference(found.unit) else "a unit",
        _example(found.key),
    )
    problem = f"column {heading!r} needs {needed} of {KEY_KINDS[found.key]}, like {example!r}"
    return problem + f"; give {naming(heading, example)} or {naming(heading)}" * bool(names)


def _drop_unreadable(case: dict[str, str]) -> Iterator[str]:
    """Drop values of the surface that cannot be read, like an angle of "<5", and yield warnings."""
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


def _choose(table: Table, has_flow: bool, named: dict[int, Match | None]) -> dict[int, Match]:
    """Return what each column gives, by its place. One that the user has named comes first, and
    then one that is headed by its key. Several may still give one key."""
    own = {n: each for n, each in named.items() if each}
    found = {
        n: each
        for n, column in enumerate(table.columns)
        if n not in named
        and (each := match(column))
        and (each.key not in SURFACE_KEYS or _unit(table, n, each) is not None)
        and each.key not in {other.key for other in own.values()}
    }
    exact = {each.key for each in found.values() if each.is_exact}
    exact |= {each.key for each in own.values()}
    found = own | {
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
    return dict(sorted(found.items()))


def _is_covered(key: str, exact: Collection[str]) -> bool:
    if key in _DUCT_KEYS:
        return any(
            other in exact for other in (_DUCT_KEYS[1:] if key == "diameter" else ["diameter"])
        )
    return any(other in exact for other in family(key))


def _doubts(
    table: Table,
    chosen: dict[int, Match],
    given: Collection[str],
    settled: Collection[int],
    can_name: bool,
) -> Iterator[tuple[bool, str]]:
    """Yield whether each doubt stops the table, and its words. Nothing is assumed over a column
    that may be the answer."""
    read = {each.key for each in chosen.values()}
    for n, column in enumerate(table.columns):
        has_numbers = any(is_value(split_quantity(row.cells[n])[0]) for row in table.rows)
        if n in chosen or n in settled or not has_numbers:
            continue
        keys = [found.key] if (found := match(column)) else resembled_keys(column)
        if not keys or any(read.intersection(family(key)) for key in keys):
            continue
        key, stated = keys[0], any(k in given for each in keys for k in family(each))
        doubt = f"column {column.heading!r} looks like {key}"
        remedy, instead = f"if it is, head it like {_example(key)!r}", f"--set {key}=…"
        if can_name:
            remedy += f" or give {naming(column.heading, _example(key))}"
            instead = f"{naming(column.heading)} or {instead}"
        if key == "inlet_pressure" and "sat" in column.name.lower():
            doubt += ", given as its boiling point"
            remedy = f"if so, add a column like {_example(key)!r}"
        if not (stated or found or key == "chf"):
            yield True, f"{doubt}; {remedy}, and if not, give {instead}"
        else:
            remedy = f"; {remedy}" * (not found or key in SURFACE_KEYS)
            yield False, f"{doubt}, but was not read as that{remedy}"


def _has_unit(cell: str) -> bool:
    return cell[-1:].isalpha() or " " in cell or cell.endswith(("%", "°"))


def _example(key: str) -> str:
    return f"{key} [{KINDS[KEY_KINDS[key]].example.split()[1]}]" if key in KEY_KINDS else key


def _unit(table: Table, n: int, found: Match) -> str | None:
    """Return it as a plan would have it, or None if the column lacks the unit that it needs."""
    if not (kind := KEY_KINDS.get(found.key)):
        return "%" if found.unit == "%" else ""
    if spelled := spelled_unit(found.unit, kind):
        return spelled.unit
    cells = [row.cells[n] for row in table.rows if row.cells[n].lower() not in _NOT_GIVEN]
    return "" if not found.unit and all(map(_has_unit, cells)) else None
