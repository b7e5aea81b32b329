"""The physical quantities in a row of channel values."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from rig.config.formulas import Formula
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.physics.conditions import Conditions
from rig.physics.fluids import PropertyError, Saturation
from rig.physics.uncertainty import propagate
from rig.reduction.power import PowerMeter
from rig.reduction.sample import Sample
from rig.reduction.sections import section_of

_SUBCOOLED_FROM_K = 0.99  # Mudawar et al. (2023) count 1 K as subcooled


def is_saturated(wanted: Conditions) -> bool:
    """Return whether the inlet is so near boiling that a thermometer cannot show a lack of heat."""
    return wanted.subcooling < _SUBCOOLED_FROM_K


def holds_quality(setup: Setup) -> bool:
    """Return whether the inlet is held by an energy balance, and not by its temperature."""
    return setup.rig.measures_quality and is_saturated(setup.conditions)


class Gauges:
    """A quantity that the rig has no sensor for is NaN, but for pressure: that is as planned."""

    def __init__(self, setup: Setup) -> None:
        rig = self._rig = setup.rig
        self._planned, self._heated = setup.conditions, setup.heated_walls
        self._roles = {role: rig.column[name] for role, name in rig.sensors if name}
        self.meters = {name: PowerMeter(rig, name) for name in rig.heaters}
        self._every_meter = tuple(self.meters.items())
        self.sections = {name: section_of(rig, name) for name in rig.walls}
        self._by_balance = holds_quality(setup) or self._planned.inlet_quality > 0
        self._channels = list(rig.inputs.values())
        self._formulas: dict[str, Formula] = {}
        sensors = rig.sensors
        # The channels that `conditions` reads, and all those that a step is reduced from.
        self.inlet_columns = rig.columns(
            sensors.flow, sensors.inlet_pressure, sensors.inlet_temperature
        )
        if self._by_balance:
            self.inlet_columns += rig.columns(sensors.preheater_inlet_temperature)
            self.inlet_columns += self.meters[PREHEATER].columns if rig.preheater else []
        self.step_columns = self.inlet_columns + rig.columns(
            sensors.outlet_pressure or sensors.pressure_drop
        )
        for wall in self._heated:
            self.step_columns += self.sections[wall].columns

    def reduce(self, time: float, values: list[float]) -> Sample:
        """Return a sample with its heaters' powers. The rest is worked out from a window's mean."""
        powers = {}
        for name, meter in self._every_meter:
            powers[name] = meter.power(values)
        return Sample(time, values, powers)

    def uncertainties(self, values: Sequence[float], columns: Iterable[int]) -> dict[int, float]:
        """Return each column's uncertainty as the rig file states it, or NaN if it states none."""
        return {column: self._uncertainty(values, column) for column in columns}

    def _uncertainty(self, values: Sequence[float], column: int) -> float:
        channel, rig = self._channels[column], self._rig
        if channel.uncertainty is None:
            return self._inherited(values, column) if not channel.sensor else math.nan
        (absolute, share), value = channel.uncertainty_si, values[column]
        if channel.barometer:
            air = channel.fixed_barometer or values[rig.column[channel.barometer]]
            of_air = [self._uncertainty(values, c) for c in rig.columns(channel.completed_by)]
            return math.hypot(absolute + share * abs(value - air), *of_air)
        if channel.completed_by:  # it was stated as a volume flow
            absolute *= self._planned.fluid.at_temperature(self._planned.inlet_temperature).rho_f
        return absolute + share * abs(value)

    def _inherited(self, values: Sequence[float], column: int) -> float:
        """Return the uncertainty that a derived channel inherits from its sources."""
        rig, name = self._rig, list(self._rig.inputs)[column]
        for heater in rig.heaters:
            if name == rig.mean_power_channel(heater):
                return self._of_mean_power(values, heater, values[column])
        if not self._channels[column].formula:
            return math.nan
        formula = self._formulas[name] = self._formulas.get(name) or rig.formula(name)
        sources = rig.columns(*formula.sources)

        def worked_out(row: Sequence[float]) -> list[float]:
            return [float(formula([np.array(row[source]) for source in sources]))]

        return propagate(worked_out, values, self.uncertainties(values, sources))[0]

    def _of_mean_power(self, values: Sequence[float], name: str, power: float) -> float:
        rig, heater = self._rig, self._rig.heaters[name]
        meters = rig.columns(heater.power) or rig.columns(heater.voltage, heater.current)
        shares = (self._uncertainty(values, c) / (abs(values[c]) or math.inf) for c in meters)
        return abs(power) * math.hypot(*shares)

    def sensor(self, values: Sequence[float], role: str) -> float:
        return values[self._roles[role]] if role in self._roles else math.nan

    def pressure(self, values: Sequence[float]) -> float:
        column = self._roles.get("inlet_pressure")
        return self._planned.pressure if column is None else values[column]

    def power(self, values: Sequence[float], heater: str) -> float:
        return self.meters[heater].power(values)

    def heat_flux(self, values: Sequence[float]) -> float:
        """Return the mean heat flux of the heated walls, in W/m²."""
        fluxes = [self.sections[wall].heat_flux(values) for wall in self._heated]
        return sum(fluxes) / len(fluxes)

    def conditions(self, values: Sequence[float]) -> Conditions | None:
        """Return the measured operating point, or None if it is unknown or off the tables."""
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
        """Return the inlet's quality from an energy balance on the preheater.

        A thermometer cannot tell a mixture's quality.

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

    def pressure_drop(self, values: Sequence[float]) -> float:
        if "pressure_drop" in self._roles:
            return self.sensor(values, "pressure_drop")
        return self.sensor(values, "inlet_pressure") - self.sensor(values, "outlet_pressure")

    def outlet_saturation(self, values: Sequence[float]) -> Saturation | None:
        """Return the saturated state at the outlet.

        If the rig measures neither the outlet's pressure nor the drop, the inlet's pressure is
        used.
        """
        pressure = self.pressure(values)
        if "outlet_pressure" in self._roles:
            pressure = self.sensor(values, "outlet_pressure")
        elif "pressure_drop" in self._roles:
            pressure -= self.sensor(values, "pressure_drop")
        try:
            return self._planned.fluid.at_pressure(pressure)
        except PropertyError:
            return None
