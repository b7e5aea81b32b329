"""Finds the rows that head a table, and makes its columns of them."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import chain, repeat
from typing import NamedTuple

from rig.errors import InputError
from rig.tables.cells import is_value
from rig.tables.columns import Column, unbracketed
from rig.tables.rows import split_on_spaces
from rig.units.spellings import is_written_as_unit, spelled_unit

Cells = list[str]
_MOST_HEADING_ROWS = 60
_NO_UNIT = re.compile(r"[-–—#/]+|n/?a|none|no\.?|text|date|time|dimensionless", re.I)
_ONLY_AMONG_UNITS = re.compile(
    r"TS|RN|(?i:units?|einheit(en)?|単位|单位):?|(?i:[ymdhs]+[-/:.][-/:. ymdhs0]+)"
)
_STATISTIC = re.compile(r"avg|average|mean|smp|sample|min|max|std|tot|total|inst|tm[nx]|rms", re.I)
_TIME_WORD = re.compile(r"time|date|zeit|datum|temps|時刻|時間|时间|日時", re.I)
_CHANNEL_LABEL = re.compile(r"(ch|channel|kanal)\.?( ?(no\.?|number|#))?:?", re.I)
_TAG_LABEL = re.compile(r"(ch(annel)? ?)?(tag|name|label)( ?(comment|name))?:?", re.I)
_PLACE = re.compile(r"inlet|outlet|exit|measured|predicted", re.I)


class Headings(NamedTuple):
    top: int  # the first row that is used
    first: int  # of the data
    names: Cells
    units: Cells


def width_of(cells: Cells) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def find_headings(rows: list[Cells], is_key: Callable[[Column], bool] | None) -> Headings:
    """Return the headings: the row with the most keys, or else what stands above the numbers."""
    return (is_key and _by_keys(rows, is_key)) or _above_numbers(rows)


def _are_units(cells: Cells, columns: frozenset[int] | None = None) -> bool:
    """Return whether a row holds units, judged by the `columns` with numbers if they are known."""
    filled = [cell for cell in cells if cell not in ("", "1")]  # 1 is a number and a unit
    if not filled or any(map(is_value, filled)):
        return False
    if any(_ONLY_AMONG_UNITS.fullmatch(unbracketed(cell)) for cell in filled[:2]):
        return True
    judged = [c for n, c in enumerate(cells) if c and (columns is None or n in columns)] or filled
    units = sum(c != unbracketed(c) or is_written_as_unit(c) for c in judged)
    blanks = [cell for cell in judged if _NO_UNIT.fullmatch(cell) or cell == "1"]
    if not units:
        return all(cell[0] in "-–—" for cell in judged)
    return 2 * units >= len(judged) - len(blanks)


def _share_of_units(cells: Cells) -> float:
    """Return the share of a row's cells that look like units, as even names like ms and V may."""
    filled = [unbracketed(cell) for cell in cells if cell]
    return sum(map(is_written_as_unit, filled)) / len(filled)


def _by_keys(rows: list[Cells], is_key: Callable[[Column], bool]) -> Headings | None:
    """Return the headings in the row with the most keys. A title may hold a key too, but fewer."""
    found = [sum(is_key(Column.of(c)) for c in cells if c and not is_value(c)) for cells in rows]
    if not max(found):
        return None
    fuller = [2 * keys + (not any(map(is_value, r))) for keys, r in zip(found, rows, strict=True)]
    at = top = fuller.index(max(fuller))
    names, units, first = rows[at], [], at + 1
    for n in range(at + 1, min(at + 4, len(rows))):  # symbols may stand between names and units
        if any(_has_a_number(cell) for cell in rows[n] if cell != "1"):
            break
        if _are_units(rows[n]):
            units, first = rows[n], n + 1
            break
    if at and _is_group_row(rows[at - 1], names):
        top, names = at - 1, _grouped(rows[at - 1], names)
    return Headings(top, first, names, units)


