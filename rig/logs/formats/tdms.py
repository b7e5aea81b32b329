"""LabVIEW's binary TDMS files, through npTDMS, which applies the file's own scaling."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from rig.errors import InputError
from rig.logs.maps import Reading
from rig.logs.tracks import (
    ASSUMED_RATE_HZ,
    Chunk,
    Floats,
    Track,
    is_named_as_time,
    rows_at_once,
    seconds_per_count,
)
from rig.tables import Column


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # a cut-off file gets a warning of ours
    try:
        with path.open("rb") as file, TdmsFile.open(file) as tdms:
            yield tdms
    except InputError:
        raise
    except Exception as error:  # npTDMS raises many unrelated types for a damaged file
        raise InputError(f"{path}: not a readable TDMS file ({error}); save it again") from None


def tdms_tracks(path: Path, reading: Reading) -> list[Track]:
    """Return a track for each set of a group's channels that share their times."""
    tracks: list[Track] = []
    unused: list[str] = []
    with _opened(path) as tdms:
        for group in tdms.groups():
            filled = [c for c in group.channels() if len(c) and c.dtype.kind in "biufM"]
            clock = _time_channel(filled, reading)
            sets: dict[tuple[Any, ...], list[Any]] = {}
            for channel in filled:
                if channel is not clock and channel.dtype.kind != "M":
                    timing = () if clock is not None else _waveform(channel)
                    sets.setdefault(timing, []).append(channel)
            tracks += [_track(path, reading, each, clock, key) for key, each in sets.items()]
            used = [clock, *(channel for each in sets.values() for channel in each)]
            unused += [c.name for c in group.channels() if not any(c is each for each in used)]
        if tracks and unused:
            tracks[0].warnings.append(f"left out, as they hold no numbers: {', '.join(unused)}")
        if tracks and tdms.file_status.incomplete_final_segment:
            tracks[0].warnings.append("the file is cut off; its last readings may be missing")
    return tracks


def _column(channel: Any) -> Column:
    unit = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
    return Column.of(channel.name, str(unit or ""))


def _time_channel(channels: list[Any], reading: Reading) -> Any:
    columns = [_column(channel) for channel in channels]
    named = reading.time.among(columns) if reading.time else []
    stamped = [n for n, channel in enumerate(channels) if channel.dtype.kind == "M"]
    counted = [n for n, column in enumerate(columns) if is_named_as_time(column)]
    return next((channels[n] for n in named + stamped + counted), None)


def _waveform(channel: Any) -> tuple[Any, ...]:
    known = channel.properties
    if not known.get("wf_increment", 0) > 0:
        return ()
    return known.get("wf_start_time"), known.get("wf_start_offset", 0.0), known["wf_increment"]


def _as_datetime(stamp: Any) -> datetime | None:
    """Return a time stamp as a datetime, or None.

    LabVIEW writes 1904, its zero, for a signal that has no stamp.
    """
    moment = stamp.astype("M8[us]").item() if isinstance(stamp, np.datetime64) else None
    return (
        moment.replace(tzinfo=UTC) if isinstance(moment, datetime) and moment.year > 1904 else None
    )


def _track(
    path: Path, reading: Reading, channels: list[Any], clock: Any, waveform: tuple[Any, ...]
) -> Track:
    group, names = channels[0].group_name, [channel.name for channel in channels]
    track = Track(path, [_column(channel) for channel in channels], "rate", group=group)
    track.time_columns = [] if clock is None else [_column(clock)]
    rows, clock_name, zero = max(map(len, channels)), None, None
    first_s, step_s = 0.0, 1 / (reading.sample_rate or ASSUMED_RATE_HZ)
    if clock is not None and not reading.sample_rate:
        if rows > len(clock):
            track.warnings.append(f"rows left out, as they have no times: {rows - len(clock)}")
        rows, clock_name, track.clock = min(rows, len(clock)), clock.name, "elapsed"
        if clock.dtype.kind == "M":
            zero, step_s = clock[0], 1.0
            track.start = _as_datetime(zero)
        else:
            step_s = seconds_per_count(path, _column(clock), reading)
    elif waveform and not reading.sample_rate:
        stamp, first_s, step_s = waveform
        track.clock, track.start = "elapsed", _as_datetime(stamp)
    if track.start:
        track.clock = "date"
    timing = f"{clock_name!r}" if clock_name else f"{1 / step_s:g} Hz"
    track.understood.append(f"TDMS group {group!r}; time: {timing}")

    def chunks() -> Iterator[Chunk]:
        first = 0
        for values in _rows(path, group, names + ([clock_name] if clock_name else []), rows, zero):
            counts = values[:, -1] if clock_name else np.arange(first, first + len(values))
            times, first = first_s + step_s * counts, first + len(values)
            if (timed := np.isfinite(times)).any():
                yield times[timed].astype(float), values[timed, : len(names)]

    track.chunks = chunks()
    return track


def _rows(path: Path, group: str, names: list[str], rows: int, zero: Any) -> Iterator[Floats]:
    """Yield the channels' values in batches of rows, with time stamps as seconds since `zero`.

    Channels are copied out one by one: npTDMS reads a stored piece whole, and in a defragmented
    file that is the whole channel.
    """
    size, spans = rows_at_once(len(names)), []
    with tempfile.TemporaryFile() as copy:
        with _opened(path) as tdms:
            for name in names:
                start = copy.tell()
                for piece in tdms[group][name].data_chunks():
                    data = piece[:]
                    if data.dtype.kind == "M":
                        data = (data - zero) / np.timedelta64(1, "s")
                    for first in range(0, len(data), size):
                        copy.write(data[first : first + size].astype(float).tobytes())
                spans.append((start, (copy.tell() - start) // 8))
        for first in range(0, rows, size):
            values = np.full((min(size, rows - first), len(names)), np.nan)
            for n, (start, length) in enumerate(spans):
                count = min(len(values), max(length - first, 0))
                copy.seek(start + 8 * first)
                values[:count, n] = np.frombuffer(copy.read(8 * count))
            yield values
