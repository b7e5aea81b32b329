"""A step's local temperatures and heat transfer coefficients along a wall."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.physics.uncertainty import propagate
from rig.records.step import Step
from rig.reduction.averages import Array
from rig.reduction.gauges import Gauges
from rig.reduction.steps import bulk_temperatures, duct_flux, readings


class Profile(NamedTuple):
    """In flow order. Each quantity is a row of values over a row of uncertainties."""

    position_m: Array
    wall_K: Array
    coefficient_W_m2K: Array


def wall_profile(setup: Setup, step: Step, wall: str) -> Profile:
    gauges, values = Gauges(setup), readings(step)

    def local(row: Sequence[float]) -> list[float]:
        surface = gauges.sections[wall].surface_temperatures(row)
        bulk = [math.nan] * len(surface)
        if (inlet := gauges.conditions(row)) and (outlet := gauges.outlet_saturation(row)):
            heating = duct_flux(setup, gauges.heat_flux(row))
            bulk = bulk_temperatures(inlet, outlet, heating, len(surface))
        flux = gauges.sections[wall].heat_flux(row)
        pairs = zip(surface, bulk, strict=True)
        return [*surface, *(flux / (t - b) if t > b else math.nan for t, b in pairs)]

    spread = propagate(local, values, gauges.uncertainties(values, gauges.step_columns))
    temperatures, coefficients = np.hsplit(np.array([local(values), spread]), 2)
    count = temperatures.shape[1]
    positions = (np.arange(count) + 0.5) / count * setup.conditions.heated_length
    return Profile(positions, temperatures, coefficients)
