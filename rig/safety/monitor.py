"""Judges every sample against the limits. It reads no clock and does no I/O."""

import math
from collections.abc import Mapping

from rig.config.limits import Limits
from rig.config.rig_file import Rig
from rig.config.units import show
from rig.safety.interlock import Trip


def highest(values: list[float], columns: list[int]) -> float:
    """NaN if none of them is known."""
    return max([v for column in columns if (v := values[column]) == v], default=math.nan)


class Monitor:
    def __init__(self, rig: Rig, limits: Limits) -> None:
        self._limits = limits
        self._walls = [
            (name, rig.columns(*rig.protecting(wall)), wall.may_fail)
            for name, wall in rig.walls.items()
        ]
        self._ceilings = []
        if preheater := rig.preheater:
            for label, names, limit in (
                ("preheater-fluid", preheater.fluid_temperature, limits.preheater_fluid),
                ("preheater-surface", preheater.surface_temperature, limits.preheater_surface),
            ):
                if limit is not None:
                    self._ceilings.append((label, rig.columns(*names), limit))
        self.hottest_wall = math.nan
        self.warnings: list[str] = []  # taken away by the core

    def check(self, time: float, values: list[float], demand: Mapping[str, float]) -> list[Trip]:
        """The causes for a trip that hold now. An unusable reading is NaN."""
        trips, hottest = [], []
        for name, columns, may_fail in self._walls:
            known = [v for column in columns if (v := values[column]) == v]
            hottest += known
            if len(columns) - len(known) > may_fail:
                trips.append(Trip("wall-sensors", f"the thermocouples of {name} have failed"))
        self.hottest_wall = max(hottest, default=math.nan)
        if self.hottest_wall >= self._limits.trip:
            reached = show(self.hottest_wall, "temperature")
            trips.append(Trip("wall-temperature", f"a wall reached {reached}"))
        for label, columns, limit in self._ceilings:
            if not (value := highest(values, columns)) <= limit:
                trips.append(Trip(label, f"{label} reads {show(value, 'temperature')}"))
        return trips
