"""A table of cases: a row an operating point, a unit in each column's heading."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rig.config.case import KEY_KINDS, Case
from rig.config.documents import read_text
from rig.config.units import KINDS, conversion
from rig.errors import InputError

_HEADING = re.compile(r"\s*(.*?)\s*(?:[\[(]\s*(.*?)\s*[\])])?\s*", re.S)


class CaseRow(NamedTuple):
    line: int  # in the file, for messages
    case: dict[str, Any]  # keys of `Case`, with units, as a plan would have them
    other: dict[str, Any]  # the columns that pass through, by heading


def read_cases(path: Path) -> list[CaseRow]:
    rows = csv.reader(io.StringIO(read_text(path)))
    headings = next(rows, [])
    columns = list(_columns(path, headings))
    if not any(key for key, _ in columns):
        raise InputError(f"{path}: no column of a case; head them like 'inlet_pressure [kPa]'")
    cases = []
    for cells in rows:
        if any(cell.strip() for cell in cells):
            row = CaseRow(rows.line_num, {}, {})
            for heading, (key, unit), cell in zip(headings, columns, cells, strict=False):
                if key is None:
                    row.other[heading.strip()] = cell.strip()
                elif cell.strip():
                    row.case[key] = f"{cell.strip()} {unit}".strip()
            cases.append(row)
    return cases


def _columns(path: Path, headings: list[str]) -> Iterator[tuple[str | None, str]]:
    for heading in headings:
        match = _HEADING.fullmatch(heading)
        assert match
        key, unit = match[1].lower().replace(" ", "_"), match[2] or ""
        if kind := KEY_KINDS.get(key):
            try:
                conversion(unit, kind)
            except ValueError:
                example = KINDS[kind].example.split()[1]
                raise InputError(
                    f"{path}: column {heading!r} needs a unit of {kind}, like '{key} [{example}]'"
                ) from None
        yield (key if key in Case.model_fields else None), unit
