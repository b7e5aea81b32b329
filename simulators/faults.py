"""Things that go wrong on a rig, to be set off at a chosen time: `--fault NAME@SECONDS`."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from rig.acquisition.binding import pacing_instrument
from rig.config.rig_file import PREHEATER, Rig
from rig.errors import InputError, suggest
from simulators.world import Array, World

Distortion = Callable[[Array, list[int]], None]  # changes rows of values, in some columns


class Fault(NamedTuple):
    description: str
    start: Callable[[World], None]
    needs: Callable[[Rig], object] = lambda rig: True


def _first_wall(rig: Rig) -> str:
    return next(iter(rig.walls))


def _wall_columns(rig: Rig) -> list[int]:
    return rig.columns(*rig.protecting(rig.walls[_first_wall(rig)]))


def _one_wall_column(rig: Rig) -> list[int]:
    row = rig.columns(*rig.walls[_first_wall(rig)].thermocouples)
    return row[len(row) // 2 :][:1]


def _sensors(
    description: str,
    make: Callable[[World, Array], Distortion],
    pick: Callable[[Rig], list[int]] = _wall_columns,
) -> Fault:
    """`make` is given the sensors' last healthy values."""

    def start(world: World) -> None:
        columns = pick(world.rig)
        distort = make(world, world.plant.truth[columns].copy())
        world.distortions.append(lambda values: distort(values, columns))

    return Fault(description, start, pick)


def _reading(value: float | None) -> Callable[[World, Array], Distortion]:
    """Always this value; with None, always the last one."""

    def make(world: World, last: Array) -> Distortion:
        def distort(values: Array, columns: list[int]) -> None:
            values[:, columns] = last if value is None else value

        return distort

    return make


def _wandering(world: World, last: Array) -> Distortion:
    """A floating input: a random walk of about 6 K in a second."""
    error, then = np.zeros(len(last)), world.time

    def distort(values: Array, columns: list[int]) -> None:
        nonlocal then
        error[:] += 6.0 * math.sqrt(world.time - then) * world.random.standard_normal(len(error))
        values[:, columns] += error
        then = world.time

    return distort


def _detached(world: World, last: Array) -> Distortion:
    """Off the wall, a junction cools to the room in a few seconds. It keeps its noise."""
    began = world.time

    def distort(values: Array, columns: list[int]) -> None:
        hanging = 298.0 + (last - 298.0) * math.exp((began - world.time) / 8.0)
        values[:, columns] += hanging - world.plant.truth[columns]

    return distort


def _spike(world: World) -> None:
    """One reading of three wall thermocouples, or of all if there are fewer, and of the fluid's."""
    columns = _wall_columns(world.rig)
    struck = world.random.choice(columns, min(3, len(columns)), replace=False).tolist()
    for column in [*struck, *world.rig.columns(world.rig.sensors.inlet_temperature)]:
        world.meters.spikes[column] = world.random.uniform(60.0, 120.0)


def _plant(description: str, name: str, needs: Callable[[Rig], object]) -> Fault:
    return Fault(description, lambda world: world.plant.faults.add(name), needs)


def _instrument(description: str, name: str, pick: Callable[[Rig], str | None]) -> Fault:
    return Fault(description, lambda w: w.terminals[str(pick(w.rig))].faults.add(name), pick)


def _wall_supply(rig: Rig) -> str | None:
    output = rig.outputs.get(rig.walls[_first_wall(rig)].output)
    return output.instrument if output and output.kind == "supply" else None


def _meter(rig: Rig) -> str | None:
    return rig.inputs[rig.sensors.flow].instrument if rig.sensors.flow else None


def _stick_on(world: World) -> None:
    """From now on it follows commands upwards only."""
    world.plant.stuck_volts[_first_wall(world.rig)] = 0.0
    if supply := _wall_supply(world.rig):
        world.terminals[supply].faults.add("stuck-on")


def _run_away(world: World) -> None:
    world.plant.stuck_volts[PREHEATER] = world.rig.heaters[PREHEATER].max_voltage


def _lose_a_resistor(world: World) -> None:
    world.plant.cold_resistance[_first_wall(world.rig)] *= 2
    world.plant.update_heaters()


def _host(description: str, name: str) -> Fault:
    return Fault(description, lambda world: world.host_faults.add(name))


def _is_loop(rig: Rig) -> bool:
    return not rig.geometry.is_pool


