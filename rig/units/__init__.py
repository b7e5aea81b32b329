"""Quantities as people type them ("22 psia", "60 C", "800 kg/m2s"), converted to SI."""

import math
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

from rig.units.spellings import spelled_unit

if TYPE_CHECKING:
    import pint

ZERO_CELSIUS = 273.15


class Kind(NamedTuple):
    unit: str  # what values are held in: SI, but for angles
    example: str


KINDS = {
    "temperature": Kind("K", "60 C"),
    "temperature difference": Kind("K", "0.5 K"),
    "temperature drift": Kind("K/s", "0.1 K/min"),
    "pressure": Kind("Pa", "150 kPa"),
    "pressure drift": Kind("Pa/s", "0.5 kPa/min"),
    "mass flow": Kind("kg/s", "10 g/s"),
    "volume flow": Kind("m3/s", "0.5 L/min"),
    "mass velocity": Kind("kg/m2s", "800 kg/m2s"),
    "velocity": Kind("m/s", "8.5 cm/s"),
    "heat flux": Kind("W/m2", "24 W/cm2"),
    "power": Kind("W", "1.25 W"),
    "voltage": Kind("V", "10 V"),
    "current": Kind("A", "20 mA"),
    "resistance": Kind("ohm", "31.3 ohm"),
    "length": Kind("m", "2.5 mm"),
    "area": Kind("m2", "2.865 cm2"),
    "time": Kind("s", "20 s"),
    "rate": Kind("Hz", "10 Hz"),
    "acceleration": Kind("m/s2", "9.81 m/s2"),
    "density": Kind("kg/m3", "1600 kg/m3"),
    "conductivity": Kind("W/mK", "390 W/mK"),
    "conductance": Kind("W/K", "0.01 W/K"),
    "heat capacity": Kind("J/K", "6.4 J/K"),
    "specific energy": Kind("J/kg", "88 kJ/kg"),
    "specific heat": Kind("J/kgK", "1.1 kJ/kgK"),
    "viscosity": Kind("Pa s", "0.45 mPa s"),
    "surface tension": Kind("N/m", "8.4 mN/m"),
    "angle": Kind("deg", "90 deg"),
    "share": Kind("", "75 %"),
    "pressure difference": Kind("Pa", "5 kPa"),
    "heat transfer coefficient": Kind("W/m2K", "20 kW/m2K"),
    "thermal resistance": Kind("K/W", "0.2 K/W"),
    "resistivity": Kind("ohm m", "0.72 uohm m"),
    "temperature coefficient": Kind("1/K", "0.00385 /K"),
}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*?)\s*", re.S)
PLUS_MINUS = re.compile(r"±|\+ ?/? ?[-−]")
_FACTOR = re.compile(r"([A-Za-zµμΩ%_]{1,30})\^?(-?\d)?")
_SPELLINGS = {
    **{"C": "degC", "c": "degC", "F": "degF", "k": "K", "psia": "psi", "bara": "bar"},
    **{"kpa": "kPa", "KPa": "kPa", "w": "W", "v": "V", "a": "A", "Ohm": "ohm", "hz": "Hz"},
    **{"gpm": "gallon/minute", "lbm": "lb", "%": "percent"},
    **{"Volts": "V", "Amps": "A", "Watts": "W", "VDC": "V", "ADC": "A", "Celsius": "degC"},
    **{"Seconds": "s", "S": "s", "KPA": "kPa", "PSIA": "psi", "PSI": "psi", "Bar": "bar"},
    **{"sec": "s", "CM": "cm", "KG": "kg", "Kg": "kg", "DEG": "deg", "BAR": "bar"},
    **{"KW": "kW", "kw": "kW", "MPA": "MPa", "Mpa": "MPa", "ma": "mA", "mv": "mV"},
}
_REFERRED = re.compile(r"(?i)(psi|m?bar|[kM]?Pa|inHg) ?\(?([gd])\)?\s*$")
_RUN_TOGETHER = {"m2s": "m2 s", "m2K": "m2 K", "/mK": "/m K", "kgK": "kg K", "Pas": "Pa s"}


@cache
def _registry() -> "pint.UnitRegistry[float]":
    import pint

    return pint.UnitRegistry()


def _as_pint(unit: str, kind: str) -> str:
    """Return a lab's spelling of a unit as pint's. All that follows a slash divides: kg/m2s."""
    text = unit.translate(str.maketrans("²³·*.()−", "23     -", "^")).replace("º", "°")
    text = re.sub(r"(° ?|(?i:deg(?:rees?)?) *)(?=[CFK]\b)", "", text.replace("℃", "C")).replace(
        "°", "deg"
    )
    text = re.sub(r"(?<=[a-zA-Z]) +(?=-?\d)", "", text)
    for joined, apart in _RUN_TOGETHER.items():
        text = text.replace(joined, apart)
    factors = []
    for position, part in enumerate(text.split("/")):
        for word in part.split():
            if word == "1":
                continue
            if not (match := _FACTOR.fullmatch(word)):
                raise ValueError(word)
            name = _SPELLINGS.get(match[1], match[1])
            if name in ("degC", "degF") and kind != "temperature":
                name = f"delta_{name}"
            if name == "g" and kind == "acceleration":
                name = "standard_gravity"
            power = int(match[2] or 1) * (-1 if position else 1)
            factors.append(name if power == 1 else f"({name})**{power}")
    return "*".join(factors)


