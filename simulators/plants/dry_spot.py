"""One spot of a wall that dries, is quenched, and dries again, each time for longer."""

import math

import numpy as np

_FIRST_RISE_K, _GROWTH = 3.0, 1.08
_QUENCH_S = 0.15


class DrySpot:
    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self.rise_K = 0.0  # over the wall around it
        self._usual_K = _FIRST_RISE_K
        self._peak_K = self._share = self._wet_for_s = 0.0

    def advance(self, elapsed: float, dry_rate: float) -> None:
        """Advance the spot. `dry_rate` is how fast the wall would heat with no cooling, in K/s."""
        if self._peak_K and dry_rate and self.rise_K < self._peak_K:
            self.rise_K += self._share * dry_rate * elapsed
            return
        self._peak_K = 0.0
        self.rise_K *= math.exp(-elapsed / _QUENCH_S)
        self._wet_for_s -= elapsed
        if self._wet_for_s <= 0 and dry_rate:
            self._peak_K = self._usual_K * self._random.uniform(0.6, 1.4)
            self._share, self._wet_for_s = self._random.uniform((0.7, 0.0), (1.0, 0.4))
            self._usual_K *= _GROWTH
