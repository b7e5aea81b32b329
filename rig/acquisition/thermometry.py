"""Thermocouple volts and platinum ohms, to temperature and back.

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
        """NaN beyond the sensor's range."""
        return np.interp(signal, self.signal, self.kelvin, math.nan, math.nan)

    def signal_at(self, kelvin: Array | float) -> Array:
        return np.asarray(np.interp(kelvin, self.kelvin, self.signal, math.nan, math.inf))


@cache
def thermocouple(letter: str) -> Curve:
    """Volts against a junction at 0 °C, by ITS-90."""
    import thermocouple_its90

    kind = getattr(thermocouple_its90, f"Type{letter}")
    celsius = np.arange(_LOWEST_C, kind.range[1] + 0.25, 0.5)
    return Curve(celsius + ZERO_CELSIUS, np.array([kind.emf(t) for t in celsius.tolist()]) / 1e3)


@cache
def platinum(ohms_at_zero: float) -> Curve:
    t = np.arange(_LOWEST_C, 850.25, 0.5)
    ratio = 1 + _A * t + _B * t**2 + _C * (t - 100) * t**3 * (t < 0)
    return Curve(t + ZERO_CELSIUS, ohms_at_zero * ratio)
