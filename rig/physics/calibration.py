"""Learns a rig's ratio of measured to predicted CHF, as a Gaussian process on its logarithm.

The prior mean is zero, so away from the data the answer is the plain model's. A handful of
points cannot fix length scales or noise, so predictions are averaged over a grid of them, each
weighted by how well it explains the data.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr

from rig.physics.conditions import STANDARD_GRAVITY, Conditions, Prediction
from rig.physics.models import predict_chf

Array = NDArray[np.float64]
COVERAGE = 0.9
FEWEST_POINTS = 3
_MOST_POINTS = 60  # the nearest; more would add time, and little else
_UNINFORMED = 0.9  # the share of the prior variance that is left, when the points are too far
_PLAIN_SPREAD = 0.35  # of ln(measured/predicted), for a model that has not been calibrated
_GRID = np.array(
    list(
        product(
            (1.0, 2.0, 4.0),  # length scale of ln G
            (0.2, 0.4, 0.8),  # of inlet quality
            (1.0, 2.0, 4.0),  # of the number of walls
            (0.3, 0.5),  # spread of the bias
            (0.0, 1.0),  # spread of the weight on the model's own roughness
            (0.03, 0.06, 0.12, 0.24),  # scatter of one measurement
        )
    )
)
_SCALES, (_BIAS, _ROUGHNESS, _NOISE) = _GRID[:, :3], _GRID[:, 3:].T


class Point(NamedTuple):
    conditions: Conditions
    chf: float  # measured
    simulated: bool = False


class Corrected(NamedTuple):
    """CHF and its 90 % interval. `warning` says why it is the plain model's, if it is."""

    chf: float
    low: float
    high: float
    warning: str | None = None


class _Fit(NamedTuple):
    features: Array
    inverses: Array  # these three have a row for each of the grid's
    coefficients: Array
    weights: Array


class Calibration:
    """Of one model, for a real rig or a `simulated` one."""

    def __init__(self, model: str = "ilm", simulated: bool = False) -> None:
        self.model, self.simulated = model, simulated
        self._groups: dict[tuple[str, bool], list[list[float]]] = {}  # features, then ln(ratio)
        self._fitted: tuple[bytes, _Fit] | None = None

    def __len__(self) -> int:
        return sum(map(len, self._groups.values()))

    def add(self, point: Point) -> str | None:
        """Learn from a point, or say why not."""
        if point.simulated and not self.simulated:
            return "simulated, which never calibrates a real rig"
        if (predicted := predict_chf(point.conditions, self.model).chf) is None:
            return f"{self.model} has no solution there"
        row = [*_features(point.conditions, predicted), math.log(point.chf / predicted)]
        self._groups.setdefault(_group(point.conditions), []).append(row)
        return None

    def correct(self, conditions: Conditions, prediction: Prediction) -> Corrected | None:
        """None if there is nothing to correct: no CHF, or that of a fallback model."""
        if (plain := prediction.chf) is None or prediction.model != self.model:
            return None
        wide = _interval(np.ones(1), np.zeros(1), np.array([_PLAIN_SPREAD]))
        low, high = wide[0], wide[2]
        rows = np.array(self._groups.get(_group(conditions), []))
        if len(rows):
            here = np.array([_features(conditions, plain)])
            weights, means, spreads, left = self._posterior(rows, here)
            learnt = _interval(weights, means, spreads)
            if len(rows) >= FEWEST_POINTS and left < _UNINFORMED:
                low, median, high = (plain * math.exp(each) for each in learnt)
                return Corrected(median, low, high)
            low, high = min(low, learnt[0]), max(high, learnt[2])
        why = "every calibration point is too far from these conditions"
        if len(rows) < FEWEST_POINTS:
            why = f"it takes {FEWEST_POINTS} points of this fluid and kind of rig, not {len(rows)}"
        warning = f"not calibrated: {why}; this is plain {self.model} with a wide interval"
        return Corrected(plain, plain * math.exp(low), plain * math.exp(high), warning)

    def _posterior(self, rows: Array, here: Array) -> tuple[Array, Array, Array, float]:
        """Weights, means and spreads over the grid, and the share of the prior variance left."""
        if len(rows) > _MOST_POINTS:
            distances = _squared_distances(here, rows[:, :-1], np.median(_SCALES, 0, keepdims=True))
            rows = rows[np.sort(np.argsort(distances.ravel())[:_MOST_POINTS])]
        if self._fitted is None or self._fitted[0] != rows.tobytes():
            self._fitted = rows.tobytes(), _fit(rows[:, :-1], rows[:, -1])
        fit = self._fitted[1]
        cross, prior = _covariance(here, fit.features)[:, 0], _covariance(here, here)[:, 0, 0]
        variances = prior - np.einsum("gi,gij,gj->g", cross, fit.inverses, cross)
        means = (cross * fit.coefficients).sum(axis=1)
        left = float(fit.weights @ (variances / prior))
        return fit.weights, means, np.sqrt(variances + _NOISE**2), left


