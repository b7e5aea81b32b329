"""Rises of a wall that the heat put into it does not explain.

A wetted wall's resistance to its fluid does not grow with heat flux, and its answer to a change
of power dies away. So its rise over any span is bounded by the share by which the heat rose and
by the pace it already had. Every span is tried, from two samples to the whole log, so that a
burn-out of one second and a dry-out of ten minutes meet the same test.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rig.detection.series import Indices, Log, Means, Noise, corner, first, smoothed
from rig.reduction.averages import Array

_LEAST_RISE_K = 10.0
_LEAST_RATE_K_S = 0.03  # slower is creep: fouling, or a bath whose pressure drifts
_LEAST_SUPERHEAT_K = 20.0
_ROOM_K = 293.15
_STILL_HEATED = 0.85  # of the heat at take-off
_RUNAWAY_K = 25.0


class Excursion(NamedTuple):
    wall: str
    start_s: float  # it takes off
    clear_s: float  # it is plainly under way
    peak_s: float
    end_s: float  # it is back down, or the log ends
    from_K: float
    rise_K: float
    pace_K_s: float  # over the first half of the rise
    recovered: bool  # came back with the heat still on
    levelled: bool  # stopped a little higher, and stayed there with the heat still on

    @property
    def ran_away(self) -> bool:
        return not (self.recovered or self.levelled)


class _Rise(NamedTuple):
    seen: int  # the point by which it is beyond doubt
    anchor: int
    span: int


def find_excursions(log: Log) -> list[Excursion]:
    """Return the excursions in an evenly sampled log, sorted by time.

    Walls that go up together count once, as the gravest of them.
    """
    found = [each for n in range(len(log.names)) for each in _Wall(log, n).excursions()]
    kept: list[Excursion] = []
    for each in sorted(found, key=lambda e: (not e.ran_away, e.clear_s)):
        if not any(each.start_s <= e.end_s and e.start_s <= each.peak_s for e in kept):
            kept.append(each)
    return sorted(kept, key=lambda e: e.start_s)


class _Wall:
    def __init__(self, log: Log, column: int) -> None:
        self.log, self.name, self.reading = log, log.names[column], log.walls[:, column]
        self.interval = log.interval
        self.values = self.reading
        if log.fluid is not None:  # a wall follows its fluid up, but a colder fluid is no excursion
            warmest = np.maximum.accumulate(smoothed(log.fluid, round(10 / self.interval)))
            self.values = self.reading - (warmest - warmest[0])
        self.noise = Noise(self.values, self.interval)
        self.points = self.noise.points_for(0.7)
        self.smooth = smoothed(self.values, self.points)
        self.means = Means(self.values)
        self.heat = None if log.heat is None else Means(log.heat)
        self.cold = self._unheated()

    def _unheated(self) -> float:
        """Guess the wall's temperature with no heat.

        Too low a guess only makes the test cautious.
        """
        coolest, heat = float(self.smooth.min()), self.log.heat
        if self.log.fluid is not None:
            return min(coolest, float(self.log.fluid[0]))
        if heat is None or heat[: int(self.smooth.argmin()) + 1].min() < 0.1 * heat.max():
            return coolest
        return min(coolest, _ROOM_K)

    def excursions(self) -> Iterator[Excursion]:
        free_from, ran_away = 0, False
        for rise in sorted(self._rises()):
            if rise.anchor >= free_from:
                excursion = self._follow(rise, free_from)
                yield excursion
                over = excursion.peak_s if excursion.levelled else excursion.end_s
                free_from = self.log.index(over)
                ran_away |= excursion.ran_away
        if not ran_away and (climb := self._endless_climb()) and climb.anchor >= free_from:
            yield self._follow(climb, free_from)

    def _endless_climb(self) -> _Rise | None:
        """Return a dry-out that has no calm before it to judge by, if there is one.

        At constant heat it keeps its pace until the heat is cut or the log ends, which the answer
        to a power step does not.
        """
        if self.heat is None or self.log.heat is None:
            return None
        points = max(3, round(10 / self.interval))
        heat, top = smoothed(self.log.heat, points), int(self.smooth.argmax())
        if (end := top - 2 * points) <= 0 or (held := heat[end]) <= 0:
            return None
        changed = np.abs(heat - held) > 0.03 * held
        start, stop = (
            end - first(changed[end::-1], end),
            end + first(changed[end:], len(heat) - end),
        )
        part = (stop - start) // 6
        goes_on = stop < len(heat) and heat[stop : stop + 3 * points].min() > held / 2
        if goes_on or part * self.interval < 20:
            return None
        _, early, _, middle, _, late = self.means.parts(np.array([start]), part, 6)[:, 0]
        doubt = 3 * self.noise.typical(part)
        least = max(1.5 * _LEAST_RISE_K + doubt, _LEAST_RATE_K_S * 4 * part * self.interval)
        at_first = early - 1.5 * (late - early) / 4
        if late - early < least or late - middle < 0.9 * (middle - early) - doubt:
            return None
        if (before := heat[max(0, start - 2 * points)]) > 0.1 * held:
            superheat = max(self.smooth[start] - self.cold, _LEAST_SUPERHEAT_K)
            if late < self.smooth[start] + superheat * (held / before - 1) + least:
                return None
        # A block that warms from cold is as straight, but starts from the fluid's temperature.
        return _Rise(start + 4 * part, start + part, 0) if at_first > self.cold + 15 else None

    def _rises(self) -> Iterator[_Rise]:
        count, span = len(self.values), 2
        while span < count:
            part = max(1, span // 4)
            anchors = np.arange(count - span, 3, -max(1, span // 16))
            least = max(_LEAST_RISE_K, _LEAST_RATE_K_S * span * self.interval)
            reached = self.means.over(anchors + span - part, part)
            anchors = anchors[reached - self.means.over(anchors - part, part) > least]
            if len(anchors):
                reached = self.means.over(anchors + span - part, part)
                backs = {max(4, round(span * share)) for share in (0.25, 0.5, 1, 4)}
                bound = np.min([self._bound(anchors, span, back) for back in backs], axis=0)
                margin = np.hypot(least, 5 * self.noise.before(anchors, part))
                for anchor in anchors[reached > bound + margin].tolist():
                    yield _Rise(anchor + span - 1, anchor, span)
            span = max(span + 1, round(span * 1.3))

    def _bound(self, anchors: Indices, span: int, back: int) -> Array:
        """Return the hottest that a wet wall could be `span` points on.

        It is judged from the last `back` points.
        """
        half = back // 2
        walls = self.means.parts(anchors - 4 * half, half, 4)
        level, gained = walls.max(axis=0), walls[3] - walls[2]
        if back > span:
            level = np.maximum(level, walls[3] + gained / 2)
        superheat = np.maximum(level - self.cold, _LEAST_SUPERHEAT_K)
        if self.heat is None:
            # Any rise may be a power step, but hardly one that adds half to the superheat.
            by_heat = np.where(level - self.cold > _LEAST_RISE_K, 0.5 * superheat + 10, np.inf)
        else:
            before = self.heat.parts(anchors - 4 * half, half, 4)
            part = max(1, span // 4)
            after = self.heat.parts(anchors, part, -(-span // part))
            least, most = before.min(axis=0), np.maximum(before.max(axis=0), after.max(axis=0))
            heated = least > 0.01 * np.abs(most)
            per_heat = superheat / np.where(heated, least, 1.0)
            by_heat = np.where(heated, per_heat * (most - least), np.inf)
            gained = gained - per_heat * np.maximum(before[3] - before[2], 0.0)
        # Twice the pace, since a sensor deep in a block gathers speed for a while.
        doubt = 2 * self.noise.typical(half)
        by_pace = np.maximum(2 * gained + doubt, 0.7 * doubt) * span / half
        judged = anchors >= 4 * half
        if self.heat is not None and doubt > 1.0:  # noise can feign a pause in the first warming
            judged &= self.heat.parts(anchors - 2 * span, max(1, span // 4), 8).min(0) > least / 3
        return np.where(judged, level + by_heat + by_pace, np.inf)

    def _follow(self, rise: _Rise, earliest: int) -> Excursion:
        points = min(self.points, max(1, (rise.seen - rise.anchor) // 4))
        smooth, last = smoothed(self.values, points), len(self.values) - 1
        since = max(earliest, rise.anchor - rise.span // 2)
        start = since + corner(self.values[since : rise.seen + 1])
        back = max(4, self.points, (rise.seen - start) // 4)
        level = float(np.median(smooth[max(0, start - back) : start + 1]))
        top = start + int(smooth[start : rise.seen + 1].argmax())
        low = smooth[start : top + 1] < level + _LEAST_RISE_K / 2
        clear = min(top, top + 1 - first(low[::-1], len(low)))
        height = np.maximum.accumulate(smooth[top:]) - level
        end = top + first(smooth[top:] - level < 0.3 * height, last + 1 - top)
        peak = top + int(smooth[top : max(end, top + 1)].argmax())
        recovered = end <= last and self._heated(start, end, back)
        levelled = False
        if not recovered:
            # Carried on for long at not much more than the temperature where it was first seen.
            later = min(last, top + max(3 * (top - start), round(60 / self.interval)))
            highest = smooth[top : later + 1].max()
            levelled = bool(
                later < last
                and highest - level < min(_RUNAWAY_K, 1.5 * height[0])
                and self._heated(start, later, back)
            )
            if levelled:
                peak, end = top + int(smooth[top : later + 1].argmax()), later
        start_s, clear_s, peak_s, end_s = self.log.times[[start, clear, peak, min(end, last)]]
        from_K, rise_K = level + self.reading[start] - self.values[start], smooth[peak] - level
        halfway = max(1, first(smooth[start:] > level + rise_K / 2, 1))
        pace = rise_K / 2 / (halfway * self.interval)
        return Excursion(
            self.name, start_s, clear_s, peak_s, end_s, from_K, rise_K, pace, recovered, levelled
        )

    def _heated(self, start: int, end: int, back: int) -> bool:
        """Return whether the heat stayed on from `start` until well after `end`.

        A measured flux dips in any excursion, and comes back for a moment when a block that was
        switched off rewets.
        """
        hold = max(end - start, round(10 / self.interval))
        if (heat := self.log.heat) is None:  # then the wall must not go on to cool down
            level = self.smooth[start]
            lowest = self.smooth[end : end + 2 * hold].min()
            return bool(lowest > level - 0.3 * (level - self.cold))
        usual = float(np.median(heat[max(0, start - back) : start + 1]))
        lowest = smoothed(heat[start : end + 1], (end - start) // 8).min()
        after = heat[end : end + hold]
        return bool(
            lowest > (0.1 if self.log.power is None else _STILL_HEATED) * usual
            and after[len(after) // 2 :].mean() > _STILL_HEATED * usual
        )
