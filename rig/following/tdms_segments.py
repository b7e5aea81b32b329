"""A TDMS file less the segments that have been read, so that opening it costs no more as it grows.

A segment may rely on what earlier ones said of its layout. So the first ones are kept, and others
are left out only if the latest read the same without them.
"""

import io
import struct
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

if TYPE_CHECKING:
    from nptdms import TdmsChannel

TAG = b"TDSm"
_LEAD_IN = struct.Struct("<4sIIQQ")  # its tag, contents, version, and the lengths that follow
_IS_BIG_ENDIAN = 1 << 6
_KEPT_FIRST, _KEPT_LAST, _MOST_SEGMENTS = 16, 16, 96


class Gap(NamedTuple):
    """The bytes that are left out, and the readings in them, by channel."""

    start: int
    stop: int
    readings: dict[str, int]


def segment_ends(file: BinaryIO, start: int = 0) -> list[int]:
    """Return where each whole segment from this byte on ends."""
    size, ends = file.seek(0, io.SEEK_END), [start]
    while ends[-1] + _LEAD_IN.size <= size:
        file.seek(ends[-1])
        tag, contents, _, length, _ = _LEAD_IN.unpack(file.read(_LEAD_IN.size))
        if contents & _IS_BIG_ENDIAN:
            length = int.from_bytes(length.to_bytes(8, "little"), "big")
        if tag != TAG or ends[-1] + _LEAD_IN.size + length > size:
            break
        ends.append(ends[-1] + _LEAD_IN.size + length)
    return ends[1:]


class _Spliced(io.RawIOBase):
    """Some ranges of a file's bytes, as a file."""

    def __init__(self, file: BinaryIO, ranges: Sequence[range]) -> None:
        self._file, self._ranges, self._at = file, ranges, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, sum(map(len, self._ranges)))[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        at = self._at
        for part in self._ranges:
            if at < len(part):
                self._file.seek(part.start + at)
                data = self._file.read(min(len(buffer), len(part) - at))
                buffer[: len(data)] = data
                self._at += len(data)
                return len(data)
            at -= len(part)
        return 0


def open_without(file: BinaryIO, gaps: Sequence[Gap], stop: int | None = None) -> Any:
    """Return the file as npTDMS opens it, without these gaps, and up to the byte `stop`."""
    from nptdms import TdmsFile

    starts = [0, *(gap.stop for gap in gaps)]
    stops = [*(gap.start for gap in gaps), stop or file.seek(0, io.SEEK_END)]
    return TdmsFile.open(io.BufferedReader(_Spliced(file, list(map(range, starts, stops)))))


def left_out(gaps: Sequence[Gap], channel: str) -> int:
    """Return how many of a channel's readings lie in the gaps."""
    return sum(gap.readings.get(channel, 0) for gap in gaps)


def still_fit(file: BinaryIO, gaps: Sequence[Gap]) -> bool:
    """Say whether a segment still begins after each gap, as the file may have been replaced."""
    return all(file.seek(gap.stop) and file.read(len(TAG)) == TAG for gap in gaps)


def widened(file: BinaryIO, gaps: list[Gap], taken: dict[str, int]) -> list[Gap]:
    """Return the gaps with more segments left out, whose readings are all among those `taken`."""
    since = gaps[-1].stop if gaps else 0
    if len(ends := segment_ends(file, since)) < _MOST_SEGMENTS:
        return gaps
    stop = ends[-_KEPT_LAST - 1]
    # If the layout has changed since the last gap, the segments that say so have to stay.
    for start in (*[since] * bool(gaps), ends[_KEPT_FIRST - 1], ends[-2 * _KEPT_LAST - 1]):
        if (gap := _checked(file, gaps, Gap(start, stop, {}), ends[-1], taken)) is None:
            continue
        if not gaps or start != since:
            return [*gaps, gap]
        names = {*gap.readings, *gaps[-1].readings}
        readings = {name: left_out([gaps[-1], gap], name) for name in names}
        return [*gaps[:-1], Gap(gaps[-1].start, stop, readings)]
    return gaps


def _checked(
    file: BinaryIO, gaps: list[Gap], gap: Gap, end: int, taken: dict[str, int]
) -> Gap | None:
    """Return the gap with its readings counted, if what follows it reads the same without it."""
    try:
        views = (gaps, gap.start), (gaps, end), ([*gaps, gap], end)
        before, whole, short = (_channels(open_without(file, *view)) for view in views)
        if set(whole) != set(short):
            return None
        for name, channel in whole.items():
            head, dropped = len(before.get(name, ())), len(channel) - len(short[name])
            is_unread = name in taken and taken[name] < left_out(gaps, name) + head + dropped
            ours, theirs = channel[head + dropped :], short[name][head:]
            if is_unread or (name in taken and ours.tobytes() != theirs.tobytes()):
                return None
            gap.readings[name] = dropped
    except OSError:
        raise
    except Exception:  # npTDMS raises many types for a segment that it cannot make out
        return None
    return gap


def _channels(tdms: Any) -> dict[str, "TdmsChannel"]:
    return {channel.path: channel for group in tdms.groups() for channel in group.channels()}
