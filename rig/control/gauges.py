"""The physical quantities in a row of channel values."""

import math
from collections.abc import Sequence
from dataclasses import replace

from rig.config.loading import Setup
from rig.physics.conditions import Conditions
from rig.physics.fluids import PropertyError


def mean(values: Sequence[float]) -> float:
    """Of those that are known; NaN if none is."""
    known = [value for value in values if not math.isnan(value)]
    return sum(known) / len(known) if known else math.nan


class Gauges:
    """A quantity that the rig has no sensor for is NaN, but for pressure: that is as planned."""

    def __init__(self, setup: Setup) -> None:
        rig = self._rig = setup.rig
        self._planned, self._heated = setup.conditions, setup.heated_walls
        self._roles = {role: rig.column[name] for role, name in rig.sensors if name}
        self._electrical = {
            name: rig.columns(heater.voltage, heater.current)
            for name, heater in rig.heaters.items()
        }
        self._thermocouples = {
            name: rig.columns(*wall.thermocouples) for name, wall in rig.walls.items()
        }

    def sensor(self, values: Sequence[float], role: str) -> float:
        return values[self._roles[role]] if role in self._roles else math.nan

    def pressure(self, values: Sequence[float]) -> float:
        column = self._roles.get("inlet_pressure")
        return self._planned.pressure if column is None else values[column]

    def power(self, values: Sequence[float], heater: str) -> float:
        voltage, current = self._electrical[heater]
        return values[voltage] * values[current]

    def wall_flux(self, values: Sequence[float], wall: str) -> float:
        return self.power(values, wall) / self._rig.heated_area(self._rig.walls[wall])

    def heat_flux(self, values: Sequence[float]) -> float:
        """The mean of the heated walls."""
        return sum(self.wall_flux(values, wall) for wall in self._heated) / len(self._heated)

    def surface_temperatures(self, values: Sequence[float], wall: str) -> list[float]:
        """In flow order: each thermocouple less the drop across the metal above it."""
        metal = self._rig.walls[wall]
        drop = self.wall_flux(values, wall) * metal.depth / metal.conductivity if metal.depth else 0
        return [values[column] - drop for column in self._thermocouples[wall]]

    def conditions(self, values: Sequence[float]) -> Conditions | None:
        """The measured operating point; None while part of it is unknown or off the tables."""
        planned, pressure = self._planned, self.pressure(values)
        temperature = self.sensor(values, "inlet_temperature")
        mass_velocity = 0.0
        if planned.mass_velocity:
            mass_velocity = self.sensor(values, "flow") / planned.flow_area
            if not mass_velocity > 0.01 * planned.mass_velocity:
                return None
        try:
            quality = min(planned.fluid.quality(temperature, pressure), 0.0)
        except PropertyError:
            return None
        return replace(
            planned,
            pressure=pressure,
            inlet_temperature=temperature,
            inlet_quality=quality,
            mass_velocity=mass_velocity,
        )
