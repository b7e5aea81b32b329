"""Faults that have a name of their own, and choose their own target: `--fault NAME@SECONDS`."""

import math
from collections.abc import Callable
from typing import NamedTuple

from rig.acquisition.binding import pacing_instrument
from rig.config.rig_file import PREHEATER, Rig
from simulators.faults import sensors
from simulators.world import World

_LEAKED = 0.2  # of a wall's power
_LARGE_SWING = 0.4  # of the flow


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
    make: sensors.MakeDistortion,
    pick: Callable[[Rig], list[int]] = _wall_columns,
) -> Fault:
    return Fault(description, lambda w: w.distortions.append(make(w, pick(w.rig), None)), pick)


def _spike(world: World) -> None:
    """Put a spike in one reading of the fluid's thermometer, and of up to three on the walls."""
    columns = _wall_columns(world.rig)
    struck = world.random.choice(columns, min(3, len(columns)), replace=False).tolist()
    sensors.spike(world, [*struck, *world.rig.columns(world.rig.sensors.inlet_temperature)])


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
    """Make the first wall's supply follow only commands upwards from now on."""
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


def _has_thin_wall(rig: Rig) -> bool:
    return bool(_wall_columns(rig)) and not rig.walls[_first_wall(rig)].is_block


def _leak_heat(world: World) -> None:
    world.plant.leaked = _LEAKED
    world.plant.update_heaters()


def _let_dry_outs_hold(world: World) -> None:
    for wall in world.plant.walls.values():
        wall.let_dry_out_hold()


def _preheater_sensors(rig: Rig) -> list[int]:
    heater = rig.preheater
    return rig.columns(*heater.fluid_temperature, *heater.surface_temperature) if heater else []


FAULTS = {
    "pump-stop": _plant("The pump stops", "pump-stop", _is_loop),
    "flow-reversal": _plant(
        "Flow reversals swing the wall temperatures", "flow-reversal", _is_loop
    ),
    "flow-swing": Fault(
        "The flow swings by 40 %, and the wall dries in its troughs",
        lambda world: setattr(world.plant, "forced_swing", _LARGE_SWING),
        _is_loop,
    ),
    "over-pressure": _plant("The air pump sticks on, the vent shut", "over-pressure", _is_loop),
    "wall-thermocouples-open": _sensors(
        "All of a wall's thermocouples open", sensors.reading(math.inf)
    ),
    "wall-thermocouples-nan": _sensors("They give no number", sensors.reading(math.nan)),
    "wall-thermocouples-frozen": _sensors("They repeat their last value", sensors.stuck),
    "wall-thermocouples-wandering": _sensors(
        "They float through plausible values", sensors.wandering
    ),
    "wall-thermocouples-detached": _sensors("They fall off the wall", sensors.detached),
    "wall-thermocouples-in-fluid": _sensors(
        "They fall off, and settle 1.5 K over the fluid", sensors.in_fluid
    ),
    "relay-spike": Fault(
        "One sample of several thermocouples is far too high", _spike, _wall_columns
    ),
    "local-dry-out": Fault(
        "One spot dries and is quenched, again and again and ever hotter",
        lambda world: world.plant.walls[_first_wall(world.rig)].start_dry_spot(),
        _has_thin_wall,
    ),
    "holding-dry-out": Fault(
        "Past CHF the outlet dries by degrees and holds, 10 to 30 K hotter",
        _let_dry_outs_hold,
        lambda rig: _is_loop(rig) and _has_thin_wall(rig),
    ),
    "heat-leak": Fault("A fifth of the walls' power never reaches the fluid", _leak_heat),
    "one-thermocouple-open": _sensors(
        "One of them opens", sensors.reading(math.inf), _one_wall_column
    ),
    "one-thermocouple-wandering": _sensors(
        "One of them floats", sensors.wandering, _one_wall_column
    ),
    "preheater-sensors-open": _sensors(
        "The preheater's sensors open", sensors.reading(math.inf), _preheater_sensors
    ),
    "emergency-stop": _sensors(
        "The emergency stop is pressed",
        sensors.reading(1.0),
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
