"""Finds the last step of a log, which the wall may answer within a few readings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.detection.series import first
from rig.detection.steps import LEAST_HEAT_STEP
from rig.records.step import Step
from rig.reduction.averages import Array

_LEAST_ROWS = 12  # that show a level and its noise
_NOISE_TIMES = 6.0  # a step stands this many median deviations over its meter's noise
_NEAR_ROWS = 3  # the finder of levels may place a step this far off, if the power then falls
_DUE_FROM_SHARE, _DUE_UNTIL_TIMES = 0.9, 1.5  # of the shortest and the longest earlier step
_SHOWN_SHARE = 0.4  # of the step before, by which the steadier meter must have risen


class HiddenStep(NamedTuple):
    """A step up that a wire answered before its meters could show the new power."""

    start_s: float
    rise_W: float


def _level_and_noise(values: Array) -> tuple[float, float]:
    calm = values[len(values) // 4 : 3 * len(values) // 4]
    level = float(np.nanmedian(calm)) if not np.isnan(calm).all() else math.nan
    return level, float(np.nanmedian(np.abs(calm - level))) if level == level else math.nan


def brief_step(times: Array, drives: Array) -> float | None:
    """Return when a last, higher level began that lasted only a few readings, if there is one."""
    times, drives = times[~np.isnan(drives)], drives[~np.isnan(drives)]
    if len(times) < _LEAST_ROWS:
        return None
    level, noise = _level_and_noise(drives)
    on = len(drives) - first(drives[::-1] > (1 - LEAST_HEAT_STEP) * level - 3 * noise, 0)
    is_higher = drives[:on] > level + max(LEAST_HEAT_STEP * level, _NOISE_TIMES * noise)
    if 0 < (count := first(~is_higher[::-1], 0)) < len(drives) / 4:
        return float(times[on - count] + times[on - count - 1]) / 2
    return None


def sharpened(start_s: float, times: Array, drives: Array) -> float:
    """Return the moment of the greatest rise between two readings near to a step's start."""
    at = int(times.searchsorted(start_s))
    near = slice(max(at - _NEAR_ROWS, 0), at + _NEAR_ROWS)
    rises = np.nan_to_num(np.diff(drives[near]))
    if not (rises > 0).any():
        return start_s
    return float(times[near][int(rises.argmax()) :][:2].mean())


def hidden_step(times: Array, meters: Array, earlier: Sequence[Step]) -> HiddenStep | None:
    """Return the step that burnt a wire out at once, if the log gives two signs of one.

    The level had lasted about as long as the earlier steps, so the next was due. And in the first
    reading of the run-away, the one of the volts and the amps that the supply holds had risen.
    """
    if len(times) < _LEAST_ROWS or len(earlier) < 2:
        return None
    levels, noises = np.array([_level_and_noise(each) for each in meters.T]).T
    if not (levels > 0).all():
        return None
    is_calm = (np.abs(meters - levels) < _NOISE_TIMES * noises + LEAST_HEAT_STEP * levels).all(1)
    if not 0 < (at := len(times) - first(is_calm[::-1], 0)) < len(times):
        return None
    dwells = [step["end_s"] - step["start_s"] for step in earlier]
    if not _DUE_FROM_SHARE * min(dwells) <= times[at] - times[0] <= _DUE_UNTIL_TIMES * max(dwells):
        return None
    power = float(levels.prod())
    rise_W, risen = power - earlier[-1]["power_W"], min(meters[at] / levels - 1, key=abs)
    if not 0 < _SHOWN_SHARE * rise_W / power / 2 < risen:
        return None
    return HiddenStep(float(times[at - 1] + times[at]) / 2, rise_W)
