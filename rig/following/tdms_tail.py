"""The new readings of a TDMS file that another program writes or replaces.

Its writer may change a segment in place, so the readings are copied and not the bytes.
"""

import io
import logging
from pathlib import Path
from typing import Any

import numpy as np

from rig.following.pieces import Piece
from rig.following.sharing import open_shared
from rig.following.tdms_segments import (
    Gap,
    left_out,
    open_without,
    segment_ends,
    still_fit,
    widened,
)

_HEAD_ROWS, _MOST_ROWS = 6, 20_000  # in a file's first piece, and in any other
_KEPT = ("unit_string", "NI_UnitDescription", "wf_start_time", "wf_start_offset", "wf_increment")


class TdmsTail:
    """Gives the new readings as a segment of their own. `Tail` explains its methods."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen = (0, 0)  # the file's size and time, when all of it had been read
        self._taken: dict[str, int] = {}  # readings, by channel
        self._firsts: dict[str, bytes] = {}
        self._gaps: list[Gap] = []

    def move_to(self, path: Path) -> None:
        self.path, self._taken, self._firsts, self._gaps = path, {}, {}, []

    def read(self) -> Piece | None:
        from nptdms.log import log_manager

        log_manager.set_level(logging.CRITICAL)  # a half-written segment is no news here
        found = self.path.stat()
        if (seen := (found.st_size, found.st_mtime_ns)) == self._seen:
            return None
        with open_shared(self.path) as file:
            self._gaps = self._gaps if still_fit(file, self._gaps) else []
            try:
                piece = self._take(open_without(file, self._gaps))
            except OSError:
                raise
            except Exception:  # npTDMS raises many types for a segment that is half written
                return None
            if piece:
                self._gaps = widened(file, self._gaps, self._taken)
        self._seen = seen if piece is None and self._taken else self._seen
        return piece

    def _take(self, tdms: Any) -> Piece | None:
        from nptdms import ChannelObject, TdmsWriter

        groups = [
            [c for c in g.channels() if len(c) and c.dtype.kind in "biufM"] for g in tdms.groups()
        ]
        firsts = {c.path: self._first(c) for group in groups for c in group}
        lengths = {c.path: len(c) + left_out(self._gaps, c.path) for g in groups for c in g}
        if not firsts:
            return None
        if any(firsts.get(name, first) != first for name, first in self._firsts.items()):
            self._taken, self._firsts = {}, {}
            if self._gaps:  # they were those of the file that has been replaced
                self._gaps = []
                return None
        elif any(lengths.get(name, 0) < count for name, count in self._taken.items()):
            return None  # it is being written out again
        is_new, new, taken = not self._taken, [], dict(self._taken)
        for group in groups:
            for channel in group:
                pace = channel.properties.get("wf_increment")
                alike = (c for c in group if c.properties.get("wf_increment") == pace)
                whole = min(lengths[c.path] for c in alike)
                done = taken.get(channel.path, 0)
                if (count := min(whole - done, _HEAD_ROWS if is_new else _MOST_ROWS)) > 0:
                    kept = {k: v for k, v in channel.properties.items() if k in _KEPT}
                    data = channel.read_data(done - left_out(self._gaps, channel.path), count)
                    data = data if data.dtype.kind == "M" else data.astype(float)
                    new.append(ChannelObject(channel.group_name, channel.name, data, kept))
                    taken[channel.path] = done + count
        if not new:
            return None
        with TdmsWriter(buffer := io.BytesIO()) as writer:
            writer.write_segment(new)
            self._taken, self._firsts = taken, firsts
            return Piece(buffer.getvalue(), is_new)

    @staticmethod
    def _first(channel: Any) -> bytes:
        return bytes(np.asarray(channel.read_data(0, 1)).tobytes())

    def heads(self, start: bytes) -> list[bytes]:
        return [start[:end] for end in segment_ends(io.BytesIO(start))]

    def rest(self) -> bytes:
        return b""
