"""Dates and times of day, as loggers in any country write them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from rig.errors import InputError

DAY_S = 86400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MOMENT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[a-z]{3,9}\.? \d\d?,? \d{4})(?:[T_, ]+|$))?"
    r"(?:(\d{1,4}):(\d\d?)(?::(\d\d?))?(?:([.,:])(\d+))? ?([AP]M)?"
    r" ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?",
    re.I | re.A,
)


class Moment(NamedTuple):
    day: str  # as written; "" if there is none
    seconds: float | None  # since midnight
    zone_s: int | None  # ahead of UTC


def split_moment(cell: str) -> Moment | None:
    if not (match := _MOMENT.fullmatch(cell.strip())) or not match[0]:
        return None
    day, hours, minutes, seconds, mark, fraction, half, zone = match.groups()
    if hours is None:
        return Moment(day, None, None)
    if fraction and seconds is None:  # a spreadsheet's mm:ss.0
        hours, minutes, seconds = int(hours) // 60, int(hours) % 60, minutes
    hour = int(hours) % 12 + 12 * (half.upper() == "PM") if half else int(hours)
    if int(minutes) > 59 or int(seconds or 0) > 60 or (day and hour > 24):
        return None
    total = 3600.0 * hour + 60 * int(minutes) + int(seconds or 0)
    if fraction:  # BenchLink counts milliseconds after a colon
        total += float(f"0.{fraction.zfill(3) if mark == ':' else fraction}")
    zone_s = None
    if zone:
        digits = re.sub(r"\D", "", zone).ljust(4, "0")
        zone_s = (3600 * int(digits[:2]) + 60 * int(digits[2:])) * (-1 if zone[0] == "-" else 1)
    return Moment(day or "", total, zone_s) if abs(zone_s or 0) < DAY_S else None


def _evident_order(day: str) -> str | None:
    """Return a date's order, if a year of four digits or a month in letters shows it."""
    first, second, *_ = [*re.findall(r"[^\W_]+", day.lower()), "", ""]
    if len(first) == 4 and first.isdigit():
        return "ymd"
    return "mdy" if first[:3] in _MONTHS else "dmy" if second[:3] in _MONTHS else None


@lru_cache(maxsize=1024)
def day_number(day: str, order: str) -> int | None:
    """Return a date as a count of days, or None. `order` is used only if the date is ambiguous."""
    parts = re.findall(r"[^\W_]+", day.lower())
    if len(parts) != 3:
        return None
    order = _evident_order(day) or order
    year, month, number = (parts[order.index(letter)] for letter in "ymd")
    try:
        century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
        counted = _MONTHS.index(month[:3]) + 1 if month[:3] in _MONTHS else int(month)
        return date(century + int(year), counted, int(number)).toordinal()
    except (ValueError, OverflowError):
        return None


def date_order(days: Iterable[tuple[int, str]], source: str) -> str:
    """Return the order of the first date that can be read only one way. `days` are (line, date)."""
    doubtful = None
    for line, day in days:
        orders = ["dmy"] if "." in day else ["dmy", "mdy"]  # no country puts the month first there
        if re.fullmatch(r"\d\d-\d\d-\d\d", day):
            orders.append("ymd")
        fits = {order: number for order in orders if (number := day_number(day, order))}
        if len(fits) == 1 or (fits and not re.fullmatch(r"\d\d?\D\d\d?\D\d+", day)):
            return _evident_order(day) or next(iter(fits))
        if len(set(fits.values())) > 1:
            doubtful = doubtful or (line, day, fits)
    if not doubtful:
        return "dmy"
    line, day, fits = doubtful
    choices = " or ".join(
        f"--set date_order={order} for {date.fromordinal(number):%d %B %Y}"
        for order, number in fits.items()
    )
    raise InputError(f"{source}: line {line}: the date {day} is ambiguous; give {choices}")


def midnight(day: int, zone_s: int | None) -> datetime:
    zone = None if zone_s is None else timezone(timedelta(seconds=zone_s))
    return datetime.fromordinal(day).replace(tzinfo=zone)
