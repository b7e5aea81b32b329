"""A heater's power, as it is measured."""

import math
from collections.abc import Sequence

import numpy as np

from rig.config.rig_file import Rig
from rig.reduction.averages import Array


class PowerMeter:
    """Works out a heater's measured power in W, which is NaN if the heater has no meters."""

    def __init__(self, rig: Rig, name: str) -> None:
        heater = rig.heaters[name]
        meters = rig.columns(heater.power) or rig.columns(heater.voltage, heater.current)
        self.columns = rig.columns(rig.mean_power_channel(name)) or meters  # whose product it is
        self._is_product = len(self.columns) == 2
        self._volts, self._amps = self.columns if self._is_product else (0, 0)

    def power(self, values: Sequence[float]) -> float:
        if self._is_product:
            return values[self._volts] * values[self._amps]
        return values[self.columns[0]] if self.columns else math.nan

    def powers(self, rows: Array) -> Array:
        found: Array = rows[:, self.columns].prod(axis=1) * (1.0 if self.columns else np.nan)
        return found
