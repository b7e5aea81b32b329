"""Thermocouple volts, and the ohms of platinum and of thermistors, to temperature and back.

Interpolated in tables with a point every half kelvin, which costs under 0.002 K.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.units import ZERO_CELSIUS

Array = NDArray[np.float64]
_LOWEST_C = -200.0
_A, _B, _C = 3.9083e-3, -5.775e-7, -4.183e-12  # Callendar-Van Dusen, for α = 0.00385


class Curve(NamedTuple):
    kelvin: Array
    signal: Array

    def temperature(self, signal: Array) -> Array:
        """Return the signals' temperatures in kelvin, with NaN beyond the sensor's range."""
        order = 1 if self.signal[0] < self.signal[-1] else -1
        return np.interp(signal, self.signal[::order], self.kelvin[::order], math.nan, math.nan)

    def signal_at(self, kelvin: Array | float) -> Array:
        return np.asarray(np.interp(kelvin, self.kelvin, self.signal, math.nan, math.inf))


@cache
def thermocouple(letter: str) -> Curve:
    """Return a thermocouple's curve of volts against a junction at 0 °C, by ITS-90."""
    import thermocouple_its90

    kind = getattr(thermocouple_its90, f"Type{letter}")
    celsius = np.arange(max(_LOWEST_C, kind.range[0]), kind.range[1] + 0.01, 0.5)
    volts = np.array([kind.emf(t) for t in celsius.tolist()]) / 1e3
    if letter == "B":  # it dips by 3 µV round room temperature, and reads nothing there
        volts = np.maximum.accumulate(volts) + 1e-15 * celsius
    return Curve(celsius + ZERO_CELSIUS, volts)


@cache
def thermistor(a: float, b: float, c: float) -> Curve:
    """Return a thermistor's curve of ohms, by the equation of Steinhart and Hart."""
    logarithms = np.arange(20.0, -2.0, -0.002)
    inverse = a + b * logarithms + c * logarithms**3
    known = inverse > 1e-3
    return Curve(1 / inverse[known], np.exp(logarithms[known]))


@cache
def platinum(ohms_at_zero: float) -> Curve:
    t = np.arange(_LOWEST_C, 850.25, 0.5)
    ratio = 1 + _A * t + _B * t**2 + _C * (t - 100) * t**3 * (t < 0)
    return Curve(t + ZERO_CELSIUS, ohms_at_zero * ratio)
