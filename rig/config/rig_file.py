"""The rig file: a facility's geometry, wiring, heaters, control loops and limits."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from rig.config.calibrations import Calibration
from rig.config.channels import USUAL_TEMPERATURES, Channel, Compensated
from rig.config.documents import KeyProblem, Section
from rig.config.formulas import Formula
from rig.config.geometry import Geometry
from rig.config.heaters import Heater, Names, Preheater, Wall
from rig.config.limits import Limits
from rig.config.lines import Quantity
from rig.config.quantities import (
    Duration,
    MassFlow,
    MassVelocity,
    Pressure,
    Rate,
    Share,
    Temperature,
    TemperatureDifference,
    in_units,
)
from rig.config.wiring import Instrument, Output

FORMAT = 1
PREHEATER = "preheater"
H = TypeVar("H", bound=Heater)


def _readable(version: int) -> int:
    if version > FORMAT:
        raise ValueError(f"format {version} is newer than this program reads; upgrade boilrig")
    return version


Format = Annotated[int, Field(ge=1), AfterValidator(_readable)]


class Sensors(Section):
    """Which channel plays which part. In a pool, the inlet is the bath."""

    inlet_temperature: str
    """The channel for the fluid's temperature before the heated wall."""
    inlet_pressure: str | None = None
    """The channel for the inlet pressure. `limits.pressure` applies to it."""
    flow: str | None = None
    """The channel for the flow: a mass flow, or a volume flow with a `density`. It is required,
    except in a pool."""
    outlet_temperature: str | None = None
    """The channel for the outlet temperature, which the energy balance uses."""
    outlet_pressure: str | None = None
    """The channel for the outlet pressure. `limits.pressure` applies to it."""
    pressure_drop: str | None = None
    """The channel for the drop over the test section. It gives the outlet pressure, if no sensor
    does."""
    preheater_inlet_temperature: str | None = None
    """The channel for the temperature before the preheater. The energy balance that holds a
    saturated inlet needs it."""
    emergency_stop: str | None = None
    """The channel of the emergency stop's switch."""


class _Loop(Section):
    integral_time: Duration = 10.0
    """The integral time of the PID controller."""
    derivative_time: Duration | None = None
    """The derivative time of the PID controller. It acts on the measurement."""


class FlowLoop(_Loop):
    output: str
    """The pump: an analog output, or the set-point of an instrument that runs the loop."""
    band: MassFlow | None = None
    """The error that drives the output over its whole span. A run needs it, unless the output is
    a set-point; the procedure `tune-loops` finds it."""


class PressureLoop(_Loop):
    output: str
    """What raises the pressure: an analog output or a set-point."""
    lowering_output: str | None = None
    """A vent, driven when the pressure is too high."""
    band: Pressure | None = None
    """The error that drives the output over its whole span. A run needs it, unless the output is
    a set-point; the procedure `tune-loops` finds it."""
    sets_subcooling_at: Temperature | None = None
    """The inlet temperature of a case that gives a subcooling and no pressure."""


class TemperatureLoop(_Loop):
    """This loop drives the preheater. A preheater that is not set by hand needs it."""

    output: str | None = None
    """The set-point of a chiller or bath that takes a preheater's place. It is trimmed by up to 10
    K until the inlet is right."""
    band: Annotated[TemperatureDifference, Field(gt=0)] | None = None
    """The error that drives the preheater to its full power."""
    simmer: Share = 0.2
    """The share of power that keeps a saturated pool boiling."""


class Loops(Section):
    flow: FlowLoop | None = None
    pressure: PressureLoop | None = None
    temperature: TemperatureLoop | None = None


class ByHand(Section):
    """What the operator holds in a loop's place. Each is `true`, or what they do, like `"Turn the
    needle valve"`. The program says what to aim at, and watches the reading."""

    flow: str | bool = False
    """The operator holds the flow to within 5 %, or to `steady.flow_tolerance` if that is
    stated."""
    pressure: str | bool = False
    """The operator holds the pressure to within 3 %, or to `steady.pressure_tolerance` if that is
    stated."""
    temperature: str | bool = False
    """The operator holds the inlet or the bath to within 1 K, or to `steady.inlet_tolerance` if
    that is stated."""


class Camera(Section):
    """This is for a camera that records all along, and saves its last seconds on a trigger.

    The line rises at the end of each step and at CHF, and a `camera` event gives the window in the
    run's time.
    """

    trigger: str
    """The digital output that triggers the camera."""
    pulse: Annotated[Duration, Field(le=2)] = 0.2
    """How long the line stays high."""
    step_window: Duration = 1.0
    """What the camera is set to save of a step."""
    chf_window: Duration = 7.0
    """What it is set to save of CHF."""


class SharedError(Section):
    """An error that several sensors have in common, such as that of a module's cold junction. It
    does not average out among them, and it cancels in their differences."""

    channels: Annotated[Names, Field(min_length=1)]
    """The channels or groups that share the error."""
    uncertainty: Quantity
    """The size of the error, like `"1 K"`, or a share of each reading like `"0.5 %"`. It comes on
    top of their own."""


