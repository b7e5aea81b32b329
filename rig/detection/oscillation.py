"""A regular oscillation: a line in a signal's spectrum that stands far above its neighbours."""

import math

import numpy as np

from rig.detection.trend import evenly
from rig.reduction.averages import Array

LONGEST_SPAN_S = 240.0
_LEAST_CYCLES = 3
_LEAST_POINTS = 32
_STANDS_OUT = 40.0  # in power, over the median of its neighbours
_PADDING = 4


def find_period(times: Array, values: Array, least_amplitude: float) -> float | None:
    """Return the period of one signal's oscillation in seconds, or None.

    Ever shorter stretches of its end are tried, since the oscillation may be new.
    """
    span = min(LONGEST_SPAN_S, times[-1] - times[0])
    while len(rows := np.flatnonzero(times >= times[-1] - span)) >= _LEAST_POINTS and span > 10:
        grid, even = evenly(times[rows], values[rows, None])
        if period := _line(grid, even[:, 0], least_amplitude):
            return period
        span /= 2
    return None


def _line(times: Array, values: Array, least_amplitude: float) -> float | None:
    points, offsets = len(times), times - times.mean()
    level = values - values.mean()
    level -= offsets * (offsets @ level) / (offsets @ offsets)
    amplitudes = 4 / points * np.abs(np.fft.rfft(level * np.hanning(points), _PADDING * points))
    cycles = np.arange(len(amplitudes)) / _PADDING
    peak = int(np.where(cycles < _LEAST_CYCLES, 0.0, amplitudes).argmax())
    if amplitudes[peak] < least_amplitude or peak == len(cycles) - 1:
        return None
    before, top, after = amplitudes[peak - 1 : peak + 2]
    distance = np.abs(cycles - cycles[peak])
    near = (distance > 2) & (distance < max(8, cycles[peak] / 2)) & (cycles >= 1)
    # Noise may fall off with frequency, so the neighbours are raised to allow for that.
    background = np.median(amplitudes[near] * np.maximum(cycles[near] / cycles[peak], 1.0))
    if before >= top or top**2 < _STANDS_OUT * background**2:
        return None
    between = 0.5 * (before - after) / (before - 2 * top + after)
    return float((times[1] - times[0]) * points * _PADDING / (peak + between))


def fit_oscillation(times: Array, values: Array, period_s: float) -> tuple[Array, Array]:
    """Return each column's oscillation at each time of an even window, and its amplitude."""
    phase = 2 * math.pi * (times - times.mean()) / period_s
    basis = np.column_stack([np.sin(phase), np.cos(phase), phase, np.ones(len(phase))])
    parts = np.linalg.lstsq(basis, values - values.mean(axis=0))[0][:2]
    return basis[:, :2] @ parts, np.hypot(*parts)
