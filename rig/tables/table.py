"""Gives the rows under a file's headings, and keeps count of all that it passes over."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from rig.errors import InputError
from rig.tables.cells import (
    decimal_mark,
    ends_early,
    is_value,
    split_quantity,
    to_number,
    with_point,
)
from rig.tables.columns import Column
from rig.tables.headings import columns_of, find_headings, width_of
from rig.tables.rows import LOOK_AHEAD_ROWS, SPACES, RawRows

LARGEST_TABLE_BYTES = 50_000_000
LARGEST_LOG_BYTES = 50_000_000_000
MOST_COLUMNS = 2000
CUT_OFF = "the last line is cut off; complete it and add a line break, or remove it"
_SUMMARIES = {"total", "sum", "mean", "average", "summe", "mittelwert"}
_NOTES_NAMED = 5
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
    warnings: list[str]


class Stream:
    """A table that is read as it is gone through, once. Its cells are as they were written."""

    def __init__(
        self,
        raw: RawRows,
        is_key: Callable[[Column], bool] | None = None,
        decimal: str = "",
        is_log: bool = False,
    ) -> None:
        self.source, self.raw, self._is_log = raw.source, raw, is_log
        trimmed = ((line, [cell.strip() for cell in cells]) for line, cells in raw.rows)
        head = []
        for line, cells in islice((each for each in trimmed if any(each[1])), LOOK_AHEAD_ROWS):
            if width_of(cells) > MOST_COLUMNS:
                raise InputError(f"{self.source}: over {MOST_COLUMNS} columns; remove some")
            head.append((line, cells))
        if not head:
            raise InputError(f"{self.source}: the file is empty; check the path")
        rows = [cells for _, cells in head]
        found = find_headings(rows, is_key)
        self.heading_rows = rows[: found.first]  # with any title, which a logger repeats too
        self.heading_lines = [line for line, _ in head[found.top : found.first]]
        self.lines_above = found.top
        self._read_ahead = head[found.first :]
        self.head = [each for each in self._read_ahead if not _is_comment(each[1])]
        width = _commonest(width_of(cells) for _, cells in self.head)
        if raw.delimiter == SPACES and found.names[:-width] in (["#"], ["%"]):  # as a comment
            found = found._replace(names=found.names[1:])
        self.cells_a_line = _commonest(len(cells) for _, cells in self.head)
        # A spreadsheet gives every line as many cells, so a full line has no stray comma.
        self._room = max(map(len, rows[found.top : found.first]), default=0)
        self._room = self._room if raw.delimiter else MOST_COLUMNS
        self.columns = columns_of(found, width, self._room, self.source)
        if not decimal and raw.delimiter:
            decimal = decimal_mark(self.head, raw.delimiter, self.source, is_log)
        self.decimal = decimal if raw.delimiter else "."
        self.comments = self.repeated_headings = self._margin_notes = 0
        self._first_notes: list[str] = []

    @property
    def warnings(self) -> list[str]:
        """Return the warnings so far. They are complete once all rows have been read."""
        more = self._margin_notes - len(self._first_notes)
        notes = "; ".join(self._first_notes) + f"; and {more} more" * bool(more)
        return self.raw.warnings + [f"notes beside the table were left out: {notes}"] * bool(notes)

    def __iter__(self) -> Iterator[Row]:
        width, raw = len(self.columns), self.raw
        repeated = {cell for cells in self.heading_rows for cell in cells if not is_value(cell)}
        before: deque[list[str]] = deque(maxlen=ROWS_COMPARED)
        for line, cells in chain(self._read_ahead, raw.rows):
            if not any(map(str.strip, cells)):
                continue
            if _is_comment(cells):
                self.comments += 1
                continue
            if cells[0].strip() in repeated and self._is_heading_again(line, cells):
                self.repeated_headings += 1
                continue
            count, problem = len(cells), None
            if line == raw.unfinished_line and before and self._is_cut(cells, before):
                problem = CUT_OFF
            elif count > width and width_of(cells) > width and not self._has_note(line, cells):
                problem = f"{width_of(cells)} cells under {width} headings; look for a stray comma"
            elif self._is_log and cells[0].strip().lower() in _SUMMARIES:
                problem = "it sums up other rows"
            before.append(cells)
            yield Row(line, cells if count == width else (cells + [""] * width)[:width], problem)

    def _is_heading_again(self, line: int, cells: list[str]) -> bool:
        """Return whether a row repeats the headings, as when a logger is started again."""
        if (cells := [cell.strip() for cell in cells]) in self.heading_rows:
            return True
        names = {column.heading for column in self.columns} | {c.name for c in self.columns}
        if 2 * len(names.intersection(cells)) > len(self.columns) > 1:
            raise InputError(
                f"{self.source}: line {line}: the headings change; split the file here"
            )
        return False

    def _has_note(self, line: int, cells: list[str]) -> bool:
        """Return whether the cells past the last column are a note, and not part of the row."""
        width = len(self.columns)
        beside = [cell.strip() for cell in cells[width:] if cell.strip()]
        if len(cells) > self._room and (
            is_value(split_quantity(beside[0])[0])
            or any(
                is_value(cell.strip()) and not has_values
                for cell, has_values in zip(cells, self._holds_values, strict=False)
            )
        ):
            return False
        self._margin_notes += 1
        if len(self._first_notes) < _NOTES_NAMED:
            self._first_notes.append(f"{' '.join(beside)[:80]!r} at line {line}")
        return True

    @cached_property
    def _holds_values(self) -> list[bool]:
        width = len(self.columns)
        rows = [cells for _, cells in self.head if width_of(cells) <= width]
        filled = (
            [row[n] for row in rows if row[n : n + 1] not in ([], [""])] for n in range(width)
        )
        return [2 * sum(map(is_value, cells)) > len(cells) for cells in filled]

    def _is_cut(self, cells: list[str], before: Sequence[list[str]]) -> bool:
        if len(cells) < min(len(before[-1]), len(self.columns)):
            return True
        if self._is_log:
            return ends_early(cells, before)
        # People type 30 under 28.5 and save with no line ending, so it takes a lost digit to tell.
        at = slice(len(cells) - 1, len(cells))
        last, *above = (abs(to_number("".join(row[at]), self.decimal)) for row in (cells, *before))
        return len(above) > 2 and all(5 * last < each and each % 1 for each in above)


def open_log(
    path: Path, is_key: Callable[[Column], bool] | None, decimal: str, encoding: str
) -> Stream:
    """Open a log as a stream of rows, so that it need not fit in memory."""
    return Stream(RawRows(path, LARGEST_LOG_BYTES, True, decimal, encoding), is_key, decimal, True)


def read_table(
    path: Path, is_key: Callable[[Column], bool] | None = None, most_rows: int | None = None
) -> Table:
    """Read a small table whole. `is_key` recognises the headings that it may have."""
    stream, rows = Stream(RawRows(path, LARGEST_TABLE_BYTES, False), is_key), list[Row]()
    for row in stream:
        if len(rows) == most_rows:
            raise InputError(f"{path}: over {most_rows:,} rows, the limit here; split the table")
        parts = (split_quantity(cell.strip()) for cell in row.cells)
        rows.append(row._replace(cells=[with_point(n, stream.decimal) + u for n, u in parts]))
    warnings = stream.warnings
    if stream.comments:
        warnings.append(f"lines that begin with # were taken as comments: {stream.comments}")
    return Table(stream.source, stream.columns, rows, warnings)


def _commonest(counts: Iterable[int]) -> int:
    """Return the commonest count, or the least of those that tie."""
    tally = Counter(counts)
    return max(sorted(tally), key=lambda count: tally[count], default=0)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not any(
        is_value(cell.strip()) for cell in cells[1:]
    )
