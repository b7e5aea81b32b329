"""One point of a boiling curve, reduced from the mean of a window."""

import math
from typing import Any, Literal

from rig.config.loading import Setup
from rig.control.gauges import Gauges, mean
from rig.control.history import Array, mean_of_known

Step = dict[str, Any]  # its keys are the columns of `Run.steps`
Ending = Literal["steady", "unsettled", "cutoff"]


def reduce_window(setup: Setup, gauges: Gauges, window: Array) -> Step:
    """What the window's mean says physically, and that mean for every channel."""
    values = mean_of_known(window).tolist()
    flux, measured = gauges.heat_flux(values), gauges.conditions(values)
    surface = [t for wall in setup.heated_walls for t in gauges.surface_temperatures(values, wall)]
    saturation = measured.saturation.temperature if measured else math.nan
    flowing = measured is not None and measured.mass_velocity > 0
    return {
        "power_W": mean([gauges.power(values, wall) for wall in setup.heated_walls]),
        "heat_flux_W_m2": flux,
        "wall_K": mean(surface),
        "wall_max_K": max((t for t in surface if not math.isnan(t)), default=math.nan),
        "superheat_K": mean(surface) - saturation,
        "saturation_K": saturation,
        "mass_velocity_kg_m2s": measured.mass_velocity if measured else math.nan,
        "inlet_pressure_Pa": gauges.pressure(values),
        "inlet_temperature_K": gauges.sensor(values, "inlet_temperature"),
        "inlet_quality": measured.inlet_quality if measured else math.nan,
        "outlet_quality": measured.outlet_quality(flux) if measured and flowing else math.nan,
        "channels": dict(zip(setup.rig.inputs, values, strict=True)),
    }


def flux_at_cutoff(step: Step, previous: Step | None, setup: Setup) -> Step:
    """A heater's resistance rises as its wall runs away, so the mean power of the last moments
    understates what set it off. That is the last steady measurement plus the rise commanded."""
    power = step["set_power_W"]
    if previous and previous["ending"] == "steady" and previous["power_W"] > 0:
        power += previous["power_W"] - previous["set_power_W"]
    if not step["power_W"] > power:
        return {"power_W": power, "heat_flux_W_m2": power / setup.heated_area}
    return {}
