"""The rows of a table that are no cases: notes, sums, and what is left of a sheet's formulas."""

import math
import re
from collections.abc import Mapping, Sequence
from statistics import fmean, median

from rig.config.case_columns import Match
from rig.tables import Row, to_number

_SUM = re.compile(r"(grand |sub-?)?(totals?|sum|summe|gesamt|somme|Σ|合計|合计)", re.I)
_MIDDLE = re.compile(r"mean|average|avg\.?|median|mittel(wert)?|moyenne|平均", re.I)
_SPREAD = re.compile(r"st(an)?d(ard)?[. ]*(dev(iation)?)?\.?|sd|min(imum)?|max(imum)?|count", re.I)
_LEFT_BY_A_FORMULA = re.compile(r"|0*\.?0*|#[A-Z/0!?]+")
_ROUNDING_SHARE = 0.005  # a sheet shows a sum or a mean to three figures at least


def sort_rows(
    rows: Sequence[Row], chosen: Mapping[int, Match], labels_are_cases: bool
) -> tuple[list[Row], list[str]]:
    """Return the rows that are cases, and a warning for each kind of the others.

    If `labels_are_cases`, a row that has only a number in a column that passes through is one.
    """
    cases: list[Row] = []
    warnings, empty, follows_a_summary = [], [], False
    for row in rows:
        label = next((c.rstrip(": ") for c in row.cells if c and math.isnan(to_number(c, "."))), "")
        if row.problem:
            cases.append(row)
        elif _is_empty(row, chosen, labels_are_cases):
            empty.append(row.line)
        elif note := _note_in(row, chosen):
            warnings.append(f"line {row.line} is a note, not a case: {note!r}")
        elif _sums_up(row, label, cases, chosen, is_last=row is rows[-1]) or (
            follows_a_summary and any(kind.fullmatch(label) for kind in (_SUM, _MIDDLE, _SPREAD))
        ):
            named = f" ({label!r})" * bool(label)
            warnings.append(f"line {row.line}{named} sums up the rows above, so it is no case")
            follows_a_summary = True
        else:
            cases.append(row)
            follows_a_summary = False
    if empty:
        more = f" and {len(empty) - 1} more" * bool(empty[1:])
        warnings.append(f"rows that give no case are left out: line {empty[0]}{more}")
    return cases, warnings


def _is_empty(row: Row, chosen: Mapping[int, Match], labels_are_cases: bool) -> bool:
    read = [row.cells[n] for n in chosen]
    if all(map(_LEFT_BY_A_FORMULA.fullmatch, row.cells)):
        return 2 * read.count("") > len(read)
    is_numbered = all(not cell or not math.isnan(to_number(cell, ".")) for cell in row.cells)
    return is_numbered and len(read) > 1 and not (any(read) or labels_are_cases)


def _note_in(row: Row, chosen: Mapping[int, Match]) -> str | None:
    """Return words that stand alone on their line, where a number belongs."""
    filled = [n for n, cell in enumerate(row.cells) if cell]
    if len(filled) == 1 < len(row.cells) and (found := chosen.get(filled[0])):
        text = row.cells[filled[0]]
        return text if found.key not in ("fluid", "surface") and text[0].isalpha() else None
    return None


def _sums_up(
    row: Row, label: str, above: Sequence[Row], chosen: Mapping[int, Match], is_last: bool
) -> bool:
    """Return whether a row is a sum or a mean of those above.

    A case may be named "mean", so its numbers must bear that out. So must those of a last row that
    has no name.
    """
    is_middle = bool(_MIDDLE.fullmatch(label))
    if _SUM.fullmatch(label) or not (is_middle or (is_last and not label)):
        return bool(above and _SUM.fullmatch(label))
    agrees = []
    for n in chosen:
        numbers = [x for each in above if not math.isnan(x := to_number(each.cells[n], "."))]
        if (own := to_number(row.cells[n], ".")) == own and len(numbers) > (1 if is_middle else 2):
            results = (fmean(numbers), median(numbers)) if is_middle else (math.fsum(numbers),)
            agrees.append(any(math.isclose(own, x, rel_tol=_ROUNDING_SHARE) for x in results))
    return len(agrees) > (0 if is_middle else 1) and all(agrees)
