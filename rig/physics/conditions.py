"""What a CHF model is given, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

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
    heated_length: float  # 0 for a pool's heater of unknown size
    mass_velocity: float = 0.0
    width: float = 0.0  # of one heated wall
    height: float = 0.0
    diameter: float | None = None
    heated_walls: int = 1
    orientation_deg: float = 90.0
    gravity: float = STANDARD_GRAVITY
    grid_height: float | None = None  # of a grid over a pool's heater
    channels: int = 1  # side by side
    fin_thickness: float | None = None  # between them; heat flux is then the base's
    contact_angle_deg: float | None = None  # receding
    chf_facing_up: float | None = None  # as measured at 0 degrees, and otherwise alike

    @cached_property
    def saturation(self) -> Saturation:
        return self.fluid.at_pressure(self.pressure)

    @property
    def subcooling(self) -> float:
        return max(self.saturation.temperature - self.inlet_temperature, 0.0)

    @property
    def jakob(self) -> float:
        """Return the Jakob number of the inlet subcooling."""
        saturated = self.saturation
        return saturated.cp_f * self.subcooling / saturated.h_fg

    @property
    def gravity_along(self) -> float:
        """Return the part of gravity that acts against the flow, in m/s².

        Rounding makes it exactly 0 when the flow is horizontal.
        """
        return self.gravity * round(math.sin(math.radians(self.orientation_deg)), 12)

    @property
    def gravity_normal(self) -> float:
        """Return the part of gravity that points into the first heated wall, in m/s²."""
        return self.gravity * round(math.cos(math.radians(self.orientation_deg)), 12)

    @property
    def tilt_deg(self) -> float:
        """Return the angle from facing up. In a pool, 270 degrees is the same as 90."""
        return min(self.orientation_deg, 360 - self.orientation_deg)

    @property
    def flow_area(self) -> float:
        """Return the cross-section of all channels together, in m²."""
        if self.diameter is not None:
            return self.channels * math.pi / 4 * self.diameter**2
        return self.channels * self.width * self.height

    @property
    def in_duct(self) -> bool:
        """Return whether there is a flow, through a heated channel or tube of known size."""
        return self.mass_velocity > 0 and self.flow_area > 0 and self.heated_length > 0

    @property
    def is_wire(self) -> bool:
        return self.diameter is not None and not self.mass_velocity

    @property
    def heated_perimeter(self) -> float:
        """Return the breadth over which the heat flux is counted, for all channels, in metres."""
        if self.diameter is not None:
            return self.channels * math.pi * self.diameter
        return self.channels * self.heated_walls * (self.width + (self.fin_thickness or 0.0))

    def as_one_channel(self) -> tuple["Conditions", float]:
        """Return one channel that a model can be given, and the factor from its flux to ours.

        A channel between fins becomes the tube with the same ratio of flow area to heated surface.
        """
        if not self.fin_thickness:
            return (self if self.channels == 1 else replace(self, channels=1)), 1.0
        wetted = self.width + 2 * self.height
        tube = replace(
            self,
            diameter=4 * self.width * self.height / wetted,
            width=0.0,
            height=0.0,
            heated_walls=1,
            channels=1,
            fin_thickness=None,
        )
        return tube, self.channels * wetted / self.heated_perimeter

    @property
    def hydraulic_diameter(self) -> float:
        if self.diameter is not None:
            return self.diameter
        return 2 * self.width * self.height / (self.width + self.height)

    @property
    def flux_per_quality(self) -> float:
        """Return the heat flux that raises the quality by one from inlet to outlet, in W/m²."""
        evaporating = self.mass_velocity * self.flow_area * self.saturation.h_fg
        return evaporating / (self.heated_perimeter * self.heated_length)

    def outlet_quality(self, heat_flux: float) -> float:
        return self.inlet_quality + heat_flux / self.flux_per_quality

    def weber(self, length: float) -> float:
        saturated = self.saturation
        return self.mass_velocity**2 * length / (saturated.rho_f * saturated.sigma)


class Foothold(NamedTuple):
    """Where an iterative model found its solution. From it, the solution at almost the same
    conditions takes one evaluation rather than a search."""

    flux: float
    slope: float  # of the lift-off flux against the applied flux
    wall: int = 0


@dataclass(frozen=True)
class Prediction:
    """A model's CHF, or the reason it has none."""

    model: str
    chf: float | None
    reason: str | None = None
    outside: Mapping[str, str] = field(default_factory=dict)  # untested quantity: its warning
    notes: tuple[str, ...] = ()
    outputs: Mapping[str, float] = field(default_factory=dict)  # keys end in their SI unit
    form: str | None = None  # of the lift-off model: subcooled, two-phase or pool
    foothold: Foothold | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.notes, *self.outside.values())


def outside_range(*checks: tuple[str, float, float, float, str]) -> dict[str, str]:
    """Return a warning for each (quantity, value, low, high, unit) that is out of its range."""
    return {
        quantity: f"{quantity} {value:.4g} {unit}".rstrip()
        + " is outside the tested range, "
        + (
            f"{low:g} to {high:g} {unit}" if low < high else f"which is only {low:g} {unit}"
        ).rstrip()
        for quantity, value, low, high, unit in checks
        if not low <= value <= high
    }


def other_shape(tested: str) -> dict[str, str]:
    return {"geometry": f"the geometry is outside the tested range, which is {tested}"}


def other_fluid(fluid: Fluid, tested: str, *substances: str) -> dict[str, str]:
    if fluid.substance in substances:
        return {}
    return {"fluid": f"fluid {fluid.name} is outside the tested range, which is {tested}"}
