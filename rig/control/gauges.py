"""The physical quantities in a row of channel values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.physics.conditions import Conditions
from rig.physics.fluids import PropertyError, Saturation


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
        self._channels = list(rig.inputs.values())
        sensors = rig.sensors
        # The channels that `conditions` reads, and all those that a step is reduced from.
        self.inlet_columns = rig.columns(
            sensors.flow, sensors.inlet_pressure, sensors.inlet_temperature
        )
        if self._planned.inlet_quality > 0:
            self.inlet_columns += rig.columns(sensors.preheater_inlet_temperature)
            self.inlet_columns += self._electrical.get(PREHEATER, [])
        self.step_columns = self.inlet_columns + rig.columns(sensors.outlet_pressure)
        for wall in self._heated:
            self.step_columns += self._electrical[wall] + self._thermocouples[wall]

    def uncertainties(self, values: Sequence[float], columns: Iterable[int]) -> dict[int, float]:
        """By column, as the rig file states them; NaN where it states none."""
        found = {}
        for column in columns:
            channel = self._channels[column]
            absolute, share = channel.uncertainty_si
            stated = channel.uncertainty is not None
            found[column] = absolute + share * abs(values[column]) if stated else math.nan
        return found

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
        fluid, temperature = planned.fluid, self.sensor(values, "inlet_temperature")
        mass_velocity = 0.0
        if planned.mass_velocity:
            mass_velocity = self.sensor(values, "flow") / planned.flow_area
            if not mass_velocity > 0.01 * planned.mass_velocity:
                return None
        try:
            if planned.inlet_quality > 0:
                quality = self._preheated_quality(values)
                if not quality < 1:
                    return None
                temperature = fluid.liquid_temperature(quality, pressure)
            else:
                quality = min(fluid.quality(temperature, pressure), 0.0)
        except PropertyError:
            return None
        return replace(
            planned,
            pressure=pressure,
            inlet_temperature=temperature,
            inlet_quality=quality,
            mass_velocity=mass_velocity,
        )

    def _preheated_quality(self, values: Sequence[float]) -> float:
        """A thermometer cannot tell a mixture's quality; an energy balance on the preheater can."""
        fluid, pressure = self._planned.fluid, self.pressure(values)
        before = fluid.quality(self.sensor(values, "preheater_inlet_temperature"), pressure)
        power = self.power(values, PREHEATER) if PREHEATER in self._electrical else math.nan
        return before + power / (self.sensor(values, "flow") * fluid.at_pressure(pressure).h_fg)

    def outlet_saturation(self, values: Sequence[float]) -> Saturation | None:
        """At the inlet pressure, on a rig that does not measure the outlet's."""
        column = self._roles.get("outlet_pressure")
        try:
            pressure = self.pressure(values) if column is None else values[column]
            return self._planned.fluid.at_pressure(pressure)
        except PropertyError:
            return None
