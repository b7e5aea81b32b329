"""Tells a wall that warms up from cold from one that dries out. Both rise at a constant heat."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from rig.detection.endings import ending_by_pace
from rig.detection.excursions import Excursion, find_excursions
from rig.detection.series import Log, Noise, first, smoothed
from rig.reduction.averages import Array

_OFF_SHARE = 0.1  # of the heat at take-off
_COLD_K = 323.15  # few rigs boil with a wall under this
_ROOM_K = (283.15, 308.15)
_AT_THE_FLUID_K = 2.0  # a wall this near to its fluid is cold too
_UNHEATED_SHARE = 0.15  # of its rise: so is one this near to its own unheated reading
_OWN_STEP_ROWS = 10
_LEAST_RISE_K = 10.0
_LEVELS_OFF_SHARE = 0.1  # of its rise: all that the last third of its time has added
_STILL_WARMING_SHARE = 0.2  # of its pace: a wall that rose this quickly before had not settled
_EARLY_SHARE = 0.3  # of an even rise: the most that comes in the first fifth of its time
_DELAY_SHARE = 1 / 3  # of the rise's length: heat takes no longer to reach a thermocouple


def without_warm_ups(
    log: Log, step_starts: Sequence[float]
) -> tuple[list[Excursion], list[Excursion]]:
    """Return the excursions of an even log, and then the rises that are only warm-ups."""
    kept: list[Excursion] = []
    warm_ups, waiting = [], find_excursions(log)
    while waiting:
        rise = waiting.pop(0)
        if (end_s := None if rise.recovered else _warmed_up_by(log, rise, step_starts)) is None:
            kept.append(rise)
            continue
        warm_ups.append(rise)
        rest = log.since(max(end_s, rise.clear_s + log.interval))  # it would hide what follows
        waiting = find_excursions(rest) if len(rest.times) > 3 else []
    return kept, warm_ups


def _warmed_up_by(log: Log, rise: Excursion, step_starts: Sequence[float]) -> float | None:
    """Return when a rise in an even log ends, if it is only a warm-up; otherwise None.

    A wall that has settled at a lower step has been boiling. For any other there are four signs,
    and three make a warm-up: it starts cold, soon after the heat comes on, is slow, and levels off.
    So does a slow, even rise since the heat came on, as nothing then shows a wetted wall.
    """
    times, start, heat = log.times, log.index(rise.start_s), log.heat
    on, stop = 0, len(times)
    if heat is not None:
        is_off = heat < _OFF_SHARE * heat[log.index(rise.clear_s)]
        on = start + 1 - first(is_off[start::-1], start + 1)
        stop = start + max(first(is_off[start:], stop - start), 1)
    stop = min([stop, *(log.index(s) + 1 for s in step_starts if s > rise.clear_s)])
    wall = log.walls[:, log.names.index(rise.wall)]
    gained = smoothed(wall, Noise(wall, log.interval).points_for(0.3))[start:stop] - rise.from_K
    late = gained - gained[2 * np.arange(len(gained)) // 3]
    is_level = (gained > _LEAST_RISE_K) & (np.abs(late) < _LEVELS_OFF_SHARE * gained)
    end_s = float(times[start + first(is_level, len(gained) - 1)])
    on_s = times[min(on, start)]
    is_soon = rise.start_s - on_s < _DELAY_SHARE * (end_s - rise.start_s)
    # With no heat in the log, the rise itself passes for a step.
    until_s = rise.clear_s if heat is not None else rise.start_s - _OWN_STEP_ROWS * log.interval
    pace = gained[log.index(end_s) - start] / max(end_s - rise.start_s, log.interval)
    edges = [on_s, *(s for s in step_starts if on_s + 2 * log.interval < s < until_s)]
    paces = (_late_pace(log, wall, *level) for level in pairwise(edges))
    if not is_soon and any(each < _STILL_WARMING_SHARE * pace for each in paces):
        return None
    is_cold = rise.from_K < _COLD_K
    if log.fluid is not None:
        is_cold = is_cold or rise.from_K < log.fluid[start] + _AT_THE_FLUID_K
    if 0 < on <= start:  # the log shows the wall with no heat
        is_cold = is_cold or rise.from_K < wall[on] + _UNHEATED_SHARE * rise.rise_K
    is_slow = ending_by_pace(pace) == "dry-out"
    if is_slow and is_soon and heat is not None and _is_even(wall[on : log.index(end_s) + 1]):
        is_at_once = rise.start_s - on_s < _OWN_STEP_ROWS * log.interval
        if is_at_once or _late_pace(log, wall, on_s, rise.start_s) > _STILL_WARMING_SHARE * pace:
            return end_s
    signs = is_cold, is_soon, is_slow, is_level.any()
    has_one_more = is_level.any() or is_soon or heat is None
    from_the_room = _ROOM_K[0] < rise.from_K < _ROOM_K[1] and has_one_more
    return end_s if sum(map(bool, signs)) >= 3 or from_the_room else None


def _is_even(wall: Array) -> bool:
    """Say whether a wall rose at much the same pace throughout, with no first leap to a boil."""
    if len(wall) < _OWN_STEP_ROWS:
        return False
    return bool(wall[len(wall) // 5] - wall[0] < _EARLY_SHARE * (wall[-1] - wall[0]))


def _late_pace(log: Log, wall: Array, start_s: float, end_s: float) -> float:
    """Return how quickly the wall rose, in K/s, over the second half of a level of the heat."""
    rows = slice(log.index((start_s + end_s) / 2), log.index(end_s))
    return float(np.polyfit(log.times[rows], wall[rows], 1)[0]) if len(wall[rows]) > 2 else 0.0
