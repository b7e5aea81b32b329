"""Orders in which to run cases. Each takes them by number, and gives the numbers."""

import math
from collections.abc import Mapping

from rig.physics.conditions import Conditions


def warming_order(cases: Mapping[int, Conditions]) -> list[int]:
    """Order the cases from cold to warm, since a loop warms quicker than it cools."""

    def warmth(number: int) -> tuple[float, float, float]:
        wanted = cases[number]
        return wanted.inlet_temperature, wanted.pressure, wanted.mass_velocity

    return sorted(cases, key=warmth)


def spread_order(cases: Mapping[int, Conditions]) -> list[int]:
    """Order the cases from the middle one, and then each time the furthest from all before it."""
    import numpy as np  # slow to import, and no other order needs it

    places = np.array([_place(each) for each in cases.values()])
    places = (places - places.mean(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-6)
    gaps, order = np.full(len(places), np.inf), [int((places**2).sum(axis=1).argmin())]
    while len(order) < len(places):
        gaps = np.minimum(gaps, ((places - places[order[-1]]) ** 2).sum(axis=1))
        gaps[order[-1]] = -1.0
        order.append(int(gaps.round(9).argmax()))
    numbers = list(cases)
    return [numbers[n] for n in order]


def _place(c: Conditions) -> tuple[float, ...]:
    flow, pressure = math.log(c.mass_velocity or 1.0), math.log(c.pressure)
    return flow, pressure, c.inlet_quality, c.heated_walls, c.gravity_along, c.gravity_normal
