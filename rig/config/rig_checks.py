"""Refuses a rig file whose tables do not fit together. Each check raises `KeyProblem`."""

import re
from collections.abc import Iterator
from itertools import combinations

from rig.config.documents import KeyProblem
from rig.config.heaters import Heater
from rig.config.limits import Limits
from rig.config.rig_file import PREHEATER, Rig
from rig.config.unwired import NO_DRIVER
from rig.errors import suggest

_Use = tuple[str, tuple[str, ...], tuple[str, ...]]  # a key, its names, the kinds they may be
_GROUPS = ("thermocouples", "fluid_temperature", "surface_temperature")
_ROLES = {
    "flow": ("mass flow",),
    "emergency_stop": ("state",),
    "pressure_drop": ("pressure difference", "pressure"),
}


def check_rig(rig: Rig) -> None:
    _check_wiring(rig)
    _check_outputs(rig)
    _check_channels(rig)
    _check_walls(rig)
    _check_protection(rig)
    _check_loops(rig)
    _check_shared_errors(rig)


def _check_shared_errors(rig: Rig) -> None:
    for name, error in rig.shared_errors.items():
        for member in rig.members(*error.channels):
            if member not in rig.inputs:
                problem = f"no channel is named {member!r}; {suggest(member, rig.channels)}"
                raise KeyProblem(f"shared_errors.{name}.channels", problem)
            try:
                rig.inputs[member].error_size(error.uncertainty)
            except KeyProblem as problem:
                raise KeyProblem(f"shared_errors.{name}.uncertainty", str(problem)) from None


def _check_wiring(rig: Rig) -> None:
    taken: dict[tuple[str, str], str] = {}
    wired = [("channels", n, c.instrument, c.ports) for n, c in rig.channels.items()]
    wired += [("outputs", n, o.instrument, [str(o.port)]) for n, o in rig.outputs.items()]
    for table, name, instrument, ports in wired:
        if not re.fullmatch(r"[^\W\d][\w-]{0,59}", name) or name == "time":
            raise KeyProblem(f"{table}.{name}", "rename it: use letters, digits and _ only")
        if table == "channels" and not rig.channels[name].sensor:
            continue
        if instrument not in rig.instruments:
            remedy = suggest(instrument, rig.instruments)
            raise KeyProblem(f"{table}.{name}.instrument", f"unknown instrument; {remedy}")
        for port in ports:
            if other := taken.get((instrument, port)):
                raise KeyProblem(f"{table}.{name}.port", f"{other} uses {port}; pick another")
            taken[instrument, port] = name
    members = rig.members(*rig.channels)
    if twice := [name for name in members if members.count(name) > 1]:
        raise KeyProblem(f"channels.{twice[0]}", "a group has a member of this name; rename it")
    if PREHEATER in rig.walls:
        raise KeyProblem(f"walls.{PREHEATER}", "that name is taken; rename the wall")


def _heaters(rig: Rig) -> Iterator[tuple[str, Heater]]:
    for name, heater in rig.heaters.items():
        yield (name if heater is rig.preheater else f"walls.{name}"), heater


def _outputs_used(rig: Rig) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    for key, heater in _heaters(rig):
        if heater.output:
            kinds = ("digital", "analog") if heater.control == "duty" else ("supply", "analog")
            yield f"{key}.output", heater.output, kinds
        if heater.relay:
            yield f"{key}.relay", heater.relay, ("digital",)
    for name, loop in rig.loops:
        if loop and loop.output is not None:
            analog = ("analog",) * (name != "temperature")
            yield f"loops.{name}.output", loop.output, (*analog, "setpoint")
    if rig.loops.pressure and (vent := rig.loops.pressure.lowering_output):
        yield "loops.pressure.lowering_output", vent, ("analog", "digital")
    if rig.camera:
        yield "camera.trigger", rig.camera.trigger, ("digital",)


def _check_outputs(rig: Rig) -> None:
    for key, name, kinds in _outputs_used(rig):
        if name not in rig.outputs:
            raise KeyProblem(key, f"no output is named {name!r}; {suggest(name, rig.outputs)}")
        if (kind := rig.outputs[name].kind) not in kinds:
            duty = ', or give the heater control = "duty"' * (
                kind == "digital" and "supply" in kinds
            )
            raise KeyProblem(key, f"{name!r} must be an output of kind {' or '.join(kinds)}{duty}")
    driven = [name for key, name, _ in _outputs_used(rig) if not key.endswith("relay")]
    for key, name, _ in _outputs_used(rig):
        if driven.count(name) > (0 if key.endswith("relay") else 1):
            raise KeyProblem(key, f"{name!r} has another use too; give each its own output")
    spans = {"voltage": '"0 V", "150 V"', "current": '"0 A", "500 A"', "duty": '"0 %", "100 %"'}
    for heater in rig.heaters.values():
        if (output := rig.outputs.get(heater.output)) is None or output.kind != "analog":
            continue
        fits = output.range_kind == heater.control.replace("duty", "share")
        if not fits or output.transfer.inputs[0] != 0:
            problem = f"give the supply's span from zero, like range = [{spans[heater.control]}]"
            raise KeyProblem(f"outputs.{heater.output}.range", problem)


