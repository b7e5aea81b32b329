"""How a wall came to the cut-off: an excursion, a slow dry-out, or a swing that touched it."""

import math

import numpy as np

from rig.records.event import ChfEnding
from rig.reduction.averages import Array

LOOK_BACK_S = 90.0
_SWING_K = 3.0
_SLOW_K_S = 1.0


def classify_ending(times: Array, hottest: Array, dry_rate: float) -> ChfEnding:
    """Return how a wall came to the cut-off, from its hottest temperature at a power that held.

    `dry_rate` is how fast, in K/s, the wall would heat with no cooling at all.
    """
    known = ~np.isnan(hottest) & (times > times[-1] - LOOK_BACK_S)
    times, hottest = times[known], hottest[known]
    if len(times) < 3:
        return "excursion"
    # The rate over the last 3 K, so that it is as sure for a slow rise as for a quick one.
    below = np.flatnonzero(hottest <= hottest[-1] - _SWING_K)
    start = below[-1] if len(below) else 0
    final_rate = (hottest[-1] - hottest[start]) / (times[-1] - times[start])
    rises = _swings(times, hottest)
    # One fall may be the onset of boiling. A dry-out among swings outruns them all.
    if len(rises) >= 2 and final_rate < 1.5 * max(rises):
        return "swing"
    # By the time spent in the upper half of the rise, which noise leaves much as it is.
    half = (hottest[-1] - np.quantile(hottest, 0.25)) / 2
    seconds = np.diff(times)[hottest[1:] > hottest[-1] - half].sum()
    return ending_by_pace(half / seconds if seconds else math.inf, dry_rate)


def ending_by_pace(pace: float, dry_rate: float = math.inf) -> ChfEnding:
    return "dry-out" if pace < min(_SLOW_K_S, 0.15 * dry_rate) else "excursion"


def _swings(times: Array, values: Array) -> list[float]:
    """Return the steepest rate of each rise that came near the last reading and fell back."""
    scatter = float(np.median(np.abs(np.diff(values, 2)))) / 1.65  # of noise, for a smooth signal
    size = max(_SWING_K, 7 * scatter)
    rates = (np.interp(times + 0.5, times, values) - values) / 0.5
    high = 0.6 * np.median(values) + 0.4 * values[-1]
    found, trough, peak = [], 0, 0
    for n, value in enumerate(values):
        if value > values[peak]:
            peak = n
        elif value < values[peak] - size and values[peak] > values[trough] + size:
            found += [float(rates[trough:peak].max())] if values[peak] > high else []
            trough = peak = n
        elif value < values[trough]:
            trough = peak = n
    return found
