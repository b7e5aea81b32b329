"""Steady state: signals that are stationary, however restless."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rig.config.plan import SteadyRule
from rig.detection.oscillation import find_period, fit_oscillation
from rig.detection.trend import Line, Trend, evenly, fit_line, no_evidence
from rig.records.step import Step
from rig.reduction.averages import Array, mean_of_known
from rig.units import show

WALL = "the wall"  # the label of its thermocouples' mean
_BY_CHANCE = 0.02  # a drift that noise alone gives this often is none
_TIME_CONSTANTS_S = np.geomspace(0.3, 1000, 36)
_CREEP_K_S = 0.02  # no dry-out is slower
_LONGEST_SPAN = 8  # windows
_LONGEST_WATCH = 6  # windows, for a wall that is hotter than its power explains


UNKNOWN_RESTLESSNESS: Step = {
    "wall_scatter_K": math.nan,
    "wall_random_uncertainty_K": math.nan,
    "wall_creep_limit_K_s": math.nan,
    "oscillation_period_s": math.nan,
    "wall_oscillation_K": math.nan,
}


class Criterion(NamedTuple):
    """Limits on one column, in SI. `key` and "_drift" make its drift's name in the rule."""

    label: str
    column: int
    kind: str
    key: str
    drift: float = math.inf
    scatter: float | None = None
    target: float = 0.0
    tolerance: float = math.inf
    derive: Callable[[Sequence[float]], float] | None = None  # gives the mean, from all the means


class Unsteady(NamedTuple):
    reason: str
    key: str = ""  # of the rule, if changing it would help


class Signals(NamedTuple):
    """The samples up to now, and what to ask of them."""

    times: Array
    values: Array
    since: float  # the step began
    criteria: Sequence[Criterion]
    heat: float = math.nan  # in any unit
    fluid_column: int | None = None


class _Point(NamedTuple):
    heat: float
    fluid_K: float
    walls_K: Array  # each thermocouple, then their mean


class SteadyState:
    """Judges step after step, and learns from each the noise and the wall's time constant."""

    def __init__(self, rule: SteadyRule, window: float | None = None) -> None:
        self.rule, self.window = rule, window or rule.window
        self.time_constant_s = 0.0
        self.evidence: dict[str, Array] = {}  # on the noise's spectrum, by label
        self.jitter_K = math.nan  # of the wall, in the step that last added to that
        self.earlier: deque[_Point] = deque(maxlen=4)  # the last steps that the wall survived
        self._period: tuple[float, float] = -math.inf, math.inf  # when it was looked for, and it

    def look(self, signals: Signals) -> "Look":
        now = signals.times[-1] if len(signals.times) else 0.0
        if not signals.since <= self._period[0] <= now < self._period[0] + self.window / 4:
            self._period = now, _period_of(signals)
        return Look(self, signals, self._period[1])

    def forget_earlier_steps(self) -> None:
        """Forget the earlier steps, because the conditions have changed."""
        self.earlier.clear()

    def learn(self, look: "Look") -> None:
        """Learn the noise and the time constant from a step that the wall survived."""
        if len(look.window[0]) >= 3:
            self.evidence |= dict(zip(look.labels, look.trend.learnt().T, strict=True))
            self.time_constant_s = look.time_constant_s if look.point.heat else self.time_constant_s
            self.jitter_K = look.jitter_K
            self.earlier.append(look.point)


def _period_of(signals: Signals) -> float:
    """Return the period of any oscillation in seconds, or infinity if there is none.

    The inlet shows one best, as steps leave it alone.
    """
    times, values = signals.times, signals.values
    if len(times) < 3:
        return math.inf
    for c in signals.criteria:
        if c.key in ("flow", "inlet", "pressure") and (
            period := find_period(times, values[:, c.column], 20 * c.drift)
        ):
            return period
    walls = [c.column for c in signals.criteria if c.key == "wall"]
    rows = slice(times.searchsorted(signals.since + 0.1 * (times[-1] - signals.since)), None)
    if not walls or len(times[rows]) < 3:
        return math.inf
    return find_period(times[rows], mean_of_known(values[rows][:, walls].T), 0.1) or math.inf


