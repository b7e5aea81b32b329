"""How often a reading is really new, from how its noise repeats."""

from typing import NamedTuple

import numpy as np

from rig.reduction.averages import Array
from rig.units import ZERO_CELSIUS


class Refresh(NamedTuple):
    seconds: float | None  # None where rounding hides it
    repeats: bool = False  # otherwise every read was new, and `seconds` is the time between them
    is_sure: bool = True  # or a longer look might say more


def _is_round(kelvin: float) -> bool:
    """Return whether a temperature is rounded to hundredths or thirty-seconds of a °C or °F."""
    celsius = kelvin - ZERO_CELSIUS
    counts = np.outer([celsius, 1.8 * celsius + 32], [100, 32])
    return bool((abs(counts - counts.round()) < 1e-3).any())


def measure_refresh(times: Array, raw: Array, is_temperature: bool) -> Refresh:
    if len(times) < 3 or not np.isfinite(raw).all():
        return Refresh(None)
    spacing = float(np.median(np.diff(times)))
    changed = np.flatnonzero(np.diff(raw)) + 1
    gaps, steps = np.diff(times[changed]), abs(np.diff(raw)[changed - 1])
    if len(changed) >= 0.9 * (len(times) - 1):
        return Refresh(spacing)
    # Noise that is finer than the rounding comes back to the same few values, in equal steps.
    comes_back = len(np.unique(raw)) < 0.8 * (len(changed) + 1)
    in_equal_steps = len(steps) > 1 and np.ptp(steps) < 1e-3 * steps.max()
    if len(gaps) < 2:
        if comes_back or in_equal_steps or not is_temperature or all(map(_is_round, raw)):
            return Refresh(None, is_sure=False)
        longest = np.diff([times[0], *times[changed], times[-1]]).max()
        return Refresh(float(longest), repeats=True, is_sure=False)
    if not (comes_back or in_equal_steps):
        usual = gaps[gaps < 1.5 * np.median(gaps) + spacing]  # now and then two are alike by chance
        return Refresh(float(usual.mean()), repeats=True)
    if gaps.min() < 1.5 * spacing:
        return Refresh(spacing)
    # It can change only at a conversion. A drift over the counts would never turn back.
    shortest = gaps[gaps < gaps.min() + 1.5 * spacing]
    beats = gaps / shortest.mean()
    in_time = (abs(beats - beats.round()) * shortest.mean() < (1 + beats / 2) * spacing).all()
    if comes_back and len(shortest) >= 2 and in_time:
        return Refresh(float(shortest.mean()), repeats=True)
    return Refresh(None, is_sure=False)
