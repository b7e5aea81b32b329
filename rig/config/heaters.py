"""A rig file's heaters: how each is driven, measured and protected."""

import math
from bisect import bisect_left
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.geometry import Geometry
from rig.config.lines import Line, line_of
from rig.config.quantities import (
    Area,
    Conductivity,
    Density,
    Duration,
    HeatCapacity,
    Length,
    Power,
    Resistance,
    Resistivity,
    SpecificHeat,
    Temperature,
    in_units,
)
from rig.units import ZERO_CELSIUS

ROOM_K = 293.15  # at which a resistance or a resistivity is stated
METAL_J_M3K = 3.44e6  # copper's; other metals' are within a third of it
_MAINS_V = 120.0
_COLDEST_UNDER_CUTOFF_K = 150.0
_BLOCK_PAST_DEEPEST = 1.75

Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
SignedPower = Annotated[float, in_units("power")]
Lengths = Annotated[
    tuple[Length, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
]
Position = Annotated[float, in_units("length"), Field(ge=0)]


class Heater(Section):
    output: str = ""
    """The output that sets its power: a supply, an analog output that programs one, or for a duty
    cycle a digital output. It is required, unless the heater is set by hand."""
    by_hand: str | bool = False
    """Give this in place of `output` if the operator sets the power. Write `true`, or what they
    must do, like `"Turn the variac"`."""
    control: Literal["voltage", "current", "duty"] = "voltage"
    """What the output sets. A duty is the share of `max_power`."""
    duty_period: Annotated[Duration, Field(ge=0.5, le=10)] = 1.0
    """The time in which a digital output is switched on and off once."""
    voltage: str = ""
    """The channel that measures its voltage. A wall needs either `voltage` and `current`, or
    `power`."""
    current: str = ""
    """The channel that measures its current."""
    power: str = ""
    """The channel that measures its power."""
    resistance: Resistance = Field(default_factory=float)
    """The heater's resistance. With `max_power`, it also sets the supply's protection. It is
    required, unless it follows from a `resistivity`, or volts and amps are neither set nor
    measured."""
    max_power: Power
    """The most power that it is ever given."""
    relay: str | None = None
    """The digital output of a relay in series with it. Heaters may share one."""
    cannot_be_cut: bool = False
    """Declares that only a person can switch it off. Required of a heater that is set by hand and
    has no relay."""
    expendable: bool = False
    """Declares that it may burn out. Required of a heater that no temperature protects. A wall's
    break is then its CHF."""

    _resistance_shares: tuple[float, float] = PrivateAttr((1.0, 1.0))  # when coldest and hottest

    @model_validator(mode="after")
    def _driven_and_measured(self) -> Self:
        if self.output and self.by_hand:
            raise KeyProblem("by_hand", "output is given too; keep one of them")
        if not (self.output or self.by_hand):
            raise KeyProblem("output", "is missing; add it, or by_hand = true")
        if bool(self.voltage) != bool(self.current) and not self.power:
            missing = "current" if self.voltage else "voltage"
            raise KeyProblem(missing, "is missing; add it, or a power meter's channel as `power`")
        if self.is_uncuttable and not self.cannot_be_cut:
            raise KeyProblem(
                "relay",
                "the program could not switch this heater off. Give it a relay, or declare "
                "cannot_be_cut = true and never leave a run alone",
            )
        if self.cannot_be_cut and not self.is_uncuttable:
            raise KeyProblem("cannot_be_cut", "its output or relay can cut it; remove the key")
        return self

    @property
    def is_uncuttable(self) -> bool:
        return not (self.output or self.relay)

    @property
    def is_metered(self) -> bool:
        return bool(self.power or self.voltage)

    @cached_property
    def max_voltage(self) -> float:
        """Return the most volts that it is given, with room for its resistance to rise when hot."""
        return math.sqrt(1.15 * self.max_power * self.resistance * self._resistance_shares[1])

    @cached_property
    def max_current(self) -> float:
        return math.sqrt(1.3 * self.max_power / (self.resistance * self._resistance_shares[0]))

    @cached_property
    def max_setting(self) -> float:
        return {"voltage": self.max_voltage, "current": self.max_current}.get(self.control, 1.0)

    def setting_for(self, power: float, resistance: float | None = None) -> float:
        """Return the volts, amps or duty that give this power."""
        ohms = resistance or self.resistance
        if self.control == "duty":
            return min(power / self.max_power * ohms / self.resistance, 1.0)
        squared = power * ohms if self.control == "voltage" else power / ohms
        return min(math.sqrt(squared), self.max_setting)

    def resistance_seen(self, setting: float, power: float) -> float:
        """Return the resistance at which this setting gives this power."""
        if self.control == "duty":
            return setting * self.max_power * self.resistance / power
        return setting**2 / power if self.control == "voltage" else power / setting**2

    def resistance_at(self, temperature: float) -> float:
        return self.resistance

    def completed(self, shape: Geometry, cutoff: float) -> Self:
        """Return the heater with the values that its rig file leaves to be worked out."""
        if self.resistance:
            return self
        if self.voltage or self.current or (self.output and self.control != "duty"):
            raise KeyProblem("resistance", 'is missing; add it, like resistance = "12 ohm"')
        return self.model_copy(update={"resistance": _MAINS_V**2 / self.max_power})


class Wall(Heater):
    """A heated wall. A rig has one or two. [Test sections](../explanation/test-sections.md) says
    which keys make which kind."""

    thermocouples: Names = ()
    """The channels or groups that measure the wall, in flow order. They are required, unless the
    wall is expendable."""
    cutoff_thermocouples: Names = ()
    """Further thermocouples that protect the heater, but stay out of averages."""
    positions: tuple[Position, ...] = ()
    """The distance of each of the `thermocouples` from the start of the heated length. Default: the
    middles of equal shares of that length."""
    area: Area | None = None
    """The wetted area. Default: the geometry's."""
    heat_capacity: HeatCapacity = Field(default_factory=float)
    """The heat capacity of what heats up when the wall dries out. State it low rather than high. It
    is required, unless it follows from `density` and `specific_heat`."""
    depth: Lengths = ()
    """The depth of the thermocouples below the wetted surface. Give one for all of them or, for a
    stack, one for each."""
    conductivity: Conductivity = 390.0
    """The thermal conductivity between the thermocouples and the surface."""
    flux_from: Literal["power", "gradient"] = "power"
    """Where the heat flux comes from. With `"gradient"`, the flux and the surface temperature come
    from a line through the thermocouples of a block or rod."""
    heater_depth: Length | None = None
    """The distance from a block's or rod's face to its heaters. Default: 1.75 times the deepest
    thermocouple's depth."""
    side_loss: Conductivity | None = None
    """The heat that a metre of a block or rod loses for each kelvin over the room. The line through
    its thermocouples then becomes a fin's curve."""
    room_temperature: Temperature = 295.15
    """The temperature of the room, for `side_loss`."""
    wall_thickness: Length | None = None
    """The wall thickness of a tube that carries the current itself, and has thermocouples on its
    insulated outside."""
    resistivity: Resistivity | None = None
    """The resistivity at 20 °C of such a tube, a wire or a ribbon. It gives the `resistance`."""
    density: Density | None = None
    """The density of the wall's metal."""
    specific_heat: SpecificHeat | None = None
    """The specific heat of the wall's metal."""
    temperature_coefficient: Annotated[float, in_units("temperature coefficient")] | None = None
    """The temperature coefficient of the resistance, referred to 0 °C. `resistance` is then that at
    20 °C. This makes a wire or a ribbon with no thermocouple its own thermometer."""
    resistance_ratio: tuple[tuple[Temperature, Annotated[float, Field(gt=0)]], ...] = ()
    """R/R₀ against temperature, like `[["0 C", 1.0], ["200 C", 1.759]]`. It takes the place of
    `temperature_coefficient`."""
    hard_wired_cut_out: bool = False
    """Declares that a thermal switch or limit controller breaks its power with no computer.
    `rig doctor` then passes a wall that the program is too slow to keep under the trip."""
    may_fail: int = Field(default=0, ge=0)
    """How many of all its thermocouples can be lost without a trip."""
    heat_loss: tuple[tuple[Temperature, SignedPower], ...] = ()
    """The thermocouples' mean and the power lost there, like `[["22 C", "0 W"], ["100 C", "3.9
    W"]]`. Measured flux is net of it, but a step given as a flux is not. The end segments are
    extended."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        rising = all(a[0] < b[0] for a, b in pairwise(self.heat_loss))
        if len(self.heat_loss) == 1 or not rising:
            raise KeyProblem("heat_loss", "give two or more points, in rising temperature")
        if not self.is_metered:
            raise KeyProblem("voltage", "is missing; name voltage and current channels, or power")
        if not (self.thermocouples or self.expendable):
            raise KeyProblem(
                "thermocouples",
                "no temperature would protect this heater. Name them, or declare "
                "expendable = true if it may burn out",
            )
        if self.expendable and not self.thermocouples and not (self.voltage and self.current):
            raise KeyProblem(
                "current", "a break can be seen only in volts and amps; name both channels"
            )
        if self.is_block and len(set(self.depth)) < 2:
            raise KeyProblem(
                "depth",
                'a gradient needs a depth for each thermocouple, like depth = ["8 mm", "3 mm"]',
            )
        if self.heater_depth and not (self.is_block and self.heater_depth >= max(self.depth)):
            problem = 'goes with flux_from = "gradient", and lies past every depth; correct it'
            raise KeyProblem("heater_depth", problem)
        if self.side_loss and not self.is_block:
            raise KeyProblem("side_loss", 'goes with flux_from = "gradient"; use heat_loss')
        if self.wall_thickness and (self.depth or self.is_block):
            raise KeyProblem("depth", "wall_thickness puts the thermocouples outside; remove it")
        if self.temperature_coefficient is not None and self.resistance_ratio:
            raise KeyProblem("resistance_ratio", "temperature_coefficient is given too; keep one")
        if (ratio := self.ratio) and ratio.outputs[-1] <= ratio.outputs[0]:
            key = "resistance_ratio" if self.resistance_ratio else "temperature_coefficient"
            raise KeyProblem(key, "the resistance must rise with temperature; correct or remove it")
        return self

    @property
    def is_block(self) -> bool:
        return self.flux_from == "gradient"

    @property
    def block_length(self) -> float:
        return self.heater_depth or _BLOCK_PAST_DEEPEST * max(self.depth)

    def conduction_s(self, depth: float) -> float:
        """Return about how long heat takes from a block's heaters to this depth, or else zero."""
        if not self.is_block:
            return 0.0
        return (self.block_length - depth) ** 2 * METAL_J_M3K / (2 * self.conductivity)

    @cached_property
    def ratio(self) -> Line | None:
        """Return R/R₀ against temperature, if the rig file gives it."""
        if self.temperature_coefficient is not None:
            span = ZERO_CELSIUS, ZERO_CELSIUS + 100
            return Line(span, (1.0, 1 + 100 * self.temperature_coefficient))
        if not self.resistance_ratio:
            return None
        kelvin, ratios = zip(*self.resistance_ratio, strict=True)
        return line_of("resistance_ratio", kelvin, ratios)

    def resistance_at(self, temperature: float) -> float:
        if not self.ratio:
            return self.resistance
        there, room = self.ratio.along(np.array([temperature, ROOM_K]))
        return self.resistance * max(float(there / room), 0.05)

    def loss_at(self, temperature: float) -> float:
        """Return the loss at a temperature, in W. The curve's end segments are extended."""
        if not (points := self.heat_loss):
            return 0.0
        upper = bisect_left(points, temperature, 1, len(points) - 1, key=lambda point: point[0])
        (cold, least), (hot, most) = points[upper - 1], points[upper]
        return least + (most - least) * (temperature - cold) / (hot - cold)

    def metal_section(self, shape: Geometry) -> float:
        """Return the area in m² that carries the current in a tube, wire or ribbon, and else 0."""
        if thickness := self.wall_thickness:
            return shape.channels * math.pi * thickness * ((shape.diameter or 0.0) + thickness)
        return shape.flow_area if shape.is_wire else 0.0

    def completed(self, shape: Geometry, cutoff: float) -> Self:
        self._check_against(shape)
        section, found = self.metal_section(shape), {}
        if self.resistivity and not self.resistance:
            found["resistance"] = self.resistivity * shape.heated_length / section
        if not self.heat_capacity:
            if not (self.density and self.specific_heat):
                other = ", or density and specific_heat" * bool(section)
                raise KeyProblem("heat_capacity", f"is missing; add it{other}")
            volume = section * shape.heated_length
            found["heat_capacity"] = self.density * self.specific_heat * volume
        wall = Heater.completed(self.model_copy(update=found), shape, cutoff)
        coldest, hottest = (
            wall.resistance_at(each) / wall.resistance
            for each in (cutoff - _COLDEST_UNDER_CUTOFF_K, cutoff)
        )
        wall._resistance_shares = coldest, hottest
        return wall

    def _check_against(self, shape: Geometry) -> None:
        if self.wall_thickness and shape.kind != "tube":
            raise KeyProblem("wall_thickness", 'goes with geometry.kind = "tube"; remove it')
        for key in ("resistivity", "density", "specific_heat"):
            if getattr(self, key) and not (shape.is_wire or self.wall_thickness):
                raise KeyProblem(key, "goes with a wire, a ribbon or a wall_thickness; remove it")
        if self.ratio and not (
            (shape.is_wire and self.voltage and self.current) or self.wall_thickness
        ):
            key = "resistance_ratio" if self.resistance_ratio else "temperature_coefficient"
            raise KeyProblem(key, "goes with a wall_thickness, or a metered wire; remove it")
        if shape.is_wire and self.is_block:
            raise KeyProblem("flux_from", "a wire's flux comes from its power; remove the key")
        needs_its_own = self.wall_thickness or self.is_block or shape.fin_thickness or self.ratio
        if needs_its_own and "conductivity" not in self.model_fields_set:
            raise KeyProblem("conductivity", 'is missing; add the metal\'s, like "16 W/mK"')
        along = self.positions
        if any(a > b for a, b in pairwise(along)) or max(along, default=0) > shape.heated_length:
            problem = "list them in flow order, and within geometry.heated_length"
            raise KeyProblem("positions", problem)
        if along and (self.is_block or shape.is_pool):
            raise KeyProblem("positions", "go with thermocouples along a flow; remove them")


class Preheater(Heater):
    """It needs at least one of its two kinds of temperature, with its limit. In a pool, it is the
    bath's heaters. Its power need not be measured."""

    fluid_temperature: Names = ()
    """The channels or groups to which `limits.preheater_fluid` applies."""
    surface_temperature: Names = ()
    """The channels or groups to which `limits.preheater_surface` applies."""
