"""The mean and drift of a restless signal, with errors that allow for its autocorrelation.

A window is expanded in cosines, whose coefficients are nearly independent however the noise is
correlated. The first is the drift. The next show how much noise there is at the slow end of the
spectrum, which is all that a mean or a drift feels. They are carried on to that end by a family
of spectra, each weighted by how well it fits this window and the earlier ones.
"""

import math
from functools import cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

from rig.reduction.averages import Array, mean_of_known

_COSINES = 16
_MOST_POINTS = 2000
_FIRST_COSINE = 2 * math.sqrt(2) / math.pi**2  # of a line that rises by 1 over the window
# The family: a correlation time, a share of white noise, and a sensor's lag over the window.
_TIME_S, _WHITE, _LAG = np.array(
    list(product(np.geomspace(0.1, 40, 12), (0.0, 0.03, 0.3), (0.0, 1 / 60, 1 / 20)))
).T[:, :, None]
_AT_FIRST = -np.log1p((_TIME_S / 10) ** 2)  # what is slower than this is more likely a drift
_KEPT_A_STEP = 0.9  # of the evidence on the spectrum, as boiling changes it
_DRIFTING = 0.05
_MOST_EVIDENCE = 8.0  # so that a window can still overrule those before it


class Line(NamedTuple):
    """A straight line through each column; NaN where under half of it is known."""

    mean: Array
    drift: Array
    scatter: Array


def fit_line(times: Array, values: Array) -> Line:
    offsets, mean = times - times.mean(), values.mean(axis=0)
    if len(times) >= 3 and not math.isnan(mean.sum()) and (moment := offsets @ offsets):
        drift = offsets @ (deviations := values - mean) / moment
        unexplained = (deviations**2).sum(axis=0) - drift**2 * moment
        return Line(mean, drift, np.sqrt(np.maximum(unexplained, 0.0) / (len(times) - 2)))
    known = ~np.isnan(values)
    count = np.where(2 * known.sum(axis=0) >= max(len(times), 6), known.sum(axis=0), np.nan)
    mean, spread = mean_of_known(values), np.where(known, times[:, None] - times[0], np.nan)
    spread = np.where(known, spread - mean_of_known(spread), 0.0)
    deviations = np.where(known, values - mean, 0.0)
    moment = (spread**2).sum(axis=0)
    drift = (spread * deviations).sum(axis=0) / np.where(count * moment > 0, moment, np.nan)
    unexplained = (deviations**2).sum(axis=0) - drift**2 * moment
    return Line(mean, drift, np.sqrt(np.maximum(unexplained, 0.0) / (count - 2)))


def evenly(times: Array, values: Array, most: int = _MOST_POINTS) -> tuple[Array, Array]:
    """Return the rows at even times, with gaps bridged. A column with no reading is zero."""
    grid = np.linspace(times[0], times[-1], len(times))
    if np.isnan(values).any() or np.abs(times - grid).max() > 0.3 * (grid[1] - grid[0]):
        columns = [(times[~np.isnan(each)], each[~np.isnan(each)]) for each in values.T]
        values = np.column_stack([np.interp(grid, *c) if len(c[0]) else 0 * grid for c in columns])
    if (group := math.ceil(len(grid) / most)) > 1:
        skipped = len(grid) % group
        grid = grid[skipped:].reshape(-1, group).mean(axis=1)
        values = values[skipped:].reshape(len(grid), group, -1).mean(axis=1)
    return grid, values


@lru_cache(maxsize=32)
def _cosines(points: int) -> Array:
    orders = np.arange(1, min(_COSINES, points - 1) + 1)[:, None]
    return math.sqrt(2) / points * np.cos(np.pi * orders * (np.arange(points) + 0.5) / points)


@lru_cache(maxsize=256)
def _spectra(span_s: float) -> Array:
    """Return each noise spectrum's variance of the mean, and then of each cosine's coefficient."""
    orders, ratio = np.arange(_COSINES + 1), span_s / _TIME_S
    turns = np.pi * orders
    both = ratio**2 + turns**2
    ends = np.where(orders, 4, 2) * ratio**2 * (1 - (-1.0) ** orders * np.exp(-ratio)) / both**2
    correlated = (2 * ratio / both - ends) / (1 + (turns * _LAG) ** 2)
    spectra: Array = correlated + _WHITE * correlated[:, 2:3]
    return spectra