def _above_numbers(rows: list[Cells]) -> Headings:
    """Return the headings above the data, whose rows have the commonest pattern of values."""
    patterns = [frozenset(n for n, cell in enumerate(cells) if is_value(cell)) for cells in rows]
    counts = Counter(reversed(patterns))
    usual = max(counts, key=lambda pattern: counts[pattern] * len(pattern))
    if not usual:
        return Headings(0, 1, rows[0], [])

    def names_columns(n: int) -> bool:
        words = {at for at, cell in enumerate(rows[n]) if cell} - patterns[n]
        # Time,101,102, but not a first row of data with a damaged cell.
        numbered = min(usual) in words and len(patterns[n]) > 1
        numbered = numbered and all(rows[n][at].isdigit() for at in patterns[n])
        numbered = numbered and not (
            n and not patterns[n - 1] and width_of(rows[n - 1]) > max(usual)
        )
        spaced = len(rows[n]) == 1 and len(split_on_spaces(rows[n][0])) >= len(usual)
        return bool(words) and (2 * len(words & usual) > len(usual) or numbered or spaced)

    start = patterns.index(usual)
    above = [n for n in range(start) if names_columns(n)]
    at = next((n for n in reversed(above) if width_of(rows[n]) > 1), above[-1] if above else -1)
    if at < 0 and start and not patterns[start - 1]:
        at = start - 1
    if at < 0:
        return Headings(0, 0, [], [])
    first = next((n for n in range(at + 1, start) if any(map(_has_a_number, rows[n]))), start)
    top = at
    while top > max(at - _MOST_HEADING_ROWS, 0) and len(rows[top - 1]) > max(usual):
        top -= 1
    if top == at > 0 and _are_units(rows[at], usual) and width_of(rows[at - 1]) > 1:
        top -= 1
    return _of_block(rows, range(top, first), at, usual)


def _has_a_number(cell: str) -> bool:
    return bool(re.match(r"[-+−.]?\d", cell))


def _of_block(rows: list[Cells], block: range, lowest: int, usual: frozenset[int]) -> Headings:
    """Return the headings in a block of rows of names, units and other notes on each column."""

    def are_names(n: int) -> bool:
        cells = [rows[n][at] for at in usual if at < len(rows[n]) and rows[n][at]]
        labelled = cells[1:] or cells  # the first may say what the row holds
        if all(_STATISTIC.fullmatch(cell) for cell in labelled) or 2 * len(cells) <= len(usual):
            return False
        return not any(is_value(cell) and not cell.isdigit() for cell in cells)

    with_units = [n for n in block if _are_units(rows[n], usual)]
    with_units = [n for n in with_units if _ONLY_AMONG_UNITS.fullmatch(rows[n][0])] or with_units
    with_units = sorted(with_units, key=lambda n: _share_of_units(rows[n]))[-1:]
    with_names = [n for n in block if n not in with_units and are_names(n)] or [
        n for n in block if n not in with_units and n < lowest
    ]
    if with_units and (own := _labelled(rows, block)):
        return Headings(block.start, block.stop, own, list(rows[with_units[-1]]))
    if not with_names:
        return Headings(lowest, block.stop, rows[lowest], [])
    at, units_at = with_names[-1], with_units[-1] if with_units else None
    if units_at is not None and units_at < at:
        is_whole = all(rows[at][n : n + 1] not in ([], [""]) for n in usual)
        if not (is_whole and any(map(_TIME_WORD.search, rows[at]))):
            at = next((n for n in reversed(with_names) if n < units_at), at)
        elif not _ONLY_AMONG_UNITS.fullmatch(rows[units_at][0]):
            units_at = None
    elif units_at is not None:  # the names stand above what is said of them
        timed = [n for n in with_names if any(map(_TIME_WORD.search, rows[n]))]
        at = timed[-1] if timed and not any(map(is_value, rows[timed[-1]][:1])) else at
    names, units, top = list(rows[at]), [] if units_at is None else list(rows[units_at]), at
    if at > 0 and _is_group_row(rows[at - 1], names):
        top, names = at - 1, _grouped(rows[at - 1], names)
    for n in reversed(block):  # a column may be named in another row than the rest
        for place, cell in enumerate(rows[n][: max(usual) + 1]):
            names += [""] * (place + 1 - len(names))
            is_time = n > at and n != units_at and _TIME_WORD.fullmatch(cell)
            if is_time or (n != units_at and n >= at - 1 and cell and not names[place]):
                names[place] = cell
    return Headings(min(top, at if units_at is None else units_at), block.stop, names, units)


