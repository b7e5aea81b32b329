"""Checking power, flow and temperatures against one another, with no boiling."""

import math

from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CaseFailed, Findings, Waiting
from rig.records.step import Step
from rig.reduction.gauges import Gauges

from ._steady import steady_readings


def energy_balance(lab: Lab) -> Waiting[Findings]:
    """All of the walls' power should show in the liquid. A low flow gives a clearer rise."""
    levels = [_part_way_to_saturation(lab, share) for share in (0.4, 0.55, 0.7)]
    yield from lab.condition()
    unheated = yield from lab.step(0)
    shares = []
    for level in levels:
        shares.append(_heat_taken_up(lab, unheated, (yield from lab.step(level))))
        lab.note(f"the liquid took up {shares[-1]:.1%} of the power")
    return {"share_taken_up": sum(shares) / len(shares), "share_by_step": shares}


def _part_way_to_saturation(lab: Lab, share: float) -> str:
    wanted = sequencer_of(lab).setup.conditions
    if wanted.subcooling < 10 or not wanted.mass_velocity:
        raise CaseFailed("an energy balance needs a flow with 10 K or more of inlet subcooling")
    return f"{wanted.inlet_temperature + share * wanted.subcooling} K"


def _heat_taken_up(lab: Lab, unheated: Step, heated: Step) -> float:
    """The share of the walls' power that the liquid carries away, by its rise in temperature."""
    setup = sequencer_of(lab).setup
    gauges, before, values = Gauges(setup), steady_readings(unheated), steady_readings(heated)

    def rise(row: list[float]) -> float:
        return gauges.sensor(row, "outlet_temperature") - gauges.sensor(row, "inlet_temperature")

    if not heated["wall_max_K"] < heated["saturation_K"]:
        raise CaseFailed("a wall passed saturation, so it may be boiling; lower the level")
    if math.isnan(gained := rise(values) - rise(before)):  # the difference takes offsets out
        raise CaseFailed("an energy balance needs sensors.outlet_temperature and sensors.flow")
    middle = heated["inlet_temperature_K"] + gained / 2
    cp = setup.conditions.fluid.at_temperature(middle).cp_f
    power = sum(
        gauges.power(values, wall) - section.heat_loss(values) + section.heat_loss(before)
        for wall, section in gauges.sections.items()
        if wall in setup.heated_walls
    )
    return float(gauges.sensor(values, "flow") * cp * gained / power)
