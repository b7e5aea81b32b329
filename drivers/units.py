"""The units that instruments report in."""

from functools import lru_cache
from typing import Annotated, NamedTuple

from pydantic import AfterValidator


class Unit(NamedTuple):
    measures: str
    scale: float
    offset: float = 0.0

    def to_si(self, number: float) -> float:
        return number * self.scale + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.scale


ZERO_CELSIUS = 273.15
OVERLOAD = 9e37  # SCPI instruments report infinity as ±9.9E+37
_POUND, _PSI = 0.45359237, 6894.757293168
_SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
UNITS = {
    **{
        f"{amount}/{time}": Unit(measures, size / seconds)
        for measures, sizes in (
            ("mass flow", {"mg": 1e-6, "g": 1e-3, "kg": 1.0, "lb": _POUND}),
            ("volume flow", {"mL": 1e-6, "L": 1e-3, "m3": 1.0}),
        )
        for amount, size in sizes.items()
        for time, seconds in _SECONDS.items()
    },
    **{
        name: Unit(measures, scale)
        for measures, scales in (
            ("pressure", {"Pa": 1.0, "hPa": 1e2, "kPa": 1e3, "MPa": 1e6, "mbar": 1e2, "bar": 1e5}),
            ("pressure", {"psi": _PSI, "psia": _PSI, "atm": 101_325.0, "torr": 101_325 / 760}),
            ("density", {"kg/m3": 1.0, "g/cm3": 1e3, "kg/L": 1e3}),
            ("voltage", {"V": 1.0, "mV": 1e-3}),
            ("current", {"A": 1.0, "mA": 1e-3}),
            ("resistance", {"ohm": 1.0}),
            ("frequency", {"Hz": 1.0}),
            ("power", {"W": 1.0, "kW": 1e3}),
            ("share", {"%": 0.01}),
        )
        for name, scale in scales.items()
    },
    "K": Unit("temperature", 1.0),
    "C": Unit("temperature", 1.0, ZERO_CELSIUS),
    "F": Unit("temperature", 5 / 9, 459.67 * 5 / 9),
}
_BY_LOWER_CASE = {name.lower(): unit for name, unit in UNITS.items()}


@lru_cache(maxsize=64)
def find_unit(name: str, measures: str | None = None) -> Unit:
    """Return the unit of this name, ignoring the padding and capitals that instruments add."""
    unit = _BY_LOWER_CASE.get(name.strip(" \0°").lower())
    if unit is None or measures not in (None, unit.measures):
        known = [each for each, unit in UNITS.items() if measures in (None, unit.measures)]
        raise ValueError(f"{name!r} is not a known unit here; use one of: {', '.join(known)}")
    return unit


def _known(name: str) -> str:
    find_unit(name)
    return name


UnitName = Annotated[str, AfterValidator(_known)]
