"""The most recent samples, for windows and averages."""

import math
from collections.abc import Sequence

import numpy as np

from rig.reduction.averages import Array


class History:
    def __init__(self, columns: int, seconds: float, rate_hz: float) -> None:
        self._kept = math.ceil(seconds * rate_hz * 1.5) + 2
        self._times = np.empty(4 * self._kept)
        self._values = np.empty((4 * self._kept, columns))
        self._end = 0

    def append(self, time: float, values: Sequence[float]) -> None:
        if self._end == len(self._times):
            self._times[: self._kept] = self._times[-self._kept :]
            self._values[: self._kept] = self._values[-self._kept :]
            self._end = self._kept
        self._times[self._end], self._values[self._end] = time, values
        self._end += 1

    def after(self, time: float) -> tuple[Array, Array]:
        start = self._times[: self._end].searchsorted(time + 1e-6)
        return self._times[start : self._end], self._values[start : self._end]
