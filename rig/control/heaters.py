"""How the power asked of a heater becomes a command to its supply."""

import math
from statistics import median

from rig.config.rig_file import Heater


class PowerHold:
    """Finds the voltage at which measured volts times amps is the power asked for."""

    _SETTLE_S = 1.2  # after a change, before measurements are trusted to show it
    _UPDATE_S = 1.0

    def __init__(self, heater: Heater) -> None:
        self._heater = heater
        self._resistance = heater.resistance  # as seen from the command: leads and gain included
        self.power = 0.0
        self._measured: list[float] = []
        self._from = 0.0

    @property
    def volts(self) -> float:
        return min(math.sqrt(self.power * self._resistance), self._heater.max_voltage)

    def set(self, power: float, time: float) -> None:
        self.power = power
        self._measured, self._from = [], time + self._SETTLE_S

    def observe(self, measured: float, time: float) -> bool:
        """True when the voltage should be sent again."""
        if time < self._from or not measured > 0:
            return False
        self._measured.append(measured)
        if time < self._from + self._UPDATE_S:
            return False
        before, nominal = self.volts, self._heater.resistance
        # The median, so that one spike on a meter cannot move the power.
        self._resistance += 0.6 * (before**2 / median(self._measured) - self._resistance)
        # Past this a reading or the heater is at fault, and the safety layer must get to see it.
        self._resistance = min(max(self._resistance, 0.8 * nominal), 1.15 * nominal)
        self._measured, self._from = [], time
        return abs(self.volts - before) > 2e-5 * before
