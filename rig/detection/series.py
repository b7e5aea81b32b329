"""A log's mapped columns, and the even time base that the detectors work on."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from rig.reduction.averages import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

MOST_POINTS = 400_000
_LONG_GAP_S = 600.0  # nothing is inferred across one
_SLOWEST_NOISE_S = 120.0  # what comes and goes within this is noise or a swing


@dataclass(frozen=True)
class Log:
    """SI, with NaN where there is no reading. `walls` has a column for each of `names`."""

    times: Array
    names: list[str]
    walls: Array
    heat_flux: Array | None = None
    power: Array | None = None
    fluid: Array | None = None
    flux_from_power: bool = False  # as its map says

    @cached_property
    def flux_is_measured(self) -> bool:
        """Return whether the flux is measured, and is not just the power times a constant."""
        if self.heat_flux is None or self.flux_from_power:
            return False
        if self.power is None or not (heated := self.power > 0.1 * np.nanmax(self.power)).any():
            return True
        ratios = self.heat_flux[heated] / self.power[heated]
        low, high = (
            np.quantile(ratios[np.isfinite(ratios)], (0.05, 0.95))
            if np.isfinite(ratios).any()
            else (0, 1)
        )
        return bool(high - low > 1e-3 * abs(high))

    @property
    def heat(self) -> Array | None:
        """Return what drives the wall: the power if it was logged, since a flux may be measured."""
        return self.heat_flux if self.power is None else self.power

    @cached_property
    def interval(self) -> float:
        intervals = np.diff(self.times)
        return float(np.median(intervals[intervals > 0])) if intervals.any() else 1.0

    def index(self, moment: float) -> int:
        return min(int(np.searchsorted(self.times, moment)), len(self.times) - 1)

    def since(self, moment: float) -> "Log":
        rows = slice(self.index(moment), None)
        heat_flux, power, fluid = (
            None if each is None else each[rows]
            for each in (self.heat_flux, self.power, self.fluid)
        )
        return Log(self.times[rows], self.names, self.walls[rows], heat_flux, power, fluid)


def even_stretches(log: Log) -> Iterator[Log]:
    """Yield the parts between long gaps, evenly spaced, with straight lines over short gaps."""
    breaks = np.flatnonzero(np.diff(log.times) > max(_LONG_GAP_S, 20 * log.interval)) + 1
    for start, stop in pairwise([0, *breaks.tolist(), len(log.times)]):
        if (stretch := _evened(log, slice(start, stop))) is not None:
            yield stretch


def _evened(log: Log, rows: slice) -> Log | None:
    times = log.times[rows]
    span = times[-1] - times[0]
    read = np.flatnonzero(~np.isnan(log.walls[rows]).all(axis=0))
    if len(times) < 3 or span <= 0 or not len(read):
        return None
    count = max(3, min(round(span / log.interval) + 1, MOST_POINTS))
    grid = np.linspace(times[0], times[-1], count)
    cells = np.rint((times - times[0]) / span * (count - 1)).astype(np.intp)

    def spread(values: Array | None) -> Array | None:
        if values is None or not (known := ~np.isnan(values[rows])).any():
            return None
        counts = np.bincount(cells[known], minlength=count)
        sums = np.bincount(cells[known], values[rows][known], count)
        return np.interp(grid, grid[counts > 0], sums[counts > 0] / counts[counts > 0])

    walls = np.array([spread(log.walls[:, n]) for n in read]).T
    names = [log.names[n] for n in read]
    return Log(grid, names, walls, spread(log.heat_flux), spread(log.power), spread(log.fluid))


class Means:
    """The mean of an even series over any spans, which are cut off at its ends."""

    def __init__(self, values: Array) -> None:
        self._sums = np.concatenate([[0.0], np.cumsum(values - values[0])])
        self._offset, self._length = values[0], len(values)

    def over(self, start: Indices, length: int) -> Array:
        first = np.clip(start, 0, self._length - 1)
        stop = np.clip(start + length, first + 1, self._length)
        means: Array = (self._sums[stop] - self._sums[first]) / (stop - first) + self._offset
        return means

    def parts(self, start: Indices, length: int, count: int) -> Array:
        """Return a row of means for each of `count` spans that follow one another."""
        return np.array([self.over(start + n * length, length) for n in range(count)])


def smoothed(values: Array, points: int) -> Array:
    return Means(values).over(np.arange(len(values)) - points // 2, max(points, 1))


class Noise:
    """What a running median leaves of an even series. A median follows steps and ramps, so this
    is noise and swings alone, however they are correlated."""

    def __init__(self, values: Array, interval: float) -> None:
        self._span = max(15, min(round(_SLOWEST_NOISE_S / interval), len(values) // 3)) | 1
        self._left = values - median_filter(values, self._span, mode="nearest")
        self._typical: dict[int, float] = {}

    def typical(self, points: int = 1) -> float:
        """Return the standard deviation of a mean of `points`, over most of the series."""
        if points not in self._typical:
            starts = np.arange(0, len(self._left), max(1, points // 4))
            means = Means(self._left).over(starts, points)
            white = self.typical() / points**0.5 if points > 1 else 0.0  # the median hides some
            self._typical[points] = max(white, 1.48 * float(np.median(np.abs(means))))
        return self._typical[points]

    def before(self, at: Indices, points: int) -> Array:
        """Return the noise just before each of `at`, or the typical noise if that is more."""
        squares = Means(smoothed(self._left, points) ** 2)
        recent = squares.over(at - self._span - points, self._span)
        return np.sqrt(np.maximum(recent, self.typical(points) ** 2))

    def points_for(self, deviation: float) -> int:
        """Return how many points must be averaged to bring the noise down to `deviation`."""
        points = 1
        while points < self._span and self.typical(points) > deviation:
            points *= 2
        return points


def spans(mask: Mask) -> list[tuple[int, int]]:
    """Return the start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def first(mask: Mask, default: int) -> int:
    return int(mask.argmax()) if mask.any() else default


def corner(values: Array) -> int:
    """Return the index at which a level series turns into a slope, by least squares."""
    after = np.arange(len(values) - 1, 0, -1, dtype=float)  # points past each possible corner
    if not len(after):
        return 0
    products = np.cumsum(np.cumsum((values - values.mean())[::-1]))[-2::-1]
    total = after * (after + 1) / 2
    return int(np.argmax(products**2 / (total * (2 * after + 1) / 3 - total**2 / len(values))))
