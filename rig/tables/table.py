"""Finds the headings among a file's rows, and gives the rows under them."""

import re
from collections import Counter, deque
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from rig.errors import InputError
from rig.tables.cells import (
    Column,
    are_units,
    decimal_mark,
    ends_early,
    is_value,
    kind_of_unit,
    to_number,
    with_point,
)
from rig.tables.rows import LOOK_AHEAD_ROWS, RawRows, split_on_spaces

LARGEST_TABLE_BYTES = 50_000_000
LARGEST_LOG_BYTES = 50_000_000_000
MOST_COLUMNS = 2000
CUT_OFF = "the last line is cut off; complete it and add a line break, or remove it"
_SUMMARIES = {"total", "sum", "mean", "average", "summe", "mittelwert"}
ROWS_COMPARED = 50  # with a last line that has no ending


class Row(NamedTuple):
    line: int  # in the file, for messages
    cells: list[str]  # one a column, trimmed; numbers have a decimal point and no grouping
    problem: str | None = None  # why the cells cannot be trusted

    @property
    def is_cut_off(self) -> bool:
        return self.problem == CUT_OFF


class Table(NamedTuple):
    source: str
    columns: list[Column]
    rows: list[Row]


class Stream:
    """A table that is read as it is gone through, once. Its cells are as they were written.

    The headings are the first row that has one of `keys`, or else the row above the numbers.
    """

    def __init__(
        self, raw: RawRows, keys: Collection[str] = (), decimal: str = "", is_log: bool = False
    ) -> None:
        self.source, self._raw, self._is_log = raw.source, raw, is_log
        trimmed = ((line, [cell.strip() for cell in cells]) for line, cells in raw.rows)
        head = list(islice((each for each in trimmed if any(each[1])), LOOK_AHEAD_ROWS))
        if not head:
            raise InputError(f"{self.source}: the file is empty; check the path")
        if max(_width(cells) for _, cells in head) > MOST_COLUMNS:
            raise InputError(f"{self.source}: over {MOST_COLUMNS} columns; remove some")
        rows = [cells for _, cells in head]
        at, first = _named_headings(rows, keys) or _headings_above_numbers(rows)
        self._headings = rows[max(at, 0) : first]
        self.head = [each for each in head[first:] if not _is_comment(each[1])]
        widths = Counter(_width(cells) for _, cells in self.head)
        self.columns = _columns(self._headings, widths.most_common(1)[0][0] if widths else 0)
        for column, unit in zip(self.columns, [*self._headings, [], []][1], strict=False):
            if kind_of_unit(below := unit.strip("[]() ")) and below not in ("", "-", column.unit):
                raise InputError(
                    f"{self.source}: column {column.heading!r} has {unit!r} under it; "
                    "give its unit once"
                )
        if not decimal and raw.delimiter:
            decimal = decimal_mark(self.head, raw.delimiter, self.source, is_log)
        self.decimal = decimal if raw.delimiter else "."

    def __iter__(self) -> Iterator[Row]:
        width, raw = len(self.columns), self._raw
        repeated = {cells[0] for cells in self._headings}
        before: deque[list[str]] = deque(maxlen=ROWS_COMPARED)
        for line, cells in chain(self.head, raw.rows):
            if not any(map(str.strip, cells)) or _is_comment(cells):
                continue
            if cells[0].strip() in repeated and [c.strip() for c in cells] in self._headings:
                continue  # a logger that was started again
            count, problem = len(cells), None
            if line == raw.unfinished_line and before and self._is_cut(cells, before):
                problem = CUT_OFF
            elif count > width and _width(cells) > width:
                problem = f"{_width(cells)} cells under {width} headings; look for a stray comma"
            elif self._is_log and cells[0].strip().lower() in _SUMMARIES:
                problem = "it sums up other rows"
            before.append(cells)
            yield Row(line, cells if count == width else (cells + [""] * width)[:width], problem)

    def _is_cut(self, cells: list[str], before: Sequence[list[str]]) -> bool:
        if len(cells) < min(len(before[-1]), len(self.columns)):
            return True
        if self._is_log:
            return ends_early(cells, before)
        # People type 30 under 28.5 and save with no line ending, so it takes a lost digit to tell.
        at = slice(len(cells) - 1, len(cells))
        last, *above = (abs(to_number("".join(row[at]), self.decimal)) for row in (cells, *before))
        return len(above) > 2 and all(5 * last < each and each % 1 for each in above)


