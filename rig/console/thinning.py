"""Series thinned for a chart, with every peak kept. A query's cost does not grow with them."""

import bisect
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
MOST_POINTS = 500
_WIDTHS_S = (0.02, 0.4, 8.0, 160.0)


def _merge(rows: Array, width_s: float) -> Array:
    """A row is a time, each series' lowest, then each one's highest. One comes out a bucket."""
    buckets, series = np.floor(rows[:, 0] / width_s), rows.shape[1] // 2
    firsts = np.flatnonzero(np.diff(buckets, prepend=-np.inf))
    lows = np.fmin.reduceat(rows[:, 1 : 1 + series], firsts)
    return np.column_stack([rows[firsts, 0], lows, np.fmax.reduceat(rows[:, 1 + series :], firsts)])


class Growing:
    """Rows that are added to without copying them all each time."""

    def __init__(self, columns: int) -> None:
        self._store, self.count = np.empty((256, columns)), 0

    @property
    def rows(self) -> Array:
        return self._store[: self.count]

    def add(self, rows: Array) -> None:
        if (count := self.count + len(rows)) > len(self._store):
            larger = np.empty((2 * count, self._store.shape[1]))
            larger[: self.count] = self.rows
            self._store = larger
        self._store[self.count : count], self.count = rows, count

    def up_to(self, moment: float) -> int:
        """How many rows have a first column of at most `moment`."""
        return bisect.bisect_right(self.rows[:, 0], moment)  # numpy's own would copy the column


class Thinned:
    def __init__(self, series: int) -> None:
        self._series = series
        self._levels = {width: Growing(1 + 2 * series) for width in _WIDTHS_S}

    def add(self, times: Array, values: Array) -> None:
        rows = np.column_stack([times, values, values])
        for width, level in self._levels.items() if len(rows) else ():
            rows = _merge(rows, width)
            unfinished = level.rows[-1:].copy()
            level.count -= len(unfinished)
            level.add(_merge(np.vstack([unfinished, rows]), width))

    def between(self, start: float, end: float) -> tuple[Array, Array, Array]:
        """Times, and a column a series of its lowest and its highest from each time to the next."""
        wanted = max((end - start) / MOST_POINTS, _WIDTHS_S[0])
        level = self._levels[max(width for width in _WIDTHS_S if width <= wanted)]
        rows = level.rows[max(level.up_to(start) - 1, 0) : level.up_to(end)]
        rows = _merge(rows, wanted) if len(rows) else rows
        return rows[:, 0], rows[:, 1 : 1 + self._series], rows[:, 1 + self._series :]
