"""The rig file: a facility's geometry, wiring, heaters, control loops and limits."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rig.config.documents import KeyProblem, Section
from rig.config.limits import Limits
from rig.config.quantities import (
    Acceleration,
    Area,
    Conductivity,
    Degrees,
    Duration,
    HeatCapacity,
    Length,
    MassFlow,
    MassVelocity,
    Power,
    Pressure,
    Rate,
    Resistance,
    Share,
    Temperature,
    TemperatureDifference,
    in_units,
)
from rig.config.wiring import Channel, Compensated, Instrument, Output
from rig.errors import suggest
from rig.physics.conditions import STANDARD_GRAVITY
from rig.records.step import ChfRule

FORMAT = 1
PREHEATER = "preheater"
Names = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]

SignedPower = Annotated[float, in_units("power")]
Lengths = Annotated[
    tuple[Length, ...], BeforeValidator(lambda v: v if isinstance(v, list | tuple) else [v])
]


def _readable(version: int) -> int:
    if version > FORMAT:
        raise ValueError(f"format {version} is newer than this program reads; upgrade boilrig")
    return version


Format = Annotated[int, Field(ge=1), AfterValidator(_readable)]


class Geometry(Section):
    """The shape of the test section."""

    kind: Literal["channel", "tube", "pool"] = "channel"
    """A channel needs a width and a height, a tube a diameter, and a pool a width."""
    heated_length: Length
    """Along the flow."""
    width: Length | None = None
    """Of one heated wall. For a narrower heater give the duct's, and the wall an `area`."""
    height: Length | None = None
    """Of a channel."""
    diameter: Length | None = None
    """Of a tube, inside."""
    orientation: Degrees = 90.0
    """0° faces up, 90° is upflow, 180° faces down and 270° is downflow."""
    gravity: Acceleration = STANDARD_GRAVITY
    """Such as `"0.16 g"`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = {"channel": ("width", "height"), "tube": ("diameter",), "pool": ("width",)}
        for key in needed[self.kind]:
            if getattr(self, key) is None:
                raise KeyProblem(key, f'a {self.kind} needs it; add it, like {key} = "5 mm"')
        return self

    @property
    def flow_area(self) -> float:
        if self.diameter:
            return math.pi / 4 * self.diameter**2
        return (self.width or 0.0) * (self.height or 0.0)


class Heater(Section):
    output: str
    """A supply, or an analog output that programs one."""
    voltage: str
    """A channel. Power is always measured volts times amps."""
    current: str
    """A channel."""
    resistance: Resistance
    """With `max_power`, it also sets the supply's protection."""
    max_power: Power
    """The most that it is ever given."""
    relay: str | None = None
    """A digital output in series with it. Heaters may share one."""

    @property
    def max_voltage(self) -> float:
        """Leaves room for the resistance to rise with temperature."""
        return math.sqrt(1.15 * self.max_power * self.resistance)

    @property
    def max_current(self) -> float:
        return math.sqrt(1.3 * self.max_power / self.resistance)


class Wall(Heater):
    """A heated wall. A rig has one or two."""

    thermocouples: Names = Field(min_length=1)
    """Channels or groups, in flow order."""
    cutoff_thermocouples: Names = ()
    """These protect the heater, but stay out of averages."""
    area: Area | None = None
    """That is wetted. Default: the geometry's."""
    heat_capacity: HeatCapacity
    """Of what heats up when the wall dries out. State it low rather than high."""
    depth: Lengths = ()
    """Below the wetted surface: one for all the thermocouples or, for a stack, one for each."""
    conductivity: Conductivity = 390.0
    """From the thermocouples to the surface."""
    may_fail: int = Field(default=0, ge=0)
    """How many of all its thermocouples can be lost without a trip."""
    heat_loss: tuple[tuple[Temperature, SignedPower], ...] = ()
    """The thermocouples' mean and the power lost there, like `[["22 C", "0 W"], ["100 C", "3.9
    W"]]`. Measured flux is net of it, but a step given as a flux is not. The end segments are
    extended."""

    @model_validator(mode="after")
    def _loss_is_a_curve(self) -> Self:
        rising = all(a[0] < b[0] for a, b in pairwise(self.heat_loss))
        if len(self.heat_loss) == 1 or not rising:
            raise KeyProblem("heat_loss", "give two or more points, in rising temperature")
        return self

    def loss_at(self, temperature: float) -> float:
        """Watts. The curve's end segments are extended."""
        if not (points := self.heat_loss):
            return 0.0
        upper = bisect_left(points, temperature, 1, len(points) - 1, key=lambda point: point[0])
        (cold, least), (hot, most) = points[upper - 1], points[upper]
        return least + (most - least) * (temperature - cold) / (hot - cold)


