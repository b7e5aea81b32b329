"""Puts files on one clock: those with the same columns follow one another, and others join."""

import math
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from rig.errors import InputError
from rig.logs.formats.moments import DAY_S
from rig.logs.maps import LogMap
from rig.logs.spool import Spool

Series = list[Spool]  # files that follow one another
_EPOCH_LIKE_S = 1e7  # four months: a count from 1970 or 1904, not from the start of a test


def in_series(spools: list[Spool]) -> list[Series]:
    def keys(spool: Spool) -> set[str]:
        return {column.key for column in spool.track.columns}

    def continues(series: Series, spool: Spool) -> bool:
        ours, theirs = keys(series[-1]), keys(spool)
        alike = ours <= theirs or theirs <= ours or 3 * len(ours & theirs) > 2 * len(ours | theirs)
        last = series[-1].track
        same_group = last.group == spool.track.group or ours == theirs
        return alike and same_group and last.path != spool.track.path

    found: list[Series] = []
    for spool in spools:
        if series := next((each for each in found if continues(each, spool)), None):
            series.append(spool)
        else:
            found.append([spool])
    return found


def align(every: list[Series], log_map: LogMap, warnings: list[str]) -> datetime | None:
    """Shift each spool onto the clock of the first series, and return the date of time zero."""
    main = every[0]
    reference = main[0]
    for series in every:
        for spool in series:
            own = log_map.reading_of(spool.track.path).offset
            joined = all(spool.track.path != each.track.path for each in main)
            offset = log_map.offset if own is None and joined else own
            if series is not main and offset is None:
                _check_comparable(spool, reference)
            spool.shift_s = _clock_shift(spool, series[0], reference) + (offset or 0.0)
        _put_in_order(series, warnings)
    for series in every[1:]:
        first, last = series[0].span_s[0], series[-1].span_s[1]
        apart = first > main[-1].span_s[1] or last < main[0].span_s[0]
        if apart and series[0].track.path != reference.track.path:
            raise InputError(
                f"{series[0].track.path}: its columns differ from {reference.track.path.name}'s, "
                "so it is joined on time, but the two share no time; --set "
                f'offset="{main[0].span_s[0] - first + (log_map.offset or 0):.10g} s" would start '
                "them together"
            )
    zero = min(series[0].span_s[0] for series in every)
    if reference.track.clock in ("elapsed", "rate") and abs(zero) < _EPOCH_LIKE_S:
        zero = 0.0  # the log's own times are the ones that its owner knows
    for series in every:
        for spool in series:
            spool.shift_s -= zero
    start = reference.track.start
    return start + timedelta(seconds=zero) if start and abs(zero) < 1e9 else None


def _is_calendar(spool: Spool) -> bool:
    return spool.track.clock in ("date", "day")


def _check_comparable(spool: Spool, reference: Spool) -> None:
    if _is_calendar(spool) != _is_calendar(reference) and spool.track.path != reference.track.path:
        raise InputError(
            f"{spool.track.path}: it cannot be joined to {reference.track.path.name}, since only "
            'one has clock times; say how much later it starts, like --set offset="0 s"'
        )


def _clock_shift(spool: Spool, first: Spool, reference: Spool) -> float:
    """Return the seconds that put a spool on the reference's clock. `first` begins its series."""
    start, theirs = spool.track.start, reference.track.start
    if start and theirs:
        if bool(start.tzinfo) != bool(theirs.tzinfo):  # unknown, so left to `offset`
            start, theirs = (each.replace(tzinfo=each.tzinfo or UTC) for each in (start, theirs))
        return (start - theirs).total_seconds()
    if _is_calendar(spool) and _is_calendar(reference):  # a time of day, on the nearest day
        since_midnight = [each.first_s + _past_midnight(each) for each in (spool, reference)]
        lead = math.remainder(since_midnight[0] - since_midnight[1], DAY_S)
        return reference.first_s + lead - spool.first_s
    if _is_calendar(spool) == _is_calendar(reference):
        return 0.0
    if _is_calendar(spool) and spool is not first and _is_calendar(first):
        return _clock_shift(spool, first, first) + reference.first_s - first.first_s
    return reference.first_s - (first if not _is_calendar(spool) else spool).first_s


def _past_midnight(spool: Spool) -> float:
    start = spool.track.start
    if not start:
        return 0.0
    return (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def _put_in_order(series: Series, warnings: list[str]) -> None:
    for a, b in pairwise(series):
        if b.track.clock == "day":  # on the day that puts it nearest the file before
            b.shift_s += DAY_S * round((a.span_s[1] - b.span_s[0]) / DAY_S)
    by_time = sorted(series, key=lambda spool: spool.span_s)
    clashes = [
        (a, b) for a, b in pairwise(by_time) if b.span_s[0] < a.span_s[1] or b.span_s == a.span_s
    ]
    if not clashes:
        series[:] = by_time
        return
    if all(spool.track.clock == "date" for spool in series):
        a, b = clashes[0]
        raise InputError(
            f"{b.track.path}: it has the columns of {a.track.path.name} and overlaps it in time; "
            "leave one out, or rename its columns to join the two"
        )
    for a, b in pairwise(series):
        if (overlap := a.span_s[1] - b.span_s[0]) < 0:
            continue
        b.shift_s += overlap + (a.interval_s or b.interval_s)
        if b.track.clock != "rate":
            warnings.append(
                f"{b.track.path.name}: its clock starts again, so it was put straight after "
                f"{a.track.path.name}"
            )