def _labelled(rows: list[Cells], block: range) -> Cells | None:
    """Return the names, where a recorder begins each row of headings with what that row holds.

    A channel goes by its tag, or else its number. Its Min and its Max are told apart.
    """

    def row(label: re.Pattern[str]) -> Cells:
        return next((rows[n][1:] for n in block if label.fullmatch(rows[n][0])), [])

    if not ((numbers := row(_CHANNEL_LABEL)) and row(_ONLY_AMONG_UNITS)):
        return None
    names = [tag or n for n, tag in zip(numbers, chain(row(_TAG_LABEL), repeat("")), strict=False)]
    for cells in (rows[n][1:] for n in block):
        if sum(map(bool, map(_STATISTIC.fullmatch, cells))) > len(cells) / 2:
            pairs = zip(names, chain(cells, repeat("")), strict=False)
            names = [f"{n} {kind}".strip() if names.count(n) > 1 else n for n, kind in pairs]
    return ["", *names]


def _is_group_row(above: Cells, names: Cells) -> bool:
    """Return whether a row's cells each span several columns, as merged cells do."""
    filled = [name for name in names if name]
    if any(map(is_value, above)) or width_of(above) > width_of(names) or _are_units(above):
        return False
    if len(set(filled)) < len(filled):
        return width_of(above) > 1
    return width_of(above) > 1 and all(_PLACE.fullmatch(cell) for cell in above if cell)


def _grouped(above: Cells, names: Cells) -> Cells:
    group, joined, under = "", [], set[str]()
    for cell, name in zip([*above, *[""] * len(names)], names, strict=False):
        if cell or name in under:  # a name comes once under a group
            group, under = cell, set()
        under.add(name)
        is_needed = not name or names.count(name) > 1 or _PLACE.fullmatch(group)
        joined.append(f"{group if name else cell} {name}".strip() if is_needed else name)
    return joined


def columns_of(headings: Headings, data_width: int, room: int, source: str) -> list[Column]:
    """Return the columns. `room` is how many the file has, even if the last have no heading."""
    names, units = headings.names[: width_of(headings.names)], headings.units
    names = [names[0].lstrip("#% ") or names[0], *names[1:]] if names else []
    if len(names) == 1 < data_width:  # typed with spaces, above rows that have tabs
        for split in (
            re.split(r"\s{2,}", names[0]),
            re.split(r"(?<=[\])])\s+", names[0]),
            split_on_spaces(names[0]),
        ):
            if len(split) == data_width:
                names = split
                break
    width = max(len(names), min(data_width, room)) if names else data_width
    names, units = ((each + [""] * width)[:width] for each in (names, units))
    columns = []
    for n, (name, unit) in enumerate(zip(names, units, strict=True), 1):
        is_none = _NO_UNIT.fullmatch(unbracketed(unit)) or unit in ("TS", "RN")
        is_label = n == 1 and re.match(r"(?i)unit|einheit|単位|单位", unit)
        column = Column.of(name or f"column {n}", "" if is_none or is_label else unit)
        below = spelled_unit(unbracketed(unit))
        if below and not is_none and below != spelled_unit(column.unit):
            raise InputError(
                f"{source}: column {column.heading!r} has {unit!r} under it; give its unit once"
            )
        columns.append(column)
    return columns
