"""The lowest and highest of every series over short stretches, so that a chart of a long run needs
neither all its samples nor the loss of a peak."""

import bisect
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
MOST_POINTS = 500
STRETCH = 32  # samples


class Extremes(NamedTuple):
    """The lowest and highest of each series from each time to the next, in a column for each."""

    times: Array
    lows: Array
    highs: Array

    def thinned(self, width_s: float) -> "Extremes":
        if not len(self.times) or width_s <= 0:
            return self
        firsts = np.flatnonzero(np.diff(np.floor(self.times / width_s), prepend=-np.inf))
        lows, highs = np.fmin.reduceat(self.lows, firsts), np.fmax.reduceat(self.highs, firsts)
        return Extremes(self.times[firsts], lows, highs)


class Overview:
    def __init__(self, series: int) -> None:
        self._series = series
        self._store, self._stretches = np.empty((256, 1 + 2 * series)), 0
        self.samples = 0
        self.last_s = 0.0

    @property
    def first_s(self) -> float:
        return float(self._store[0, 0]) if self.samples else 0.0

    @property
    def wants_from(self) -> int:
        """Return the sample that `add` must begin with: the first of the unfinished stretch."""
        return self.samples - self.samples % STRETCH

    def add(self, times: Array, values: Array) -> None:
        if not len(times):
            return
        first, self.samples = self.samples // STRETCH, self.wants_from + len(times)
        self._stretches, self.last_s = -(-self.samples // STRETCH), float(times[-1])
        if self._stretches > len(self._store):
            self._store = np.resize(self._store, (2 * self._stretches, self._store.shape[1]))
        if missing := -len(times) % STRETCH:
            values = np.vstack([values, np.full((missing, self._series), np.nan)])
        rows = self._store[first : self._stretches]
        stretches = values.reshape(len(rows), STRETCH, self._series)
        rows[:, 0] = times[::STRETCH]
        rows[:, 1 : 1 + self._series] = np.fmin.reduce(stretches, axis=1)
        rows[:, 1 + self._series :] = np.fmax.reduce(stretches, axis=1)

    def samples_around(self, start_s: float, end_s: float) -> range:
        """Return the samples of the whole stretches that cover this time."""
        times = self._store[: self._stretches, 0]  # numpy's own search would copy the column
        first, last = (
            max(bisect.bisect_right(times, start_s) - 1, 0),
            bisect.bisect_right(times, end_s),
        )
        return range(first * STRETCH, min(max(last, 1) * STRETCH, self.samples))

    def of(self, samples: range, series: Sequence[int]) -> Extremes:
        rows = self._store[samples.start // STRETCH : -(-samples.stop // STRETCH)]
        columns = np.array(series, int) + 1
        return Extremes(rows[:, 0], rows[:, columns], rows[:, columns + self._series])
