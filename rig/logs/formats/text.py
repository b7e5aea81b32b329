"""A log that is a table: CSV, text, a workbook, or a Keysight BenchLink export."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from rig.errors import InputError
from rig.logs.formats.moments import DAY_S, Moment, date_order, day_number, midnight, split_moment
from rig.logs.maps import Reading
from rig.logs.tracks import (
    ASSUMED_RATE_HZ,
    Chunk,
    Floats,
    Track,
    is_named_as_time,
    rows_at_once,
    seconds_per_count,
)
from rig.tables import Column, Row, Stream, kind_of_unit, open_table, to_number

Cells = Sequence[Sequence[str]]  # column by column
_LATEST_S = 1e12  # beyond it, a time is damage or an overload
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)? ?(?![eE][-+]?\d)([^\d\s.,:/+-]\S{0,9})")


def table_track(path: Path, reading: Reading, benchlink: bool = False) -> Track:
    def opened() -> Stream:  # BenchLink's list of channels can be longer than its data
        return open_table(path, ["scan"] if benchlink else [], reading.decimal or "")

    stream = opened()
    head = [(cells + [""] * len(stream.columns)) for _, cells in stream.head]
    rows: Iterable[Row] = stream
    for n, column in enumerate(stream.columns):
        if unit := _unit_in_cells(column, [row[n] for row in head if row[n]]):
            stream.columns[n], rows = Column.of(column.name, unit), _without(unit, n, rows)
            for row in head:
                row[n] = row[n].removesuffix(unit)
    forms = [_form([row[n] for row in head], stream.decimal) for n in range(len(stream.columns))]
    at = _time_column(stream.columns, forms, reading)
    kept = [n for n in range(len(forms)) if n != at or reading.sample_rate]
    track = Track(path, [stream.columns[n] for n in kept], "rate")
    if at is not None:
        track.time_columns = [stream.columns[at]]
    clock: Callable[[Cells], Floats]
    if at is None or reading.sample_rate:
        clock = _Counter(reading.sample_rate or ASSUMED_RATE_HZ)
    elif forms[at] == "number":
        track.clock, scale = "elapsed", seconds_per_count(path, stream.columns[at], reading)

        def clock(cells: Cells) -> Floats:
            return scale * numbers(cells[at], stream.decimal)
    else:
        dates = [n for n, form in enumerate(forms) if form == "date" and abs(n - at) == 1]
        day_at = dates[0] if dates and forms[at] == "time" else at
        track.time_columns.append(stream.columns[day_at])
        track.clock = "day" if forms[day_at] == "time" else "date"
        order: str = reading.date_order or "dmy"
        if track.clock == "date" and not reading.date_order:
            moments = ((row.line, split_moment(row.cells[day_at])) for row in opened())
            order = date_order(((line, m.day) for line, m in moments if m and m.day), str(path))
        short = track.clock == "day" and _counts_minutes(stream, at, reading)
        clock = _Calendar(track, at, day_at, order, short)
    track.chunks = chunks_of(track, rows, kept, clock, stream.decimal)
    return track


def chunks_of(
    track: Track,
    rows: Iterable[Row],
    kept: list[int],
    clock: Callable[[Cells], Floats],
    decimal: str,
) -> Iterator[Chunk]:
    """Rows that cannot be trusted, or that have no time, are left out with a warning."""
    remaining, left_out, first = iter(rows), 0, ""
    while batch := list(islice(remaining, rows_at_once(len(kept)))):
        if batch[-1].is_cut_off:
            line = batch.pop().line
            track.warnings.append(f"line {line}, the last, is cut off and was left out")
            if not batch:
                break
        cells = list(zip(*(row.cells for row in batch), strict=True))
        times, values = clock(cells), np.empty((len(batch), len(kept)))
        sound = (np.abs(times) < _LATEST_S) & np.array([not row.problem for row in batch])
        for n, column in enumerate(kept):
            values[:, n] = numbers(cells[column], decimal)
            unread = np.flatnonzero(np.isnan(values[:, n]) & sound).tolist()
            if words := [at for at in unread if cells[column][at].strip()]:
                example = (0, batch[words[0]].line, cells[column][words[0]].strip())
                count, line, word = track.words.get(n, example)
                track.words[n] = count + len(words), line, word
        if not sound.all():
            row = batch[int(sound.argmin())]
            first = first or f"line {row.line}: {row.problem or 'its time cannot be read'}"
            left_out += int((~sound).sum())
        if sound.any():
            yield times[sound], values[sound]
    if left_out:
        track.warnings.append(f"rows left out: {left_out}, the first at {first}")


def numbers(cells: Sequence[str], decimal: str) -> Floats:
    joined = "\n".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):  # else float() would misread
        plain = cells if decimal == "." else joined.replace(",", ".").split("\n")
        try:
            return np.array([cell or "nan" for cell in plain], float).reshape(len(cells))
        except ValueError:
            pass
    known = {cell: to_number(cell, decimal) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def _unit_in_cells(column: Column, cells: list[str]) -> str:
    """Some loggers write "70.2 C" in every cell."""
    units = [match[1] for cell in cells if (match := _WITH_UNIT.fullmatch(cell))]
    unit = units[0] if 2 * len(units) > len(cells) and len(set(units)) == 1 else ""
    return unit if unit and column.unit in ("", unit) and kind_of_unit(unit) else ""


def _without(unit: str, at: int, rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        row.cells[at] = row.cells[at].strip().removesuffix(unit)
        yield row


def _form(cells: list[str], decimal: str) -> str:
    """What most of a column's first cells are."""

    def form(cell: str) -> str:
        if not math.isnan(to_number(cell, decimal)):
            return "number"
        if not (moment := split_moment(cell)):
            return "text"
        if moment.seconds is None or cell.endswith("T00:00:00"):  # a workbook's date
            return "date"
        return "moment" if moment.day else "time"

    forms = [form(cell) for cell in cells[:50] if cell]
    return max(("number", "moment", "time", "date", "text"), key=forms.count) if forms else "text"


