"""Readings that no heated wall could give."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from rig.detection.health import Health
from rig.detection.sensors import JITTER_TIMES, JUMP_TIMES, SignalCheck
from rig.detection.series import Log, first, spans
from rig.reduction.averages import Array

HOTTEST_K = 2100.0  # past the range of any common thermocouple
_JUMP_K = 20.0
_IMPOSSIBLE_JUMP_K = 500.0
_LONGEST_JUMP_S = 5.0  # a wall can go anywhere between readings further apart
_DIP_K = 20.0
_LONGEST_DIP_S = 900.0
_SAME_FAULT_S = 60.0
_LEAST_STILL_ROWS, _LEAST_STILL_S = 50, 30.0  # a logger may repeat a reading for less
_OTHERS_MOVE_K = 3.0  # then a sound thermocouple on the same wall would have moved too


class Fault(NamedTuple):
    wall: str
    start_s: float
    end_s: float
    what: str

    def __str__(self) -> str:
        return (
            f"sensor fault: {self.wall} {self.what}; its readings from {self.start_s:.1f} to "
            f"{self.end_s:.1f} s are left out"
        )


def find_other_faults(log: Log, others: Mapping[str, Array]) -> list[Fault]:
    """Return the faults of the thermometers that are not on a wall."""
    if not others:
        return []
    both = replace(
        log, names=[*others, *log.names], walls=np.column_stack([*others.values(), log.walls])
    )
    return find_faults(both, len(others))[0]


def find_faults(log: Log, only_first: int | None = None) -> tuple[list[Fault], Array]:
    """Return the faults, and the walls' readings without them.

    Faults that are close together on one sensor are joined.
    """
    walls, faults = log.walls.copy(), []
    for column, name in enumerate(log.names[:only_first]):
        found, suspects = [], _suspects(log.times, walls[:, column])
        for finder in (_unread, _jumps, _dips, _stuck):
            sensor = _Sensor(log, column, walls[:, column], suspects)
            for start_s, end_s, what in list(finder(sensor)):
                found.append(Fault(name, start_s, end_s, what))
                rows = np.searchsorted(log.times, start_s), log.times.searchsorted(end_s, "right")
                walls[slice(*rows), column] = np.nan
        joined: list[Fault] = []
        for fault in sorted(found):
            if joined and fault.start_s <= joined[-1].end_s + _SAME_FAULT_S:
                longer = max(joined[-1], fault, key=lambda each: each.end_s - each.start_s)
                end_s = max(joined[-1].end_s, fault.end_s)
                joined[-1] = joined[-1]._replace(end_s=end_s, what=longer.what)
            else:
                joined.append(fault)
        faults += joined
    return sorted(faults, key=lambda fault: fault.start_s), walls


class _Suspects(NamedTuple):
    """The times at which a live run would have begun to doubt a sensor."""

    jumped_s: list[float]
    frozen_s: list[float]


def _suspects(times: Array, values: Array) -> _Suspects:
    """Put the readings through the check of a live run. With no heat capacity to go by, any change
    of `_JUMP_K` is a jump, and no wandering is odd."""
    check, found = SignalCheck(_JUMP_K / JUMP_TIMES), _Suspects([], [])
    check.heat(0.0, math.inf)
    possible = (values > 0) & (values <= HOTTEST_K)
    for time, value in zip(times[possible].tolist(), values[possible].tolist(), strict=True):
        was = check.health
        if (health := check.fault(time, value, 0.0)) is Health.JUMPED:
            found.jumped_s.append(time)
        elif health is Health.FROZEN and was is not health:
            found.frozen_s.append(time)
    return found


class _Sensor:
    """One wall's readings, and what the rest of the log was doing."""

    def __init__(self, log: Log, column: int, values: Array, suspects: _Suspects) -> None:
        self.log, self.known, self.suspects = log, ~np.isnan(values), suspects
        self.times, self.values = log.times[self.known], values[self.known]
        self._others = [log.walls[:, n] for n in range(len(log.names)) if n != column]
        changes = np.abs(np.diff(self.values))
        self.scatter = float(np.median(changes)) if len(changes) else 0.0

    def _between(self, values: Array, start_s: float, end_s: float) -> Array:
        part = values[self.log.index(start_s) : self.log.index(end_s) + 1]
        return part[~np.isnan(part)]

    def others_move(self, start_s: float, end_s: float) -> list[float]:
        parts = (self._between(other, start_s, end_s) for other in self._others)
        return [float(np.ptp(part)) for part in parts if len(part)]

    def heat(self, start_s: float, end_s: float) -> Array | None:
        if self.log.heat is None:
            return None
        return part if len(part := self._between(self.log.heat, start_s, end_s)) else None


_Found = Iterator[tuple[float, float, str]]


def _unread(sensor: _Sensor) -> _Found:
    times = sensor.log.times
    # A channel that is logged more slowly than the rest has empty rows as a matter of course.
    usual = np.median(np.diff(np.flatnonzero(sensor.known))) if len(sensor.times) > 1 else 1
    for start, stop in spans(~sensor.known):
        if usual == 1 or stop - start > 5 * usual:
            yield times[start], times[stop - 1], "gave no reading"
    for start, stop in spans((sensor.values <= 0) | (sensor.values > HOTTEST_K)):
        yield sensor.times[start], sensor.times[stop - 1], "read an impossible temperature"


