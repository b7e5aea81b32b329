"""What a run's steps say beyond their means: local values along a wall, and the energy balance."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.control.gauges import Gauges
from rig.control.steps import Step, bulk_temperatures
from rig.detection.history import Array
from rig.physics.fluids import PropertyError
from rig.physics.uncertainty import propagate
from rig.reports.measured import NO_SETUP, Measured, duct_flux, readings
from rig.reports.style import NotApplicable


class Profile(NamedTuple):
    """In flow order. Each quantity is a row of values over a row of uncertainties."""

    position_m: Array
    wall_K: Array
    coefficient_W_m2K: Array


def wall_profile(setup: Setup, step: Step, wall: str) -> Profile:
    gauges, values = Gauges(setup), readings(step)

    def local(row: Sequence[float]) -> list[float]:
        surface = gauges.surface_temperatures(row, wall)
        bulk = [math.nan] * len(surface)
        if (inlet := gauges.conditions(row)) and (outlet := gauges.outlet_saturation(row)):
            heating = duct_flux(setup, gauges.heat_flux(row))
            bulk = bulk_temperatures(inlet, outlet, heating, len(surface))
        flux = gauges.wall_flux(row, wall)
        pairs = zip(surface, bulk, strict=True)
        return [*surface, *(flux / (t - b) if t > b else math.nan for t, b in pairs)]

    spread = propagate(local, values, gauges.uncertainties(values, gauges.step_columns))
    temperatures, coefficients = np.hsplit(np.array([local(values), spread]), 2)
    count = temperatures.shape[1]
    positions = (np.arange(count) + 0.5) / count * setup.conditions.heated_length
    return Profile(positions, temperatures, coefficients)


class Balance(NamedTuple):
    step: int
    supplied_W: float  # to the fluid, by all heated walls
    taken_up_W: float  # by the liquid's rise in temperature
    uncertainty_W: float
    boiling: bool  # so vapour may carry some heat past the outlet's thermometer


def energy_balance(measured: Measured) -> list[Balance]:
    """For the heated steady steps whose outlet is subcooled."""
    if (setup := measured.setup) is None:
        raise NotApplicable(NO_SETUP)
    if not setup.conditions.mass_velocity:
        raise NotApplicable("a pool has no flow whose warming could be measured")
    if not (outlet := setup.rig.sensors.outlet_temperature):
        raise NotApplicable("the rig file names no sensors.outlet_temperature")
    gauges, balances = Gauges(setup), []

    def taken_up(row: Sequence[float]) -> list[float]:
        before, after = (gauges.sensor(row, f"{end}_temperature") for end in ("inlet", "outlet"))
        try:
            cp = setup.conditions.fluid.at_temperature((before + after) / 2).cp_f
        except PropertyError:
            return [math.nan]
        return [gauges.sensor(row, "flow") * cp * (after - before)]

    for step in measured.steady:
        values = readings(step)
        if step["set_power_W"] > 0 and step["outlet_quality"] < 0:
            columns = [*gauges.inlet_columns, *setup.rig.columns(outlet)]
            spread = propagate(taken_up, values, gauges.uncertainties(values, columns))
            supplied = step["heat_flux_W_m2"] * setup.heated_area * len(setup.heated_walls)
            boiling = step["wall_max_K"] > step["saturation_K"]
            if not math.isnan(heat := taken_up(values)[0]):
                balances.append(Balance(step["step"], supplied, heat, spread[0], boiling))
    if not balances:
        raise NotApplicable(
            "no heated steady step has a flow with a subcooled outlet, where a thermometer can "
            "tell the heat taken up"
        )
    return balances
