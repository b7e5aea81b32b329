"""What instruments do to a signal: they round it, refresh it slowly, and pick up spikes."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from rig.config.restlessness import Restlessness
from rig.config.rig_file import Rig
from rig.units import ZERO_CELSIUS

Array = NDArray[np.float64]


class _SlowMeter:
    """A meter that repeats its last conversion until the next is due."""

    def __init__(self, columns: list[int], refresh_s: float) -> None:
        self.columns, self._refresh_s = columns, refresh_s
        self._conversion, self._held = -1, np.zeros(len(columns))

    def hold(self, times: Sequence[float], values: Array, spikes: dict[int, float]) -> None:
        for time, row in zip(times, values, strict=True):
            if (conversion := math.floor(time / self._refresh_s + 1e-6)) > self._conversion:
                picked_up = [spikes.pop(column, 0.0) for column in self.columns]
                self._conversion, self._held = conversion, row[self.columns] + picked_up
            row[self.columns] = self._held


class Meters:
    def __init__(self, rig: Rig, settings: Restlessness, random: np.random.Generator) -> None:
        self._settings, self._random = settings, random
        channels = enumerate(rig.inputs.values())
        self._temperatures = [
            column for column, each in channels if each.kind == "temperature" and each.sensor
        ]
        self._flow = rig.columns(rig.sensors.flow) if settings.flow_scatter else []
        electrical = [
            name for h in rig.heaters.values() for name in (h.voltage, h.current, h.power)
        ]
        self._slow = [
            _SlowMeter(columns, refresh_s)
            for columns, refresh_s in (
                (self._temperatures, settings.thermocouple_refresh),
                (rig.columns(rig.sensors.flow), settings.flow_refresh),
                (rig.columns(*electrical), settings.power_refresh),
            )
            if refresh_s and columns
        ]
        self._slow_columns = {column for meter in self._slow for column in meter.columns}
        self.spikes: dict[int, float] = {}  # by column: added to its next reading alone
        self.are_ideal = not (self._slow or self._flow or settings.thermocouple_resolution)

    def read(self, times: Sequence[float], values: Array, wired: Collection[int]) -> None:
        """Change rows of values in place, as meters do. `wired` are the columns that are read."""
        for column in self._flow:
            scatter = self._settings.flow_scatter * self._random.standard_normal(len(values))
            values[:, column] *= 1 + scatter
        for meter in self._slow:
            meter.hold(times, values, self.spikes)
        for column in (self.spikes.keys() & wired) - self._slow_columns:
            values[-1, column] += self.spikes.pop(column)
        if count := self._settings.thermocouple_resolution:
            celsius = values[:, self._temperatures] - ZERO_CELSIUS
            values[:, self._temperatures] = np.round(celsius / count) * count + ZERO_CELSIUS
