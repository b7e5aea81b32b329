"""A step's local temperatures and heat transfer coefficients along a wall."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.records.step import Step
from rig.reduction.averages import Array
from rig.reduction.error_sources import effects, totals
from rig.reduction.gauges import Gauges
from rig.reduction.steps import places, readings


class Profile(NamedTuple):
    """Local values along a wall, in flow order.

    Each is a row of values over their uncertainties.
    """

    position_m: Array
    wall_K: Array
    coefficient_W_m2K: Array


def wall_profile(setup: Setup, step: Step, wall: str) -> Profile:
    gauges, values = Gauges(setup), readings(step)

    def local(setup: Setup, gauges: Gauges, row: Sequence[float]) -> list[float]:
        found = places(setup, gauges, row, wall)
        return [p.wall_K for p in found] + [p.heat_transfer_coefficient_W_m2K for p in found]

    centre = local(setup, gauges, values)
    spread = totals(effects(setup, gauges, values, local), centre)
    temperatures, coefficients = np.hsplit(np.array([centre, spread]), 2)
    positions = np.array(setup.rig.shares_of_length(wall)) * setup.conditions.heated_length
    return Profile(positions, temperatures, coefficients)