def _group(c: Conditions) -> tuple[str, bool]:
    """Nothing is carried from one fluid to another, or between a pool and a flow."""
    return c.fluid.substance, c.mass_velocity > 0


def _features(c: Conditions, predicted: float) -> list[float]:
    """Three whose length scales are learnt; those that only keep another set-up's points at a
    distance, each over its scale; and last, the model's roughness.

    The lift-off model jumps where the outlet saturates, and measured CHF does not. How far the
    model lies from a smooth correlation lets the process learn to take such jumps out.
    """
    smooth = predict_chf(c, "darges").chf or predicted
    return [
        math.log(c.mass_velocity or 1.0),
        c.inlet_quality,
        c.heated_walls,
        math.log(c.pressure) / 1.5,
        c.gravity_along / STANDARD_GRAVITY / 0.5,
        c.gravity_normal / STANDARD_GRAVITY / 0.5,
        math.log(c.hydraulic_diameter if c.in_duct else 1.0) / 0.5,
        math.log(c.heated_length or 1.0),
        min(max(math.log(smooth / predicted), -1.0), 1.0),
    ]


def _squared_distances(a: Array, b: Array, scales: Array) -> Array:
    squares = (a[:, None, :-1] - b[None, :, :-1]) ** 2
    return np.einsum("ijk,gk->gij", squares[..., :3], scales**-2) + squares[..., 3:].sum(axis=-1)


def _covariance(a: Array, b: Array) -> Array:
    """Matérn 5/2, for each row of the grid."""
    reach = np.sqrt(5 * _squared_distances(a, b, _SCALES))
    rough = np.outer(a[:, -1], b[:, -1])
    size = _BIAS[:, None, None] ** 2 + _ROUGHNESS[:, None, None] ** 2 * rough
    return size * (1 + reach + reach**2 / 3) * np.exp(-reach)


def _fit(features: Array, log_ratios: Array) -> _Fit:
    noise = _NOISE[:, None, None] ** 2 * np.eye(len(features))
    covariances = _covariance(features, features) + noise
    inverses = np.linalg.inv(covariances)
    coefficients = inverses @ log_ratios
    evidence = -0.5 * (coefficients @ log_ratios + np.linalg.slogdet(covariances)[1])
    weights = np.exp(evidence - evidence.max())
    return _Fit(features, inverses, coefficients, weights / weights.sum())


def _interval(weights: Array, means: Array, spreads: Array) -> list[float]:
    """The low end, median and high end of a mixture of normal distributions."""

    def beyond(value: float, share: float) -> float:
        return float(weights @ ndtr((value - means) / spreads)) - share

    span = (means - 6 * spreads).min(), (means + 6 * spreads).max()
    shares = (1 - COVERAGE) / 2, 0.5, (1 + COVERAGE) / 2
    return [brentq(beyond, *span, (share,)) for share in shares]
