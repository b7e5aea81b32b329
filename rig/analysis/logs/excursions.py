"""Rises of a wall that the heat put into it does not explain.

A wetted wall's resistance to its fluid does not grow with heat flux, and its answer to a change
of power dies away. So its rise over any span is bounded by the share by which the heat rose and
by the pace it already had. Every span is tried, from two samples to the whole log, so that a
burn-out of one second and a dry-out of ten minutes meet the same test.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rig.analysis.logs.signals import Indices, Log, Means, Noise, corner, first, smoothed
from rig.control.history import Array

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
    """Of an even log, in order. Walls that go up together count once, by the gravest."""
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
        """The wall with no heat. Too low a guess only makes the test more cautious."""
        coolest, heat = float(self.smooth.min()), self.log.heat
        if self.log.fluid is not None:
            return min(coolest, float(self.log.fluid[0]))
        if heat is None or heat[: int(self.smooth.argmin()) + 1].min() < 0.1 * heat.max():
            return coolest
        return min(coolest, _ROOM_K)

    def excursions(self) -> Iterator[Excursion]:
        free_from = 0
        for rise in sorted(self._rises()):
            if rise.anchor >= free_from:
                excursion = self._follow(rise, free_from)
                yield excursion
                over = excursion.peak_s if excursion.levelled else excursion.end_s
                free_from = self.log.index(over)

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
                backs = {max(4, span // share) for share in (4, 2, 1)}
                bound = np.min([self._bound(anchors, span, back) for back in backs], axis=0)
                margin = np.hypot(least, 6 * self.noise.before(anchors, part))
                for anchor in anchors[reached > bound + margin].tolist():
                    yield _Rise(anchor + span - 1, anchor, span)
            span = max(span + 1, round(span * 1.3))

    def _bound(self, anchors: Indices, span: int, back: int) -> Array:
        """The hottest that a wetted wall could be `span` points on, judged from `back` points."""
        half = back // 2
        walls = self.means.parts(anchors - 4 * half, half, 4)
        level, gained = walls.max(axis=0), walls[3] - walls[2]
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
        by_pace = np.maximum(2 * gained + doubt, doubt) * span / half
        return np.where(anchors >= 4 * half, level + by_heat + by_pace, np.inf)

    def _follow(self, rise: _Rise, earliest: int) -> Excursion:
        smooth, last = self.smooth, len(self.smooth) - 1
        since = max(earliest, rise.anchor - rise.span // 2)
        start = since + corner(self.values[since : rise.seen + 1])
        back = max(4, self.points, (rise.seen - start) // 4)
        level = float(np.median(smooth[max(0, start - back) : start + 1]))
        top = start + int(smooth[start : rise.seen + 1].argmax())
        clear = start + first(smooth[start : top + 1] > level + _LEAST_RISE_K / 2, top - start)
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
        moments = self.log.times[[start, clear, peak, min(end, last)]].tolist()
        shift = self.reading[start] - self.values[start]
        rise_K = float(smooth[peak] - level)
        start_s, clear_s, peak_s, end_s = moments
        return Excursion(
            self.name, start_s, clear_s, peak_s, end_s, level + shift, rise_K, recovered, levelled
        )

    def _heated(self, start: int, end: int, back: int) -> bool:
        """Whether the heat stayed on from `start` until well after `end`. A measured flux dips
        in any excursion, and comes back for a moment when a block that was switched off rewets."""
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
