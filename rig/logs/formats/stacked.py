"""A table with one reading a row: a time, the channel's name, a value, and perhaps its unit."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np

from rig.errors import InputError
from rig.logs.formats.chunks import count_words, timed
from rig.logs.formats.clocks import Clock, Head, numbers
from rig.logs.maps import Reading
from rig.logs.tracks import ASSUMED_RATE_HZ, Chunk, Track, rows_at_once
from rig.tables import Column
from rig.tables.batches import Batch
from rig.tables.table import MOST_COLUMNS

_CHANNEL = re.compile(
    r"_?((ch(an(nel)?)?|kanal|sensor|tag|variable|signal|param(eter)?|quantity|metric|field|probe"
    r"|point|item|measurement|messstelle)_?(name|id|no\.?|number|#)?|name|key)"
)
_VALUE = re.compile(r"_?(val(ue)?|reading|result|data|(mess)?wert|valeur|measurement|値|值)")
_UNIT = re.compile(r"units?|uom|einheit|unité|単位|单位")
_COUNTER = re.compile(
    r"(scan|sweep|row|record|sample|index|no\.?|number|n|#|id)(_?(no\.?|#|number))?"
)


class Stacking(NamedTuple):
    """The columns that hold the channel's name, the values and the unit."""

    channel: int
    values: list[int]
    unit: int | None

    @property
    def text_columns(self) -> list[int]:
        return [self.channel] if self.unit is None else [self.channel, self.unit]


def stacking_of(head: Head, clock: list[int]) -> Stacking | None:
    """Return the layout of a table with one reading a row, or None for any other table.

    The sign is a column of names that take turns, or one whose heading calls them channels.
    """
    free = [n for n in range(len(head.columns)) if n not in clock and head.cells[n]]
    keys = {n: head.columns[n].key for n in free}
    unit = next((n for n in free if _UNIT.fullmatch(keys[n])), None)
    numeric = [n for n in free if head.forms[n] == "number" and not _COUNTER.fullmatch(keys[n])]
    stamps = list(zip(*(head.cells[n] for n in clock), strict=False))
    for n in sorted(free, key=lambda n: not _CHANNEL.fullmatch(keys[n])):
        names, is_named = head.cells[n], bool(_CHANNEL.fullmatch(keys[n]))
        others = [each for each in numeric if each != n]
        values = [each for each in others if _VALUE.fullmatch(keys[each])]
        is_label = head.forms[n] == "text" or (is_named and all(map(str.isdigit, names)))
        if n == unit or not is_label or not others or (len(set(names)) > len(names) - 1 > 3):
            continue
        take_turns = 2 * sum(a != b for a, b in pairwise(names)) > len(names)
        pairs = set(zip(stamps, names, strict=False))
        share_times = 4 * len(set(stamps)) <= 3 * len(pairs) and len(pairs) == len(names)
        if head.forms[n] == "number" and not (values or (share_times and len(others) == 1)):
            continue
        if (is_named and (values or take_turns)) or (take_turns and share_times):
            return Stacking(n, values or others, unit)
    return None


def stacked_tracks(
    whole: Track,
    head: Head,
    stacking: Stacking,
    read: Iterable[Batch],
    clock: Clock,
    reading: Reading,
) -> list[Track]:
    """Return a track for each channel. The whole file is read, since any row may name a new one."""
    found: dict[tuple[str, str], int] = {}  # by name and unit
    tracks: list[Track] = []
    store = tempfile.TemporaryFile()  # noqa: SIM115
    for batch, times, sound in timed(whole, read, clock.times_of, list(range(len(head.columns)))):
        names = (str(name).strip() for name in batch.columns[stacking.channel])
        units = [""] * len(times) if stacking.unit is None else batch.columns[stacking.unit]
        labels = zip(names, (str(unit).strip() for unit in units), strict=True)
        owners = np.array(
            [
                found.setdefault(e, len(found)) if ok else -1
                for e, ok in zip(labels, sound, strict=True)
            ]
        )
        if len(found) * len(stacking.values) > MOST_COLUMNS:
            name = head.columns[stacking.channel].heading
            raise InputError(f"{whole.path}: {name!r} names over {MOST_COLUMNS} channels; check it")
        tracks += [_track(whole, head, stacking, *each) for each in list(found)[len(tracks) :]]
        values = [numbers(batch.columns[n], head.decimal) for n in stacking.values]
        for place, column in enumerate(stacking.values):
            unread = np.isnan(values[place]) & sound
            for owner in np.unique(owners[unread]).tolist():
                count_words(tracks[owner], place, batch, column, unread & (owners == owner))
        store.write(np.column_stack([owners, times, *values])[sound].tobytes())
    rate_hz = None if clock.used else reading.sample_rate or ASSUMED_RATE_HZ
    for owner, track in enumerate(tracks):
        track.start, track.chunks = whole.start, _chunks(store, owner, stacking, rate_hz)
    used = [*clock.used, *stacking.text_columns, *stacking.values]
    if others := [c.heading for n, c in enumerate(head.columns) if n not in used and head.cells[n]]:
        whole.warnings.append(
            f"left out, as they belong to no one channel: {', '.join(map(repr, others))}"
        )
    name = head.columns[stacking.channel].heading
    first = tracks[0] if tracks else whole
    first.warnings = whole.warnings
    first.understood = [*whole.understood, f"one reading a row, of the channel in {name!r}"]
    return tracks or [whole]


def _track(whole: Track, head: Head, stacking: Stacking, name: str, unit: str) -> Track:
    values, name = [head.columns[n] for n in stacking.values], name or "unnamed"
    columns = [
        Column.of(f"{name} {c.name}" if values[1:] else name, unit or c.unit) for c in values
    ]
    return replace(whole, columns=columns, warnings=[], understood=[], words={})


def _chunks(
    store: IO[bytes], owner: int, stacking: Stacking, rate_hz: float | None
) -> Iterator[Chunk]:
    width, position, count = 2 + len(stacking.values), 0, 0
    while store.seek(position) >= 0 and (data := store.read(8 * width * rows_at_once(width))):
        position, rows = position + len(data), np.frombuffer(data).reshape(-1, width)
        if len(rows := rows[rows[:, 0] == owner]):
            counted = np.arange(count, count := count + len(rows))
            yield (counted / rate_hz if rate_hz else rows[:, 1]), rows[:, 2:]