def open_table(path: Path, keys: Collection[str] = (), decimal: str = "") -> Stream:
    """A log, of any length."""
    return Stream(RawRows.of_file(path, LARGEST_LOG_BYTES, decimal), keys, decimal, is_log=True)


def read_table(path: Path, keys: Collection[str] = ()) -> Table:
    """A small table, whole. `keys` are headings that it may have, as `Column.key` spells them."""
    stream = Stream(RawRows.of_file(path, LARGEST_TABLE_BYTES), keys)
    rows = [
        row._replace(cells=[with_point(cell.strip(), stream.decimal) for cell in row.cells])
        for row in stream
    ]
    return Table(stream.source, stream.columns, rows)


def _width(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not any(
        is_value(cell.strip()) for cell in cells[1:]
    )


def _named_headings(rows: list[list[str]], keys: Collection[str]) -> tuple[int, int] | None:
    """Where the headings and the data start. A title may hold a key too, but fewer."""
    found = [sum(Column.of(cell).key in keys for cell in cells) for cells in rows] if keys else [0]
    if not max(found):
        return None
    at = found.index(max(found))
    return at, at + 1 + (at + 1 < len(rows) and are_units(rows[at + 1]))


def _headings_above_numbers(rows: list[list[str]]) -> tuple[int, int]:
    """Data is the commonest pattern of values; (-1, 0) if nothing stands above it."""
    patterns = [frozenset(n for n, cell in enumerate(cells) if is_value(cell)) for cells in rows]
    counts = Counter(reversed(patterns))
    usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
    if not usual:
        return 0, 1

    def names_columns(n: int) -> bool:
        words = {at for at, cell in enumerate(rows[n]) if cell} - patterns[n]
        # Time,101,102, but not a first row of data with a damaged cell.
        numbered = min(usual) in words and len(patterns[n]) > 1
        numbered = numbered and all(rows[n][at].isdigit() for at in patterns[n])
        numbered = numbered and not (n and not patterns[n - 1] and _width(rows[n - 1]) > max(usual))
        spaced = len(rows[n]) == 1 and len(split_on_spaces(rows[n][0])) >= len(usual)
        return bool(words) and (2 * len(words & usual) > len(usual) or numbered or spaced)

    first = patterns.index(usual)
    above = [n for n in range(first) if names_columns(n)]
    at = next((n for n in reversed(above) if _width(rows[n]) > 1), above[-1] if above else -1)
    if at < 0 and first and not patterns[first - 1]:
        at = first - 1
    if at > 0 and _width(rows[at - 1]) >= _width(rows[at]) and are_units(rows[at]):
        return at - 1, at + 1
    return at, at + 1 + (0 <= at < first - 1 and are_units(rows[at + 1]))


def _columns(headings: list[list[str]], data_width: int) -> list[Column]:
    names, units = [*headings, [], []][:2]
    names = [names[0].lstrip("#% ") or names[0], *names[1 : _width(names)]] if names else []
    if len(names) == 1 < data_width:  # typed with spaces, above rows that have tabs
        for split in (
            re.split(r"\s{2,}", names[0]),
            re.split(r"(?<=[\])])\s+", names[0]),
            split_on_spaces(names[0]),
        ):
            if len(split) == data_width:
                names = split
                break
    width = len(names) or data_width
    names, units = ((each + [""] * width)[:width] for each in (names, units))
    return [
        Column.of(name or f"column {n}", unit)
        for n, (name, unit) in enumerate(zip(names, units, strict=True), 1)
    ]