def _preheater_sensors(rig: Rig) -> list[int]:
    heater = rig.preheater
    return rig.columns(*heater.fluid_temperature, *heater.surface_temperature) if heater else []


FAULTS = {
    "pump-stop": _plant("The pump stops", "pump-stop", _is_loop),
    "flow-reversal": _plant(
        "Flow reversals swing the wall temperatures", "flow-reversal", _is_loop
    ),
    "over-pressure": _plant("The air pump sticks on, the vent shut", "over-pressure", _is_loop),
    "wall-thermocouples-open": _sensors("All of a wall's thermocouples open", _reading(math.inf)),
    "wall-thermocouples-nan": _sensors("They give no number", _reading(math.nan)),
    "wall-thermocouples-frozen": _sensors("They repeat their last value", _reading(None)),
    "wall-thermocouples-wandering": _sensors("They float through plausible values", _wandering),
    "wall-thermocouples-detached": _sensors("They fall off the wall", _detached),
    "relay-spike": Fault(
        "One sample of several thermocouples is far too high", _spike, _wall_columns
    ),
    "local-dry-out": Fault(
        "One spot dries and is quenched, again and again and ever hotter",
        lambda world: world.plant.walls[_first_wall(world.rig)].start_dry_spot(),
        lambda rig: _wall_columns(rig) and not rig.walls[_first_wall(rig)].is_block,
    ),
    "one-thermocouple-open": _sensors("One of them opens", _reading(math.inf), _one_wall_column),
    "one-thermocouple-wandering": _sensors("One of them floats", _wandering, _one_wall_column),
    "preheater-sensors-open": _sensors(
        "The preheater's sensors open", _reading(math.inf), _preheater_sensors
    ),
    "emergency-stop": _sensors(
        "The emergency stop is pressed",
        _reading(1.0),
        lambda r: r.columns(r.sensors.emergency_stop),
    ),
    "daq-silent": _instrument(
        "The wall sensors' instrument goes quiet", "silent", pacing_instrument
    ),
    "flow-meter-silent": _instrument("The flow meter goes quiet", "silent", _meter),
    "supply-silent": _instrument("A wall's supply goes quiet, still on", "silent", _wall_supply),
    "supply-fault": _instrument("A wall's supply overheats", "overheat", _wall_supply),
    "supply-stuck-on": Fault("A wall's supply will not go down or off", _stick_on),
    "heater-damaged": Fault("Half of a wall's resistors burn out", _lose_a_resistor),
    "preheater-runaway": Fault(
        "The preheater goes to full power", _run_away, lambda r: r.preheater
    ),
    "operator-away": Fault(
        "Nobody does what is asked by hand, or heeds an alarm",
        lambda world: setattr(world.operator, "is_away", True),
        lambda rig: rig.held_by_hand or any(heater.by_hand for heater in rig.heaters.values()),
    ),
    "disk-full": _host("The disk fills up", "disk-full"),
    "disk-stall": _host("The disk stops answering for a while", "disk-stall"),
    "computer-sleep": _host("The computer wakes from a minute's sleep", "computer-sleep"),
    "clock-jump": _host("The wall clock jumps by an hour", "clock-jump"),
}
HOST_FAULTS = ("disk-full", "disk-stall", "computer-sleep", "clock-jump")


def schedule_faults(world: World, faults: Iterable[str], served: bool = False) -> None:
    pending = []
    for text in faults:
        name, _, when = text.partition("@")
        if name not in FAULTS:
            raise InputError(f"--fault {text}: unknown fault; {suggest(name, FAULTS)}")
        if not FAULTS[name].needs(world.rig):
            raise InputError(f"--fault {text}: {world.rig.name} has no such part; choose another")
        if served and name in HOST_FAULTS:
            raise InputError(f"--fault {text}: it strikes the controller; use `rig run --sim`")
        try:
            seconds = float(when.removesuffix("s"))
        except ValueError:
            seconds = math.nan
        if not 0 <= seconds < math.inf:
            raise InputError(f"--fault {text}: say when, in seconds, like {name}@300")
        pending.append((seconds, name))
    pending.sort()

    def set_off_due() -> None:
        while pending and pending[0][0] <= world.time:
            FAULTS[pending.pop(0)[1]].start(world)

    if pending:
        world.timers.insert(0, set_off_due)
