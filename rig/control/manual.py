"""Set-points that an operator changes by hand, within the same limits as a plan's."""

import math

from rig.config.loading import Setup
from rig.control.loops import Targets
from rig.control.requests import Refused
from rig.errors import suggest
from rig.units import show

SET_POINTS = {
    "wall_power": "power",
    "mass_velocity": "mass velocity",
    "inlet_pressure": "pressure",
    "inlet_temperature": "temperature",
}


def allowed_span(setup: Setup, targets: Targets, key: str) -> tuple[float, float] | None:
    """Return how far a set-point may be changed, in SI.

    Return None if no loop of this rig holds it, or if the rig file gives no reach for it.
    """
    rig = setup.rig
    if key == "wall_power":
        return 0.0, setup.max_wall_power
    loop = {"mass_velocity": rig.loops.flow, "inlet_pressure": rig.loops.pressure}
    if not loop.get(key, rig.loops.temperature) or not (span := getattr(rig.reach, key)):
        return None
    if key != "mass_velocity" and (targets.quality is not None or targets.simmering):
        return None  # a saturated inlet is not held by its temperature
    return within_limits(setup, targets, key, *span)


def within_limits(
    setup: Setup, targets: Targets, key: str, low: float, high: float
) -> tuple[float, float]:
    """Return the part of a span that keeps clear of the limits, and keeps the inlet liquid."""
    limits, wanted = setup.limits, setup.conditions
    if key == "mass_velocity":
        return max(low, 1.1 * (limits.least_flow or 0.0) / wanted.flow_area), high
    if key == "inlet_pressure":
        boiling = wanted.fluid.at_temperature(targets.temperature).pressure
        return max(low, boiling), min(high, 0.98 * (limits.pressure or math.inf))
    saturation = wanted.fluid.at_pressure(targets.pressure).temperature
    return low, min(high, saturation, (limits.preheater_fluid or math.inf) - 1.0)


def check_set_point(setup: Setup, targets: Targets, key: str, value: float) -> None:
    if key not in SET_POINTS:
        raise Refused(f"{key!r} is not a set-point; {suggest(key, SET_POINTS)}")
    if (span := allowed_span(setup, targets, key)) is None:
        raise Refused(f"setting {key} by hand needs a loop, a [reach] and a subcooled inlet")
    if not span[0] <= value <= span[1]:
        asked, low, high = (show(each, SET_POINTS[key]) for each in (value, *span))
        raise Refused(f"{key} of {asked} is out of range; choose from {low} to {high}")


def changed_targets(setup: Setup, targets: Targets, key: str, value: float) -> Targets:
    if key == "mass_velocity":
        return targets._replace(flow=value * setup.conditions.flow_area)
    if key == "inlet_pressure":
        return targets._replace(pressure=value)
    return targets._replace(temperature=value)