def _jumps(sensor: _Sensor) -> _Found:
    """Yield jumps that no wall could make.

    A wall has heat capacity, so it gathers speed, and cannot stop dead or turn straight back.
    """
    times, values = sensor.times, sensor.values
    changes = np.diff(values)
    least, resume = max(_JUMP_K, JITTER_TIMES * sensor.scatter), 0
    for at in np.flatnonzero(np.isin(times, sensor.suspects.jumped_s)).tolist():
        if at <= resume or abs(jump := changes[at - 1]) <= least:
            continue
        before = values[at - 1]
        if abs(jump) < _IMPOSSIBLE_JUMP_K and _could_be_real(sensor, at):
            continue
        back = np.abs(values[at:] - before) < 0.3 * abs(jump)
        back[1:] |= changes[at:] / jump < -0.7
        resume = at + first(back, len(back))
        yield times[at], times[resume - 1], f"jumped by {jump:+.0f} K between two readings"


def _could_be_real(sensor: _Sensor, at: int) -> bool:
    times, values = sensor.times, sensor.values
    jump, interval = values[at] - values[at - 1], times[at] - times[at - 1]
    until = times[min(at + 2, len(times) - 1)]
    heat = sensor.heat(times[max(at - 3, 0)], until)
    if heat is not None and np.ptp(heat) > 0.2 * np.abs(heat).max():
        return True
    # A logger may repeat each reading for several rows.
    earlier, later = values[max(at - 20, 0) : at][::-1], values[at : at + 20]
    lead = (earlier[0] - earlier[first(earlier != earlier[0], 0)]) / jump
    follow = (later[first(later != later[0], 0)] - later[0]) / jump
    if (np.abs(later[1:3] - earlier[0]) < 0.2 * abs(jump)).any() and abs(lead) < 0.5:
        return False
    noise = 3 * sensor.scatter / abs(jump)
    if interval > _LONGEST_JUMP_S or max(lead, follow) > 0.1 + noise:
        return True
    others = sensor.others_move(times[at - 1], until)
    if others and np.median(others) > 0.3 * abs(jump):
        return True
    # Boiling's onset and rewetting are sudden, but leave the wall warmer than it was unheated.
    return bool(jump < 0 and values[at] > values[:at].min() + 5.0)


def _dips(sensor: _Sensor) -> _Found:
    """Yield dips far below the readings on both sides with the heat on, as of a loose junction."""
    times, values = sensor.times, sensor.values
    if len(values) < 10:
        return
    span = min(round(2 * _LONGEST_DIP_S / sensor.log.interval), 2 * len(values)) | 1
    depth = median_filter(values, span, mode="nearest") - values
    least = max(_DIP_K, 8 * sensor.scatter)
    for start, stop in spans(depth > 0.1 * least):
        if start == 0 or stop == len(values) or depth[start:stop].max() < least:
            continue
        lowest = start + int(values[start:stop].argmin())
        fall = min(values[start - 1], values[stop]) - values[lowest]
        if fall < 0.8 * least:
            continue
        start_s, end_s = times[start], times[stop - 1]
        heat = sensor.heat(start_s - 0.2 * (end_s - start_s), times[lowest])
        others = sensor.others_move(start_s, times[lowest])
        snaps_back = np.diff(values[lowest : stop + 1]).max() > 0.25 * fall
        coldest_yet = values[lowest] < values[:start].min() - least
        if snaps_back and coldest_yet and sensor.log.interval < _LONGEST_JUMP_S:
            unexplained = True  # whatever the flux says: it may be worked out from this sensor
        elif others and min(others) < 0.1 * fall:
            unexplained = heat is None or heat.min() > 0.1 * heat.max()
        elif heat is not None:
            unexplained = heat.min() > 0.8 * heat.max() > 0
            # A wall that swings, or rewets between two excursions, stays above where it began.
            unexplained &= values[lowest] < values[0] + 0.25 * (values[start - 1] - values[0])
        else:
            unexplained = snaps_back
        if unexplained:
            yield start_s, end_s, f"fell by {fall:.0f} K and came back, with no cause in the log"


def _stuck(sensor: _Sensor) -> _Found:
    """Yield the spans in which a reading stands still while the other walls move."""
    frozen_s = np.array(sensor.suspects.frozen_s)
    for start, stop in spans(np.diff(sensor.values) == 0) if len(frozen_s) else ():
        start_s, end_s = sensor.times[start], sensor.times[stop]
        is_long = stop - start >= _LEAST_STILL_ROWS and end_s - start_s >= _LEAST_STILL_S
        if is_long and ((frozen_s >= start_s) & (frozen_s <= end_s)).any():
            others = sensor.others_move(start_s, end_s)
            if others and min(others) > _OTHERS_MOVE_K:
                yield start_s, end_s, "stood still while the other walls moved"
