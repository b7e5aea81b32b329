"""The onset of boiling: the wall falls back under rising heat, or its curve bends sharply."""

from typing import NamedTuple

import numpy as np

from rig.detection.series import Log, Noise, first, smoothed
from rig.reduction.averages import Array

_LEAST_FALL_K = 0.5
_LEAST_WARMING_K = 5.0
_BEND = 2.5  # how many times faster the wall warmed with heat before boiling than after


class Onset(NamedTuple):
    time_s: float
    wall_K: float
    overshoot_K: float


def find_onset(log: Log, before_s: float) -> Onset | None:
    """Of an even log, on its way up to its highest heat. It must start with little heat."""
    if log.heat is None or (stop := log.index(before_s)) < 10:
        return None
    mean, heat = log.walls[:stop].mean(axis=1), log.heat[:stop]
    noise = Noise(mean, log.interval)
    points = noise.points_for(0.1)
    wobble = 6 * Noise(heat, log.interval).typical(points)
    wall, heat = smoothed(mean, points), smoothed(heat, points)
    most = np.maximum.accumulate(heat)
    if most[-1] <= 0 or heat[0] > 0.3 * most[-1]:
        return None
    # Once the heat has been turned down, a falling wall means nothing.
    stop = first((heat < 0.9 * most - wobble) & (wall > wall[0] + 1.0), stop)
    if stop < 10:
        return None
    wall, heat, most = wall[:stop], heat[:stop], most[:stop]
    hottest = np.maximum.accumulate(wall)
    least = max(_LEAST_FALL_K, 8 * noise.typical(points))
    falls = (wall < hottest - least) & (hottest > wall[0] + _LEAST_WARMING_K)
    falls &= heat >= 0.99 * most - wobble
    bend = _bend(hottest, most)
    if falls.any():
        peak = int(wall[: (fallen := first(falls, 0))].argmax())
        # Further up the curve, a fall is only more sites coming alive.
        if bend is None or most[peak] < 2 * most[bend]:
            again = fallen + first(wall[fallen:] > wall[peak], stop - fallen)
            fall = float(wall[peak] - wall[fallen:again].min())
            return Onset(float(log.times[peak]), float(wall[peak]), fall)
    return None if bend is None else Onset(float(log.times[bend]), float(wall[bend]), 0.0)


def _bend(wall: Array, heat: Array) -> int | None:
    """The point of a rising curve that is furthest above its chord, if it is a sharp corner."""
    warmed, raised = wall - wall[0], heat - heat[0]
    if raised[-1] <= 0:
        return None
    at = int(np.argmax(warmed - warmed[-1] * raised / raised[-1]))
    if warmed[at] < _LEAST_WARMING_K or not 0 < raised[at] < 0.6 * raised[-1]:
        return None
    after = (warmed[-1] - warmed[at]) / (raised[-1] - raised[at])
    return at if warmed[at] / raised[at] > _BEND * after else None
