"""The new lines of a text file that another program writes, replaces or rolls over."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from rig.following.pieces import Piece
from rig.following.sharing import open_shared

_MOST_BYTES = 1 << 20  # at one look, so that a long backlog does not hold up the alarms
_COMPARED_BYTES = 4096  # at the start and at the end of what has been read
_HEAD_LINES = (8, 16, 32, 64, 128, 256, 512)


class TextTail:
    """Gives the new lines, as `Tail` explains. A file is known by what it holds, not its name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._offset, self._first, self._last = 0, b"", b""
        self._encoding = "latin-1"  # only for finding the ends of lines
        self._unended = b""
        self._is_new = True

    def read(self) -> Piece | None:
        try:
            with open_shared(self.path) as file:
                if self._is_same(file):
                    return self._take(file)
                file.seek(0)
                start = file.read(_COMPARED_BYTES)
        except FileNotFoundError:  # its writer may be between a rename and a new file
            if not (piece := self._from_its_new_name()) and not self._offset:
                raise
            return piece
        return self._from_its_new_name() or self._after_replacement(start)

    def move_to(self, path: Path) -> None:
        self.path = path
        self._begin_anew()

    def _begin_anew(self) -> None:
        self._offset, self._first, self._last, self._unended, self._is_new = 0, b"", b"", b"", True

    def _is_same(self, file: BinaryIO) -> bool:
        file.seek(0)
        if file.read(len(self._first)) != self._first:
            return False
        file.seek(self._offset - len(self._last))
        return file.read(len(self._last)) == self._last

    def _take(self, file: BinaryIO) -> Piece | None:
        file.seek(self._offset)
        data = file.read(_MOST_BYTES)
        if not self._offset:
            self._encoding = _encoding_of(data)
        whole = data[: self._end_of_lines(data)]
        self._unended = data[len(whole) :]
        if not whole:
            return None
        self._offset += len(whole)
        self._first = (self._first + whole[:_COMPARED_BYTES])[:_COMPARED_BYTES]
        self._last = (self._last + whole[-_COMPARED_BYTES:])[-_COMPARED_BYTES:]
        is_new, self._is_new = self._is_new, False
        return Piece(whole, is_new)

    def _line_ends(self, data: bytes) -> list[int]:
        width = len("\n".encode(self._encoding))
        text = data[: len(data) - len(data) % width].decode("latin-1")
        cr, lf = (re.escape(mark.encode(self._encoding).decode("latin-1")) for mark in "\r\n")
        # A CR at the very end may be half of a CR LF, unless the file ends its lines so.
        alone = "" if lf not in re.escape(text + self._last.decode("latin-1")) else "(?=.)"
        found = re.finditer(f"(?:{cr})?{lf}|{cr}{alone}", text, re.S)
        return [each.end() for each in found if each.end() % width == 0]

    def _end_of_lines(self, data: bytes) -> int:
        return next(iter(self._line_ends(data)[-1:]), 0)

    def _from_its_new_name(self) -> Piece | None:
        """Return the last lines of a file that has been renamed, or copied and then emptied."""
        for other in self.path.parent.iterdir() if self._offset else ():
            with suppress(OSError):
                if other.is_file() and other.stat().st_size > self._offset:
                    with open_shared(other) as file:
                        if self._is_same(file) and (piece := self._take(file)):
                            return piece
        return None

    def _after_replacement(self, start: bytes) -> Piece | None:
        """Go on in the file that now has the name, and that begins with `start`."""
        if start[: len(self._first)] == self._first[: len(start)] and (
            self.path.stat().st_size < self._offset
        ):
            return None  # it is being written out again, or has only its headings yet
        with open_shared(self.path) as file:
            last_line = self._last[next(iter(self._line_ends(self._last)[-2:-1]), 0) :]
            data = file.read(8 * _MOST_BYTES)
            self._begin_anew()
            if data.count(last_line) == 1 and not data.startswith(last_line):
                # It keeps only its latest rows, and the last that was read is among them.
                self._offset, self._is_new = data.index(last_line) + len(last_line), False
                self._first, self._last = data[: min(_COMPARED_BYTES, self._offset)], last_line
            return self._take(file)

    def heads(self, start: bytes) -> list[bytes]:
        ends = self._line_ends(start)
        return [start[: ends[count - 1]] for count in _HEAD_LINES if count < len(ends)] + [start]

    def rest(self) -> bytes:
        return self._unended


def _encoding_of(start: bytes) -> str:
    if start.startswith(codecs.BOM_UTF16_BE) or start[:4:2] == b"\0\0":
        return "utf-16-be"
    is_wide = start.startswith(codecs.BOM_UTF16_LE) or start[1:4:2] == b"\0\0"
    return "utf-16-le" if is_wide else "latin-1"