class Trend:
    """The trend of each column of an even window. `evidence` is what `learnt` gave before.

    `period_s` is that of an oscillation which has been taken out, and the noise there with it.
    """

    def __init__(
        self, times: Array, values: Array, evidence: Array | None = None, period_s: float = math.inf
    ) -> None:
        offsets = times - times.mean()
        span = max(times[-1] - times[0], 1e-9) * len(times) / (len(times) - 1)
        self.mean: Array = values.mean(axis=0)
        self.drift: Array = offsets @ (values - self.mean) / max(offsets @ offsets, 1e-18)
        terms = _cosines(len(times)) @ (values - self.mean - offsets[:, None] * self.drift)
        self._drift_per_term = 1 / (_FIRST_COSINE * span)
        terms[0] = self.drift / self._drift_per_term
        orders = np.arange(1, len(terms) + 1)
        used = (np.abs(orders - 2 * span / period_s) > 1) | (orders == 1) | (len(orders) < 6)
        spectra = _spectra(float(f"{span:.2g}"))
        self._of_mean, self._of_terms = spectra[:, :1], spectra[:, orders[used]]
        self._squares = terms[used] ** 2 + 1e-30
        self._evidence = 0.0 if evidence is None else evidence
        _, weights, levels = self._fit(first=1)
        variances = levels * self._of_terms[:, :1]
        self._weights, self._deviations = weights, np.sqrt(self._squares[0] / variances)
        self.drift_error: Array = _typical(weights, variances) * self._drift_per_term
        self.mean_error: Array = _typical(weights, levels * self._of_mean)

    def chance(self, column: int) -> float:
        """Return the chance that noise alone gives so large a drift."""
        tails = stdtr(len(self._squares) - 1, -self._deviations[:, column])
        return float(2 * self._weights[:, column] @ tails)

    def _fit(self, first: int) -> tuple[Array, Array, Array]:
        """Return the log-likelihood, the weight and the level of each spectrum, for each column."""
        squares, shapes = self._squares[first:], self._of_terms[:, first:]
        levels = (1 / shapes) @ squares / len(squares)
        fit = -0.5 * (len(squares) * np.log(levels) + np.log(shapes).sum(axis=1, keepdims=True))
        belief = fit + self._evidence + _AT_FIRST
        weights = np.exp(belief - belief.max(axis=0))
        return fit, weights / weights.sum(axis=0), levels

    @cached_property
    def is_drifting(self) -> NDArray[np.bool_]:
        """Return whether each column drifts beyond its noise.

        Its first cosine is then not noise.
        """
        # The chance is costly, and is needed only where the spectra disagree.
        is_beyond = self._deviations > stdtrit(len(self._squares) - 1, 1 - _DRIFTING / 2)
        found: NDArray[np.bool_] = is_beyond.all(axis=0)
        for column in np.flatnonzero(is_beyond.any(axis=0) & ~found).tolist():
            found[column] = self.chance(column) < _DRIFTING
        return found

    def _fit_noise(self) -> tuple[Array, Array, Array]:
        pairs = zip(self._fit(first=1), self._fit(first=0), strict=True)
        fit, weights, levels = (np.where(self.is_drifting, *pair) for pair in pairs)
        return fit, weights, levels

    def interval(self) -> Array:
        """Return half the width of the mean's 95 % interval."""
        _, weights, levels = self._fit_noise()
        errors = np.sqrt(levels * self._of_mean)
        width = 2 * _typical(weights, errors**2)
        for _ in range(6):
            outside = 2 * (weights * stdtr(len(self._squares), -width / errors)).sum(axis=0)
            width = width * (outside / 0.05) ** 0.15
        return width

    def learnt(self) -> Array:
        """Return the evidence on each column's spectrum, with this window's added."""
        evidence = _KEPT_A_STEP * self._evidence + self._fit_noise()[0]
        learnt: Array = np.maximum(evidence - evidence.max(axis=0), -_MOST_EVIDENCE)
        return learnt


def no_evidence() -> Array:
    return np.zeros(len(_TIME_S))


def _typical(weights: Array, variances: Array) -> Array:
    errors: Array = np.exp(0.5 * (weights * np.log(variances)).sum(axis=0))
    return errors