class Reach(Section):
    """The set-points that the rig can hold. A plan outside them is refused."""

    mass_velocity: tuple[MassVelocity, MassVelocity] | None = None
    """The least and the most mass velocity."""
    inlet_pressure: tuple[Pressure, Pressure] | None = None
    """The least and the most pressure, like `["110 kPa", "180 kPa"]`."""
    inlet_temperature: tuple[Temperature, Temperature] | None = None
    """The least and the most inlet temperature."""


class Rig(Section):
    """A rig file is TOML, and says what a facility is. `rig init` writes one to start from.
    Quantities are text with a unit: `"22 psia"`, `"60 C"`, `"2.5 mm"`. Pressures are absolute,
    but for a channel with a `barometer`. An unknown key is an error. A size or a property may carry
    a [tolerance](../explanation/uncertainty.md#tolerances), like `"10 ± 0.05 mm"`.
    One that only [reads logs](../how-to/follow-a-log.md#a-rig-file-for-logs) needs no instruments,
    outputs or loops."""

    format: Format = FORMAT
    """The version of this file format."""
    name: str
    """The name of the rig."""
    description: str = ""
    """Any text that describes the rig."""
    simulated: bool = False
    """Set by `rig sim`, so that runs on its addresses are marked as simulated."""
    fluid: str
    """The name of a [fluid](fluids.md), or the path of a table of its properties."""
    model: str = "ilm"
    """The [model](models.md) that lays out the steps and is compared live."""
    chf_rule: Literal["midpoint", "last-steady"] = "midpoint"
    """Where CHF is placed. `midpoint` is midway between the highest flux that the wall survived and
    the one that reached the cut-off. `last-steady` is the highest that it survived."""
    sample_rate: Annotated[Rate, Field(ge=0.2, le=10_000)] = 10.0
    """How often the instruments that read the walls are sampled, from 0.2 Hz to 10 kHz."""
    notify: tuple[str, ...] = ()
    """One URL or several, for [notifications](../how-to/get-notified.md). It is kept out of run
    files."""
    geometry: Geometry
    limits: Limits
    reach: Reach = Field(default_factory=Reach)
    instruments: dict[str, Instrument]
    channels: dict[str, Channel]
    outputs: dict[str, Output] = Field(default_factory=dict)
    sensors: Sensors
    walls: dict[str, Wall] = Field(min_length=1, max_length=2)
    preheater: Preheater | None = None
    loops: Loops = Field(default_factory=Loops)
    by_hand: ByHand = Field(default_factory=ByHand)
    camera: Camera | None = None
    offsets: dict[str, Annotated[float, in_units("temperature difference")]] = Field(
        default_factory=dict
    )
    """Offsets that are added to single temperature channels, like `wall1_tc3 = "-0.12 K"`. A
    [procedure](procedures.md) measures them."""
    calibrations: dict[str, Calibration] = Field(default_factory=dict)
    """The calibrations, each under the name of a single temperature channel."""
    shared_errors: dict[str, SharedError] = Field(default_factory=dict)
    steady: dict[str, Any] = Field(default_factory=dict)
    """This rig's defaults for a [plan's](plan.md#steady)."""
    ramp: dict[str, Any] = Field(default_factory=dict)
    """This rig's defaults for a [plan's](plan.md#ramp)."""
    simulator: dict[str, Any] = Field(default_factory=dict)
    """The settings of the [simulated rig](#simulator-of-a-loop)."""

    @cached_property
    def heaters(self) -> dict[str, Heater]:
        """Return the heaters, in the order in which they are switched off."""
        return {**self.walls, **({PREHEATER: self.preheater} if self.preheater else {})}

    @cached_property
    def relays(self) -> list[str]:
        return list(dict.fromkeys(each.relay for each in self.heaters.values() if each.relay))

    @cached_property
    def heat_outputs(self) -> list[str]:
        """Return the outputs that can heat: the supplies, and then the relays."""
        return [*(each.output for each in self.heaters.values() if each.output), *self.relays]

    def is_switched(self, heater: Heater) -> bool:
        """Return whether a heater's duty is made by switching a digital output."""
        return bool(heater.output) and self.outputs[heater.output].kind == "digital"

    @cached_property
    def held_by_hand(self) -> dict[str, str | bool]:
        """Return what is held by hand, under the name of the loop that would hold it."""
        held = {name: words for name, words in self.by_hand if words}
        if self.preheater and self.preheater.by_hand:
            held.setdefault("temperature", self.preheater.by_hand)
        return held

    @cached_property
    def inputs(self) -> dict[str, Channel]:
        """Return every single channel in sample order, with the groups expanded.

        Those that the program adds come last. One with no instrument is worked out from others.
        """
        single = dict(self.uncalibrated_inputs)
        for name, calibration in self.calibrations.items():
            try:
                if name in single and single[name].kind == "temperature":
                    single[name] = calibration.applied_to(single[name])
            except KeyProblem as problem:
                raise KeyProblem(f"calibrations.{name}.{problem.key}", str(problem)) from None
        return single

    @cached_property
    def uncalibrated_inputs(self) -> dict[str, Channel]:
        """Return the channels as `inputs` does, but without the table `calibrations`."""
        single = {}
        for name, channel in self.channels.items():
            for member, port in zip(self.members(name), channel.ports, strict=True):
                written = channel.model_dump(exclude_unset=True)
                if member in self.offsets and channel.kind == "temperature":
                    written["offset"] = f"{channel.offset_si + self.offsets[member]!r} K"
                if channel.valid_span == USUAL_TEMPERATURES != self._temperatures:
                    written["valid"] = [f"{kelvin} K" for kelvin in self._temperatures]
                wired = {"port": port} if channel.sensor else {}
                single[member] = Channel.model_validate(written | wired)
        for name, channel in single.items():
            if channel.cold_junction in single:
                column = list(single).index(str(channel.cold_junction))
                written = channel.model_dump(exclude_unset=True)
                single[name] = Compensated.model_validate({**written, "junction_column": column})
        for name, heater in self.heaters.items():
            if heater.output and (supply := self.outputs[heater.output]).kind == "supply":
                single[f"{name}_supply_state"] = Channel(
                    instrument=supply.instrument,
                    port=f"{supply.port}/state",
                    sensor="meter",
                    measures="state",
                )
        for name in self.heaters:
            if mean := self.mean_power_channel(name):
                single[mean] = Channel(formula="", measures="power")
        for name in self.walls:
            if own := self.resistance_thermometer(name):
                bath = single.get(self.sensors.inlet_temperature)  # its reference
                known = bath.uncertainty if bath else None
                single[own] = Channel(formula="", measures="temperature", uncertainty=known)
        return single

    @property
    def _temperatures(self) -> tuple[float, float]:
        """Return the span of temperatures that a sound sensor may read on this rig."""
        (low, high), limits = USUAL_TEMPERATURES, self.limits
        if limits.trip > high - 50:
            high = limits.trip + 200
        return (1.0 if limits.cutoff < low + 80 else low), high

    def mean_power_channel(self, name: str) -> str | None:
        """Return the channel of a switched heater's mean power over its last periods, if it has
        one.
        """
        heater = self.heaters[name]
        return f"{name}_mean_power" if heater.is_metered and self.is_switched(heater) else None

    def resistance_thermometer(self, name: str) -> str | None:
        """Return the channel of a wire that is its own thermometer, or None for any other wall."""
        wall = self.walls[name]
        return (
            f"{name}_temperature"
            if wall.ratio and self.geometry.is_wire and not wall.thermocouples
            else None
        )

    def thermometers(self, name: str) -> list[str]:
        """Return the channels that give a wall's temperature."""
        own = self.resistance_thermometer(name)
        return [own] if own else self.members(*self.walls[name].thermocouples)

    def formula(self, name: str) -> Formula:
        """Return a channel's formula.

        It may use any measured channel, and the derived ones above.
        """
        kinds = {n: c.kind for n, c in self.inputs.items() if c.sensor or self._is_above(n, name)}
        channel = self.inputs[name]
        return Formula(str(channel.formula), channel.kind, kinds, self.members)

    def _is_above(self, name: str, other: str) -> bool:
        return name not in self.channels or self.column[name] < self.column[other]

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.inputs)}

    def members(self, *names: str) -> list[str]:
        """Return the single channels for names that may be groups."""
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
        """Return the column of every thermocouple that protects a wall."""
        return [c for wall in self.walls.values() for c in self.columns(*self.protecting(wall))]

    def depths(self, wall: Wall) -> tuple[float, ...]:
        """Return the depth of each of the wall's `thermocouples`, in metres."""
        count = len(self.members(*wall.thermocouples))
        return wall.depth if len(wall.depth) > 1 else (wall.depth or (0.0,)) * count

    def shares_of_length(self, name: str) -> list[float]:
        """Return where each of a wall's surface temperatures is, as a share of the heated
        length.
        """
        wall = self.walls[name]
        if wall.positions:
            return [position / self.geometry.heated_length for position in wall.positions]
        count = 1 if wall.is_block else len(self.thermometers(name))
        return [(n + 0.5) / count for n in range(count)]

    @property
    def measures_quality(self) -> bool:
        """Return whether the rig has what an energy balance on the preheater needs."""
        heater, sensors = self.preheater, self.sensors
        driven = heater and heater.is_metered and heater.output
        return bool(driven and sensors.flow and sensors.preheater_inlet_temperature)

    def heated_area(self, wall: Wall) -> float:
        return wall.area or self.geometry.heated_area

    @model_validator(mode="after")
    def _complete_heaters(self) -> Self:
        def completed(key: str, heater: H) -> H:
            try:
                return heater.completed(self.geometry, self.limits.cutoff)
            except KeyProblem as problem:
                raise KeyProblem(f"{key}.{problem.key}", str(problem)) from None

        self.walls.update({n: completed(f"walls.{n}", wall) for n, wall in self.walls.items()})
        if self.preheater:
            vars(self)[PREHEATER] = completed(PREHEATER, self.preheater)  # the model is frozen
        return self
