"""A supply on an analog output cannot be asked whether it is off. Its meters can, but only until
its relay opens."""

import math

from rig.config.loading import Setup
from rig.safety.interlock import Trip

FOLLOWS_WITHIN_S = 0.15
"""A supply on an analog output has gone down within this time."""
STILL_ON_SHARE = 0.9
"""One that then still gives this share of its power is stuck."""


class AnalogSupply:
    def __init__(self, setup: Setup, name: str) -> None:
        rig, self._limits = setup.rig, setup.limits
        self.name, self._wall = name, rig.walls[name]
        self._period = 1 / rig.sample_rate
        self._on_at = -math.inf
        self._power = self._last = 0.0  # when it was last meant to be on; at the last sample
        self.unconfirmed = False  # it is on, or has not yet been seen to go off

    def check(self, time: float, power: float, demand: float, hottest: float) -> Trip | None:
        """Return a trip if the supply is still on, and the wall too hot to wait `power_delay`.

        After that delay the monitor judges it.
        """
        fresh, self._last = power != self._last, power
        if demand:
            self._on_at, self._power, self.unconfirmed = time, power, True
            return None
        if not self.unconfirmed:
            return None
        waited = time - self._on_at
        if not power > STILL_ON_SHARE * self._power > 0 or waited > self._limits.power_delay + 1:
            self.unconfirmed = False
            return None
        next_wall = hottest + power / self._wall.heat_capacity * self._period
        if next_wall < self._limits.cutoff:
            return None
        if fresh and waited >= FOLLOWS_WITHIN_S:
            message = f"{self.name} takes {power:.4g} W though it is off; CHECK ITS SUPPLY BY HAND"
            self.unconfirmed = False
            return Trip("heater-not-off", message)
        self.unconfirmed = next_wall < self._limits.trip and waited < FOLLOWS_WITHIN_S
        return None