class Preheater(Heater):
    """It needs at least one of its two kinds of temperature, with its limit. In a pool, it is the
    bath's heaters."""

    fluid_temperature: Names = ()
    """Channels or groups, held to `limits.preheater_fluid`."""
    surface_temperature: Names = ()
    """Channels or groups, held to `limits.preheater_surface`."""


class Sensors(Section):
    """Which channel plays which part. In a pool, the inlet is the bath."""

    inlet_temperature: str
    """Of the fluid before the heated wall."""
    inlet_pressure: str | None = None
    """Held to `limits.pressure`."""
    flow: str | None = None
    """A mass flow. Required, except in a pool."""
    outlet_temperature: str | None = None
    """For the energy balance."""
    outlet_pressure: str | None = None
    """Held to `limits.pressure`."""
    preheater_inlet_temperature: str | None = None
    """For the energy balance that holds a saturated inlet."""
    emergency_stop: str | None = None
    """A switch."""


class _Loop(Section):
    integral_time: Duration = 10.0
    """Of the PID."""
    derivative_time: Duration | None = None
    """Of the PID; it acts on the measurement."""


class FlowLoop(_Loop):
    output: str
    """The pump: an analog output, or the set-point of an instrument that runs the loop."""
    band: MassFlow | None = None
    """The error that drives the output over its whole span. Required, unless the output is a
    set-point."""


class PressureLoop(_Loop):
    output: str
    """What raises the pressure: an analog output or a set-point."""
    lowering_output: str | None = None
    """A vent, driven when the pressure is too high."""
    band: Pressure | None = None
    """The error that drives the output over its whole span. Required, unless the output is a
    set-point."""
    sets_subcooling_at: Temperature | None = None
    """The inlet temperature of a case that gives a subcooling and no pressure."""


class TemperatureLoop(_Loop):
    """It drives the preheater, and is required with one."""

    band: Annotated[TemperatureDifference, Field(gt=0)]
    """The error that drives the preheater to its full power."""
    simmer: Share = 0.2
    """The share of power that keeps a saturated pool boiling."""


class Loops(Section):
    flow: FlowLoop | None = None
    pressure: PressureLoop | None = None
    temperature: TemperatureLoop | None = None


class Camera(Section):
    """For a camera that records all along, and saves its last seconds on a trigger. The line rises
    at the end of each step and at CHF, and a `camera` event gives the window in the run's time."""

    trigger: str
    """A digital output."""
    pulse: Annotated[Duration, Field(le=2)] = 0.2
    """How long the line stays high."""
    step_window: Duration = 1.0
    """What the camera is set to save of a step."""
    chf_window: Duration = 7.0
    """What it is set to save of CHF."""


class Reach(Section):
    """The set-points that the rig can hold. A plan outside them is refused."""

    mass_velocity: tuple[MassVelocity, MassVelocity] | None = None
    """The least and the most."""
    inlet_pressure: tuple[Pressure, Pressure] | None = None
    """Like `["110 kPa", "180 kPa"]`."""
    inlet_temperature: tuple[Temperature, Temperature] | None = None
    """The least and the most."""


