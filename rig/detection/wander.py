"""How far a boiling wall's readings usually wander in a given number of samples."""

import math

import numpy as np

from rig.detection.history import History
from rig.reduction.averages import Array

_MEMORY_S = 120.0
_RENEW_S = 2.0
_BASE_LAG = 9


class Wander:
    """The usual wander of one signal, which is taken to grow in proportion to the power.

    It is measured by quantiles, which steps of power and the onset of boiling do not move.
    """

    def __init__(self) -> None:
        self._history = History(2, _MEMORY_S, 10.0)
        self._time = self._power = 0.0
        self._known: dict[int, float] = {}
        self._known_at, self._known_power = -math.inf, 0.0

    def append(self, time: float, value: float, power: float) -> None:
        self._history.append(time, (value, power))
        self._time, self._power = time, power

    def deviation(self, lag: int) -> float:
        """Return the standard deviation of a change over `lag` samples.

        It is wider while little has been seen, and infinite before anything has. A longer lag
        wanders no further than a random walk would.
        """
        if self._time > self._known_at + _RENEW_S or self._power > 1.05 * self._known_power:
            self._known, self._known_at, self._known_power = {}, self._time, self._power
        if lag not in self._known:
            rows = self._history.after(self._time - _MEMORY_S)[1][
                : -lag - 1
            ]  # not the event itself
            self._known[lag] = self._measure(rows, lag)
            if lag > _BASE_LAG:
                walk = self._measure(rows, _BASE_LAG) * math.sqrt(lag / _BASE_LAG)
                self._known[lag] = min(self._known[lag], walk)
        return self._known[lag]

    def _measure(self, rows: Array, lag: int) -> float:
        """Measure the wander by second differences, which a steady climb leaves alone.

        If the falls are greater, as in a smooth swing, they are used.
        """
        values, powers = rows.T
        changes = values[lag:] - values[:-lag]
        changes, bends = changes[lag:], np.abs(changes[lag:] - changes[:-lag])
        powers = np.minimum(powers[2 * lag :], powers[: -2 * lag])
        best = math.inf
        for least in (0.8, 0.4):  # of the present power
            if count := int((alike := (powers > least * self._power) & (bends == bends)).sum()):
                scale = np.maximum(self._power / powers[alike], 1)
                by_bends = _ranked(bends[alike] * scale, 0.5) / 0.6745 / 1.5
                by_falls = -_ranked(changes[alike] * scale, 0.15) / 1.036
                best = min(best, max(by_bends, by_falls) * (1 + 3 * lag / count))
        return best

    def smoothness(self, lag: int) -> float:
        """Return the jitter of the last `lag` samples, divided by the usual jitter."""
        values, powers = self._history.after(self._time - _MEMORY_S / 4)[1].T
        bends = np.abs(np.diff(values, 2))
        usual = bends[:-lag][powers[2:-lag] > 0.7 * self._power]
        if len(usual) < 2 * lag or not (typical := float(np.median(usual))) > 0:
            return 1.0
        return float(np.median(bends[-lag:])) / typical


def _ranked(values: Array, share: float) -> float:
    """Return a quantile, at a tenth of the cost of `np.quantile`."""
    return float(np.partition(values, rank := int(share * len(values)))[rank])