def _time_column(columns: list[Column], forms: list[str], reading: Reading) -> int | None:
    if reading.time and reading.time.column and (named := reading.time.among(columns)):
        at = named[0]
        return at + 1 if forms[at : at + 2] == ["date", "time"] else at
    counted = [n for n, c in enumerate(columns) if forms[n] == "number" and is_named_as_time(c)]
    stamps = [n for form in ("moment", "time") for n, each in enumerate(forms) if each == form]
    return next(iter(stamps + counted), None)


def _counts_minutes(stream: Stream, at: int, reading: Reading) -> bool:
    """Whether 12:30 is minutes and seconds, as a stopwatch has it."""
    column, cells = stream.columns[at], [row[at] for _, row in stream.head if row[at:]]
    if not all(re.fullmatch(r"\d+:\d\d", cell) for cell in cells if ":" in cell):
        return False
    unit = ((reading.time and reading.time.unit) or column.unit).lower()
    if unit not in ("mm:ss", "m:ss", "min:s", "min:sec", "hh:mm", "h:mm"):
        raise InputError(
            f"{stream.source}: column {column.heading!r}: {cells[0]} is ambiguous; give "
            "--set time.unit=mm:ss or --set time.unit=hh:mm"
        )
    return unit.startswith("m")


class _Counter:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._rows = rate_hz, 0

    def __call__(self, cells: Cells) -> Floats:
        first, self._rows = self._rows, self._rows + len(cells[0])
        return np.arange(first, self._rows) / self._rate_hz


class _Calendar:
    """Seconds since the midnight before the first row."""

    def __init__(self, track: Track, at: int, day_at: int, order: str, minutes: bool) -> None:
        self._minutes = minutes
        self._track, self._at, self._day_at, self._order = track, at, day_at, order
        self._first: tuple[int, int] | None = None  # day and zone
        self._last_s, self._days = 0.0, 0

    def __call__(self, cells: Cells) -> Floats:
        texts: Iterable[str] = cells[self._at]
        if self._minutes:
            texts = (f"{text.strip()}.0" for text in texts)
        elif self._day_at != self._at:
            days = (day.strip().removesuffix("T00:00:00") for day in cells[self._day_at])
            texts = map(" ".join, zip(days, texts, strict=True))
        return np.array([self._seconds(m) if (m := split_moment(t)) else math.nan for t in texts])

    def _seconds(self, moment: Moment) -> float:
        seconds = moment.seconds or 0.0  # spreadsheets write midnight as a bare date
        if self._track.clock == "day":
            self._days += seconds < self._last_s - DAY_S / 2
            self._last_s = seconds
            return self._days * DAY_S + seconds
        if not (day := day_number(moment.day, self._order)):
            return math.nan
        if not self._first:
            self._first, self._track.start = (day, moment.zone_s or 0), midnight(day, moment.zone_s)
        zone_change = 0 if moment.zone_s is None else moment.zone_s - self._first[1]
        return (day - self._first[0]) * DAY_S + seconds - zone_change
