"""Faults that can strike any channel, instrument or output, and the operator's requests."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rig.config.channels import Channel
from rig.config.rig_file import Rig
from rig.control.requests import FROM_THE_KEYBOARD, Request, RequestAction
from simulators.faults import sensors
from simulators.world import World

Undo = Callable[[], None]
DROP_OUT_S, PAUSE_S = 0.8, 5.0


class Kind(NamedTuple):
    description: str
    targets: Callable[[Rig], list[str]]  # empty text stands for a kind that takes no target
    start: Callable[[World, str, float | None], Undo | None]  # from a target and a size
    lasts_s: float = math.inf  # unless the fault says otherwise
    passes: bool = False  # it is over by itself, so a run should ride it out
    is_request: bool = False


def columns_of(rig: Rig, target: str) -> list[int]:
    """Return the columns of a channel, of a group, or of all the thermocouples of a wall."""
    if target in rig.channels or target in rig.inputs:
        return rig.columns(target)
    return rig.columns(*rig.protecting(rig.walls[target])) if target in rig.walls else []


def _channels(applies: Callable[[Channel], bool]) -> Callable[[Rig], list[str]]:
    def targets(rig: Rig) -> list[str]:
        names = [name for name, each in rig.channels.items() if each.sensor and applies(each)]
        walls = [n for n, w in rig.walls.items() if w.thermocouples and w.thermocouples[0] in names]
        return list(dict.fromkeys([*names, *rig.members(*names), *walls]))

    return targets


_ANY_CHANNEL = _channels(lambda channel: True)
_MEASURING = _channels(lambda channel: channel.sensor != "switch")
_TEMPERATURES = _channels(lambda channel: channel.kind == "temperature")


def _on_walls(rig: Rig) -> list[str]:
    return [name for name in _TEMPERATURES(rig) if columns_of(rig, name)[0] in rig.wall_columns]


def _instruments(rig: Rig) -> list[str]:
    return list(rig.instruments)


def _switched_outputs(rig: Rig) -> list[str]:
    return [name for name, output in rig.outputs.items() if output.kind != "setpoint"]


def _distorting(make: sensors.MakeDistortion) -> Callable[[World, str, float | None], Undo]:
    def start(world: World, target: str, size: float | None) -> Undo:
        world.distortions.append(distort := make(world, columns_of(world.rig, target), size))
        return lambda: world.distortions.remove(distort)

    return start


def _on_link(name: str) -> Callable[[World, str, float | None], Undo]:
    def start(world: World, target: str, size: float | None) -> Undo:
        (faults := world.terminals[target].faults).add(name)
        return lambda: faults.discard(name)

    return start


def _jam(world: World, output: str, value: float) -> Undo:
    world.jam(output, value)
    return lambda: world.jam(output, None)


def _stick(world: World, target: str, size: float | None) -> Undo:
    if columns_of(world.rig, target):
        return _distorting(sensors.stuck)(world, target, size)
    return _jam(world, target, world.plant.outputs[target])


def _drop_out(world: World, target: str, size: float | None) -> Undo:
    start = _distorting(sensors.zero) if columns_of(world.rig, target) else _on_link("silent")
    return start(world, target, size)


def _pause(world: World, target: str, size: float | None) -> Undo:
    world.requests.append(Request("pause"))
    return lambda: world.requests.append(Request("resume"))


def _request(description: str, action: RequestAction, text: str = "", passes: bool = True) -> Kind:
    def start(world: World, target: str, size: float | None) -> None:
        if not (action == "confirm" and world.operator.is_busy):  # that would be untrue
            world.requests.append(Request(action, text, FROM_THE_KEYBOARD * (action == "leave")))

    return Kind(description, lambda rig: [""], start, passes=passes, is_request=True)


KINDS = {
    "zero": Kind(
        "A channel reads zero; a thermocouple, being shorted, reads the room",
        _MEASURING,
        _distorting(sensors.zero),
    ),
    "stuck": Kind(
        "A channel repeats its last value, or an output stays as it is",
        lambda rig: list(dict.fromkeys([*_MEASURING(rig), *_switched_outputs(rig)])),
        _stick,
    ),
    "nan": Kind("A channel gives no number", _ANY_CHANNEL, _distorting(sensors.reading(math.nan))),
    "low": Kind("A channel reads 15 K or 15 % low", _MEASURING, _distorting(sensors.off_by(-1))),
    "high": Kind("A channel reads 15 K or 15 % high", _MEASURING, _distorting(sensors.off_by(1))),
    "loose": Kind(
        "Over 20 s, thermocouples come to feel 60 % of their rise over the fluid",
        _on_walls,
        _distorting(sensors.loose),
    ),
    "in-fluid": Kind(
        "Thermocouples fall off the wall, and settle 1.5 K over the fluid",
        _on_walls,
        _distorting(sensors.in_fluid),
    ),
    "wandering": Kind(
        "A temperature floats, by 6 K in a second", _TEMPERATURES, _distorting(sensors.wandering)
    ),
    "spike": Kind(
        "One reading of a channel is 60 to 120 K or % too high",
        _MEASURING,
        lambda world, target, size: sensors.spike(world, columns_of(world.rig, target), size),
        passes=True,
    ),
    "drop-out": Kind(
        "For 0.8 s a channel reads zero, or an instrument does not answer",
        lambda rig: list(dict.fromkeys([*_MEASURING(rig), *_instruments(rig)])),
        _drop_out,
        DROP_OUT_S,
        passes=True,
    ),
    "garbled": Kind(
        "One reply of an instrument is garbled", _instruments, _on_link("garbled"), passes=True
    ),
    "lost-reply": Kind(
        "One reply of an instrument is lost", _instruments, _on_link("lost-reply"), passes=True
    ),
    "lost-command": Kind(
        "One command to an instrument is lost", _instruments, _on_link("lost-command"), passes=True
    ),
    "hang-up": Kind(
        "An instrument closes its connection once, and takes a new one",
        lambda rig: [name for name, each in rig.instruments.items() if each.driver != "ni-daqmx"],
        _on_link("hang-up"),
        passes=True,
    ),
    "silent": Kind("An instrument stops answering and obeying", _instruments, _on_link("silent")),
    "dead": Kind(
        "An output goes to zero, whatever it is told",
        _switched_outputs,
        lambda world, target, size: _jam(world, target, 0.0),
    ),
    "pause": Kind(
        "The operator pauses, and resumes 5 s later",
        lambda rig: [""],
        _pause,
        PAUSE_S,
        passes=True,
        is_request=True,
    ),
    "resume": _request("The operator asks to resume", "resume"),
    "confirm": _request("The operator confirms, though nothing was asked", "confirm"),
    "acknowledge": _request("The operator acknowledges a trip", "acknowledge"),
    "note": _request("The operator makes a note", "note", "by the simulator"),
    "next": _request("The operator ends a step early", "next", passes=False),
    "skip": _request("The operator skips the case", "skip", passes=False),
    "abort": _request("The operator stops the run", "abort", passes=False),
    "ctrl-c": _request("The operator presses Ctrl-C", "leave", "stopped by SIGINT", passes=False),
    "set": Kind(
        "The operator changes a set-point of a manual hold; its size is the new value in SI",
        lambda rig: ["wall_power", "mass_velocity", "inlet_pressure", "inlet_temperature"],
        lambda world, target, size: world.requests.append(Request("set", "", target, size or 0.0)),
        is_request=True,
    ),
}
