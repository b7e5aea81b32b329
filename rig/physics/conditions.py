"""What a CHF model is given, and what it answers."""

import math
from dataclasses import dataclass, field

from rig.physics.fluids import Fluid, Saturation

STANDARD_GRAVITY = 9.80665


@dataclass(frozen=True)
class Conditions:
    """One operating point. A pool has no mass velocity; a round tube has a diameter.

    Orientation: 0 the wall faces up, 90 upflow, 180 the wall faces down, 270 downflow.
    """

    fluid: Fluid
    pressure: float
    inlet_temperature: float
    inlet_quality: float  # equilibrium quality: negative when subcooled
    heated_length: float
    mass_velocity: float = 0.0
    width: float = 0.0  # of one heated wall
    height: float = 0.0
    diameter: float | None = None
    heated_walls: int = 1
    orientation_deg: float = 90.0
    gravity: float = STANDARD_GRAVITY
    # The model's answer at almost the same point. An iterative model then only follows that
    # solution, which is ten times quicker than searching for the lowest.
    nearby_chf: float | None = field(default=None, compare=False)

    @property
    def saturation(self) -> Saturation:
        return self.fluid.at_pressure(self.pressure)

    @property
    def subcooling(self) -> float:
        return max(self.saturation.temperature - self.inlet_temperature, 0.0)

    @property
    def flow_area(self) -> float:
        if self.diameter is not None:
            return math.pi / 4 * self.diameter**2
        return self.width * self.height

    @property
    def heated_perimeter(self) -> float:
        if self.diameter is not None:
            return math.pi * self.diameter
        return self.heated_walls * self.width

    @property
    def hydraulic_diameter(self) -> float:
        if self.diameter is not None:
            return self.diameter
        return 2 * self.width * self.height / (self.width + self.height)

    def outlet_quality(self, heat_flux: float) -> float:
        heat = heat_flux * self.heated_perimeter * self.heated_length
        mass_flow = self.mass_velocity * self.flow_area
        return self.inlet_quality + heat / (mass_flow * self.saturation.h_fg)


@dataclass(frozen=True)
class Prediction:
    """A model's CHF, or the reason it has none."""

    model: str
    chf: float | None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    outputs: dict[str, float] = field(default_factory=dict)  # keys end in their SI unit


def outside_range(*checks: tuple[str, float, float, float, str]) -> list[str]:
    """One warning for each (quantity, value, low, high, unit) that is out of its range."""
    return [
        f"{quantity} {value:.4g} {unit}".rstrip()
        + f" is outside the tested range, {low:g} to {high:g} {unit}".rstrip()
        for quantity, value, low, high, unit in checks
        if not low <= value <= high
    ]
