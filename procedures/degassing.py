"""Driving dissolved gas out of the fluid, before a day's runs."""

import math
from collections.abc import Generator

from rig import CaseFailed, Lab

LOOK_EVERY_S = 60.0
AGREEING_LOOKS = 2  # in a row, so that one low reading does not end it


def degassing(
    lab: Lab, duration: str = "30 min", level: str = "3 W/cm2", valve: str = "", within: str = ""
) -> Generator[None, None, dict[str, object] | None]:
    """Keep the fluid hot and gently boiling. `valve` is the output of a vent or contactor.

    With `within`, it ends as soon as the pressure is that near to saturation at the liquid's
    temperature, and `duration` is the longest that it may take.
    """
    allowed = lab.si(within, "pressure difference") if within else None
    if within and (lab.set_points["mass_velocity"] or "inlet_pressure" not in lab.rig.sensors):
        raise CaseFailed("parameters.within needs a closed pool with sensors.inlet_pressure")
    yield from lab.condition(exact=not within)  # a liquid that holds gas boils too cold
    if valve:
        lab.set_output(valve, 1.0)
    findings = None
    if allowed is None:
        yield from lab.hold(level, duration)
    else:
        findings = yield from boil_until_saturated(lab, level, lab.si(duration, "time"), allowed)
    if valve:
        lab.set_output(valve, 0.0)
    yield from lab.step(level)
    return findings


def boil_until_saturated(
    lab: Lab, level: str, longest_s: float, allowed_Pa: float
) -> Generator[None, None, dict[str, object]]:
    """Boil until the pressure is that of saturation, and return the findings.

    Dissolved gas shows as a pressure above that of the vapour alone.
    """
    began, agreeing, excess = lab.time_s, 0, math.nan
    while agreeing < AGREEING_LOOKS and lab.time_s < began + longest_s:
        yield from lab.hold(level, min(LOOK_EVERY_S, began + longest_s - lab.time_s))
        step = yield from lab.step(level)
        if not math.isnan(bath := step["inlet_temperature_K"]):
            excess = step["inlet_pressure_Pa"] - lab.fluid.saturation_pressure(bath)
        agreeing = agreeing + 1 if abs(excess) <= allowed_Pa and not math.isnan(bath) else 0
    if not (is_degassed := agreeing >= AGREEING_LOOKS):
        lab.warn(
            f"the liquid is not shown to be degassed: its pressure is {excess / 1e3:+.3g} kPa from "
            "saturation; go on for longer, or check for a leak and check both sensors"
        )
    return {"degassed": is_degassed, "over_saturation_Pa": excess, "allowed_Pa": allowed_Pa}
