"""The mass velocity from which orientation no longer changes CHF."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from rig.physics.conditions import STANDARD_GRAVITY, Conditions
from rig.physics.fluid_names import find_fluid
from rig.physics.models import predict_chf

TOLERANCE = 0.1  # of the mean over orientations; ours
MODELS_WITH_GRAVITY = ("ilm", "darges")
MASS_VELOCITIES = tuple(100 * 2 ** (n / 2) for n in range(13))  # to 6400 kg/m²s


class Published(NamedTuple):
    heated_walls: int
    inlet_quality: float
    mass_velocity: float

    @property
    def conditions(self) -> Conditions:
        fluid, pressure = find_fluid("FC-72"), 150e3
        inlet = fluid, pressure, fluid.at_pressure(pressure).temperature, self.inlet_quality
        return Conditions(*inlet, 0.1146, self.mass_velocity, 2.5e-3, 5e-3, None, self.heated_walls)


# As Kharangate, O'Neill and Mudawar (2016) measured it.
PUBLISHED = tuple(
    Published(walls, quality, mass_velocity)
    for walls, row in ((1, (1230, 800, 800, 400)), (2, (800, 800, 400, 400)))
    for quality, mass_velocity in zip((0.02, 0.11, 0.22, 0.65), row, strict=True)
)


def departure(chfs: Sequence[float]) -> float:
    """Return how far the furthest value is from the mean, as a share of the mean."""
    mean = sum(chfs) / len(chfs)
    return max(abs(chf / mean - 1) for chf in chfs)


@lru_cache(maxsize=1024)
def model_departure(c: Conditions, model: str, mass_velocity: float) -> float:
    """Return a model's `departure` over eight orientations, or NaN if one has no solution.

    Weightless conditions are moved to Earth's gravity.
    """
    c = replace(
        c, mass_velocity=mass_velocity, gravity=c.gravity if c.gravity > 1 else STANDARD_GRAVITY
    )
    chfs: dict[float, float] = {}
    for angle in (180.0, 225.0, 135.0, 270.0, 90.0, 315.0, 45.0, 0.0):
        if c.heated_walls == 2 and (mirrored := (180 - angle) % 360) in chfs:
            chfs[angle] = chfs[mirrored]
        elif chf := predict_chf(replace(c, orientation_deg=angle), model).chf:
            chfs[angle] = chf
        else:
            return math.nan
    return departure(list(chfs.values()))


def measured_independent_from(falling: Iterable[tuple[float, float]]) -> float | None:
    """Return the least mass velocity from which every departure is within the tolerance.

    `falling` holds (mass velocity, departure), from the fastest down.
    """
    found = None
    for mass_velocity, each in falling:
        if not each <= TOLERANCE:
            break
        found = mass_velocity
    return found


def model_independent_from(c: Conditions, model: str) -> float | None:
    """Return the least mass velocity at which a model's departure is within the tolerance.

    The next one up must be within it too, and the answer is at most 9 % high. Faster flows are not
    tried, since a model may have no solution there for reasons other than gravity.
    """

    def holds(mass_velocity: float) -> bool:
        return model_departure(c, model, mass_velocity) <= TOLERANCE

    pairs = zip(MASS_VELOCITIES, [*MASS_VELOCITIES[1:], MASS_VELOCITIES[-1]], strict=True)
    found = next((slower for slower, faster in pairs if holds(slower) and holds(faster)), None)
    for step in (2**0.25, 2**0.125):
        if found and found > MASS_VELOCITIES[0] and holds(found / step):
            found /= step
    return found
