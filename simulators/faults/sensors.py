"""What a broken sensor reads. Each function makes the change that it brings to rows of values."""

import math
from collections.abc import Callable

import numpy as np

from simulators.plants.base import AMBIENT
from simulators.world import Array, World

Distortion = Callable[[Array], None]  # changes rows of values in place
MakeDistortion = Callable[[World, list[int], float | None], Distortion]  # from columns and a size

OFF_BY_K, OFF_BY_PERCENT = 15.0, 15.0
LOOSE_FEELS_PERCENT, LOOSENS_IN_S = 60.0, 20.0
_FALLEN_OVER_FLUID_K, _FALLS_IN_S = 1.5, 2.0
_HANGING_K, _HANGING_LAG_S = 298.0, 8.0
_WANDER_K = 6.0  # in a second


def _are_temperatures(world: World, columns: list[int]) -> bool:
    return list(world.rig.inputs.values())[columns[0]].kind == "temperature"


def _fluid_K(world: World) -> float:
    return float(world.plant.truth[world.rig.column[world.rig.sensors.inlet_temperature]])


def reading(value: float) -> MakeDistortion:
    """Return a fault in which the sensor always reads this value."""

    def make(world: World, columns: list[int], size: float | None) -> Distortion:
        def distort(values: Array) -> None:
            values[:, columns] = value

        return distort

    return make


def zero(world: World, columns: list[int], size: float | None) -> Distortion:
    """Make a sensor read zero.

    A shorted thermocouple reads the room, with its instrument's noise.
    """
    if not _are_temperatures(world, columns):
        return reading(0.0)(world, columns, size)

    def distort(values: Array) -> None:
        values[:, columns] += AMBIENT - world.plant.truth[columns]

    return distort


def stuck(world: World, columns: list[int], size: float | None) -> Distortion:
    last = world.plant.truth[columns] + world.offsets[columns]

    def distort(values: Array) -> None:
        values[:, columns] = last

    return distort


def off_by(sign: int) -> MakeDistortion:
    """Return a fault that shifts a reading: in kelvins for a temperature, or else in per cent."""

    def make(world: World, columns: list[int], size: float | None) -> Distortion:
        gain, offset = 1 + sign * (size or OFF_BY_PERCENT) / 100, 0.0
        if _are_temperatures(world, columns):
            gain, offset = 1.0, sign * (size or OFF_BY_K)

        def distort(values: Array) -> None:
            values[:, columns] = gain * values[:, columns] + offset

        return distort

    return make


def loose(world: World, columns: list[int], size: float | None) -> Distortion:
    """Loosen a junction, until it feels only `size` per cent of its rise over the fluid."""
    began, lost = world.time, 1 - (size or LOOSE_FEELS_PERCENT) / 100

    def distort(values: Array) -> None:
        share = lost * min((world.time - began) / LOOSENS_IN_S, 1.0)
        values[:, columns] -= share * (world.plant.truth[columns] - _fluid_K(world))

    return distort


def _cooling_to(
    world: World, columns: list[int], end_K: Callable[[], float], lag_s: float
) -> Distortion:
    began, last = world.time, world.plant.truth[columns].copy()

    def distort(values: Array) -> None:
        junction = end_K() + (last - end_K()) * math.exp((began - world.time) / lag_s)
        values[:, columns] += junction - world.plant.truth[columns]

    return distort


def detached(world: World, columns: list[int], size: float | None) -> Distortion:
    """Take a junction off the wall. It cools to the room in a few seconds, and keeps its noise."""
    return _cooling_to(world, columns, lambda: _HANGING_K, _HANGING_LAG_S)


def in_fluid(world: World, columns: list[int], size: float | None) -> Distortion:
    """Drop a junction close to the wall, where it settles a little over the fluid."""
    over_K = size or _FALLEN_OVER_FLUID_K
    return _cooling_to(world, columns, lambda: _fluid_K(world) + over_K, _FALLS_IN_S)


def wandering(world: World, columns: list[int], size: float | None) -> Distortion:
    """Make a floating input walk at random, by `size` kelvins in a second."""
    error, then = np.zeros(len(columns)), world.time

    def distort(values: Array) -> None:
        nonlocal then
        reach = (size or _WANDER_K) * math.sqrt(world.time - then)
        error[:] += reach * world.random.standard_normal(len(error))
        values[:, columns] += error
        then = world.time

    return distort


def spike(world: World, columns: list[int], size: float | None = None) -> None:
    """Make only the next reading far too high: by 60 to 120 K, or by 60 to 120 %."""
    for column in columns:
        height = size or world.random.uniform(60.0, 120.0)
        if not _are_temperatures(world, [column]):
            height *= abs(world.plant.truth[column]) / 100
        world.meters.spikes[column] = height