def _channels_of_heaters(rig: Rig) -> Iterator[_Use]:
    for key, heater in _heaters(rig):
        for field, value in heater:
            if field in ("voltage", "current", "power") and value:
                yield f"{key}.{field}", (value,), (field,)
            elif field.endswith(_GROUPS):
                yield f"{key}.{field}", value, ("temperature",)


def _channels_of_channels(rig: Rig) -> Iterator[_Use]:
    for name, channel in rig.channels.items():
        if channel.cold_junction and channel.fixed_junction is None:
            yield f"channels.{name}.cold_junction", (channel.cold_junction,), ("temperature",)
        if (other := channel.completed_by) and channel.barometer:
            yield f"channels.{name}.barometer", (other,), ("pressure",)
        elif other:
            yield f"channels.{name}.density", (other,), ("temperature", "density")
    for name in rig.offsets:
        yield f"offsets.{name}", (name,), ("temperature",)
    for name in rig.calibrations:
        if name not in rig.inputs and name in rig.channels:
            raise KeyProblem(f"calibrations.{name}", f"is a group; name one, like {name}1")
        yield f"calibrations.{name}", (name,), ("temperature",)


def _check_channels(rig: Rig) -> None:
    added = [rig.mean_power_channel(name) for name in rig.heaters]
    for name in (*added, *map(rig.resistance_thermometer, rig.walls)):
        if name in rig.channels:
            raise KeyProblem(
                f"channels.{name}", "the program adds a channel of this name; rename yours"
            )
    roles = [
        (f"sensors.{role}", (name,), _ROLES.get(role, (role.rsplit("_")[-1],)))
        for role, name in rig.sensors
        if name
    ]
    for key, names, kinds in (*_channels_of_heaters(rig), *_channels_of_channels(rig), *roles):
        for name in rig.members(*names):
            _check_use(rig, key, name, kinds)
        if not key.endswith(_GROUPS) and names[0] not in rig.inputs:
            raise KeyProblem(key, f"{names[0]!r} is a group; name one member: {names[0]}1")
    for name, channel in rig.channels.items():
        junction = rig.inputs.get(channel.cold_junction or "")
        if junction and junction.cold_junction:
            problem = "that channel needs a cold junction itself; name an RTD or a transducer"
            raise KeyProblem(f"channels.{name}.cold_junction", problem)
        if channel.completed_by and rig.inputs[channel.completed_by].barometer:
            problem = "that channel is a gauge pressure itself; name an absolute one"
            raise KeyProblem(f"channels.{name}.barometer", problem)
        if not channel.sensor:
            try:
                rig.formula(name)
            except ValueError as error:
                raise KeyProblem(f"channels.{name}.formula", str(error)) from None


def _check_use(rig: Rig, key: str, name: str, kinds: tuple[str, ...]) -> None:
    if name not in rig.inputs:
        remedy = suggest(name, [*rig.channels, *rig.inputs])
        raise KeyProblem(key, f"no channel is named {name!r}; {remedy}")
    channel = rig.inputs[name]
    if channel.kind == "volume flow" and "mass flow" in kinds:
        example = f'density = "{rig.sensors.inlet_temperature}"'
        problem = f"is missing; name the liquid's temperature at the meter, like {example}"
        raise KeyProblem(f"channels.{name}.density", problem)
    if channel.kind not in kinds:
        raise KeyProblem(key, f"{name!r} measures {channel.kind}; name a {kinds[0]} channel")
    if not channel.sensor and not (key.startswith("sensors.") and channel.formula):
        raise KeyProblem(key, f"{name!r} is derived; name a channel that is measured")
    if key == "sensors.pressure_drop" and channel.barometer:
        raise KeyProblem(key, f"{name!r} is a gauge pressure; name a differential one")


