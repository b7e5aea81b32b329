"""What one cell means: a heading, a unit, or a number as some country writes it."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rig.errors import InputError
from rig.units import GUESSED_KINDS, conversion

_HEADING = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.S)
_NUMERAL = re.compile(r"[-+−]?[.,]?\d(?:[\d.,'’]|\s\d{3})*(?:[eE][-+−]?\d+)?")
_MOMENT = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b.*|\d{4}-\d\d-\d\dT.*|\d+:\d\d.*")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?"),
}
_PLAIN = {
    mark: re.compile(rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?") for mark in ".,"
}
_OVERLOAD = re.compile(r"[-+]?(inf(inity)?|ovld|ol|over(load|range|flow)?|open|burnout)|\+{3,}")
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_UNKNOWN = ("nan", "na", "n/a", "#n/a", "null", "none")


class Column(NamedTuple):
    heading: str  # as written, with the unit of a units row added
    name: str
    unit: str  # "" if none is given

    @classmethod
    def of(cls, heading: str, unit: str = "") -> "Column":
        heading, unit = " ".join(heading.translate(_WIDE_BRACKETS).split()), _unbracketed(unit)
        if len(heading) < 500 and (match := _HEADING.fullmatch(heading)) and match[1]:
            own = (match[2] or match[3] or "").strip()
            if not unit or unit == own or kind_of_unit(own):  # not a remark, like "Wall (top)"
                return cls(heading, match[1], own)
        return cls(f"{heading} [{unit}]" if unit else heading, heading, unit)

    @property
    def key(self) -> str:
        return as_key(self.name)


def as_key(name: str) -> str:
    """A name with letter case and spacing set aside: "Inlet Pressure" is inlet_pressure."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def _unbracketed(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip() if text[:1] + text[-1:] in ("[]", "()") else text


def kind_of_unit(unit: str) -> str | None:
    for kind in GUESSED_KINDS:
        try:
            conversion(unit, kind)
        except ValueError:
            continue
        return kind
    return None


def are_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell not in ("", "1")]  # 1 is a number and a unit
    if not filled or any(map(is_value, filled)):
        return False
    units = sum(cell != _unbracketed(cell) or bool(kind_of_unit(cell)) for cell in filled)
    return 2 * units >= len(filled)


def is_value(cell: str) -> bool:
    """A number, a date, a time, or what a logger writes for a failed reading."""
    if _NUMERAL.fullmatch(cell) or _MOMENT.fullmatch(cell):
        return True
    return cell.lower() in _UNKNOWN or bool(_OVERLOAD.fullmatch(cell.lower()))


def with_point(cell: str, decimal: str) -> str:
    """A number as Python writes it. Other text is left as it is."""
    text = cell.replace("−", "-")
    if _GROUPED[decimal].fullmatch(text):
        return re.sub(rf"[^-+\d{decimal}]", "", text).replace(",", ".")
    return text.replace(",", ".") if _PLAIN[decimal].fullmatch(text) else cell


def to_number(cell: str, decimal: str = ".") -> float:
    """Infinite for an overload, and NaN for anything else that is not a number."""
    text = with_point(cell.strip(), decimal)
    if _PLAIN["."].fullmatch(text):
        return float(text)
    return math.inf if _OVERLOAD.fullmatch(text.lower()) else math.nan


def ends_early(cells: list[str], before: Sequence[list[str]]) -> bool:
    """Whether a line with no ending stops inside its last number, going by the rows before."""
    last, at = cells[-1].strip(), len(cells) - 1
    above = [row[at].strip() if at < len(row) else "" for row in before]
    if not (above := [cell for cell in above if _NUMERAL.fullmatch(cell)] if above[-1] else []):
        return False
    if not is_value(last):
        return not last[:1].isalpha()

    def decimals(cell: str) -> int:
        return len(re.sub(r"^[^.,]*", "", cell))

    if len(above) > 1 and last[-1].isdigit() and decimals(last) < min(map(decimals, above)):
        return True
    return above[-1].startswith(last) and (last[-1] in ".," or len(last) < min(map(len, above)))


def decimal_mark(
    rows: Iterable[tuple[int, list[str]]], delimiter: str, source: str, is_log: bool
) -> str:
    """From the numbers that can be read only one way. 1,234 alone settles nothing."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in cells:
            fits = [m for m in votes if _PLAIN[m].fullmatch(cell) or _GROUPED[m].fullmatch(cell)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and (mark := re.search("[.,]", cell)):
                doubtful.setdefault(mark[0], (line, cell))
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    usual, other = ",." if delimiter == ";" else ".,"
    if other in doubtful:
        line, cell = doubtful[other]
        as_decimal, as_whole = cell.replace(",", "."), cell.replace(other, "")
        remedy = f"write it as {cell}0 or {as_whole}"
        if is_log:
            remedy = f"give --set decimal={other} for the first or --set decimal={usual} otherwise"
        raise InputError(
            f"{source}: line {line}: {cell} could be {as_decimal} or {as_whole}; {remedy}"
        )
    return usual
