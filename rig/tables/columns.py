"""What a heading means: a name, and a unit in any of the ways that people give one."""

import re
import unicodedata
from typing import NamedTuple

from rig.units.spellings import is_written_as_unit, spelled_unit

_BRACKETS = r"(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})"
_AT_THE_END = re.compile(rf"(.*?)\s*{_BRACKETS}", re.S)
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")
_BEFORE_A_UNIT = re.compile(r" (?:in|en) | ?/ ?|, ?| ?(?=[°℃℉])| ")
# A lone letter is as often a label, as in "TC A", so the name must bear it out.
_BEARS_OUT = {
    "temperature": r"temp|^t($|[\d_]|w$|in$|out$|sat$)|wall|bath|温度|온도",
    "power": r"power|leistung|puissance|heat|^[pq]$",
    "voltage": r"volt|spannung|tension|^[uve]$",
    "current": r"curr|strom|courant|^i$",
    "time": r"time|zeit|temps|^t$|时间|時間",
    "length": r"diam|length|width|height|position|^[dlxz]$",
    "acceleration": r"grav|acc",
}


class Column(NamedTuple):
    heading: str  # as written, with the unit of a units row added
    name: str
    unit: str  # as written; "" if none is given

    @classmethod
    def of(cls, heading: str, unit: str = "") -> "Column":
        heading, unit = " ".join(heading.translate(_WIDE_BRACKETS).split()), unbracketed(unit)
        name, own = _split(heading) if len(heading) < 500 else (heading, "")
        if own and (not unit or unit == own or is_written_as_unit(own)):  # not "Wall (top)"
            return cls(heading, name, own)
        return cls(f"{heading} [{unit}]" if unit else heading, heading, unit)

    @property
    def key(self) -> str:
        return as_key(self.name)

    @property
    def words(self) -> list[str]:
        """Return the words of its name in lower case: "inletTemp_2" has inlet, temp and 2."""
        name = unicodedata.normalize("NFKC", self.name).replace("∆", "Δ")
        name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
        return re.findall(r"[^\W\d_]+|\d+|±", name.casefold())


def as_key(name: str) -> str:
    """Return a name without regard to capitals and spacing: "Inlet Pressure" is inlet_pressure."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def unbracketed(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text


def bears_out(name: str, kind: str) -> bool:
    return bool(re.search(_BEARS_OUT.get(kind, "^$"), as_key(name)))


def _split(heading: str) -> tuple[str, str]:
    at_the_end = _AT_THE_END.fullmatch(heading)
    last = next(filter(None, at_the_end.groups()[1:]), "").strip() if at_the_end else ""
    if at_the_end and at_the_end[1] and is_written_as_unit(last):
        return at_the_end[1], last
    if is_written_as_unit(heading):
        return heading, ""
    for inner in re.finditer(_BRACKETS, heading):  # "101 (°C)- wall"
        unit, before = next(filter(None, inner.groups()), "").strip(), heading[: inner.start()]
        after = heading[inner.end() :].strip(" -:")
        is_a_charts = heading[inner.end() :].startswith(" - ")  # "Time (ms) - Plot 0"
        if is_a_charts and as_key(before) in ("time", "zeit") and spelled_unit(unit, "time"):
            return f"{before.strip()} - {after}", unit
        is_inside = before and inner.end() < len(heading) and unit != "min"
        if is_inside and (len(unit) > 2 or unit[:1] in "°CKWV") and spelled_unit(unit):
            return f"{before.strip()} - {after}".removesuffix(" - "), unit
    for mark in _BEFORE_A_UNIT.finditer(heading):
        name, unit = heading[: mark.start()].strip(), heading[mark.end() :]
        if name and not _is_inside_a_unit(name, mark[0]) and _is_unit_after(name, mark[0], unit):
            return name, unbracketed(unit)
    if not (at_the_end and at_the_end[1]):
        return heading, ""
    name, unit = _split(at_the_end[1])  # a remark may follow the unit
    return (f"{name} ({last})", unit) if is_written_as_unit(unit) else (at_the_end[1], last)


def _is_inside_a_unit(before: str, mark: str) -> bool:
    """Return whether what follows is only the end of a unit, like the W of "R (K/W)" or "R K/W"."""
    if sum(map(before.count, "([{")) > sum(map(before.count, ")]}")):
        return True
    *name, last = re.split(r"[\s/_,]+", before)
    return mark == "/" and bool(name) and last not in ("in", "A") and is_written_as_unit(last)


def _is_unit_after(name: str, mark: str, unit: str) -> bool:
    if not (spelled := spelled_unit(unit)):
        return is_written_as_unit(unit) and (len(unit) > 2 or len(mark) > 2) and unit[0] not in "(["
    if unit[0] in "([" and "/" not in mark:
        return False
    if mark.strip() in ("in", "en") or (mark == " / " and unit != "A"):
        return True
    is_word_too = len(unit) == 1 or spelled.kind in ("time", "length", "angle", "acceleration")
    if unit == "%" or (unit in ("mm", "ms", "cm", "°", "deg") and name.lower() != "temp"):
        return True
    return not is_word_too or (unit != "in" and bears_out(name, spelled.kind))


def unit_in_name(column: Column, kind: str) -> tuple[str, str]:
    """Return the stem of a name like heat_flux_W_cm2, and its unit if that is of this kind."""
    parts = re.split(r"[_\s/]+", column.name)
    for count in (4, 3, 2, 1):
        unit = "/".join(word for word in parts[-count:] if word.lower() != "per")
        if len(parts) > count and unit != "in" and spelled_unit(unit, kind):
            return "_".join(parts[:-count]), unit
    return column.name, ""
