"""The heat from the walls against the heat that the liquid is seen to take up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rig.config.loading import Setup
from rig.physics.fluids import PropertyError
from rig.physics.uncertainty import propagate
from rig.records.step import Step
from rig.reduction.gauges import Gauges
from rig.reduction.steps import readings


class Balance(NamedTuple):
    step: int
    supplied_W: float  # to the fluid, by all heated walls
    taken_up_W: float  # by the liquid's rise in temperature
    uncertainty_W: float
    boiling: bool  # so vapour may carry some heat past the outlet's thermometer


def heat_balances(setup: Setup, steps: Sequence[Step]) -> list[Balance]:
    """Return the heat balance of each heated step whose outlet is subcooled."""
    outlet = setup.rig.sensors.outlet_temperature
    gauges, balances = Gauges(setup), []

    def taken_up(row: Sequence[float]) -> list[float]:
        before, after = (gauges.sensor(row, f"{end}_temperature") for end in ("inlet", "outlet"))
        try:
            cp = setup.conditions.fluid.at_temperature((before + after) / 2).cp_f
        except PropertyError:
            return [math.nan]
        return [gauges.sensor(row, "flow") * cp * (after - before)]

    for step in steps:
        values = readings(step)
        if step["set_power_W"] > 0 and step["outlet_quality"] < 0:
            columns = [*gauges.inlet_columns, *setup.rig.columns(outlet)]
            spread = propagate(taken_up, values, gauges.uncertainties(values, columns))
            supplied = step["heat_flux_W_m2"] * setup.heated_area * len(setup.heated_walls)
            boiling = step["wall_max_K"] > step["saturation_K"]
            if not math.isnan(heat := taken_up(values)[0]):
                balances.append(Balance(step["step"], supplied, heat, spread[0], boiling))
    return balances
