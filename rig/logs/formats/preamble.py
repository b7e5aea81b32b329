"""What a logger says above its table: how often it reads, when it began, and how it marks a
reading that is out of range."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from rig.errors import InputError
from rig.logs.formats.moments import date_order, day_number, midnight, split_moment
from rig.tables import to_number
from rig.units import heading_conversion

_LEAST_MARKER = 9999.0  # a smaller number after such a word is more likely an alarm's setting
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_BETWEEN = r"[\s:=]*"
_PACE = re.compile(
    r"(?:^|\t)[#%; ]*(?:(?:sampl(?:e|ing)|scan|log(?:ging)?|record(?:ing)?|stor(?:e|age)|time"
    r"|measur\w+|acq\w*|update|data)[ _]?(?:interval|period|rate|step|freq\w*)"
    r"|sampl(?:e|ing)(?:[ _]?time)?|interval|rate|delta[ _]?t|dt|abtast\w+|(?:mess)?intervall"
    r"|time between \w+|fs|(?P<counts>(?:samples|scans|readings)(?: per |/)s(?:ec(?:ond)?)?))"
    rf" ?(?:[(\[](?P<heading_unit>[^)\]]+)[)\]])?{_BETWEEN}(?P<number>\d+:\d\d:\d\d|{_NUMBER})"
    r"\s*(?P<unit>[^\s\d;,]*)",
    re.I,
)
_FURTHER_PART = re.compile(r" *(\d+(?:\.\d+)?) *([a-z]+)", re.I)  # as in "1 min 30 s"
_START = re.compile(
    r"[#%; ]*(?:(?:log|record\w*|acq\w*|test)[ _]?)?(?:(?:start\w*|began|trigger)[ _]?)?"
    rf"(?:(?:date|time|at)[ _/&]*)*{_BETWEEN}(.+)",
    re.I,
)
_MARKER = re.compile(
    r"(?:(?:over|under)[ _]?(?:range|load|flow)?|burn[ _]?out|open|error|invalid|missing"
    rf"|no[ _]?data)(?:[ _]?(?:value|code|data))?{_BETWEEN}({_NUMBER})(?![^\s,;])",
    re.I,
)
_SAMPLES_A_SECOND = re.compile(r"(k?)(?:sa?|samples?|scans?|pts)/s(?:ec)?|(k?)sps", re.I)


class Preamble(NamedTuple):
    rate_hz: float | None = None
    start: datetime | None = None
    overloads: tuple[float, ...] = ()


def read_preamble(rows: Iterable[Sequence[str]], order: str | None) -> Preamble:
    """Return what the rows above a table say. `order` is that of day and month, if it is known."""
    lines = ["\t".join(cell for cell in cells if cell) for cells in rows]
    markers = (_number(found[1]) for line in lines for found in _MARKER.finditer(line))
    overloads = sorted({each for each in markers if abs(each) >= _LEAST_MARKER})
    return Preamble(next(_rates_hz(lines), None), _start(lines, order), tuple(overloads))


def _number(text: str) -> float:
    return to_number(text, "," if "," in text else ".")


def _rates_hz(lines: Sequence[str]) -> Iterator[float]:
    for line in lines:
        # A decimal comma may have been taken for the border between two cells.
        if not (found := _PACE.search(re.sub(r"(?<=\d)\t(?=\d)", ".", line))):
            continue
        written = found["number"]
        unit = "S/s" if found["counts"] else found["heading_unit"] or found["unit"]
        if ":" in written:
            moment = split_moment(written)
            number, unit = (moment and moment.seconds) or 0.0, "s"
        else:
            number = _number(written)
        rate_hz = 0.0
        if counted := _SAMPLES_A_SECOND.fullmatch(unit):
            rate_hz = number * (1e3 if counted[1] or counted[2] else 1.0)
        elif line_to_hz := heading_conversion(unit, "rate"):
            rate_hz = number * line_to_hz[0]
        elif line_to_s := heading_conversion(unit.lower(), "time"):
            interval_s = number * line_to_s[0] + _further_s(found.string[found.end() :])
            rate_hz = 1 / interval_s if interval_s else 0.0
        if 0 < rate_hz < float("inf"):
            yield rate_hz


def _further_s(text: str) -> float:
    """Return the rest of an interval that is written in several units."""
    if not (part := _FURTHER_PART.match(text)):
        return 0.0
    unit = part[2].lower()
    to_s = heading_conversion("min" if unit == "m" else unit, "time")  # as in "0h1m30s"
    return float(part[1]) * to_s[0] + _further_s(text[part.end() :]) if to_s else 0.0


def _start(lines: Sequence[str], order: str | None) -> datetime | None:
    """Return the start, which may take two lines. A date that reads two ways gives none."""
    day, seconds, zone_s = "", None, None
    for line in lines:
        found = _START.fullmatch(line)
        if found and (moment := split_moment(found[1].replace("\t", " "))):
            day = day or moment.day
            if seconds is None:
                seconds, zone_s = moment.seconds, moment.zone_s
    try:
        number = day and day_number(day, order or date_order([(0, day)], ""))
    except InputError:
        return None
    if not number or seconds is None or seconds > 86400 or not 1 < number < 3_000_000:
        return None
    return midnight(number, zone_s) + timedelta(seconds=seconds)