class Rig(Section):
    """A rig file is TOML, and says what a facility is. `rig init` writes one to start from.
    Quantities are text with a unit: `"22 psia"`, `"60 C"`, `"2.5 mm"`. Pressures are absolute. An
    unknown key is an error."""

    format: Format = FORMAT
    """The version of this file format."""
    name: str
    """Of the facility."""
    description: str = ""
    """Free text."""
    simulated: bool = False
    """Set by `rig sim`, so that runs on its addresses are marked as simulated."""
    fluid: str
    """A name or a table; see [fluids](fluids.md)."""
    model: str = "ilm"
    """The [model](models.md) that lays out the steps and is compared live."""
    chf_rule: ChfRule = "midpoint"
    """CHF is midway between the highest survived flux and the one that reached the cut-off, or is
    the former."""
    sample_rate: Annotated[Rate, Field(ge=0.2, le=10_000)] = 10.0
    """0.2 Hz to 10 kHz; of the instruments that read the walls."""
    geometry: Geometry
    limits: Limits
    reach: Reach = Field(default_factory=Reach)
    instruments: dict[str, Instrument]
    channels: dict[str, Channel]
    outputs: dict[str, Output]
    sensors: Sensors
    walls: dict[str, Wall] = Field(min_length=1, max_length=2)
    preheater: Preheater | None = None
    loops: Loops = Field(default_factory=Loops)
    camera: Camera | None = None
    offsets: dict[str, Annotated[float, in_units("temperature difference")]] = Field(
        default_factory=dict
    )
    """Added to single temperature channels, like `wall1_tc3 = "-0.12 K"`. A
    [procedure](procedures.md) measures them."""
    steady: dict[str, Any] = Field(default_factory=dict)
    """This rig's defaults for a [plan's](plan.md#steady)."""
    ramp: dict[str, Any] = Field(default_factory=dict)
    """This rig's defaults for a [plan's](plan.md#ramp)."""
    simulator: dict[str, Any] = Field(default_factory=dict)
    """The [simulated plant](#simulator-of-a-loop)."""

    @cached_property
    def heaters(self) -> dict[str, Heater]:
        """In the order they are switched off."""
        return {**self.walls, **({PREHEATER: self.preheater} if self.preheater else {})}

    @cached_property
    def relays(self) -> list[str]:
        return list(dict.fromkeys(each.relay for each in self.heaters.values() if each.relay))

    @cached_property
    def inputs(self) -> dict[str, Channel]:
        """Every single channel in sample order: groups expanded, supply states added."""
        single = {}
        for name, channel in self.channels.items():
            for member, port in zip(self.members(name), channel.ports, strict=True):
                written = channel.model_dump(exclude_unset=True)
                if member in self.offsets and channel.kind == "temperature":
                    written["offset"] = f"{channel.offset_si + self.offsets[member]!r} K"
                single[member] = Channel.model_validate({**written, "port": port})
        for name, channel in single.items():
            if channel.cold_junction in single:
                column = list(single).index(str(channel.cold_junction))
                written = channel.model_dump(exclude_unset=True)
                single[name] = Compensated.model_validate({**written, "junction_column": column})
        for name, heater in self.heaters.items():
            if (supply := self.outputs[heater.output]).kind == "supply":
                single[f"{name}_supply_state"] = Channel(
                    instrument=supply.instrument,
                    port=f"{supply.port}/state",
                    sensor="meter",
                    measures="state",
                )
        return single

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.inputs)}

    def members(self, *names: str) -> list[str]:
        """Single channels, from names that may be groups."""
        found = []
        for name in names:
            count = len(self.channels[name].ports) if name in self.channels else 1
            found += [name] if count == 1 else [f"{name}{n + 1}" for n in range(count)]
        return found

    def columns(self, *names: str | None) -> list[int]:
        return [self.column[member] for member in self.members(*filter(None, names))]

    def protecting(self, wall: Wall) -> list[str]:
        return list(dict.fromkeys(self.members(*wall.thermocouples, *wall.cutoff_thermocouples)))

    @cached_property
    def wall_columns(self) -> list[int]:
        """Of every thermocouple that protects a wall."""
        return [c for wall in self.walls.values() for c in self.columns(*self.protecting(wall))]

    def depths(self, wall: Wall) -> tuple[float, ...]:
        """Of each of the wall's `thermocouples`."""
        count = len(self.members(*wall.thermocouples))
        return wall.depth if len(wall.depth) > 1 else (wall.depth or (0.0,)) * count

    @property
    def measures_quality(self) -> bool:
        """Whether it has what an energy balance on the preheater needs."""
        sensors = self.sensors
        return bool(self.preheater and sensors.flow and sensors.preheater_inlet_temperature)

    def heated_area(self, wall: Wall) -> float:
        shape = self.geometry
        return wall.area or (shape.width or math.pi * (shape.diameter or 0)) * shape.heated_length

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_wiring()
        for key, name, kinds in self._outputs_used():
            if name not in self.outputs:
                raise KeyProblem(key, f"no output is named {name!r}; {suggest(name, self.outputs)}")
            if self.outputs[name].kind not in kinds:
                raise KeyProblem(key, f"{name!r} must be an output of kind {' or '.join(kinds)}")
        for key, names, kinds in self._channels_used():
            for name in self.members(*names):
                if name not in self.inputs:
                    remedy = suggest(name, [*self.channels, *self.inputs])
                    raise KeyProblem(key, f"no channel is named {name!r}; {remedy}")
                if (kind := self.inputs[name].kind) not in kinds:
                    raise KeyProblem(key, f"{name!r} measures {kind}; name a {kinds[0]} channel")
        for name, channel in self.channels.items():
            junction = self.inputs.get(channel.cold_junction or "")
            if junction and junction.cold_junction:
                problem = "that channel needs a cold junction itself; name an RTD or a transducer"
                raise KeyProblem(f"channels.{name}.cold_junction", problem)
        for name, wall in self.walls.items():
            if len(self.depths(wall)) != (count := len(self.members(*wall.thermocouples))):
                problem = f"give one for all {count} thermocouples, or a list with one for each"
                raise KeyProblem(f"walls.{name}.depth", problem)
        self._check_protection()
        return self

    def _check_wiring(self) -> None:
        taken: dict[tuple[str, str], str] = {}
        wired = [("channels", n, c.instrument, c.ports) for n, c in self.channels.items()]
        wired += [("outputs", n, o.instrument, [str(o.port)]) for n, o in self.outputs.items()]
        for table, name, instrument, ports in wired:
            if not re.fullmatch(r"[^\W\d][\w-]{0,59}", name) or name == "time":
                raise KeyProblem(f"{table}.{name}", "rename it: use letters, digits and _ only")
            if instrument not in self.instruments:
                remedy = suggest(instrument, self.instruments)
                raise KeyProblem(f"{table}.{name}.instrument", f"unknown instrument; {remedy}")
            for port in ports:
                if other := taken.get((instrument, port)):
                    raise KeyProblem(f"{table}.{name}.port", f"{other} uses {port}; pick another")
                taken[instrument, port] = name
        members = self.members(*self.channels)
        if twice := [name for name in members if members.count(name) > 1]:
            raise KeyProblem(f"channels.{twice[0]}", "a group has a member of this name; rename it")

    def _heater_keys(self) -> Iterator[tuple[str, Heater]]:
        for name, heater in self.heaters.items():
            yield (name if heater is self.preheater else f"walls.{name}"), heater

    def _outputs_used(self) -> Iterator[tuple[str, str, tuple[str, ...]]]:
        for key, heater in self._heater_keys():
            yield f"{key}.output", heater.output, ("supply", "analog")
            if heater.relay:
                yield f"{key}.relay", heater.relay, ("digital",)
        for name, loop in (("flow", self.loops.flow), ("pressure", self.loops.pressure)):
            if loop:
                yield f"loops.{name}.output", loop.output, ("analog", "setpoint")
        if self.loops.pressure and (vent := self.loops.pressure.lowering_output):
            yield "loops.pressure.lowering_output", vent, ("analog", "digital")
        if self.camera:
            yield "camera.trigger", self.camera.trigger, ("digital",)

    def _channels_used(self) -> Iterator[tuple[str, tuple[str, ...], tuple[str, ...]]]:
        for key, heater in self._heater_keys():
            for field, value in heater:
                if field in ("voltage", "current"):
                    yield f"{key}.{field}", (value,), (field,)
                elif field.endswith(("thermocouples", "temperature")):
                    yield f"{key}.{field}", value, ("temperature",)
        for name, channel in self.channels.items():
            if channel.cold_junction and channel.fixed_junction is None:
                yield f"channels.{name}.cold_junction", (channel.cold_junction,), ("temperature",)
        for name in self.offsets:
            yield f"offsets.{name}", (name,), ("temperature",)
        special = {"flow": ("mass flow",), "emergency_stop": ("state",)}
        for role, name in self.sensors:
            if name:
                yield f"sensors.{role}", (name,), special.get(role, (role.rsplit("_")[-1],))

    def _check_protection(self) -> None:
        """Refuse a rig with a limit that nothing watches, or a heater that nothing limits."""
        if PREHEATER in self.walls:
            raise KeyProblem(f"walls.{PREHEATER}", "that name is taken; rename the wall")
        for key, names, _ in self._channels_used():
            single = not key.endswith(("thermocouples", "fluid_temperature", "surface_temperature"))
            if single and names[0] not in self.inputs:
                raise KeyProblem(key, f"{names[0]!r} is a group; name one member: {names[0]}1")
        driven = [name for key, name, _ in self._outputs_used() if not key.endswith("relay")]
        for key, name, _ in self._outputs_used():
            if driven.count(name) > (0 if key.endswith("relay") else 1):
                raise KeyProblem(key, f"{name!r} has another use too; give each its own output")
        for key, heater in self._heater_keys():
            output = self.outputs[heater.output]
            if output.kind == "analog" and (
                output.range_kind != "voltage" or output.transfer.inputs[0] != 0
            ):
                problem = 'give the supply\'s span from zero, like range = ["0 V", "150 V"]'
                raise KeyProblem(f"outputs.{heater.output}.range", problem)
            if isinstance(heater, Wall) and heater.may_fail >= len(self.protecting(heater)):
                raise KeyProblem(f"{key}.may_fail", "would leave no thermocouple; lower it")
        self.check_limits_are_watched(self.limits)
        if self.preheater and not (self.limits.preheater_fluid or self.limits.preheater_surface):
            raise KeyProblem("limits.preheater_surface", 'a preheater needs one, like "130 C"')
        if self.geometry.kind != "pool" and not (self.sensors.flow and self.limits.least_flow):
            raise KeyProblem("limits.least_flow", "a flow rig needs it and sensors.flow; add both")
        if bool(self.preheater) != bool(self.loops.temperature):
            raise KeyProblem("loops.temperature", "goes with [preheater]; give both or neither")
        for name, loop, sensor in (
            ("flow", self.loops.flow, self.sensors.flow),
            ("pressure", self.loops.pressure, self.sensors.inlet_pressure),
        ):
            if loop and not sensor:
                raise KeyProblem(f"loops.{name}", f"needs a {name} channel under [sensors]")
            if loop and loop.band is None and self.outputs[loop.output].kind != "setpoint":
                raise KeyProblem(f"loops.{name}.band", "is missing; add the proportional band")

    def check_limits_are_watched(self, limits: Limits) -> None:
        watchers = {
            "preheater_fluid": self.preheater and self.preheater.fluid_temperature,
            "preheater_surface": self.preheater and self.preheater.surface_temperature,
            "pressure": self.sensors.inlet_pressure or self.sensors.outlet_pressure,
            "least_flow": self.sensors.flow,
        }
        for key, watcher in watchers.items():
            if getattr(limits, key) is not None and not watcher:
                raise KeyProblem(f"limits.{key}", "no sensor watches it; name one, or remove it")
