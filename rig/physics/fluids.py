"""Fluid properties, interpolated in saturation tables and never extrapolated."""

import math
import re
import unicodedata
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

ATMOSPHERE = 101_325.0
_ONE_ROW_PRESSURES = (0.98, 1.02)  # of the row's own: the weather, not another operating point
_ONE_ROW_TEMPERATURES = (0.75, 1.01)
_MEANINGS = {
    "mu_f": "liquid viscosity",
    "mu_g": "vapour viscosity",
    "k_f": "liquid conductivity",
    "sigma": "surface tension",
}


class PropertyError(ValueError):
    """A fluid is unknown, or a state or property lies outside its table."""


class Saturation(NamedTuple):
    """Saturated liquid (f) and vapour (g) at one point. The last four are NaN if unknown."""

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
    """A pure fluid. Subcooled liquid is saturated liquid at the same temperature.

    A table of one row holds only at that row's pressure, and its liquid keeps that row's
    density and specific heat when subcooled.
    """

    def __init__(
        self, name: str, rows: Sequence[Saturation], note: str = "", substance: str = ""
    ) -> None:
        self.name, self.rows, self.note = name, rows, note
        self.substance = substance or spelling(name)  # the same for two tables of one liquid
        self._temperatures = [row.temperature for row in rows]
        self._pressures = [row.pressure for row in rows]
        if len(rows) == 1:
            self._temperatures = [rows[0].temperature * share for share in _ONE_ROW_TEMPERATURES]
            self._pressures = [rows[0].pressure * share for share in _ONE_ROW_PRESSURES]

    def __repr__(self) -> str:
        return f"Fluid({self.name!r})"

    def at_pressure(self, pressure: float) -> Saturation:
        low, high = self._pressures[0], self._pressures[-1]
        if not low <= pressure <= high:
            raise PropertyError(
                f"{self.name} properties cover {low / 1e3:.5g} to {high / 1e3:.5g} kPa, "
                f"not {pressure / 1e3:.5g} kPa"
            )
        return self.rows[0] if len(self.rows) == 1 else _at_pressure(self, pressure)

    def at_temperature(self, temperature: float) -> Saturation:
        low, high = self._temperatures[0], self._temperatures[-1]
        if not low <= temperature <= high:
            raise PropertyError(
                f"{self.name} properties cover {low - 273.15:.4g} to {high - 273.15:.4g} °C, "
                f"not {temperature - 273.15:.4g} °C"
            )
        if len(self.rows) == 1:
            row = self.rows[0]
            enthalpy = row.h_f + row.cp_f * (temperature - row.temperature)
            return row._replace(temperature=temperature, h_f=enthalpy)
        return _at_temperature(self, temperature)

    def require(self, state: Saturation, *properties: str) -> None:
        if missing := [_MEANINGS[key] for key in properties if math.isnan(getattr(state, key))]:
            raise PropertyError(
                f"no {' or '.join(missing)} is known for {self.name} here; "
                "give a property table of your own as the fluid"
            )

    def liquid_enthalpy(self, temperature: float, pressure: float) -> float:
        liquid = self.at_temperature(temperature)
        squeezed = (pressure - liquid.pressure) / liquid.rho_f if len(self.rows) > 1 else 0.0
        return liquid.h_f + squeezed

    def quality(self, temperature: float, pressure: float) -> float:
        """Return the equilibrium quality of the liquid, which is negative when it is subcooled."""
        saturated = self.at_pressure(pressure)
        return (self.liquid_enthalpy(temperature, pressure) - saturated.h_f) / saturated.h_fg

    def liquid_temperature(self, quality: float, pressure: float) -> float:
        """Return the liquid's temperature in kelvin at a quality. From 0 up, that is saturation."""
        saturated = self.at_pressure(pressure)
        temperature = saturated.temperature
        for _ in range(50 if quality < 0 else 0):  # Newton's method
            excess = (self.quality(temperature, pressure) - quality) * saturated.h_fg
            temperature -= excess / self.at_temperature(temperature).cp_f
            if abs(excess) < 1e-3:
                break
        return temperature


@lru_cache(maxsize=32)
def _at_pressure(fluid: Fluid, pressure: float) -> Saturation:
    a, b = _neighbours(fluid.rows, fluid._pressures, pressure)
    share = math.log(pressure / a.pressure) / math.log(b.pressure / a.pressure)
    temperature = 1 / ((1 - share) / a.temperature + share / b.temperature)
    return _between(a, b, min(max(temperature, a.temperature), b.temperature))


@lru_cache(maxsize=32)
def _at_temperature(fluid: Fluid, temperature: float) -> Saturation:
    return _between(*_neighbours(fluid.rows, fluid._temperatures, temperature), temperature)


def _neighbours(
    rows: Sequence[Saturation], axis: Sequence[float], position: float
) -> tuple[Saturation, Saturation]:
    upper = min(bisect_right(axis, position), len(axis) - 1)
    return rows[upper - 1], rows[upper]


def _between(a: Saturation, b: Saturation, temperature: float) -> Saturation:
    """Interpolate between two saturated states.

    A property that grows as exp(-1/T) is interpolated in that form, which keeps a coarse table
    accurate.
    """
    share = (temperature - a.temperature) / (b.temperature - a.temperature)
    arrhenius = share * b.temperature / temperature
    return Saturation(
        temperature,
        a.pressure * (b.pressure / a.pressure) ** arrhenius,
        a.rho_f + share * (b.rho_f - a.rho_f),
        a.rho_g * (b.rho_g / a.rho_g) ** arrhenius,
        a.h_f + share * (b.h_f - a.h_f),
        a.h_g + share * (b.h_g - a.h_g),
        a.cp_f + share * (b.cp_f - a.cp_f),
        a.mu_f * (b.mu_f / a.mu_f) ** arrhenius,
        a.mu_g + share * (b.mu_g - a.mu_g),
        a.k_f + share * (b.k_f - a.k_f),
        a.sigma + share * (b.sigma - a.sigma),
    )


def spelling(name: str) -> str:
    """Return a name in a standard form, so that R-113, r113 and "R 113" are the same."""
    return re.sub(r"[\s_\-‐–]", "", unicodedata.normalize("NFKC", name).lower())


def one_row_note(name: str, row: Saturation) -> str:
    return f"{name} has fixed properties: those of saturation at {row.pressure / 1e3:.4g} kPa"
