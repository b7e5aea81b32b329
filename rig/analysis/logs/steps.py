"""Where the heat was stepped, and the last steady window of each step."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rig.analysis.logs.signals import Log, Means, Noise, corner
from rig.config.plan import SteadyRule
from rig.control.history import Array
from rig.control.steady import Criterion, trend, why_unsteady
from rig.control.steps import Ending

_LEAST_HEAT_STEP = 0.004  # of the heat
_LEAST_WALL_STEP_K = 1.0  # for a log with no heat in it
_SLOWEST_STEP_S = 100.0
_SHORTEST_STEP_S = 8.0  # quicker ones are a ramp, or a logger that repeats its readings
_LEAST_SAMPLES = 8
_HEAT_DRIFT = 0.1 / 60  # of the heat, a second: a loop that holds a temperature hunts a little
_MOST_WINDOWS = 60  # tried in one step


class Span(NamedTuple):
    """A step in time. Its values are the means over its last `window_s`."""

    ending: Ending
    reason: str | None
    start_s: float
    end_s: float
    window_s: float


def step_starts(log: Log) -> list[float]:
    """Of an even log: where the heat, or failing that the walls, left a level and stayed away."""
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
        least = _LEAST_WALL_STEP_K if log.heat is None else _LEAST_HEAT_STEP * np.abs(after)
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


def _leaves(values: Array, still_moving: float) -> int:
    """The first point of the new level, or of the way to it."""
    if still_moving > 0.2:
        return corner(values) + 1
    return int(np.abs(np.cumsum(values - values.mean())[:-1]).argmax()) + 1


class Settling:
    """The live rule for steady state, with allowance for a slower or noisier logger."""

    def __init__(self, log: Log, even: Log, rule: SteadyRule) -> None:
        self._log, self._rule, given = log, rule, rule.model_fields_set
        self.window = rule.window
        if "window" not in given:
            self.window = max(rule.window, _LEAST_SAMPLES * log.interval)
        self._criteria = []
        for name, wall in zip(even.names, even.walls.T, strict=True):
            scatter = rule.wall_scatter
            if "wall_scatter" not in given:
                scatter = max(scatter, 2 * Noise(wall, even.interval).typical())
            limits = "temperature", rule.wall_drift, scatter
            self._criteria.append(Criterion(name, log.names.index(name), *limits, needed=False))

    def spans(self, edges: Sequence[float]) -> Iterator[Span]:
        """A step between each two edges. One that settled and then wandered off is two."""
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
                yield Span("steady", None, start, settled, self.window)
                if end - settled < 3 * self.window:
                    continue
                start = settled
            yield Span("unsettled", reason, start, end, min(self.window, (end - start) / 2))

    def _rows(self, start: float, end: float) -> slice:
        times = self._log.times
        return slice(int(times.searchsorted(start)), int(times.searchsorted(end, "right")))

    def _why_unsteady(self, start: float, end: float) -> str | None:
        """Ripple tilts a short window and noise hides a drift in it, so longer ones are tried."""
        if end - start < self.window:
            return "shorter than the steady window"
        longer = () if "window" in self._rule.model_fields_set else (2, 4, 8)
        lengths = [self.window, *(n * self.window for n in longer)]
        lengths = [each for each in lengths if each <= max(self.window, 0.6 * (end - start))]
        reason = None
        for length in lengths:
            rows = self._rows(end - length, end)
            times, walls = self._log.times[rows], self._log.walls[rows]
            last = self._log.walls[self._rows(end - self.window, end)]
            with np.errstate(invalid="ignore", divide="ignore"):  # rows may share one time
                if len(last) < 3 or np.isnan(errors := trend(times, walls).drift_error).all():
                    return "too few readings in the window"
                reason = why_unsteady(times, walls, self._criteria) or self._heat_moves(rows)
            if not reason and (length == lengths[-1] or np.nanmax(errors) < self._rule.wall_drift):
                return None
        return reason

    def _heat_moves(self, rows: slice) -> str | None:
        if (heat := self._log.heat) is None:
            return None
        fitted = trend(self._log.times[rows], heat[rows, None])
        limit = max(_HEAT_DRIFT * abs(fitted.mean[0]), 2.5 * fitted.drift_error[0])
        return "the heat is still changing" if abs(fitted.drift[0]) > limit + 1e-12 else None
