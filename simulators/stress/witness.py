"""A record of what truly happened in a simulated run, after every step of the plant."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simulators.world import Array, World


class Course(NamedTuple):
    """What truly happened in a trial. Each array has a value for each of the `times`."""

    times: Array
    power_W: dict[str, Array]  # by heater
    wall_K: dict[str, Array]  # the hottest place, by wall
    dry_share: dict[str, Array]
    alarm: Array  # 1 while the operator hears it
    pump: Array  # as commanded
    raising: Array  # the command to what raises the pressure, unless that is a set-point
    pressure_Pa: Array
    felt_K: Array  # what the hottest of the walls' thermocouples would read if it were sound

    def between(self, start_s: float, end_s: float = math.inf) -> slice:
        return slice(*self.times.searchsorted([start_s, end_s]))

    def first(self, holds: Array, after_s: float = 0.0) -> float:
        """Return the first time at which a condition holds, or infinity."""
        found = self.times[(holds > 0) & (self.times >= after_s)]
        return float(found[0]) if len(found) else math.inf

    @property
    def any_dry(self) -> Array:
        return np.asarray(sum(self.dry_share.values()))


class Witness:
    def __init__(self, world: World, alarm_sounds: Callable[[], object]) -> None:
        self._world, self._plant, self._alarm_sounds = world, world.plant, alarm_sounds
        loops, outputs = world.rig.loops, world.rig.outputs
        self._pump = loops.flow.output if loops.flow else ""
        self._raising = loops.pressure.output if loops.pressure else ""
        if self._raising and outputs[self._raising].kind == "setpoint":
            self._raising = ""
        self._walls = list(world.plant.walls.values())
        self._thermocouples = world.rig.wall_columns
        self._rows: list[float] = []
        world.timers.append(self._note)

    def _note(self) -> None:
        world, rows = self._world, self._rows
        rows += world.time, bool(self._alarm_sounds()), getattr(self._plant, "pressure", 0.0)
        rows += world.commanded.get(self._pump, math.nan), world.commanded.get(self._raising, 0.0)
        rows.append(max(map(self._plant.truth.item, self._thermocouples), default=0.0))
        rows += self._plant.power.values()
        for wall in self._walls:
            rows += wall.hottest, wall.dry_share

    def course(self) -> Course:
        heaters, walls = list(self._plant.power), list(self._plant.walls)
        columns = np.reshape(self._rows, (-1, 6 + len(heaters) + 2 * len(walls))).T
        times, alarm, pressure, pump, raising, felt = columns[:6]
        of_walls = columns[6 + len(heaters) :]
        return Course(
            times,
            dict(zip(heaters, columns[6:], strict=False)),
            dict(zip(walls, of_walls[::2], strict=True)),
            dict(zip(walls, of_walls[1::2], strict=True)),
            *(alarm, pump, raising, pressure, felt),
        )
