"""Sizes and properties that carry a tolerance: `"10 ± 0.05 mm"` or `"392 W/mK ± 4 %"`."""

import copy
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from rig.config.documents import Document, KeyProblem
from rig.units import PLUS_MINUS, to_si

_LENGTHS = ("heated_length", "width", "height", "diameter", "fin_thickness")
_OF_A_HEATER = {"resistance": "resistance"}
# The kind of each key that may carry one, by its table.
TOLERANT_KEYS = {
    "geometry": {
        **dict.fromkeys(_LENGTHS, "length"),
        **{"orientation": "angle", "contact_angle": "angle", "gravity": "acceleration"},
    },
    "walls": {
        **dict.fromkeys(("depth", "positions", "heater_depth", "wall_thickness"), "length"),
        **dict.fromkeys(("conductivity", "side_loss"), "conductivity"),
        **{"area": "area", "heat_capacity": "heat capacity", "heat_loss": "power"},
        **{"resistivity": "resistivity", "density": "density", "specific_heat": "specific heat"},
        **{"temperature_coefficient": "temperature coefficient", **_OF_A_HEATER},
        "room_temperature": "temperature",
    },
    "preheater": _OF_A_HEATER,
    "channels": {
        **{"resistance": "resistance", "density": "density", "barometer": "pressure"},
        "cold_junction": "temperature",
    },
}
_NUMBER = re.compile(r"\s*[-+−]?[\d.]+(?:[eE][-+]?\d+)?\s*")


class Tolerance(NamedTuple):
    """One independent error of a rig file's key."""

    table: str
    name: str  # of the wall or the channel; empty in other tables
    key: str
    half_widths: tuple[float, ...]  # SI, for each entry of the key. They move together

    @property
    def source(self) -> str:
        return ".".join(filter(None, (self.table, self.name, self.key)))


def _split(written: object, kind: str) -> tuple[object, float | None]:
    """Return a quantity without its tolerance, and that tolerance in SI."""
    if not isinstance(written, str) or len(parts := PLUS_MINUS.split(written)) == 1:
        return written, None
    value, width = (part.strip() for part in parts[:2])
    unit = _NUMBER.sub("", width, count=1)
    if parts[2:] or not (_NUMBER.match(value) and _NUMBER.match(width) and width[0] not in "+-−"):
        raise ValueError(f"{written!r} is not a value with a tolerance; write '10 ± 0.05 mm'")
    if _NUMBER.fullmatch(value) and unit != "%":
        value = f"{value} {unit}"
    size = abs(to_si(value, kind))
    if unit == "%" and kind == "temperature":
        raise ValueError(f"{written!r}: give a temperature's tolerance in kelvins, like '± 2 K'")
    if unit == "%":
        half_width = size * to_si(width, "share")
    else:
        half_width = to_si(width, "temperature difference" if kind == "temperature" else kind)
    if half_width >= size > 0 and kind not in ("power", "angle"):
        raise ValueError(f"the tolerance of {written!r} is as large as its value; check its unit")
    return value, half_width


def _tables(document: Document) -> Iterator[tuple[str, str, Document]]:
    for table in TOLERANT_KEYS:
        if isinstance(keys := document.get(table), dict):
            named = keys.items() if table in ("walls", "channels") else [("", keys)]
            yield from ((table, name, each) for name, each in named if isinstance(each, dict))


def take_tolerances(document: Document) -> tuple[Document, list[Tolerance]]:
    """Return a rig file's document with plain values, and the tolerances that it had.

    Each entry of a list has an error of its own. The points of a heat loss share one, since one
    calibration gave them all. Raises `KeyProblem`.
    """
    document, found = copy.deepcopy(document), []
    for table, name, keys in _tables(document):
        for key in filter(keys.__contains__, TOLERANT_KEYS[table]):
            whole = Tolerance(table, name, key, ())
            try:
                widths = _strip(keys, key, TOLERANT_KEYS[table][key])
            except ValueError as error:
                raise KeyProblem(whole.source, str(error)) from None
            stated = [n for n, width in enumerate(widths) if width is not None]
            for moved in [stated] * bool(stated) if key == "heat_loss" else ([n] for n in stated):
                own = tuple((width or 0.0) * (n in moved) for n, width in enumerate(widths))
                found.append(whole._replace(half_widths=own))
    return document, found


def _strip(keys: Document, key: str, kind: str) -> list[float | None]:
    places: list[tuple[Any, Any]] = [(keys, key)]
    if isinstance(entries := keys[key], list):
        is_pair = [key == "heat_loss" and isinstance(each, list) and each for each in entries]
        places = [(each, -1) if is_pair[n] else (entries, n) for n, each in enumerate(entries)]
    widths = []
    for holder, at in places:
        holder[at], width = _split(holder[at], kind)
        widths.append(width)
    return widths
