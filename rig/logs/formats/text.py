"""A log that is a table: CSV, text, a workbook, or a Keysight BenchLink export."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rig.logs.formats.chunks import chunks_of
from rig.logs.formats.clocks import Head, find_clock, form_of, numbers, with_own_times
from rig.logs.formats.preamble import read_preamble
from rig.logs.formats.stacked import stacked_tracks, stacking_of
from rig.logs.maps import Reading
from rig.logs.tracks import Chunk, Track, rows_at_once
from rig.tables import Column, Stream, open_log
from rig.tables.batches import Batch, batches
from rig.tables.cells import split_quantity
from rig.tables.columns import bears_out
from rig.units.spellings import spelled_unit

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def table_tracks(path: Path, reading: Reading, benchlink: bool = False) -> list[Track]:
    """Return a track for each column of times, or for each channel if a row holds one reading."""

    def opened() -> Stream:  # BenchLink's list of channels can be longer than its data
        is_key = (lambda column: column.key == "scan") if benchlink else None
        return open_log(path, is_key, reading.decimal or "", reading.encoding or "")

    def again(at: int) -> Iterator[tuple[int, str]]:
        for batch in batches(opened(), size, [at]):
            yield from zip(batch.lines, map(str, batch.columns[at]), strict=True)

    stream = opened()
    columns, size = list(stream.columns), rows_at_once(len(stream.columns))
    rows = [row for _, row in stream.head]
    cells = [
        [row[n] for row in rows if row[n : n + 1] not in ([], [""])] for n in range(len(columns))
    ]
    suffixes = {n: unit for n, c in enumerate(columns) if (unit := _unit_in_cells(c, cells[n]))}
    for n, unit in suffixes.items():
        columns[n] = Column.of(columns[n].name, unit)
        cells[n] = [cell.removesuffix(unit) for cell in cells[n]]
    preamble = read_preamble(stream.heading_rows, reading.date_order)
    forms = [form_of(each, stream.decimal) for each in cells]
    head = Head(columns, cells, forms, stream.decimal, preamble)
    as_text = [n for n, form in enumerate(head.forms) if form != "number" and cells[n]]

    def tracks_of(group: range, stream: Stream) -> list[Track]:
        own = head._replace(forms=[f if n in group else "text" for n, f in enumerate(head.forms)])
        track = Track(path, [], "rate", understood=[] if group.start else [_layout(stream)])
        clock = find_clock(track, own, _for_group(reading, columns, group), again)
        if preamble.overloads and not group.start:
            marks = " and ".join(f"{each:.12g}" for each in preamble.overloads)
            track.understood.append(f"overloads: {marks}, as the heading says")
        stacking = stacking_of(head, clock.used) if len(group) == len(columns) else None
        texts = [*as_text, *(stacking.text_columns if stacking else ())]
        read = _without(suffixes, batches(stream, size, texts))
        read = _with_overloads(preamble.overloads, read, clock.used, stream.decimal)
        if stacking:
            tracks = stacked_tracks(track, head, stacking, read, clock, reading)
            _add_what_was_passed_over(tracks[0], stream)
            return tracks
        kept = [n for n in group if n not in clock.used]
        track.columns = [columns[n] for n in kept]

        def chunks() -> Iterator[Chunk]:
            yield from chunks_of(track, read, kept, clock.times_of, stream.decimal)
            _add_what_was_passed_over(track, stream)

        track.chunks = chunks()
        return [track]

    groups = with_own_times(head)
    return [t for each in groups for t in tracks_of(each, opened() if each.start else stream)]


def _for_group(reading: Reading, columns: list[Column], group: range) -> Reading:
    """Return how to read one group of columns.

    A map names one column of times, and every other group finds its own, in the same unit.
    """
    named = reading.time.among(columns) if reading.time else []
    if not (reading.time and named) or any(n in group for n in named):
        return reading
    return reading.model_copy(update={"time": reading.time.model_copy(update={"column": ""})})


def _with_overloads(
    marks: tuple[float, ...], read: Iterable[Batch], clock: list[int], decimal: str
) -> Iterator[Batch]:
    for batch in read:
        for n, cells in enumerate(batch.columns if marks else ()):
            if n not in clock and (marked := np.isin(numbers(cells, decimal), marks)).any():
                if isinstance(cells, np.ndarray):
                    batch.columns[n] = np.where(marked, np.inf, cells)
                else:
                    batch.columns[n] = np.where(marked, "inf", cells).tolist()
        yield batch


def _layout(stream: Stream) -> str:
    raw, lines = stream.raw, stream.heading_lines
    between = _DELIMITERS.get(raw.delimiter, repr(raw.delimiter))
    kind = f"{raw.encoding.removesuffix('-sig')} text with {between} between cells"
    kind = kind + " and decimal commas" * (stream.decimal == ",") if raw.delimiter else "a workbook"
    if not lines:
        return f"{kind}; no headings"
    place = f"lines {lines[0]} to {lines[-1]}" if lines[1:] else f"line {lines[0]}"
    above = f", under {stream.lines_above} that were passed over" * bool(stream.lines_above)
    return f"{kind}; headings in {place}{above}"


def _add_what_was_passed_over(track: Track, stream: Stream) -> None:
    track.warnings += stream.warnings
    if stream.comments:
        track.warnings.append(f"lines left out as comments: {stream.comments}")
    if stream.repeated_headings:
        track.understood.append(f"lines that repeat the headings: {stream.repeated_headings}")


def _unit_in_cells(column: Column, cells: list[str]) -> str:
    """Return the unit that a logger writes in every cell, as in "70.2 C", or else "".

    A code such as "2W" is a way of wiring, and not two watts.
    """
    parts = [each for each in map(split_quantity, cells) if each[1]]
    if 2 * len(parts) <= len(cells) or len({unit.strip() for _, unit in parts}) != 1:
        return ""
    unit, values = parts[0][1].strip(), {number for number, _ in parts}
    is_a_code = parts[0][1] == unit and len(values) < 4 and all(map(str.isdigit, values))
    spelled = spelled_unit(unit)
    if (
        is_a_code
        and re.fullmatch("[A-Za-z]", unit)
        and not (spelled and bears_out(column.name, spelled.kind))
    ):
        return ""
    return unit if column.unit in ("", unit) else ""


def _without(suffixes: dict[int, str], read: Iterable[Batch]) -> Iterator[Batch]:
    for batch in read:
        for n, unit in suffixes.items():
            if not isinstance(cells := batch.columns[n], np.ndarray):
                batch.columns[n] = [cell.strip().removesuffix(unit) for cell in cells]
        yield batch
