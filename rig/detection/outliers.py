"""Keeps a meter's spike or drop-out out of the means of a step."""

import numpy as np

from rig.acquisition.derived import mean_power_s
from rig.config.heaters import Heater
from rig.config.rig_file import Rig
from rig.reduction.averages import Array, medians

OUTLIER_TIMES = 8.0
"""A reading is left out beyond this many deviations from its window's median."""
OUTLIER_SHARE = 0.1
"""It must also be this share of the median away from it."""
OUTLIER_K = 5.0
"""A temperature is left out only if it is also this far from the median."""
FAR_OUT_SHARE = 0.55
"""A reading this share of the median away is left out beyond two deviations already."""
PULSE_SHARE = 0.1
"""A switched heater's meter shows a pulse when it reads over this share of its highest."""
SHORTEST_PULSE_S = 0.1
"""A solid-state relay's mean power may be off by a pulse this long, or one sample long."""
PULSES_COUNT = 1.5
"""Such a mean power is never left out within this many pulses of its median."""
LEAST_WINDOW_COUNT = 5
"""A shorter window has no median to go by."""

_MEDIAN_DEVIATION = 0.6745  # of a normal distribution


def pulse_W(rig: Rig, heater: Heater) -> float:
    """Return what one pulse adds to a heater's mean power, which is 0 unless it is switched."""
    pulse_s = min(max(SHORTEST_PULSE_S, 1 / rig.sample_rate), 1.0) * rig.is_switched(heater)
    return heater.max_power * pulse_s / mean_power_s(heater)


def _line_through(values: Array) -> Array:
    """Return, for each column, the straight line through the medians of its two halves."""
    half, rows = len(values) // 2, np.arange(len(values))[:, None]
    slope = (medians(values[-half:]) - medians(values[:half])) / (len(values) - half)
    return np.asarray(medians(values - slope * rows) + slope * rows)


def _without_lone_pulses(window: Array, pair: list[int]) -> Array:
    """Leave out the few rows in which only one of a voltmeter and an ammeter shows a pulse."""
    meters = np.nan_to_num(window[:, pair])
    is_on = meters > PULSE_SHARE * meters.max(axis=0)
    is_lone = is_on.any(axis=1) & ~is_on.all(axis=1)
    if not 0 < is_lone.sum() <= is_on.all(axis=1).sum():
        return window
    window = window.copy()
    window[np.ix_(is_lone, pair)] = np.nan
    return window


class Outliers:
    """Finds the outliers of the meters.

    It leaves out a wall's thermocouples, which have their own checks, and a switched heater's
    meters, which are pulsed.
    """

    def __init__(self, rig: Rig) -> None:
        switched = [heater for heater in rig.heaters.values() if rig.is_switched(heater)]
        pulsed = rig.columns(*(name for h in switched for name in (h.voltage, h.current, h.power)))
        self._pairs = [
            rig.columns(h.voltage, h.current) for h in switched if h.voltage and h.current
        ]
        own = rig.columns(*map(rig.resistance_thermometer, rig.walls))
        kinds = {n: each.kind for n, each in enumerate(rig.inputs.values()) if each.kind != "state"}
        self._columns = sorted(set(kinds).difference(pulsed, own, rig.wall_columns))
        self._is_temperature = np.array([kinds[n] == "temperature" for n in self._columns])
        pulses_W = {
            rig.column[mean]: PULSES_COUNT * pulse_W(rig, heater)
            for name, heater in rig.heaters.items()
            if (mean := rig.mean_power_channel(name))
        }
        self._always_allowed = np.array([pulses_W.get(n, 0.0) for n in self._columns])

    def left_out(self, window: Array, only_high: bool, is_sloped: bool = False) -> Array:
        """Return the window with NaN for each outlier. A wire that breaks reads low by right."""
        if len(window) < LEAST_WINDOW_COUNT:
            return window
        for pair in self._pairs:
            window = _without_lone_pulses(window, pair)
        values = window[:, self._columns]
        off = values - (middle := _line_through(values) if is_sloped else medians(values))
        least = np.where(self._is_temperature, OUTLIER_K, OUTLIER_SHARE * np.abs(middle))
        deviation = medians(np.abs(off)) / _MEDIAN_DEVIATION
        allowed = np.maximum(OUTLIER_TIMES * deviation, least)
        far = FAR_OUT_SHARE * np.abs(middle)
        allowed = np.where(far > 2 * deviation, np.minimum(allowed, far), allowed)
        allowed = np.maximum(allowed, self._always_allowed)
        if not (is_out := (off if only_high else np.abs(off)) > allowed).any():
            return window
        window = window.copy()
        window[:, self._columns] = np.where(is_out, np.nan, values)
        return window
