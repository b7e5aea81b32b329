"""Fluid properties, interpolated in saturation tables."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class PropertyError(ValueError):
    """A fluid is unknown, or a state lies outside its table."""


class Saturation(NamedTuple):
    """Saturated liquid (f) and vapour (g) at one point."""

    temperature: float
    pressure: float
    rho_f: float
    rho_g: float
    h_f: float
    h_g: float
    cp_f: float
    mu_f: float
    mu_g: float
    k_f: float
    sigma: float

    @property
    def h_fg(self) -> float:
        return self.h_g - self.h_f


class Fluid:
    """A pure fluid. Subcooled liquid is saturated liquid at the same temperature."""

    def __init__(self, name: str, rows: Sequence[Saturation], note: str = "") -> None:
        self.name = name
        self.note = note
        self._rows = rows
        self._temperatures = [row.temperature for row in rows]
        self._log_pressures = [math.log(row.pressure) for row in rows]

    def at_pressure(self, pressure: float) -> Saturation:
        low, high = self._rows[0].pressure, self._rows[-1].pressure
        if not low <= pressure <= high:
            raise PropertyError(
                f"{self.name} properties cover {low / 1e3:.4g} to {high / 1e3:.4g} kPa, "
                f"not {pressure / 1e3:.4g} kPa"
            )
        return self._interpolate(self._log_pressures, math.log(pressure))

    def at_temperature(self, temperature: float) -> Saturation:
        low, high = self._temperatures[0], self._temperatures[-1]
        if not low <= temperature <= high:
            raise PropertyError(
                f"{self.name} properties cover {low - 273.15:.4g} to {high - 273.15:.4g} °C, "
                f"not {temperature - 273.15:.4g} °C"
            )
        return self._interpolate(self._temperatures, temperature)

    def liquid_enthalpy(self, temperature: float, pressure: float) -> float:
        liquid = self.at_temperature(temperature)
        return liquid.h_f + (pressure - liquid.pressure) / liquid.rho_f

    def quality(self, temperature: float, pressure: float) -> float:
        """Equilibrium quality of liquid: negative when it is subcooled."""
        saturated = self.at_pressure(pressure)
        return (self.liquid_enthalpy(temperature, pressure) - saturated.h_f) / saturated.h_fg

    def liquid_temperature(self, quality: float, pressure: float) -> float:
        """The inverse of `quality`; the saturation temperature from a quality of 0 up."""
        saturated = self.at_pressure(pressure)
        temperature = saturated.temperature
        for _ in range(20 if quality < 0 else 0):  # Newton's method
            excess = (self.quality(temperature, pressure) - quality) * saturated.h_fg
            temperature -= excess / self.at_temperature(temperature).cp_f
            if abs(excess) < 1e-3:
                break
        return temperature

    def _interpolate(self, axis: Sequence[float], position: float) -> Saturation:
        upper = min(bisect_right(axis, position), len(axis) - 1)
        share = (position - axis[upper - 1]) / (axis[upper] - axis[upper - 1])
        pairs = zip(self._rows[upper - 1], self._rows[upper], strict=True)
        return Saturation(*[a + share * (b - a) for a, b in pairs])


# Lower-case name: (name as shown, table, note for results).
_SHIPPED = {
    "npfh": ("nPFH", "npfh", ""),
    "fc-72": ("FC-72", "npfh", "FC-72 is modelled with the properties of n-perfluorohexane"),
}


@cache
def find_fluid(name: str) -> Fluid:
    try:
        shown, table, note = _SHIPPED[name.strip().lower()]
    except KeyError:
        known = ", ".join(entry[0] for entry in _SHIPPED.values())
        raise PropertyError(f"unknown fluid {name!r}; use one of {known}") from None
    lines = (files("rig.physics") / "tables" / f"{table}.csv").read_text("utf-8").splitlines()
    return Fluid(shown, [Saturation(*map(float, line.split(","))) for line in lines[1:]], note)
