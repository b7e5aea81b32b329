"""The Gaussian process behind a calibration: of ln(measured/predicted), for several models at once.

A handful of points cannot fix length scales, sizes or noise. So these are sampled from their
posterior, by sequential Monte Carlo with a fixed seed, and every answer is a mixture over the
samples and the models.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import logsumexp, ndtr, softmax

Array = NDArray[np.float64]
_SAMPLES, _MOVES = 192, 3
_COMMON_BIAS = 0.3
_LEAST_NOISE = 0.007
_LENGTH_SPREAD = 0.8  # of ln(length scale), about 1
# Log-normal priors: the median, and the spread of the logarithm.
_PRIORS = {
    "noise": (0.03, 0.8),  # of one measurement
    "bend": (0.08, 0.8),  # a smooth departure from the model
    "slope": (0.12, 0.7),  # a trend that it lacks, over one length scale
    "blend": (0.5, 0.7),  # the weight on how the models differ
    "surface_bias": (0.3, 0.5),
    "rig_bias": (0.2, 0.5),
    "own_share": (0.3, 0.9),  # how far the last three of one surface or rig differ from another's
}
_MEDIANS, _SPREADS = np.array(list(_PRIORS.values())).T


class Sites(NamedTuple):
    """Where CHF was measured or is wanted, a row each."""

    features: Array  # each over its usual length scale
    differences: Array  # of each model's ln CHF from their mean
    surfaces: NDArray[np.str_]
    rigs: NDArray[np.str_]


class Evidence(NamedTuple):
    sites: Sites
    log_ratios: Array  # a column for each model
    log_priors: Array  # of the models


class Mixture(NamedTuple):
    """A mixture of normal distributions, with a row for each sample and a column for each model."""

    weights: Array
    means: Array
    spreads: Array

    def quantiles(self, shares: Sequence[float]) -> list[float]:
        def beyond(value: float, share: float) -> float:
            return float((self.weights * ndtr((value - self.means) / self.spreads)).sum()) - share

        span = (self.means - 6 * self.spreads).min(), (self.means + 6 * self.spreads).max()
        return [brentq(beyond, *span, (share,), xtol=1e-6) for share in shares]


def _sizes(samples: Array) -> dict[str, Array]:
    """Return the size of each part of the process, for each sample.

    A sample is a row of standard normal numbers: one for each prior, and then one for each feature.
    """
    values = _MEDIANS * np.exp(_SPREADS * samples[:, : len(_PRIORS)])
    sizes = dict(zip(_PRIORS, values.T, strict=True))
    return sizes | {"noise": np.hypot(sizes["noise"], _LEAST_NOISE)}


def _covariance(samples: Array, a: Sites, b: Sites, origin: Sites) -> Array:
    """Return the covariance of two sets of sites, without noise.

    Trends pivot about the middle of `origin`.
    """
    variance = {name: size[:, None, None] ** 2 for name, size in _sizes(samples).items()}
    closeness = np.exp(-2 * _LENGTH_SPREAD * samples[:, len(_PRIORS) :])
    x, y = (each.features - origin.features.mean(axis=0) for each in (a, b))
    u, v = (each.differences - origin.differences.mean(axis=0) for each in (a, b))
    reach = np.sqrt(3 * np.tensordot(closeness, (x[:, None] - y) ** 2, (1, 2)))
    shape = variance["bend"] * (1 + reach) * np.exp(-reach)  # Matérn 3/2
    shape += variance["slope"] * np.tensordot(closeness, x[:, None] * y, (1, 2))
    shape += variance["blend"] * (u @ v.T)
    same_surface, same_rig = a.surfaces[:, None] == b.surfaces, a.rigs[:, None] == b.rigs
    shape *= 1 + variance["own_share"] * (same_surface & same_rig)
    bias = variance["surface_bias"] * same_surface + variance["rig_bias"] * same_rig
    return np.asarray(_COMMON_BIAS**2 + bias + shape)


def _noisy_covariance(samples: Array, sites: Sites) -> Array:
    noise = _sizes(samples)["noise"][:, None, None] ** 2 * np.eye(len(sites.features))
    return _covariance(samples, sites, sites, sites) + noise


def _support(covariances: Array, evidence: Evidence) -> Array:
    """Return the logarithm of the prior times the likelihood, for each sample and model."""
    roots = np.linalg.cholesky(covariances)
    whitened = np.linalg.solve(roots, evidence.log_ratios[None])
    volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return np.asarray(evidence.log_priors - 0.5 * (whitened**2).sum(axis=1) - volumes[:, None])


def sample_posterior(evidence: Evidence) -> Array:
    """Return samples of the posterior.

    The evidence is let in by stages, and each stage is as large as it can be while half of the
    samples stay useful.
    """
    random = np.random.default_rng(0)

    def fit(samples: Array) -> Array:
        support = _support(_noisy_covariance(samples, evidence.sites), evidence)
        return np.asarray(logsumexp(support, axis=1))

    samples = random.standard_normal((_SAMPLES, len(_PRIORS) + evidence.sites.features.shape[1]))
    fits, let_in = fit(samples), 0.0
    while let_in < 1:
        stage = 1 - let_in
        while ((weights := softmax(stage * fits)) ** 2).sum() > 2 / _SAMPLES:
            stage *= 0.8
        let_in = 1.0 if stage == 1 - let_in else let_in + stage
        kept = np.searchsorted(weights.cumsum(), (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        samples, fits = samples[kept], fits[kept]
        for _ in range(_MOVES):  # Metropolis, by steps that leave the samples' own normal fit alone
            middle, spread = samples.mean(axis=0), samples.std(axis=0) + 0.05
            now = (samples - middle) / spread
            then = 0.7 * now + np.sqrt(1 - 0.7**2) * random.standard_normal(samples.shape)
            tried = middle + spread * then
            tried_fits = fit(tried)
            gain = let_in * (tried_fits - fits)
            gain += 0.5 * (samples**2 - tried**2 + then**2 - now**2).sum(axis=1)
            taken = np.log(random.random(_SAMPLES)) < gain
            samples[taken], fits[taken] = tried[taken], tried_fits[taken]
    return samples


class Process:
    """The Gaussian process, conditioned on the evidence."""

    def __init__(self, samples: Array, evidence: Evidence) -> None:
        self._samples, self._sites = samples, evidence.sites
        covariances = _noisy_covariance(samples, evidence.sites)
        self._inverses = np.linalg.inv(covariances)
        self._coefficients = self._inverses @ evidence.log_ratios
        self._weights = softmax(_support(covariances, evidence), axis=1) / len(samples)
        self._noises = _sizes(samples)["noise"]
        self.scatter = float(np.median(self._noises))
        self.model_weights: Array = self._weights.sum(axis=0)

    def predict(self, site: Sites, log_chfs: Array) -> Mixture:
        """Return the distribution of ln of a new measurement, given each model's ln CHF there."""
        cross = _covariance(self._samples, site, self._sites, self._sites)
        prior = _covariance(self._samples, site, site, self._sites)[:, 0]
        left = prior - (cross @ self._inverses @ cross.transpose(0, 2, 1))[:, 0]
        spreads = np.sqrt(np.maximum(left, 0.0) + self._noises[:, None] ** 2)
        return Mixture(self._weights, log_chfs + (cross @ self._coefficients)[:, 0], spreads)
