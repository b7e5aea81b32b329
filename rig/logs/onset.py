"""The onset of boiling in a log: its samples as a boiling curve, and the overshoot that follows."""

from typing import NamedTuple

import numpy as np

from rig.detection.series import Log, Noise, first, smoothed
from rig.reduction.averages import Array
from rig.reduction.onset import last_before_boiling, single_phase_level

_LEAST_FALL_K = 0.5
_LEAST_WARMING_K = 5.0  # under it, an error in the unheated temperature spoils h
_STARTS_UNDER_SHARE = 0.3  # of the highest heat, or the wall may boil from the first row
_TURNED_DOWN_SHARE = 0.9  # of the highest heat so far
_LATE_FALL_TIMES = 2.0  # at this many times the onset's heat, a fall is only more sites waking
_HEAT_ON_SHARE = 0.005  # of the highest heat; the loop alone warms the wall until then
_LEAST_ROWS = 10


class OnsetInLog(NamedTuple):
    time_s: float
    wall_K: float
    overshoot_K: float


def onset_in_log(log: Log, before_s: float) -> OnsetInLog | None:
    """Return the onset in an even log, on its way up to its highest heat."""
    if log.heat is None or (stop := log.index(before_s)) < _LEAST_ROWS:
        return None
    mean, heat = log.walls[:stop].mean(axis=1), log.heat[:stop]
    noise = Noise(mean, log.interval)
    points = noise.points_for(0.1)
    wobble = 6 * Noise(heat, log.interval).typical(points)
    wall, heat = smoothed(mean, points), smoothed(heat, points)
    most = np.maximum.accumulate(heat)
    if most[-1] <= 0 or heat[0] > _STARTS_UNDER_SHARE * most[-1]:
        return None
    stop = first((heat < _TURNED_DOWN_SHARE * most - wobble) & (wall > wall[0] + 1.0), stop)
    if stop < _LEAST_ROWS:
        return None
    wall, heat, most = wall[:stop], heat[:stop], most[:stop]
    fluid = 0.0 if log.fluid is None else smoothed(log.fluid[:stop], points)
    at, hottest = _last_single_phase_row(wall - fluid, heat, wobble), np.maximum.accumulate(wall)
    least = max(_LEAST_FALL_K, 8 * noise.typical(points))
    falls = (wall < hottest - least) & (hottest > wall[0] + _LEAST_WARMING_K)
    if (falls := falls & (heat >= 0.99 * most - wobble)).any():
        peak = int(wall[: (fallen := first(falls, 0))].argmax())
        if at is None or most[peak] < _LATE_FALL_TIMES * most[at]:
            again = fallen + first(wall[fallen:] > wall[peak], stop - fallen)
            fall = float(wall[peak] - wall[fallen:again].min())
            return OnsetInLog(float(log.times[peak]), float(wall[peak]), fall)
    return None if at is None else OnsetInLog(float(log.times[at]), float(wall[at]), 0.0)


def _last_single_phase_row(wall: Array, heat: Array, wobble: float) -> int | None:
    """Judge the rows as the steps of a run are judged, from the wall as the heat comes on."""
    raised = heat - heat[0]
    on = max(first(raised > max(wobble, _HEAT_ON_SHARE * raised.max()), 0) - 1, 0)
    warmed = np.where(np.arange(len(wall)) > on, wall - wall[on], 0.0)
    if not len(rows := np.flatnonzero((warmed > _LEAST_WARMING_K) & (raised > 0))):
        return None
    levels = single_phase_level(raised[rows] / warmed[rows], raised[rows], is_pool=True)
    # A wall lags behind each step up, so only a rise of h that lasts is one.
    lasting = np.minimum.accumulate(levels[::-1])[::-1]
    at = last_before_boiling(lasting.tolist(), [False] * len(rows))
    return None if at is None else int(rows[at])
