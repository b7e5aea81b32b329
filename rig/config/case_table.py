"""A table of cases: a row an operating point, a unit in each column's heading."""

from pathlib import Path
from typing import NamedTuple

from rig.config.case import FLOW_KEYS, KEY_KINDS, Case
from rig.errors import InputError
from rig.tables import Column, read_table
from rig.units import KINDS, conversion


class CaseRow(NamedTuple):
    line: int  # in the file, for messages
    case: dict[str, str]  # keys of `Case`, with units, as a plan would have them
    other: dict[str, str]  # the columns that pass through, by heading


def read_cases(path: Path, has_flow: bool = False) -> list[CaseRow]:
    """Another way of giving the flow passes through if there is a mass velocity, or if the cases
    `has_flow` from elsewhere."""
    table = read_table(path, Case.model_fields)
    keys = [column.key for column in table.columns if column.key in Case.model_fields]
    flows = [key for key in FLOW_KEYS if key in keys]
    kept = ["mass_velocity"] if has_flow else flows[:1]
    keys = [key for key in keys if key not in FLOW_KEYS or key in kept]
    if not keys:
        raise InputError(f"{path}: no column of a case; head them like 'inlet_pressure [kPa]'")
    if twice := next((key for key in keys if keys.count(key) > 1), None):
        raise InputError(f"{path}: two columns are headed {twice}; remove or rename one")
    for n, column in enumerate(table.columns):
        if column.key in keys:
            _check_unit(path, column, [row.cells[n] for row in table.rows])
    cases = []
    for line, cells, problem in table.rows:
        if problem:
            raise InputError(f"{path}: line {line}: {problem}")
        row = CaseRow(line, {}, {})
        for column, cell in zip(table.columns, cells, strict=True):
            if column.key not in keys:
                row.other[column.heading] = cell
            elif cell:
                unit = "" if column.unit == "-" or _has_unit(cell) else column.unit
                row.case[column.key] = f"{cell} {unit}".strip()
        cases.append(row)
    return cases


def _has_unit(cell: str) -> bool:
    return cell[-1:].isalpha() or " " in cell or cell.endswith(("%", "°"))


def _check_unit(path: Path, column: Column, cells: list[str]) -> None:
    kind = KEY_KINDS.get(column.key)
    if not kind or (not column.unit and all(_has_unit(cell) for cell in cells if cell)):
        return
    try:
        conversion(column.unit, kind)
    except ValueError:
        example = f"{column.key} [{KINDS[kind].example.split()[1]}]"
        raise InputError(
            f"{path}: column {column.heading!r} needs a unit of {kind}, like {example!r}"
        ) from None
