"""What one cell means: a number as some country writes it, or some other value."""

import math
import re
from collections.abc import Iterable, Sequence

from rig.errors import InputError
from rig.units.spellings import is_written_as_unit

_NUMERAL = re.compile(r"(?:[-+−–] *)?[.,]?\d(?:[\d.,'’]|\s\d{3})*(?:(?:[eE]|D(?=[-+]))[-+−]?\d+)?")
_MOMENT = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b.*|\d{4}-\d\d-\d\dT.*|\d+:\d\d.*")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?"),
}
_PLAIN = {
    mark: re.compile(rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?") for mark in ".,"
}
_OVERLOAD = re.compile(r"[-+]?(inf(inity)?|ovld|ol|over(load|range|flow)?|open|burnout)|\+{3,}")
_QUANTITY = re.compile(r"([-+−]?\d[\d.,]*(?:[eE][-+]?\d+)?)( ?[^\d\s.,:/+-].{0,20})")
_AS_ASCII = str.maketrans("−–０１２３４５６７８９．，＋－", "--0123456789.,+-")
_UNKNOWN = ("nan", "na", "n/a", "#n/a", "null", "none")


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, date or time, or a logger's word for a failed reading."""
    if _NUMERAL.fullmatch(_tidied(cell)) or _MOMENT.fullmatch(cell):
        return True
    return cell.lower() in _UNKNOWN or bool(_OVERLOAD.fullmatch(cell.lower()))


def _tidied(cell: str) -> str:
    """Return a number with no padding after its sign, and with E for Fortran's D."""
    text = cell if cell.isascii() else cell.translate(_AS_ASCII)
    if text[:2] in ("+ ", "- "):
        text = text[0] + text[1:].lstrip()
    return re.sub(r"(?<=\d)D(?=[-+]\d)", "E", text) if "D" in text else text


def with_point(cell: str, decimal: str) -> str:
    """Return a number as Python writes it. Other text is left as it is."""
    text = _tidied(cell)
    if _GROUPED[decimal].fullmatch(text):
        return re.sub(rf"[^-+\d{decimal}]", "", text).replace(",", ".")
    return text.replace(",", ".") if _PLAIN[decimal].fullmatch(text) else cell


def split_quantity(cell: str) -> tuple[str, str]:
    """Split a cell like "2,5 mm" into its number and its unit. Any other cell gets no unit."""
    match = _QUANTITY.fullmatch(cell)
    return (match[1], match[2]) if match and is_written_as_unit(match[2]) else (cell, "")


def to_number(cell: str, decimal: str = ".") -> float:
    """Return a cell's number, or infinity for an overload, or NaN for anything else."""
    text = with_point(cell.strip(), decimal)
    if _PLAIN["."].fullmatch(text):
        return float(text)
    return math.inf if _OVERLOAD.fullmatch(text.lower()) else math.nan


def ends_early(cells: list[str], before: Sequence[list[str]]) -> bool:
    """Return whether a line with no ending stops inside its last number, judged by earlier rows."""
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
    """Return the decimal mark, from the numbers that can be read only one way (unlike 1,234).

    With no `delimiter` the cells are a workbook's text, and with nothing to go by there is no mark.
    """
    votes = {".": 0, ",": 0}
    doubtful: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        for cell in (_tidied(split_quantity(each)[0]) for each in cells):
            fits = [m for m in votes if _PLAIN[m].fullmatch(cell) or _GROUPED[m].fullmatch(cell)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and (mark := re.search("[.,]", cell)):
                doubtful.setdefault(mark[0], (line, cell))
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    usual, other = ",." if delimiter == ";" else ".,"
    if not delimiter and "," not in doubtful:  # a workbook's text may be from any country
        usual, other = ",."
    if other in doubtful:
        line, cell = doubtful[other]
        as_decimal, as_whole = cell.replace(",", "."), cell.replace(other, "")
        remedy = f"write it as {cell}0 or {as_whole}"
        if is_log:
            remedy = f"give --set decimal={other} for the first or --set decimal={usual} otherwise"
        raise InputError(
            f"{source}: line {line}: {cell} could be {as_decimal} or {as_whole}; {remedy}"
        )
    return usual if delimiter else ""
