"""Finds a table's times, in one column or spread over several."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from rig.errors import InputError
from rig.logs.formats.moments import DAY_S, Moment, date_order, day_number, midnight, split_moment
from rig.logs.formats.preamble import Preamble
from rig.logs.maps import Reading
from rig.logs.tracks import (
    ASSUMED_RATE_HZ,
    Floats,
    Track,
    is_named_as_time,
    seconds_per_count,
    time_unit,
    without_plot,
)
from rig.tables import Column, to_number
from rig.tables.batches import Batch, Cells

# Counts that could only be dates from 1995 to 2040: their span, their unit in seconds, their name.
_EPOCHS = (
    (2.87e9, 4.3e9, 1.0, "seconds since 1904"),
    (7.9e8, 2.21e9, 1.0, "seconds since 1970"),
    (7.9e11, 2.21e12, 1e-3, "milliseconds since 1970"),
    (7.9e14, 2.21e15, 1e-6, "microseconds since 1970"),
    (7.9e17, 2.21e18, 1e-9, "nanoseconds since 1970"),
    (34_700, 51_200, DAY_S, "a spreadsheet's days"),
)
_FRACTIONS = (
    (r"m(illi)?_?s(ec(ond)?s?)?|millis", 1e-3),
    (r"([uμ]|micro)_?s(ec(ond)?s?)?", 1e-6),
    (r"n(ano)?_?s(ec(ond)?s?)?", 1e-9),
    (r"frac\w*|sub_?sec\w*|sec(ond)?s?(_frac\w*)?", 1.0),
)
_PARTS = (
    *("year|yyyy|jahr", "month|monat", "day|dd|tag"),
    *("hours?|hh|hr|stunde", "min(ute)?s?", "sec(ond)?s?|ss|sekunde"),
)
_SECONDS = re.compile(r"(?<=\d:\d\d:)\d\d(\.\d+)?(?![.,:\d])")


class Head(NamedTuple):
    """A table's first rows."""

    columns: list[Column]
    cells: list[list[str]]  # column by column, without the empty ones
    forms: list[str]
    decimal: str
    preamble: Preamble

    def numbers(self, at: int) -> Floats:
        values = np.array([to_number(cell, self.decimal) for cell in self.cells[at]])
        return np.compress(np.isfinite(values), values)


class Clock(NamedTuple):
    times_of: Callable[[Batch], Floats]
    used: list[int]  # columns


def form_of(cells: list[str], decimal: str) -> str:
    """Return what most of a column's first cells are: a number, moment, time, date or text."""

    def form(cell: str) -> str:
        if not math.isnan(to_number(cell, decimal)):
            return "number"
        if not (moment := split_moment(cell)):
            return "text"
        if moment.seconds is None or cell.endswith("T00:00:00"):  # a workbook's date
            return "date"
        return "moment" if moment.day else "time"

    forms = [form(cell) for cell in cells[:50]]
    return max(("number", "moment", "time", "date", "text"), key=forms.count) if forms else "text"


