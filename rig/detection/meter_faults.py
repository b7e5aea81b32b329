"""Finds a meter that has stepped or frozen, in the last minute of one signal."""

import math
from typing import NamedTuple

import numpy as np

from rig.reduction.averages import Array

STEP_TIMES = 6.0
"""A step is this many times the signal's usual change, or more."""
COMES_BACK_S = 1.5
"""A step that is undone within this time, and two readings more, was a spike or a drop-out."""
PART_OF_A_SLOPE_SHARE = 0.3
"""A step whose neighbour goes the same way by this share of it is the plant's own move."""
LONGEST_GAP_S = 3.0
"""A change across a longer gap in the readings is no step."""
FROZEN_S = 5.0
"""A noisy meter is frozen once it has stood still for this long."""
FROZEN_HOLDS_TIMES = 10.0
"""It must also have stood for this many of its longest recent holds."""
NOISY_CHANGES_COUNT = 20
"""This many changes are enough to show a meter's noise."""
REVERSALS_SHARE = 0.3
"""Noise reverses at least this share of them. A signal that only follows its plant does not."""
SWING_REVERSALS_SHARE = 0.1
"""One that reverses this share of them swings, and may freeze at a crest, where it moves least."""
SWING_TIMES = 4.0
"""The usual change of such a swinging meter must be this many times its finest."""

_FEWEST_CHANGES, _USUAL = 8, 0.75
_MEDIAN_BEND = 0.6745 * math.sqrt(6)  # of second differences, for noise with a deviation of 1


class MeterStep(NamedTuple):
    time_s: float
    before: float
    after: float


def meter_noise(values: Array) -> float:
    """Return the deviation of a meter's own noise, or NaN if it has given too few readings.

    Neither a slow meter's repeats nor a smooth move of its plant count.
    """
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    bends = np.abs(np.diff(changes[changes != 0]))
    return float(np.median(bends)) / _MEDIAN_BEND if len(bends) >= _FEWEST_CHANGES else math.nan


def find_steps(times: Array, values: Array, least: float) -> list[MeterStep]:
    """Return each change of over `least`, from one reading to the next, that stayed."""
    known = ~np.isnan(values)
    times, values = times[known], values[known]
    changes = np.diff(values)
    if not (np.abs(changes) > least).any():
        return []
    rows = np.flatnonzero(changes)
    changes, at = changes[rows], times[rows + 1]
    is_noisy = len(rows) >= _FEWEST_CHANGES
    usual = float(np.quantile(np.abs(changes), _USUAL)) if is_noisy else 0.0
    span_s = COMES_BACK_S + 2 * float(np.median(np.diff(at if is_noisy else times)))
    found = []
    for n in np.flatnonzero(np.abs(changes) > max(least, STEP_TIMES * usual)):
        row, near = rows[n], np.abs(at - at[n]) <= span_s
        shares = changes / changes[n]
        beside = [shares[k] for k in (n - 1, n + 1) if 0 <= k < len(rows) and near[k]]
        is_alone = shares[near].min() > -1 / 2 and max(beside, default=0) < PART_OF_A_SLOPE_SHARE
        is_seen_whole = times[0] + span_s < at[n] < times[-1] - span_s
        if (
            is_alone
            and is_seen_whole
            and at[n] - times[row] < LONGEST_GAP_S + span_s - COMES_BACK_S
        ):
            found.append(MeterStep(float(at[n]), float(values[row]), float(values[row + 1])))
    return found


def frozen_since(
    times: Array, values: Array, is_commanded: bool = True, finest: float = math.inf
) -> float:
    """Return when a noisy signal stopped changing, if it has not changed since; otherwise NaN.

    One that is not commanded is also frozen if it has stopped dead in a smooth wander.
    `finest` is the smallest change that it has ever shown, as on a slope all changes are large.
    """
    if len(values) < NOISY_CHANGES_COUNT or values[-1] != values[-2] or not values[-1]:
        return math.nan
    changes = np.diff(values)
    rows = np.flatnonzero((changes != 0) & ~np.isnan(changes))[-NOISY_CHANGES_COUNT:]
    if len(rows) < NOISY_CHANGES_COUNT:
        return math.nan
    sizes, since = np.abs(changes[rows]), float(times[rows[-1] + 1])
    reversals = np.mean(np.diff(np.sign(changes[rows])) != 0)
    finest = min(finest, sizes.min())
    swings = reversals >= SWING_REVERSALS_SHARE and np.median(sizes) > SWING_TIMES * finest
    stopped_dead = not is_commanded and (swings or sizes[-2:].min() > 2 * finest)
    is_noisy = (reversals >= REVERSALS_SHARE or stopped_dead) and np.median(sizes) > 2 * finest
    overdue_s = max(FROZEN_S, FROZEN_HOLDS_TIMES * np.diff(times[rows]).max())
    return since if is_noisy and times[-1] > since + overdue_s else math.nan