def pressure_reference(quantity: object) -> str | None:
    """Return "gauge" or "differential" for a unit such as psig, kPa(g) or psid, or else None."""
    found = _REFERRED.search(str(quantity))
    return {"g": "gauge", "d": "differential"}[found[2].lower()] if found else None


def without_reference(quantity: str) -> str:
    return _REFERRED.sub(r"\1", quantity)


def with_dimension(quantity: str) -> "pint.Quantity[float]":
    """Return any quantity in SI. A lone C or F is a temperature, and not a difference."""
    try:
        number, unit = _QUANTITY.fullmatch(quantity).groups()  # type: ignore[union-attr]
        kind = "temperature" if re.fullmatch("[°º]? ?[CF]", unit) else ""
        return _registry().Quantity(float(number), _as_pint(unit, kind)).to_base_units()  # type: ignore[return-value]
    except Exception:  # as below
        raise ValueError(f"{quantity!r} is not a number with a unit, like '0.5 L/min'") from None


@lru_cache(maxsize=1024)
def conversion(unit: str, kind: str) -> tuple[float, float]:
    """Return (scale, offset) such that SI = scale × number + offset."""
    try:
        return _conversion(unit, kind)
    except ValueError:
        if spelled := spelled_unit(unit, kind):
            return _conversion(spelled.unit, kind)
        raise


def heading_conversion(unit: str, kind: str) -> tuple[float, float] | None:
    """Return the `conversion` of a heading's unit, or None if it is not one that labs write."""
    return (spelled := spelled_unit(unit, kind)) and _conversion(spelled.unit, kind)


def _conversion(unit: str, kind: str) -> tuple[float, float]:
    target, example = KINDS[kind]
    if pressure_reference(unit) == "gauge":
        raise ValueError(f"{unit} is a gauge pressure; give it as absolute, such as {example!r}")
    if kind == "pressure difference":
        unit = without_reference(unit)
    wrong = ValueError(f"{unit!r} is not a unit of {kind}; write it like {example!r}")
    if kind == "share":  # to pint, angles and counts have no dimension either
        if unit not in ("%", "", "-", "1"):
            raise wrong
        return (0.01 if unit == "%" else 1.0), 0.0
    if unit in ("MA", "MV"):  # more likely milli, in capitals, than mega
        raise wrong
    if len(unit) > 40 or not unit or (kind == "angle" and not re.match("°|deg|rad", unit)):
        raise wrong
    try:
        source, held = _as_pint(unit, kind), _as_pint(target, kind)
        zero, thousand = (_registry().Quantity(x, source).to(held).magnitude for x in (0.0, 1e3))
    except Exception:  # pint raises many unrelated types for text it cannot parse
        raise wrong from None
    return float(f"{(thousand - zero) / 1e3:.15g}"), float(zero)


def to_si(value: object, kind: str) -> float:
    """Convert text such as "60 C". Only a share may be a bare number."""
    example = KINDS[kind].example
    match = _QUANTITY.fullmatch(str(value).replace("−", "-"))
    if isinstance(value, bool) or not match:
        raise ValueError(f"{value!r} is not a number with a unit; write it like {example!r}")
    number, unit = match.groups()
    if PLUS_MINUS.search(unit):
        raise ValueError(
            f"{value!r}: only a rig file's sizes and properties take a tolerance; remove it, and "
            "give a sensor's as its uncertainty"
        )
    if re.match(r",\d", unit):
        raise ValueError(f"{value!r} has a comma; use a decimal point, like {example!r}")
    if not unit and kind != "share":
        raise ValueError(f"{number} has no unit; write it in quotes with one, like {example!r}")
    scale, offset = conversion(unit, kind)
    result = float(number) * scale + offset
    if not math.isfinite(result):
        raise ValueError(f"{value!r} is too large; write it like {example!r}")
    if kind == "temperature" and result <= 0:
        raise ValueError(f"{value!r} is below absolute zero; write it like {example!r}")
    return result


def kind_of(value: object, kinds: tuple[str, ...]) -> str:
    """Return the one of `kinds` that a quantity's unit belongs to."""
    for kind in kinds:
        try:
            to_si(value, kind)
        except ValueError:
            continue
        return kind
    examples = ", ".join(repr(KINDS[kind].example) for kind in kinds[:3])
    raise ValueError(f"{value!r} needs a unit of {' or '.join(kinds)}, like {examples}")


_SHOWN = {
    "temperature": ("°C", 1.0, ZERO_CELSIUS),
    "temperature drift": ("K/min", 1 / 60, 0.0),
    "pressure": ("kPa", 1e3, 0.0),
    "pressure drift": ("kPa/min", 1e3 / 60, 0.0),
    "pressure difference": ("kPa", 1e3, 0.0),
    "mass flow": ("g/s", 1e-3, 0.0),
    "volume flow": ("L/min", 1e-3 / 60, 0.0),
    "heat flux": ("W/cm²", 1e4, 0.0),
    "length": ("mm", 1e-3, 0.0),
    "share": ("%", 0.01, 0.0),
}


def unit_of(kind: str) -> str:
    """Return the unit in which a channel's values of this kind are held."""
    return KINDS[kind].unit if kind in KINDS else ""


def show(value: float, kind: str, digits: int = 4) -> str:
    """Return an SI value as text, in the unit that a boiling lab reads."""
    unit, scale, offset = _SHOWN.get(kind, (unit_of(kind), 1.0, 0.0))
    rounded = float(f"{(value - offset) / scale:.{digits}g}")
    return f"{rounded:.{max(digits, 7)}g} {unit}".rstrip()  # 590, not 5.9e+02