def numbers(cells: Cells, decimal: str) -> Floats:
    if isinstance(cells, np.ndarray):
        return cells
    joined = "\n".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):  # else float() would misread
        plain = cells if decimal == "." else joined.replace(",", ".").split("\n")
        try:
            return np.array([cell or "nan" for cell in plain], float).reshape(len(cells))
        except ValueError:
            pass
    known = {cell: to_number(cell, decimal) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def find_clock(
    track: Track, head: Head, reading: Reading, again: Callable[[int], Iterator[tuple[int, str]]]
) -> Clock:
    """Return how a table's times are read, and note that in the track.

    `again` reads a column from the start, with its line numbers.
    """
    parts = [] if reading.time and reading.time.column else _parts(head)
    at = parts[0] if parts else _time_column(head, reading)
    track.time_columns = [] if at is None else [head.columns[n] for n in parts or [at]]
    if at is None and not reading.sample_rate and (stated_hz := head.preamble.rate_hz):
        track.start = head.preamble.start
        track.clock = "date" if track.start else "elapsed"
        since = f" from {track.start.isoformat(' ')}" if track.start else ""
        track.understood.append(f"time: {stated_hz:g} Hz{since}, as the heading says")
        return Clock(_Counter(stated_hz), [])
    if at is None or reading.sample_rate:
        rate_hz = reading.sample_rate or ASSUMED_RATE_HZ
        track.understood.append(
            f"time: {rate_hz:g} Hz, {'as given' if reading.sample_rate else 'ASSUMED'}"
        )
        return Clock(_Counter(rate_hz), [])
    if parts:
        clock, how = Clock(_by_parts(track, parts, head.decimal), parts), "parts of a time"
    elif head.forms[at] == "number":
        clock, how = _by_count(track, head, at, reading)
    else:
        clock, how = _by_calendar(track, head, at, reading, again)
    if fraction := _fraction(head, clock.used):
        clock = _with_fraction(track.path, head, clock, *fraction)
    track.time_columns = [head.columns[n] for n in clock.used]
    named = " and ".join(repr(column.heading) for column in track.time_columns)
    track.understood.append(f"time: {named}, as {how}")
    return clock


def with_own_times(head: Head) -> list[range]:
    """Return the columns that go with each column of times, if a table has several that differ."""
    named = [n for n, c in enumerate(head.columns) if head.forms[n] == "number"]
    stems = {n: re.sub(r"[ ._]?\d+$", "", without_plot(head.columns[n]).name) for n in named}
    firsts = [n for n in named if is_named_as_time(head.columns[n]._replace(name=stems[n]))]
    firsts = [n for n in firsts if time_unit(head.columns[n]) or len(stems[n]) > 1]  # not T1, T2
    ends = [*firsts[1:], len(head.columns)]
    if (
        firsts[:1] == [0]
        and len({stems[n] for n in firsts}) == 1
        and (len({tuple(head.cells[n]) for n in firsts}) > 1 or _is_of_a_plot(head, 0))
        and all(end - first > 1 for first, end in zip(firsts, ends, strict=True))
    ):
        return list(map(range, firsts, ends))
    return [range(len(head.columns))]


def _is_of_a_plot(head: Head, at: int) -> bool:
    """Return whether a column of times is named after the same plot as the next column."""
    plots = [column.name.partition(" - ")[2] for column in head.columns[at : at + 2]]
    return bool(plots[0]) and plots == [plots[0]] * 2


def _parts(head: Head) -> list[int]:
    """Return the columns of hour, minute and second, after those of a date if there are any."""
    found = [
        next((n for n, c in enumerate(head.columns) if re.fullmatch(names, c.key)), -1)
        for names in _PARTS
    ]
    if any(n < 0 or head.forms[n] != "number" for n in found[3:]) or {"moment", "time"} & {
        *head.forms
    }:
        return []
    return found if min(found) >= 0 and {head.forms[n] for n in found} == {"number"} else found[3:]


def _rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(len(steps) and values[-1] > values[0] and (steps >= 0).mean() > 0.9)


def _epoch(values: Floats) -> tuple[float, str] | None:
    for low, high, seconds, name in _EPOCHS:
        if _rises(values) and low < np.median(values) < high:
            is_day_count = seconds == DAY_S
            if not is_day_count or (np.median(np.diff(values)) < 0.01 and (values % 1).any()):
                return seconds, name
    return None


def _time_column(head: Head, reading: Reading) -> int | None:
    columns, forms = head.columns, head.forms
    if reading.time and reading.time.column and (named := reading.time.among(columns)):
        at = min(named, key=lambda n: forms[n] == "text")
        return at + 1 if forms[at : at + 2] == ["date", "time"] else at
    counts = [n for n, form in enumerate(forms) if form == "number"]
    found = [n for form in ("moment", "time") for n, each in enumerate(forms) if each == form]
    found.sort(key=lambda n: len(set(head.cells[n])) < 2)  # not one that says when it began
    found += [n for n in counts if is_named_as_time(columns[n])]
    found += [n for n in counts[:1] if re.fullmatch(r"time_?\.?\d+", columns[n].key)]
    for n in counts[:3]:  # whatever it is called
        unit, values = columns[n].unit, head.numbers(n)
        if (time_unit(columns[n]) and unit.lower() != "min" and _rises(values)) or (
            not unit and _epoch(values)
        ):
            found.append(n)
    return next(iter(found), None)


def _by_count(track: Track, head: Head, at: int, reading: Reading) -> tuple[Clock, str]:
    column, track.clock = head.columns[at], "elapsed"
    is_stated = time_unit(column) or column.unit or (reading.time and reading.time.unit)
    if not is_stated and (epoch := _epoch(head.numbers(at))):
        scale, how = epoch
    elif not is_stated and _is_of_a_plot(head, at):
        scale, how = 1.0, "seconds"
        track.warnings.append(
            "a chart's times have no unit, and were taken as seconds; if they count samples, give "
            "--set sample_rate"
        )
    else:
        scale = seconds_per_count(track.path, column, reading)
        how = "seconds" if scale == 1 else f"counts of {scale:g} s"
    return Clock(lambda batch: scale * numbers(batch.columns[at], head.decimal), [at]), how


def _by_calendar(
    track: Track,
    head: Head,
    at: int,
    reading: Reading,
    again: Callable[[int], Iterator[tuple[int, str]]],
) -> tuple[Clock, str]:
    dates = [n for n, form in enumerate(head.forms) if form == "date"]
    day_at = min(dates, key=lambda n: abs(n - at)) if dates and head.forms[at] == "time" else at
    track.clock = "day" if head.forms[day_at] == "time" else "date"
    order: str = reading.date_order or "dmy"
    if track.clock == "date" and not reading.date_order:
        order = date_order(_days(again(day_at)), str(track.path))
    short = track.clock == "day" and _counts_minutes(track.path, head, at, reading)
    how = "a time of day" if track.clock == "day" else f"dates in the order {order}"
    return Clock(_Calendar(track, at, day_at, order, short), sorted({at, day_at})), how


def _days(cells: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Yield each day once, with the line on which it begins."""
    last = "\n"
    for line, cell in cells:
        if not cell.startswith(last) and (moment := split_moment(cell)) and moment.day:
            last = moment.day
            yield line, last


def _counts_minutes(path: Path, head: Head, at: int, reading: Reading) -> bool:
    """Return whether 12:30 means minutes and seconds, as on a stopwatch."""
    column, cells = head.columns[at], head.cells[at]
    if not all(re.fullmatch(r"\d+:\d\d", cell) for cell in cells if ":" in cell):
        return False
    unit = ((reading.time and reading.time.unit) or column.unit).lower()
    if unit not in ("mm:ss", "m:ss", "min:s", "min:sec", "hh:mm", "h:mm"):
        raise InputError(
            f"{path}: column {column.heading!r}: {cells[0]} is ambiguous; give "
            "--set time.unit=mm:ss or --set time.unit=hh:mm"
        )
    return unit.startswith("m")


def _fraction(head: Head, used: list[int]) -> tuple[int, float] | None:
    """Return the column that holds the times' fractions, and its unit in seconds, if any does."""
    if any(
        re.search(r"(^\d+|:\d\d)[.,]\d*[1-9]\d*($|[ Z+-])|:\d\d:\d\d:", c)
        for c in head.cells[used[-1]]
    ):
        return None
    for n, column in enumerate(head.columns):
        if n in used or head.forms[n] != "number" or not len(values := head.numbers(n)):
            continue
        name = re.sub(r"^(time|timestamp|stamp)_?", "", column.key) or column.unit.lower()
        for names, seconds in _FRACTIONS:
            if re.fullmatch(names, name):
                seconds = 1e-3 if seconds == 1 and time_unit(column) == "ms" else seconds
                if values.min() >= 0 and values.max() * seconds < 1:
                    return n, seconds
    return None


def _with_fraction(path: Path, head: Head, clock: Clock, at: int, seconds: float) -> Clock:
    def times_of(batch: Batch) -> Floats:
        fractions = seconds * np.nan_to_num(numbers(batch.columns[at], head.decimal))
        if (fractions > 1).any():
            name = head.columns[at].name
            raise InputError(
                f"{path}: line {batch.lines[int((fractions > 1).argmax())]}: {name!r} passes a "
                f"second, so it is no fraction of one; give --set time={name} if it is the time"
            )
        return clock.times_of(batch) + fractions

    return Clock(times_of, [*clock.used, at])


def _by_parts(track: Track, parts: list[int], decimal: str) -> Callable[[Batch], Floats]:
    has_date = len(parts) > 3
    track.clock = "date" if has_date else "day"
    calendar = _Calendar(track, 0, 0, "ymd", minutes=False)

    def times_of(batch: Batch) -> Floats:
        times = []
        rows = zip(*(numbers(batch.columns[n], decimal).tolist() for n in parts), strict=True)
        for *day, hour, minute, second in rows:
            written = "-".join(f"{each:02.0f}" for each in day)
            moment = Moment(written, 3600 * hour + 60 * minute + second, None)
            times.append(calendar.seconds(moment))
        return np.array(times)

    return times_of


class _Counter:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._rows = rate_hz, 0

    def __call__(self, batch: Batch) -> Floats:
        first, self._rows = self._rows, self._rows + len(batch.lines)
        return np.arange(first, self._rows) / self._rate_hz


class _Calendar:
    """Seconds since the midnight before the first row."""

    def __init__(self, track: Track, at: int, day_at: int, order: str, minutes: bool) -> None:
        self._minutes = minutes
        self._track, self._at, self._day_at, self._order = track, at, day_at, order
        self._first: tuple[int, int] | None = None  # day and zone
        self._last_s, self._days = 0.0, 0

    def __call__(self, batch: Batch) -> Floats:
        columns = cast(list[Sequence[str]], batch.columns)
        texts: Iterable[str] = columns[self._at]
        if self._minutes:
            texts = (f"{text.strip()}.0" for text in texts)
        elif self._day_at != self._at:
            days = (day.strip().removesuffix("T00:00:00") for day in columns[self._day_at])
            texts = map(" ".join, zip(days, texts, strict=True))
        times, minute, minute_s = [], "", math.nan
        for text in texts:  # most rows differ from the last only in their seconds
            found = _SECONDS.search(text)
            if not found or (seconds := float(found[0])) >= 61:
                whole, seconds = text, 0.0
            else:
                whole = f"{text[: found.start()]}00{text[found.end() :]}"
            if whole != minute:
                moment = split_moment(minute := whole)
                minute_s = self.seconds(moment) if moment else math.nan
            times.append(minute_s + seconds)
        return np.array(times)

    def seconds(self, moment: Moment) -> float:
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
