"""The physical quantities in a row of channel values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.physics.conditions import Conditions
from rig.physics.fluids import PropertyError, Saturation
from rig.reduction.power import PowerMeter
from rig.reduction.sample import Sample
from rig.reduction.sections import section_of

_SUBCOOLED_FROM_K = 0.99  # Mudawar et al. (2023) count 1 K as subcooled


def is_saturated(wanted: Conditions) -> bool:
    """So near to boiling that a thermometer no longer shows whether more heat is needed."""
    return wanted.subcooling < _SUBCOOLED_FROM_K


def holds_quality(setup: Setup) -> bool:
    """Whether the inlet is measured and held by an energy balance, not by its temperature."""
    return setup.rig.measures_quality and is_saturated(setup.conditions)


class Gauges:
    """A quantity that the rig has no sensor for is NaN, but for pressure: that is as planned."""

    def __init__(self, setup: Setup) -> None:
        rig = self._rig = setup.rig
        self._planned, self._heated = setup.conditions, setup.heated_walls
        self._roles = {role: rig.column[name] for role, name in rig.sensors if name}
        self.meters = {name: PowerMeter(rig, heater) for name, heater in rig.heaters.items()}
        self._every_meter = tuple(self.meters.items())
        self.sections = {name: section_of(rig, name) for name in rig.walls}
        self._by_balance = holds_quality(setup) or self._planned.inlet_quality > 0
        self._channels = list(rig.inputs.values())
        sensors = rig.sensors
        # The channels that `conditions` reads, and all those that a step is reduced from.
        self.inlet_columns = rig.columns(
            sensors.flow, sensors.inlet_pressure, sensors.inlet_temperature
        )
        if self._by_balance:
            self.inlet_columns += rig.columns(sensors.preheater_inlet_temperature)
            self.inlet_columns += self.meters[PREHEATER].columns if rig.preheater else []
        self.step_columns = self.inlet_columns + rig.columns(sensors.outlet_pressure)
        for wall in self._heated:
            self.step_columns += self.sections[wall].columns

    def reduce(self, time: float, values: list[float]) -> Sample:
        """Only what every sample needs. The rest is worked out from the mean of a window."""
        powers = {}
        for name, meter in self._every_meter:
            powers[name] = meter.power(values)
        return Sample(time, values, powers)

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
        return self.meters[heater].power(values)

    def heat_flux(self, values: Sequence[float]) -> float:
        """The mean of the heated walls."""
        fluxes = [self.sections[wall].heat_flux(values) for wall in self._heated]
        return sum(fluxes) / len(fluxes)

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
            if self._by_balance:
                quality = self.preheated_quality(values)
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

    def preheated_quality(self, values: Sequence[float]) -> float:
        """A thermometer cannot tell a mixture's quality; an energy balance on the preheater can.

        NaN for a case that is held by its temperature.
        """
        fluid, pressure = self._planned.fluid, self.pressure(values)
        if not (self._by_balance and self._rig.measures_quality):
            return math.nan
        try:
            before = fluid.quality(self.sensor(values, "preheater_inlet_temperature"), pressure)
            evaporating = self.sensor(values, "flow") * fluid.at_pressure(pressure).h_fg
        except PropertyError:
            return math.nan
        return before + self.power(values, PREHEATER) / evaporating if evaporating > 0 else math.nan

    def outlet_saturation(self, values: Sequence[float]) -> Saturation | None:
        """At the inlet pressure, on a rig that does not measure the outlet's."""
        column = self._roles.get("outlet_pressure")
        try:
            pressure = self.pressure(values) if column is None else values[column]
            return self._planned.fluid.at_pressure(pressure)
        except PropertyError:
            return None