class Look:
    """One look at a step. Its columns are the criteria's, and then the wall's mean."""

    def __init__(self, detector: SteadyState, signals: Signals, period_s: float) -> None:
        self._detector, self._signals, self.period_s = detector, signals, period_s
        self._stated = detector.rule.model_fields_set
        self._now = float(signals.times[-1]) if len(signals.times) else signals.since
        self._elapsed = self._now - signals.since
        self._walls = [n for n, c in enumerate(signals.criteria) if c.key == "wall"]
        self._criteria = list(signals.criteria)
        if self._walls:
            first = self._criteria[self._walls[0]]
            self._criteria.append(first._replace(label=WALL, scatter=None))
        self.labels = [c.label for c in self._criteria]
        self.window_s = detector.window
        if "window" not in self._stated and period_s < math.inf:  # whole periods, for a true mean
            whole = period_s * max(1, round(self.window_s / period_s))
            self.window_s = whole if whole <= max(self._elapsed, self.window_s) else self.window_s

    def _last(self, span_s: float) -> tuple[Array, Array]:
        start = self._signals.times.searchsorted(self._now - span_s + 1e-6)
        return self._signals.times[start:], self._signals.values[start:]

    def _columns(self, values: Array) -> Array:
        picked = values[:, [c.column for c in self._signals.criteria]]
        if not self._walls:
            return picked
        walls = picked[:, self._walls]
        levels = mean_of_known(walls)  # taken off first, so that a gap in one is no step
        mean = mean_of_known((walls - levels).T) + mean_of_known(levels[:, None])
        return np.column_stack([picked, mean])

    @cached_property
    def window(self) -> tuple[Array, Array]:
        return self._last(self.window_s)

    @cached_property
    def _line(self) -> Line:
        return fit_line(self.window[0], self._columns(self.window[1]))

    @cached_property
    def _span_s(self) -> float:
        """Return the span to judge.

        Noise hides less in a longer one, up to the step's later half.
        """
        cycle = min(1.25 * self.period_s, self._elapsed) if self.period_s < math.inf else 0.0
        return max(self.window_s, min(self._elapsed / 2, _LONGEST_SPAN * self.window_s), cycle)

    def _evened(self, span_s: float) -> tuple[Array, Array]:
        """Return the last span at even times, with the oscillation taken out."""
        times, values = self._last(span_s)
        times, values = evenly(times, self._columns(values))
        if span_s >= 0.9 * self.period_s:
            values = values - fit_oscillation(times, values, self.period_s)[0]
        return times, values

    def _trend_of(self, times: Array, values: Array, labels: Sequence[str]) -> Trend:
        known = self._detector.evidence
        evidence = np.column_stack([known.get(label, no_evidence()) for label in labels])
        if (jitter := self.jitter_K) > self._detector.jitter_K:  # most of this noise is new
            evidence = evidence * (self._detector.jitter_K / jitter) ** 2
        return Trend(times, values, evidence, self.period_s)

    @cached_property
    def jitter_K(self) -> float:
        """Return how rough the wall's temperature is, over a twentieth of the span."""
        walls = evenly(self._span[0], self._span[1][:, self._walls or [0]], most=20)[1]
        return (
            float(np.sqrt(np.mean(np.diff(walls, 2, axis=0) ** 2))) if len(walls) > 2 else math.nan
        )

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        return self._evened(self._span_s)

    @cached_property
    def trend(self) -> Trend:
        return self._trend_of(*self._span, self.labels)

    def why_unsteady(self) -> Unsteady | None:
        """Return the first thing that is not steady, or None if the step is steady."""
        if len(self.window[0]) < 3:
            return Unsteady("there are too few readings to judge steady state", "window")
        for n in range(len(self._criteria)):
            if found := self._off_target(n, 1.0) or self._drifts(n) or self._scatters(n):
                return found
        if 1.25 * self.period_s > self._elapsed + 1e-6 and self.period_s < math.inf:
            return Unsteady(
                f"the readings oscillate every {self.period_s:.0f} s, so it is too early to judge",
                "greatest_dwell",
            )
        if not self._walls:
            return None
        if math.isnan(self._line.drift[-1]):
            return Unsteady("the wall is not being read")
        return self._upset() or self._still_approaching() or self._may_be_creeping()

    def _off_target(self, n: int, slack: float) -> Unsteady | None:
        c, mean = self._criteria[n], self._line.mean[n]
        if c.derive:
            mean = c.derive(mean_of_known(self.window[1]).tolist())
        if math.isnan(self._line.drift[n] + mean):
            return None if c.key == "wall" else Unsteady(f"{c.label} is not being read")
        if (excess := abs(mean - c.target) - slack * c.tolerance) <= 0:
            return None
        if slack > 1 or f"{c.key}_tolerance" not in self._stated:
            if c.derive:
                return self._derived_off_target(c, mean, excess)
            noise = 2 * slack * self.trend.mean_error[n]
            if abs(self.trend.mean[n] - c.target) <= slack * c.tolerance + noise:
                return None
        return _missed(c, mean)

    def _derived_off_target(self, c: Criterion, mean: float, excess: float) -> Unsteady | None:
        assert c.derive
        times, values = evenly(*self.window, most=32)
        series = np.array([[c.derive(row)] for row in values.tolist()])
        return None if excess <= 2 * Trend(times, series).mean_error[0] else _missed(c, mean)

    def _drifts(self, n: int) -> Unsteady | None:
        c, drift = self._criteria[n], self._line.drift[n]
        if math.isnan(drift) or (abs(drift) <= c.drift and f"{c.key}_drift" in self._stated):
            return None
        trend = self.trend
        sure = trend.drift_error[n] * (self._span_s / self.window_s) ** 1.5 < c.drift
        if abs(drift) <= c.drift and sure:
            return None
        if abs(trend.drift[n]) <= c.drift or trend.chance(n) > self._by_chance(n):
            return None
        found, limit = (show(60 * each, _difference(c), 2) for each in (trend.drift[n], c.drift))
        key = "flow_tolerance" if c.key == "flow" else f"{c.key}_drift"
        return Unsteady(f"{c.label} is drifting by {found}/min; the limit is {limit}/min", key)

    def _by_chance(self, n: int) -> float:
        return _BY_CHANCE / (len(self._walls) if n in self._walls else 1)

    def _scatters(self, n: int) -> Unsteady | None:
        c = self._criteria[n]
        if c.scatter is None or not self._line.scatter[n] > c.scatter:
            return None
        found, limit = (
            show(each, _difference(c), 2) for each in (self._line.scatter[n], c.scatter)
        )
        return Unsteady(
            f"{c.label} is scattering by {found}; the limit is {limit}", f"{c.key}_scatter"
        )

    def _upset(self) -> Unsteady | None:
        """Return a reason to wait if one event, such as the onset of boiling, has moved the wall.

        Unlike noise, it lies in one third of the span.
        """
        c, (times, values) = self._criteria[-1], self._span
        wall = evenly(times, values[:, -1:], most=66)[1][:, 0]
        if len(wall) < 18:
            return None
        changes = np.abs(
            np.diff(self.window[1][:, [self._criteria[n].column for n in self._walls]].T)
        )
        counts = np.where(changes > 0, changes, np.inf).min(axis=1)
        least = max(6 * c.drift * self.window_s, 1.5 * counts[counts < np.inf].max(initial=0.0))
        liveliness = [np.mean(each**2) for each in np.array_split(np.diff(wall), 3)]
        if np.ptp(wall) > least and max(liveliness) > 16 * min(liveliness):
            return Unsteady(f"the wall has just moved by {np.ptp(wall):.2g} K")
        return None

    @cached_property
    def _rise_K(self) -> float:
        """Return the rise of the wall's mean since the step began."""
        times, values = self._last(self._elapsed + self.window_s / 2)
        wall = self._columns(values)[:, -1]
        if not len(known := wall[~np.isnan(wall)]):
            return 0.0
        before = mean_of_known(wall[times <= self._signals.since, None])[0]
        return float(self._line.mean[-1] - (known[0] if math.isnan(before) else before))

    @cached_property
    def time_constant_s(self) -> float:
        """Return this step's time constant, or the last one if noise hides this step's rise."""
        clear = 8 if self._detector.time_constant_s else 2  # at first, a rough one beats none
        if not self._walls or not abs(self._rise_K) > clear * self.trend.mean_error[-1]:
            return self._detector.time_constant_s
        times, values = self._last(self._elapsed)
        if len(times) < 3:
            return self._detector.time_constant_s
        times, rises = evenly(times, self._columns(values)[:, -1:], most=100)
        rises = rises[:, 0] - (self._line.mean[-1] - self._rise_K)
        shapes = 1 - np.exp((self._signals.since - times) / _TIME_CONSTANTS_S[:, None])
        explained = (shapes @ rises) ** 2 / (shapes**2).sum(axis=1)
        return float(_TIME_CONSTANTS_S[explained.argmax()])

    def _still_approaching(self) -> Unsteady | None:
        """Return a reason to wait if the time constant shows a drift that the noise hides."""
        limit, trend = self._criteria[-1].drift, self.trend
        if (
            2 * trend.drift_error[-1] < limit
            or not self._signals.heat
            or not (lag := self.time_constant_s)
        ):
            return None
        began = max(self._elapsed - self.window_s, 0.0)
        share = lag / self.window_s * (math.exp(-began / lag) - math.exp(-self._elapsed / lag))
        whole = abs(self._rise_K) / max(1 - share, 0.1)
        if self._detector.earlier and (then := self._detector.earlier[-1]).heat > 0:
            by_heat = abs((then.walls_K[-1] - then.fluid_K) * (self._signals.heat / then.heat - 1))
            whole = min(whole, by_heat)  # NaN leaves it
        left = whole * share
        if left < 0.5 * trend.mean_error[-1] or left / lag < limit:
            return None
        reason = f"the wall is about {left:.2g} K from steady, as its time constant is {lag:.2g} s"
        return Unsteady(reason, "greatest_dwell")

    @cached_property
    def point(self) -> _Point:
        column = self._signals.fluid_column
        fluid = math.nan if column is None else mean_of_known(self.window[1][:, [column]])[0]
        return _Point(self._signals.heat, fluid, self._line.mean[[*self._walls, -1]])

    def _unexplained_K(self) -> float:
        """Return how much hotter the wall is than its heat explains, or zero.

        A wet wall's rise over its fluid grows no faster than its heat.
        """
        now, most = self.point, 0.0
        margin = np.maximum(1.0, 5 * self.trend.mean_error[[*self._walls, -1]])
        for then in self._detector.earlier:
            if 0 < then.heat <= now.heat and len(then.walls_K) == len(now.walls_K):
                bound = now.fluid_K + (then.walls_K - then.fluid_K) * now.heat / then.heat
                excess = now.walls_K - bound
                most = max(most, excess[excess > margin * now.heat / then.heat].max(initial=0.0))
        return most

    def _may_be_creeping(self) -> Unsteady | None:
        hidden = 2 * self.trend.drift_error[-1] > max(_CREEP_K_S, self._criteria[-1].drift)
        watched = self._elapsed >= _LONGEST_WATCH * self.window_s
        if hidden and not watched and (excess := self._unexplained_K()):
            reason = f"the wall is {excess:.2g} K hotter than its power explains, and may be drying"
            return Unsteady(reason, "greatest_dwell")
        return None

    def survived(self) -> bool:
        """Return whether the wall has shown that it bears this step, steady or not."""
        if (
            self._elapsed + 0.2 < self._detector.window
            or len(self.window[0]) < 6
            or not self._walls
        ):
            return False
        if any(self._off_target(n, 2.0) for n in range(len(self._criteria))):
            return False
        if math.isnan(self._line.drift[-1]) or self._may_be_creeping():
            return False
        times, values = self._evened(
            min(self._span_s, max(2 / 3 * self.window_s, self._elapsed / 2))
        )
        trend = self._trend_of(times, values, self.labels)
        early, late = (
            fit_line(times[h], values[h]).drift for h in np.array_split(range(len(times)), 2)
        )
        return not any(
            trend.drift[n] > max(_CREEP_K_S, self._criteria[n].drift)
            and trend.chance(n) < 5 * self._by_chance(n)
            and not late[n] + 3 * trend.drift_error[n] < 0.6 * early[n]  # it is dying away
            for n in [*self._walls, len(self._criteria) - 1]
        )

    def restlessness(self) -> Step:
        """Return the keys of a step that describe the wall's noise."""
        times, values = self.window
        if len(times) < 6 or not self._walls or math.isnan(self._line.drift[-1]):
            return UNKNOWN_RESTLESSNESS
        scatter = np.sqrt(mean_of_known(self._line.scatter[self._walls, None] ** 2))[0]
        interval = self.intervals(times, self._columns(values)[:, -1:], [WALL])[0]
        creep = (self.trend.drift + 2 * self.trend.drift_error)[self._walls].max()
        return {
            "wall_scatter_K": float(scatter),
            "wall_random_uncertainty_K": float(interval),
            "wall_creep_limit_K_s": float(creep),
            "oscillation_period_s": self.period_s if WALL in self.amplitudes else math.nan,
            "wall_oscillation_K": self.amplitudes.get(WALL, math.nan),
        }

    @cached_property
    def amplitudes(self) -> dict[str, float]:
        """Return the amplitude of the oscillation in each signal, by its label."""
        if self._span_s < 0.9 * self.period_s or len(self.window[0]) < 6:
            return {}
        times, values = self._last(self._span_s)
        found = fit_oscillation(*evenly(times, self._columns(values)), self.period_s)[1]
        return dict(zip(self.labels, found.tolist(), strict=True))

    def intervals(self, times: Array, series: Array, labels: Sequence[str]) -> Array:
        """Return half the 95 % interval of the mean of each quantity derived from the window.

        It takes in what the window leaves of an oscillation, and of the step's approach.
        """
        times, series = evenly(times, series)
        left = np.zeros(series.shape[1])
        if times[-1] - times[0] >= 0.85 * self.period_s:
            oscillation = fit_oscillation(times, series, self.period_s)[0]
            series, left = series - oscillation, 1.5 * oscillation.mean(axis=0)
        trend = self._trend_of(times, series, labels)
        # A drift that the longer span does not share is ripple, and will not go on.
        shared = min(abs(self.trend.drift[-1]) / (abs(self._line.drift[-1]) + 1e-12), 1.0)
        goes_on_s = max(self.window_s / 2, shared * min(self.time_constant_s, 3 * self.window_s))
        to_go = trend.is_drifting * trend.drift * goes_on_s
        widths: Array = np.sqrt(trend.interval() ** 2 + left**2 + (1.5 * to_go) ** 2)
        return widths


def _difference(c: Criterion) -> str:
    return "temperature difference" if c.kind == "temperature" else c.kind


def _missed(c: Criterion, mean: float) -> Unsteady:
    reason = f"{c.label} is at {show(mean, c.kind)} but is set to {show(c.target, c.kind)}"
    return Unsteady(reason, f"{c.key}_tolerance")


def wall_criteria(rule: SteadyRule, columns: dict[str, int]) -> list[Criterion]:
    return [
        Criterion(name, column, "temperature", "wall", rule.wall_drift, rule.wall_scatter)
        for name, column in columns.items()
    ]