def _check_walls(rig: Rig) -> None:
    first = next(iter(rig.walls.values()))
    for name, wall in rig.walls.items():
        count = len(rig.members(*wall.thermocouples))
        if len(rig.depths(wall)) != count:
            problem = f"give one for all {count} thermocouples, or a list with one for each"
            raise KeyProblem(f"walls.{name}.depth", problem)
        if wall.positions and len(wall.positions) != count:
            raise KeyProblem(
                f"walls.{name}.positions", f"give one for each of {count} thermocouples"
            )
        if wall.may_fail >= max(len(rig.protecting(wall)), 1):
            raise KeyProblem(f"walls.{name}.may_fail", "would leave no thermocouple; lower it")
        if wall.is_block and count - wall.may_fail < 2:
            raise KeyProblem(f"walls.{name}.may_fail", "would leave no gradient; lower it")
        if wall.by_hand and rig.resistance_thermometer(name):
            problem = "a wire's reference reading needs an output; remove its temperature keys"
            raise KeyProblem(f"walls.{name}.by_hand", problem)
        if wall is not first:
            for key in ("by_hand", "flux_from", "expendable"):
                if key in first.model_fields_set | wall.model_fields_set and (
                    first.by_hand or wall.by_hand or getattr(wall, key) != getattr(first, key)
                ):
                    problem = (
                        "two walls must be alike, and both driven by the program; keep one wall"
                    )
                    raise KeyProblem(f"walls.{name}.{key}", problem)


def _check_protection(rig: Rig) -> None:
    """Refuse a limit that nothing watches, or a heater that nothing limits."""
    limits, preheater = rig.limits, rig.preheater
    check_limits_are_watched(rig, limits)
    if any(each.driver == NO_DRIVER for each in rig.instruments.values()):  # it heats nothing
        return
    if preheater and not (
        limits.preheater_fluid or limits.preheater_surface or preheater.expendable
    ):
        raise KeyProblem("limits.preheater_surface", 'a preheater needs a limit, like "130 C"')
    if not rig.geometry.is_pool and not (rig.sensors.flow and limits.least_flow):
        raise KeyProblem(
            "limits.least_flow", "a flow rig needs this limit and sensors.flow; add both"
        )
    for key, heater in _heaters(rig):
        others = [each for each in rig.heaters.values() if each is not heater]
        if heater.by_hand and heater.relay and any(o.relay == heater.relay for o in others):
            raise KeyProblem(f"{key}.relay", "it is this heater's only switch; give it its own")


def _check_loops(rig: Rig) -> None:
    loop, driven = rig.loops.temperature, bool(rig.preheater and rig.preheater.output)
    if loop and loop.output and rig.preheater:
        raise KeyProblem("loops.temperature.output", "[preheater] holds the inlet; keep only one")
    if driven != bool(loop and not loop.output):
        problem = "goes with a [preheater] that has an output; give both or neither"
        raise KeyProblem("loops.temperature", problem)
    for name, sensor in (
        ("flow", rig.sensors.flow),
        ("pressure", rig.sensors.inlet_pressure),
        ("temperature", rig.sensors.inlet_temperature),
    ):
        for table in ("loops", "by_hand"):
            if getattr(getattr(rig, table), name) and not sensor:
                raise KeyProblem(f"{table}.{name}", f"needs a {name} channel under [sensors]")
        if getattr(rig.loops, name) and getattr(rig.by_hand, name):
            raise KeyProblem(f"by_hand.{name}", f"loops.{name} holds it; keep one of them")


def check_limits_are_watched(rig: Rig, limits: Limits) -> None:
    watchers = {
        "preheater_fluid": rig.preheater and rig.preheater.fluid_temperature,
        "preheater_surface": rig.preheater and rig.preheater.surface_temperature,
        "pressure": rig.sensors.inlet_pressure or rig.sensors.outlet_pressure,
        "least_flow": rig.sensors.flow,
    }
    for key, watcher in watchers.items():
        if getattr(limits, key) is not None and not watcher:
            raise KeyProblem(f"limits.{key}", "no sensor watches it; name one, or remove it")


def pid_loops(rig: Rig) -> list[str]:
    """Return the loops that the program closes itself, in the order that they depend on each
    other.
    """
    return [
        name
        for name, loop in rig.loops
        if loop and not (loop.output and rig.outputs[loop.output].kind == "setpoint")
    ]


def shared_thermocouples(rig: Rig) -> str | None:
    """Return why a rig cannot be heated, if two walls name one thermocouple. It may still load."""
    walls = {name: set(rig.protecting(wall)) for name, wall in rig.walls.items()}
    for (first, own), (second, others) in combinations(walls.items(), 2):
        if shared := sorted(own & others):
            return (
                f"walls.{second}.thermocouples: {first} names {shared[0]} too, so one of the two "
                "walls would have no protection; give each wall its own"
            )
    return None


def declared_hazards(rig: Rig) -> list[str]:
    """Return the warnings about declared hazards, which are said before every run."""
    said = []
    for name, heater in rig.heaters.items():
        if heater.cannot_be_cut:
            said.append(
                f"{name} CANNOT BE SWITCHED OFF by this program: stay at the rig, and turn it off "
                "when the alarm sounds"
            )
        if heater.expendable:
            said.append(f"{name} is expendable: nothing keeps it from burning out")
    return said
