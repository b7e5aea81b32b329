"""How the power asked of a heater becomes a command to its supply."""

import math
from statistics import fmean, median

from rig.acquisition.derived import mean_power_s
from rig.config.loading import Setup

SUDDEN_SHARE = 0.1
"""A measured power this far from the one asked for may be a meter's fault."""
SUDDEN_LASTS_S = 2.0
"""It is followed only once it has lasted this long, so that a drop-out cannot raise the power."""


class PowerHold:
    """Finds the setting at which the measured power is the power asked for."""

    _SETTLE_S = 1.2  # after a change, before measurements are trusted to show it
    _UPDATE_S = 1.0

    def __init__(self, setup: Setup, name: str) -> None:
        wall = self._wall = setup.rig.walls[name]
        self._resistance = setup.resistance(name)  # as seen from the command: leads and gain too
        # Past these a reading or the heater is at fault, and the safety layer must get to see it.
        self._least = 0.8 * wall.resistance_at(setup.conditions.inlet_temperature)
        self._most = 1.15 * wall.resistance_at(setup.limits.cutoff)
        # The median keeps a spike from moving the power, but of a few coarse pulses it is biased.
        self._typical = fmean if setup.rig.is_switched(wall) else median
        lag_s = mean_power_s(wall) * setup.rig.is_switched(wall)
        self._settle_s, self._update_s = self._SETTLE_S + lag_s, self._UPDATE_S + 5 * lag_s
        self._sudden = math.inf if setup.rig.is_switched(wall) else SUDDEN_SHARE
        self._has_followed = self._is_chasing = False
        self.power = 0.0
        self._measured: list[float] = []
        self._from = self._usual_at = 0.0

    @property
    def setting(self) -> float:
        return self._wall.setting_for(self.power, self._resistance)

    def set(self, power: float, time: float) -> None:
        self.power = power
        self._measured, self._from = [], time + self._settle_s

    def observe(self, measured: float, time: float) -> bool:
        """Take in a measured power, and return whether the setting should be sent again."""
        if time < self._from or not measured > 0:
            return False
        if not self._has_followed or abs(measured - self.power) < self._sudden * self.power:
            self._usual_at = time
        elif time < max(self._usual_at, self._from) + SUDDEN_LASTS_S and not self._is_chasing:
            return False
        self._measured.append(measured)
        if time < self._from + self._update_s:
            return False
        before, self._has_followed, self._is_chasing = self.setting, True, self._usual_at < time
        seen = self._wall.resistance_seen(before, self._typical(self._measured))
        self._resistance += 0.6 * (seen - self._resistance)
        self._resistance = min(max(self._resistance, self._least), self._most)
        self._measured, self._from = [], time
        return abs(self.setting - before) > 2e-5 * before
