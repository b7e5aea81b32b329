"""Feeds a recorded run to the simulated sensors, in step with whoever controls the rig.

A recording cannot answer a heater. So when the walls are given a power, the recorded step nearest
to it is played, and its steady end repeats until the power changes. Volts and amps stay simulated.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rig.acquisition.samples import usable
from rig.errors import InputError
from rig.storage.reader import Run, blocks, steps_of
from simulators.world import Array, World

_REPEATED_S = 4.0
_FINEST_S = 0.02


class _Stretch(NamedTuple):
    power: float  # W a wall
    start: float
    end: float


class Playback:
    def __init__(self, world: World, path: Path) -> None:
        run, rig = Run(path), world.rig
        wall, names = next(iter(rig.walls.values())), list(run.units)
        sensed = ("temperature", "pressure", "mass flow")
        sources = {n: n for n, each in rig.inputs.items() if n in names and each.kind in sensed}
        if logged := run.about.get("log", {}).get("walls"):
            sources = {n: logged[k % len(logged)] for k, n in enumerate(rig.protecting(wall))}
        if not (steps := steps_of(run)) or rig.protecting(wall)[0] not in sources:
            raise InputError(
                f"{path}: it has no steps on the walls of {rig.name}; give a run of this rig, or "
                "a log saved by `rig replay --out`"
            )
        self._world, self._columns = world, rig.columns(*sources)
        self._times, self._values = _load(run, [names.index(each) for each in sources.values()])
        area = rig.heated_area(wall)
        self._stretches = [_Stretch(0.0, self._times[0], steps[0]["start_s"])]
        for step in steps:
            power = step["heat_flux_W_m2"] * area if logged else step["power_W"]
            self._stretches.append(_Stretch(power, step["start_s"], step["end_s"]))
        self._stretches.append(_Stretch(0.0, steps[-1]["end_s"], self._times[-1]))
        self._playing, self._began = 0, math.inf
        world.timers.append(self._follow_power)
        world.distortions.append(self._overwrite)

    def _follow_power(self) -> None:
        plant, now = self._world.plant, self._world.time
        if self._began == math.inf and any(plant.outputs.values()):
            self._began = now
        power = max(plant.power[name] for name in plant.walls)
        later = range(self._playing, len(self._stretches))
        nearest = min(later, key=lambda index: abs(self._stretches[index].power - power))
        if nearest != self._playing:
            self._playing, self._began = nearest, now

    def _overwrite(self, values: Array) -> None:
        stretch = self._stretches[self._playing]
        now = self._world.now()
        time, end = stretch.start + now - self._began, stretch.end
        if self._began == math.inf:  # until a controller starts, its first moment
            time, end = stretch.start + now, stretch.start + 0.3
        if (over := time - end) > 0:  # back and forth, so that there is no jump
            span = max(min(_REPEATED_S, (end - stretch.start) / 2), _FINEST_S)
            time = end - span + abs(over % (2 * span) - span)
        after = min(max(int(self._times.searchsorted(time)), 1), len(self._times) - 1)
        before_s, after_s = self._times[after - 1 : after + 1]
        share = min(max((time - before_s) / (after_s - before_s), 0.0), 1.0)
        earlier, later = self._values[after - 1 : after + 1]
        values[:, self._columns] = earlier + share * (later - earlier)


def _load(run: Run, columns: list[int]) -> tuple[Array, Array]:
    times, values = [], []
    for block in blocks(run):
        _, kept = np.unique(block["time"] // _FINEST_S, return_index=True)
        times.append(block["time"][kept])
        values.append(usable(block)[kept][:, columns])
    return np.concatenate(times), np.concatenate(values)
