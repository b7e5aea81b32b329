"""Checking power, flow and temperatures against one another, with no boiling."""

import math
from collections.abc import Generator
from typing import Any

from rig import CaseFailed, Lab


def energy_balance(lab: Lab) -> Generator[None, None, dict[str, object]]:
    """Measure the share of the walls' power that warms the liquid, which should be all of it.

    A low flow gives a clearer rise.
    """
    levels = [part_way_to_saturation(lab, share) for share in (0.4, 0.55, 0.7)]
    yield from lab.condition()
    unheated = yield from lab.step(0)
    shares = []
    for level in levels:
        shares.append(heat_taken_up(lab, unheated, (yield from lab.step(level))))
        lab.note(f"the liquid took up {shares[-1]:.1%} of the power")
    return {"share_taken_up": sum(shares) / len(shares), "share_by_step": shares}


def part_way_to_saturation(lab: Lab, share: float) -> str:
    wanted = lab.set_points
    inlet = wanted["inlet_temperature"]
    subcooling = lab.fluid.saturation_temperature(wanted["inlet_pressure"]) - inlet
    if subcooling < 10 or not wanted["mass_velocity"]:
        raise CaseFailed("an energy balance needs a flow with 10 K or more of inlet subcooling")
    return f"{inlet + share * subcooling} K"


def heat_taken_up(lab: Lab, unheated: Any, heated: Any) -> float:
    """Return the share of the walls' power that the liquid carries away, by its warming."""

    def read(step: Any, part: str) -> float:
        return float(step["channels"].get(lab.rig.sensors.get(part), math.nan))

    def rise(step: Any) -> float:
        if step["ending"] != "steady":
            raise CaseFailed(f"step {step['step']} did not settle; raise steady.greatest_dwell")
        return read(step, "outlet_temperature") - read(step, "inlet_temperature")

    gained = -rise(unheated) + rise(heated)  # the difference takes offsets out
    if not heated["wall_max_K"] < heated["saturation_K"]:
        raise CaseFailed("a wall passed saturation, so it may be boiling; lower the level")
    if math.isnan(gained):
        raise CaseFailed("an energy balance needs sensors.outlet_temperature and sensors.flow")
    cp = lab.fluid.specific_heat(heated["inlet_temperature_K"] + gained / 2)
    before, now = lab.heat_of(unheated), lab.heat_of(heated)
    power = sum(now[wall].power_W - now[wall].loss_W + before[wall].loss_W for wall in now)
    return read(heated, "flow") * cp * gained / power
