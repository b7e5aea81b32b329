"""How hard a wall is heated: a power, a heat flux, a voltage or a wall temperature."""

import math
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from rig.units import kind_of, show, to_si


class Level(NamedTuple):
    kind: str  # "power" (of one wall), "heat flux", "voltage" or "temperature"
    value: float

    def __str__(self) -> str:
        return show(self.value, self.kind)


def power_at(level: Level, area: float, resistance: float) -> float:
    """Watts; NaN for a temperature, whose power is not known in advance."""
    if level.kind == "voltage":
        return level.value**2 / resistance
    return level.value * {"power": 1.0, "heat flux": area}.get(level.kind, math.nan)


def parse_level(given: object, temperature: str = "temperature") -> Level:
    if isinstance(given, Level):
        return given
    kind = kind_of(given, ("power", "heat flux", "voltage", temperature))
    if not 0 <= (value := to_si(given, kind)) < math.inf:
        raise ValueError(f"{given!r} is negative; give a value from 0 up")
    return Level(kind.removesuffix(" difference"), value)


def _parse_rise(given: object) -> Level:
    if (level := parse_level(given, "temperature difference")).value < 1e-3:
        raise ValueError(f'{given!r} is too small; write it like "1.25 W"')
    return level


HeatLevel = Annotated[Level, BeforeValidator(lambda given: parse_level(given))]
HeatRise = Annotated[Level, BeforeValidator(_parse_rise)]
