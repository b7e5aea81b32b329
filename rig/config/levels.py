"""How hard a wall is heated: a power, a heat flux, volts, amps or a temperature."""

import math
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from rig.units import kind_of, show, to_si


class Level(NamedTuple):
    kind: str  # "power" (of one wall), "heat flux", "voltage", "current" or "temperature"
    value: float

    def __str__(self) -> str:
        return show(self.value, self.kind)


def power_at(level: Level, area: float, resistance: float) -> float:
    """Return a level's power in W, or NaN for a temperature, whose power is not known in
    advance.
    """
    if level.kind == "voltage":
        return level.value**2 / resistance
    if level.kind == "current":
        return level.value**2 * resistance
    return level.value * {"power": 1.0, "heat flux": area}.get(level.kind, math.nan)


def parse_level(given: object, temperature: str = "temperature") -> Level:
    if isinstance(given, Level):
        return given
    kind = kind_of(given, ("power", "heat flux", "voltage", "current", temperature))
    if not 0 <= (value := to_si(given, kind)) < math.inf:
        raise ValueError(f"{given!r} is negative; give a value from 0 up")
    return Level(kind.removesuffix(" difference"), value)


def parse_program(points: object) -> list[tuple[float, Level]]:
    """Return a timed program's points, as times in seconds and levels."""
    example = '[["0 s", "0 W"], ["5 min", "150 W"], ["10 min", "0 W"]]'
    pairs = points if isinstance(points, list | tuple) else []
    if not pairs or any(not isinstance(each, list | tuple) or len(each) != 2 for each in pairs):
        raise ValueError(f"give times and levels, like {example}")
    program = [(to_si(time, "time"), parse_level(level)) for time, level in pairs]
    if (times := [0.0, *(time for time, _ in program)]) != sorted(times):
        raise ValueError(f"list them in order of time, like {example}")
    if any(level.kind == "temperature" for _, level in program):
        raise ValueError("a timed program sets power; give no temperatures")
    return program


def _parse_rise(given: object) -> Level:
    if str(given).rstrip().endswith("%"):
        level = Level("share", to_si(given, "share"))
    else:
        level = parse_level(given, "temperature difference")
    if level.value < 1e-3:
        raise ValueError(f'{given!r} is too small; write it like "1.25 W"')
    return level


HeatLevel = Annotated[Level, BeforeValidator(lambda given: parse_level(given))]
HeatRise = Annotated[Level, BeforeValidator(_parse_rise)]
