"""The most recent samples, for windows and averages."""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from rig.reduction.averages import Array


class History:
    def __init__(self, columns: int, seconds: float, rate_hz: float) -> None:
        self._kept = math.ceil(seconds * rate_hz * 1.5) + 2
        self._times = np.empty(4 * self._kept)
        self._values = np.empty((4 * self._kept, columns))
        self._end, self._room = 0, self._kept
        self._new_times, self._new_values = array("d"), array("d")

    def append(self, time: float, values: Sequence[float]) -> None:
        self._new_times.append(time)
        self._new_values.fromlist([*values])  # three times as quick as `extend`
        if len(self._new_times) == self._room:
            self._store()

    def _store(self) -> None:
        """Move the new rows into the arrays. Many at a time cost far less than each by itself."""
        if self._end == len(self._times):
            self._times[: self._kept] = self._times[-self._kept :]
            self._values[: self._kept] = self._values[-self._kept :]
            self._end = self._kept
        start, self._end = self._end, self._end + len(self._new_times)
        self._times[start : self._end] = self._new_times
        self._values[start : self._end] = np.reshape(self._new_values, (self._end - start, -1))
        self._new_times, self._new_values = array("d"), array("d")
        self._room = self._kept - self._end % self._kept

    def after(self, time: float) -> tuple[Array, Array]:
        if self._new_times:
            self._store()
        start = self._times[: self._end].searchsorted(time + 1e-6)
        return self._times[start : self._end], self._values[start : self._end]
