"""Where the heat was stepped, and the last steady window of each step."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rig.config.plan import SteadyRule
from rig.detection.series import Log, Means, Noise, corner
from rig.detection.steady import (
    UNKNOWN_RESTLESSNESS,
    Criterion,
    Look,
    Signals,
    SteadyState,
    wall_criteria,
)
from rig.records.step import Step, StepEnding
from rig.reduction.averages import Array, mean_of_known, medians

LEAST_HEAT_STEP = 0.004  # of the heat
_LEAST_WALL_STEP_K = 1.0  # for a log with no heat in it
_SLOWEST_STEP_S = 100.0
_SHORTEST_STEP_S = 8.0  # quicker ones are a ramp, or a logger that repeats its readings
_LEAST_SAMPLES = 8
_HEAT_DRIFT = 0.1 / 60  # of the heat, a second: a loop that holds a temperature hunts a little
_MOST_WINDOWS = 60  # tried in one step


class Span(NamedTuple):
    """A step in time. Its values are the means over its last `window_s`."""

    ending: StepEnding
    reason: str | None
    start_s: float
    end_s: float
    window_s: float
    survived: bool = False
    restlessness: Step = UNKNOWN_RESTLESSNESS


def step_starts(log: Log) -> list[float]:
    """Return the times at which the heat left a level and stayed away, in an evenly sampled log.

    If the log has no heat, the walls are used.
    """
    values = log.walls.mean(axis=1) if log.heat is None else log.heat
    interval, means, count = log.interval, Means(values), len(values)
    noise, taken = Noise(values, interval), np.zeros(count, bool)
    starts, span = [], 2
    while span == 2 or (span * interval <= _SLOWEST_STEP_S and 8 * span < count):
        at = np.arange(2 * span, count - span, max(1, span // 4))
        before, after, later = means.parts(at - span, span, 3)
        quiet = max(span, round(_SHORTEST_STEP_S / interval / 3))
        wander = np.abs(means.parts(at - 3 * quiet, quiet, 3) - before).max(axis=0)
        change = np.abs(after - before)
        least = _LEAST_WALL_STEP_K if log.heat is None else LEAST_HEAT_STEP * np.abs(after)
        # A measured flux swings with the boiling; a supply's noise is the same throughout.
        doubt = noise.before(at, span) if log.power is None else noise.typical(span)
        if log.heat is not None and span > 2:  # an electrical step is sharp; only lag is slow
            slow = 0.04 * np.abs(after) if log.power is None else np.inf
            least = np.where(np.abs(later - after) + wander < 0.2 * change, least, slow)
        stepped = (
            (change > np.maximum(least, 8 * doubt) + 1e-9 * np.abs(values).max())
            & (change > 4 * wander)
            & ((later - before) * np.sign(after - before) > 0.7 * change)
        )
        for n in sorted(np.flatnonzero(stepped), key=lambda n: -change[n]):
            near = slice(at[n] - 2 * span, at[n] + 2 * span)
            if not taken[near].any():
                start = near.start + _leaves(values[near], abs(later[n] - after[n]) / change[n])
                taken[max(0, start - quiet) : start + 2 * quiet] = True
                starts.append(start)
        span *= 2
    return [float(log.times[start]) - interval / 2 for start in sorted(starts)]


def lasting(log: Log, starts: Sequence[float], window_s: float) -> list[float]:
    """Return the starts across which the heat differs for a window, as a loop may only hunt."""
    if (heat := log.heat) is None:
        return list(starts)
    kept, edges = [], [-math.inf, *starts, math.inf]
    for earlier, start, later in zip(edges, starts, edges[2:], strict=False):
        since, at = log.index(max(earlier, start - window_s)), log.index(start)
        sides = (
            heat[since : max(at, since + 1)],
            heat[at : log.index(min(later, start + window_s)) + 1],
        )
        before, after = (medians(side[:, None])[0] for side in sides)
        if not abs(after - before) < LEAST_HEAT_STEP * abs(after):
            kept.append(start)
    return kept


def _leaves(values: Array, still_moving: float) -> int:
    """Return the first point of the new level, or of the way to it."""
    if still_moving > 0.2:
        return corner(values) + 1
    return int(np.abs(np.cumsum(values - values.mean())[:-1]).argmax()) + 1


class SteadyWindows:
    """Tries the detector of steady state at the end of each step of a log, and then earlier."""

    def __init__(self, log: Log, rule: SteadyRule) -> None:
        self._log = log
        self.window = rule.window
        if "window" not in rule.model_fields_set:
            self.window = max(rule.window, _LEAST_SAMPLES * log.interval)
        self._detector = SteadyState(rule, self.window)
        self._walls = wall_criteria(rule, {name: n for n, name in enumerate(log.names)})
        columns = [log.walls, *(each for each in (log.heat, log.fluid) if each is not None)]
        self._values = np.column_stack(columns)

    def spans(self, edges: Sequence[float]) -> Iterator[Span]:
        """Yield a step between each two edges, or two steps if it settled and then wandered off."""
        for start, end in pairwise(edges):
            rows = self._rows(start, end)
            if rows.stop - rows.start < 3:
                continue
            start, end = self._log.times[[rows.start, rows.stop - 1]].tolist()
            reason = self._why_unsteady(start, end)
            stride = max(self.window / 4, (end - start) / _MOST_WINDOWS)
            earlier = np.arange(end - stride, (start + self.window + end) / 2, -stride).tolist()
            steady = (at for at in earlier if not self._why_unsteady(start, at))
            if (settled := next(steady, None) if reason else end) is not None:
                look = self._look(start, settled)
                self._detector.learn(look)
                yield Span("steady", None, start, settled, look.window_s, True, look.restlessness())
                if end - settled < 3 * self.window:
                    continue
                start = settled
            look, window = self._look(start, end), min(self.window, (end - start) / 2)
            yield Span(
                "unsettled", reason, start, end, window, look.survived(), look.restlessness()
            )

    def _rows(self, start: float, end: float) -> slice:
        times = self._log.times
        return slice(int(times.searchsorted(start)), int(times.searchsorted(end, "right")))

    def _look(self, start: float, end: float) -> Look:
        log, rows, criteria = self._log, self._rows(start, end), self._walls
        heat, column = math.nan, len(log.names)
        if log.heat is not None:
            heat = float(mean_of_known(log.heat[self._rows(end - self.window, end), None])[0])
            if not math.isnan(heat):
                limit = _HEAT_DRIFT * abs(heat) + 1e-12
                kind = "heat flux" if log.power is None else "power"
                criteria = [*criteria, Criterion("the heat", column, kind, "heat", limit)]
        fluid = None if log.fluid is None else self._values.shape[1] - 1
        return self._detector.look(
            Signals(log.times[rows], self._values[rows], start, criteria, heat, fluid)
        )

    def _why_unsteady(self, start: float, end: float) -> str | None:
        if end - start < self.window:
            return "shorter than the steady window"
        unsteady = self._look(start, end).why_unsteady()
        return unsteady.reason if unsteady else None
