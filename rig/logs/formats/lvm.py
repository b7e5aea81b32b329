"""LabVIEW's measurement text files: a file header, then segments with headers of their own."""

import math
import re
from collections import deque
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from rig.errors import InputError
from rig.logs.formats.chunks import chunks_of
from rig.logs.formats.clocks import numbers
from rig.logs.formats.moments import day_number, midnight, split_moment
from rig.logs.maps import Reading
from rig.logs.tracks import Floats, Track, rows_at_once
from rig.tables import (
    CUT_OFF,
    LARGEST_LOG_BYTES,
    ROWS_COMPARED,
    Column,
    Row,
    ends_early,
    to_number,
)
from rig.tables.batches import Batch, in_batches
from rig.tables.text_files import open_text

Header = dict[str, list[str]]  # by its first cell; the value for column n is at n - 1
_X_KEYS = ("X0", "Delta_X")
_HEADER_STARTS = ("LabVIEW Measurement", "Channels", "Notes", "Test_Name", "X_Value")


def lvm_tracks(path: Path, reading: Reading) -> list[Track]:
    """Return a track for each set of channels that share their times."""
    file = _File(path)
    first = next(file.rows(), None)
    if not first:
        raise InputError(f"{path}: no data under a row of headings that begins X_Value; check it")
    names, multiple = file.header["X_Value"], file.header.get("X_Columns", [""])[0] == "Multi"
    groups: dict[tuple[int, str], list[int]] = {}
    x_at = 0
    for at, name in enumerate(names, 1):
        if name == "X_Value":
            x_at = at
        elif name == "Comment" and groups and not any(names[at:]):
            next(reversed(groups.values())).append(at)  # so that any text in it is reported
        elif name:
            own_rate = "" if first.cells[x_at].strip() else _entry(file.header, "Delta_X", at)
            groups.setdefault((x_at if multiple else 0, own_rate), []).append(at)
    return [_track(path, reading, file.header, x, kept) for (x, _), kept in groups.items()]


def _entry(header: Header, key: str, column: int) -> str:
    entries = header.get(key, [])
    return entries[column - 1].strip() if column <= len(entries) else ""


def _track(path: Path, reading: Reading, header: Header, x_at: int, kept: list[int]) -> Track:
    columns = [
        Column.of(header["X_Value"][at - 1], _entry(header, "Y_Unit_Label", at)) for at in kept
    ]
    decimal = reading.decimal or header.get("Decimal_Separator", ["."])[0]
    if decimal not in (".", ","):
        raise InputError(f"{path}: Decimal_Separator is {decimal!r}; give --set decimal=.")
    start = _stamp(header, kept[0])
    track = Track(path, columns, "elapsed", time_columns=[Column.of("X_Value [s]")])
    track.understood.append(
        "LabVIEW text; time: " + ("as given" if reading.sample_rate else "its own")
    )
    if reading.sample_rate:
        track.clock = "rate"
    elif start:
        track.clock, track.start = "date", start

    def timed_rows() -> Iterator[Row]:
        """Yield each row, with its time added as a further cell."""
        file, segment, index, shift, last = _File(path), 0, 0, 0.0, -math.inf
        x0 = step = math.nan
        for count, row in enumerate(file.rows()):
            if is_new := file.segments != segment:
                segment, index = file.segments, 0
                x0, step = (to_number(_entry(file.header, k, kept[0]), decimal) for k in _X_KEYS)
            written = row.cells[x_at]
            x = to_number(written, decimal) if written.strip() else x0 + index * step
            index += 1
            if is_new and x + shift <= last and start and (now := _stamp(file.header, kept[0])):
                shift = (now - start).total_seconds()  # each segment counts from its own stamp
            if reading.sample_rate:
                x, shift = count / reading.sample_rate, 0.0
            if row.problem or any(row.cells[at].strip() for at in kept):
                last = x + shift
                yield row._replace(cells=[*row.cells, repr(last)])

    def last_cell(batch: Batch) -> Floats:
        return numbers(batch.columns[-1], ".")

    read = in_batches(timed_rows(), rows_at_once(len(kept)))
    track.chunks = chunks_of(track, read, kept, last_cell, decimal)
    return track


def _stamp(header: Header, column: int) -> datetime | None:
    moment = split_moment(f"{_entry(header, 'Date', column)} {_entry(header, 'Time', column)}")
    if not moment or moment.seconds is None or not (day := day_number(moment.day, "ymd")):
        return None
    # 1904 is LabVIEW's zero, which it writes for a signal that has no time stamp.
    known = midnight(day, None)
    return known + timedelta(seconds=moment.seconds) if 1904 < known.year < 9999 else None


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.header: Header = {}  # as it stands at the row last given
        self.segments = 0

    def rows(self) -> Iterator[Row]:
        before: deque[list[str]] = deque(maxlen=ROWS_COMPARED)
        names: list[str] = []
        special, in_header, begun = False, True, False
        for number, cells, is_ended in self._records():
            key = cells[0].strip()
            if key.startswith("***"):
                special = key == "***Start_Special***" or (special and key != "***End_Special***")
            elif special or not any(map(str.strip, cells)):
                continue
            elif key[:1].isalpha() and (in_header or key in _HEADER_STARTS):
                self.header[key] = [cell.strip() for cell in cells[1:]]
                in_header, begun = key != "X_Value", False
                if not in_header and (names := names or self.header[key]) != self.header[key]:
                    raise InputError(
                        f"{self._path}: line {number}: the channels change; split the file here"
                    )
            elif names:
                self.segments += not begun
                in_header, begun, width = False, True, len(names) + 1
                short = bool(before) and len(cells) < min(len(before[-1]), len(names))
                cut = not is_ended and bool(before) and (short or ends_early(cells, before))
                before.append(cells)
                yield Row(number, (cells + [""] * width)[:width], CUT_OFF if cut else None)

    def _records(self) -> Iterator[tuple[int, list[str], bool]]:
        with open_text(self._path, LARGEST_LOG_BYTES) as file:
            declared = re.search(r"^Separator(.)", file.read(4000), re.M)
            file.seek(0)
            for number, line in enumerate(file, 1):
                cells = line.rstrip("\n\0").split(declared[1] if declared else "\t")
                yield number, cells, line.endswith("\n")
