"""One point of a boiling curve, reduced from the mean of a window."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

from rig.config.loading import Setup
from rig.config.rig_file import Rig
from rig.physics.conditions import Conditions
from rig.physics.fluids import Saturation
from rig.records.step import Step, step_number
from rig.reduction.averages import Array, mean, mean_of_known
from rig.reduction.error_sources import effects, totals
from rig.reduction.gauges import Gauges


class Derived(NamedTuple):
    """The quantities of a step that carry an uncertainty, under their keys."""

    heat_flux_W_m2: float
    wall_K: float
    superheat_K: float = math.nan
    heat_transfer_coefficient_W_m2K: float = math.nan
    inlet_quality: float = math.nan
    outlet_quality: float = math.nan


_UNCERTAINTY_KEYS = (
    "heat_flux_uncertainty_W_m2",
    "wall_uncertainty_K",
    "superheat_uncertainty_K",
    "heat_transfer_coefficient_uncertainty_W_m2K",
    "inlet_quality_uncertainty",
    "outlet_quality_uncertainty",
)


def reduce_window(setup: Setup, gauges: Gauges, window: Array) -> Step:
    """Return a step with the results that follow from a window's mean, and each channel's mean."""
    values = mean_of_known(window).tolist()
    measured = gauges.conditions(values)
    sections = [gauges.sections[wall] for wall in setup.heated_walls]
    surface = [t for section in sections for t in section.surface_temperatures(values)]
    derived = derive(setup, gauges, values)
    uncertainties = totals(effects(setup, gauges, values, derive), derived)
    step: Step = {
        "power_W": mean([gauges.power(values, wall) for wall in setup.heated_walls]),
        "heat_loss_W": mean([section.heat_loss(values) for section in sections]),
        **cast(Step, derived._asdict()),
        "wall_max_K": max((t for t in surface if not math.isnan(t)), default=math.nan),
        "saturation_K": measured.saturation.temperature if measured else math.nan,
        "mass_velocity_kg_m2s": measured.mass_velocity if measured else math.nan,
        "inlet_pressure_Pa": gauges.pressure(values),
        "inlet_temperature_K": gauges.sensor(values, "inlet_temperature"),
        **cast(Step, dict(zip(_UNCERTAINTY_KEYS, uncertainties, strict=True))),
        **sections[0].particulars(values, derived.heat_transfer_coefficient_W_m2K),
        "channels": dict(zip(setup.rig.inputs, values, strict=True)),
    }
    if setup.rig.sensors.pressure_drop:
        step["pressure_drop_Pa"] = gauges.sensor(values, "pressure_drop")
    if placed := [wall for wall in setup.heated_walls if setup.rig.walls[wall].positions]:
        step["local"] = {
            f"{name}_{key}": value
            for wall in placed
            for name, place in zip(
                setup.rig.thermometers(wall), places(setup, gauges, values, wall), strict=True
            )
            for key, value in place._asdict().items()
        }
    return step


def joined_uncertainties(step: Step, random: Derived) -> Step:
    """Return a step's uncertainties, with the random parts added to the sensors' parts."""
    pairs = zip(_UNCERTAINTY_KEYS, random, strict=True)
    return cast(Step, {key: math.hypot(step_number(step, key), part) for key, part in pairs})


def derive(setup: Setup, gauges: Gauges, values: Sequence[float]) -> Derived:
    """Return the results that follow from a row of values.

    Their h is the mean of the local ones.
    """
    flux = gauges.heat_flux(values)
    surfaces = {
        wall: gauges.sections[wall].surface_temperatures(values) for wall in setup.heated_walls
    }
    wall_temperature = mean([t for each in surfaces.values() for t in each])
    if (measured := gauges.conditions(values)) is None:
        return Derived(flux, wall_temperature)
    inlet, outlet = measured.saturation, gauges.outlet_saturation(values)
    superheat = wall_temperature - inlet.temperature
    if outlet is None:
        return Derived(flux, wall_temperature, superheat, inlet_quality=measured.inlet_quality)
    local, spread = [], duct_flux(setup, flux)
    for wall, surface in surfaces.items():
        section = gauges.sections[wall]
        wall_flux = section.heat_flux(values)
        bulk = bulk_temperatures(measured, outlet, spread, section.shares_of_length)
        pairs = zip(surface, bulk, strict=True)
        local += [section.coefficient(wall_flux, t - b) for t, b in pairs if t > b]
    quality = math.nan
    if measured.in_duct:
        quality = (
            inlet.h_f + measured.outlet_quality(spread) * inlet.h_fg - outlet.h_f
        ) / outlet.h_fg
    return Derived(flux, wall_temperature, superheat, mean(local), measured.inlet_quality, quality)


class Place(NamedTuple):
    """The local results at one thermocouple."""

    wall_K: float
    saturation_K: float = math.nan
    quality: float = math.nan
    heat_transfer_coefficient_W_m2K: float = math.nan


def places(setup: Setup, gauges: Gauges, values: Sequence[float], wall: str) -> list[Place]:
    """Return the local results at each thermocouple of a wall.

    The saturated state is taken to change evenly from the inlet to the outlet.
    """
    section = gauges.sections[wall]
    surface, flux = section.surface_temperatures(values), section.heat_flux(values)
    if not ((c := gauges.conditions(values)) and (outlet := gauges.outlet_saturation(values))):
        return [Place(each) for each in surface]
    inlet, heating, found = c.saturation, duct_flux(setup, gauges.heat_flux(values)), []
    bulk = bulk_temperatures(c, outlet, heating, section.shares_of_length)
    for share, hot, fluid in zip(section.shares_of_length, surface, bulk, strict=True):
        here = Saturation(*(a + share * (b - a) for a, b in zip(inlet, outlet, strict=True)))
        gained = c.outlet_quality(share * heating) if c.in_duct else math.nan
        quality = (inlet.h_f + gained * inlet.h_fg - here.h_f) / here.h_fg
        coefficient = section.coefficient(flux, hot - fluid) if hot > fluid else math.nan
        found.append(Place(hot, here.temperature, quality, coefficient))
    return found


def bulk_temperatures(
    c: Conditions, outlet: Saturation, flux: float, shares_of_length: Sequence[float]
) -> list[float]:
    """Return the fluid's temperature at each place, in K, from the energy balance.

    It is never higher than saturation at the local pressure.
    """
    inlet = c.saturation
    if not c.in_duct:
        return [min(c.inlet_temperature, inlet.temperature)] * len(shares_of_length)
    cp = c.fluid.at_temperature(c.inlet_temperature).cp_f
    cp_slope = (inlet.cp_f - cp) / c.subcooling if c.subcooling else 0.0
    gained = flux / c.flux_per_quality * inlet.h_fg
    temperatures = []
    for share in shares_of_length:
        rough_rise = min(share * gained / cp, c.subcooling)
        liquid = c.inlet_temperature + share * gained / (cp + 0.5 * cp_slope * rough_rise)
        boiling = inlet.temperature + share * (outlet.temperature - inlet.temperature)
        temperatures.append(min(liquid, boiling))
    return temperatures


def flux_at_cutoff(step: Step, previous: Step | None, setup: Setup, last_W: float = 0.0) -> Step:
    """Return the power, loss and flux that brought about the cut-off, and the rig's rule for CHF.

    A heater's resistance rises as its wall runs away, so the mean power of the last moments is too
    low. The power is therefore the last measurement plus the commanded rise, and the loss is that
    of a wall that is still wet. `last_W` is what the wall took towards the end.
    """
    power, boiling = step["set_power_W"], setup.conditions.saturation.temperature
    loss = mean([setup.rig.walls[wall].loss_at(boiling) for wall in setup.heated_walls])
    if previous and previous["survived"] and previous["power_W"] > 0:
        power += previous["power_W"] - previous["set_power_W"]
        loss = previous["heat_loss_W"]
    else:  # it is only an upper bound, which must not be too low
        power = max(power, last_W)
    if step["power_W"] > power and setup.wall.control != "current":  # which gives it more
        power = step["power_W"]
    return {
        "power_W": power,
        "heat_loss_W": loss,
        "heat_flux_W_m2": (power - loss) / setup.heated_area,
        "chf_rule": setup.rig.chf_rule,
    }


def duct_flux(setup: Setup, flux: float) -> float:
    """Return the flux spread over the duct's whole wall, as a heater may be narrower."""
    c = setup.conditions
    if not c.in_duct:
        return flux
    return flux * (setup.heated_area * c.heated_walls / (c.heated_perimeter * c.heated_length))


def boiling_number(c: Conditions, flux: float) -> float:
    return flux / (c.mass_velocity * c.saturation.h_fg)


def readings(step: Step) -> list[float]:
    return list(step["channels"].values())


def place_of_chf(rig: Rig, column: int) -> Step:
    """Return where the thermocouple in this column lies, if the rig file gives its position."""
    for wall in rig.walls.values():
        places = dict(zip(rig.columns(*wall.thermocouples), wall.positions, strict=False))
        if column in places:
            return {"chf_position_m": places[column]}
    return {}
