"""A log's new rows as they come, and a copy of all of it for the final verdict.

Each new piece is read behind the first few rows of its file, by the readers that import any log. So
a piece costs the same however long the log has grown.
"""

import re
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rig.acquisition.samples import Block, Quality, row_type
from rig.errors import InputError
from rig.following.pieces import Piece, Tail
from rig.following.sharing import open_shared
from rig.following.tdms_segments import TAG
from rig.following.tdms_tail import TdmsTail
from rig.following.text_tail import TextTail
from rig.logs.importing import Kinds, read_logs
from rig.logs.maps import LogMap
from rig.records.about import About

_LEAST_ROWS = 4  # from which a file's layout and its rate are taken
_ENOUGH_BYTES = 1 << 16  # a start this long that cannot be read never will be
_NEXT_FILE_AFTER_S = 1.0  # of silence, beyond twice the writer's longest pause
_PAUSE_KEPT_SHARE = 0.9  # at each flush, so that one long pause is soon forgotten


class _Head(NamedTuple):
    data: bytes
    rows: int
    last_s: float


class GrowingLog:
    """Reads the new rows of a log in any format, through its replacements and roll-overs."""

    def __init__(self, path: Path, log_map: LogMap, kinds: Kinds, folder: Path) -> None:
        """Keep the copies and the scratch files in `folder`."""
        self.path, self._map, self._kinds, self._folder = path, log_map, kinds, folder
        self._tail: Tail | None = None
        self.copies: list[Path] = []  # one for each file that the log has been
        self.about: About | None = None  # known once its first rows have been read
        self.problem: str | None = None  # why nothing new can be read now
        self.grew_at = self.had_rows_at = time.monotonic()  # it may grow by lines that are no rows
        self.longest_pause_s = 0.0  # between its writer's rows, lately
        self._head: _Head | None = None
        self._waiting = b""  # the start of a file, until it can be read
        self._read_about: About = {}  # of the bytes that were last parsed
        self._last_s, self._interval_s = -np.inf, 0.0
        self._known_files = set(self._series())
        self.has_grown = self.is_behind = False  # at the last look; and more may be there already

    def read(self) -> Block | None:
        """Return the rows that are new, with the channels of `about`."""
        try:
            piece = self._next_piece()
        except OSError as error:  # such as a writer that holds the file for itself
            self.problem, piece = f"{self.path}: {error.strerror or error}", None
        self.has_grown = piece is not None
        self.is_behind = bool(piece and _may_have_more(piece))
        if piece is None:
            return None
        self.grew_at, self.problem = time.monotonic(), None
        self._keep(piece)
        try:
            if self._head:
                return self._new_rows(self._parsed(self._head.data + piece.data), self._head)
            self._waiting += piece.data
            return self._first_rows()
        except InputError as error:
            self.problem = self._as_the_users(str(error))
            if not self.about and len(self._waiting) > _ENOUGH_BYTES:
                raise InputError(self.problem) from None
            return None

    def finish(self) -> None:
        """Copy what has not been read, and a last line that was never ended.

        The import judges whether that line is whole.
        """
        with suppress(OSError):
            while self.is_behind and self._tail and (piece := self._tail.read()):
                self._keep(piece)
                self.is_behind = _may_have_more(piece)
        if self._tail and self.copies:
            with self.copies[-1].open("ab") as file:
                file.write(self._tail.rest())

    def _as_the_users(self, message: str) -> str:
        return message.replace(
            str(self._scratch), str(self._tail.path if self._tail else self.path)
        )

    def _next_piece(self) -> Piece | None:
        if self._tail is None:
            with open_shared(self.path) as file:
                start = file.read(len(TAG))
            if len(start) < len(TAG):
                return None
            self._tail = (TdmsTail if start == TAG else TextTail)(self.path)
        piece = self._tail.read()
        is_silent = time.monotonic() > self.grew_at + 2 * self.longest_pause_s + _NEXT_FILE_AFTER_S
        if piece is None and is_silent and (new := set(self._series()) - self._known_files):
            self._known_files.add(following := min(new, key=_in_natural_order))
            self._tail.move_to(following)
            return self._tail.read()
        return piece

    def _series(self) -> list[Path]:
        """Return the files whose names differ from the log's only in their numbers, and sort after
        it. One that appears while the log is silent is its next part."""

        def stem(path: Path) -> str:
            return re.sub(r"[\d\W_]+", "", path.name)

        with suppress(OSError):
            alike = [each for each in self.path.parent.iterdir() if stem(each) == stem(self.path)]
            alike = [each for each in alike if each.suffix == self.path.suffix]
            first = _in_natural_order(self.path)
            return [each for each in alike if _in_natural_order(each) > first]
        return []

    def _keep(self, piece: Piece) -> None:
        assert self._tail
        if piece.starts_a_file and not self._lacks_headings(piece.data):
            self._head, self._waiting = None, b""
            (folder := self._folder / str(len(self.copies) + 1)).mkdir()
            self.copies.append(folder / self._tail.path.name)
        with self.copies[-1].open("ab") as file:
            file.write(piece.data)

    def _lacks_headings(self, data: bytes) -> bool:
        """Return whether a new file begins with a row, where the one before began with words."""
        starts_a_row = re.compile(rb'[ "\0]*[-+]?\d')
        return bool(
            self._head and starts_a_row.match(data) and not starts_a_row.match(self._head.data)
        )

    @property
    def _scratch(self) -> Path:
        return self._folder / "piece" / (self.copies[-1] if self.copies else self.path).name

    def _parsed(self, data: bytes) -> Block:
        """Return the rows of these bytes, with the channels of the first that were read."""
        (folder := self._folder / "piece" / "spools").mkdir(parents=True, exist_ok=True)
        self._scratch.write_bytes(data)
        read = read_logs(
            [self._scratch], self._map.for_file(self._scratch), True, folder, self._kinds
        )
        block = np.concatenate(list(read.blocks))
        self._read_about = {**read.about, "import_warnings": read.warnings}
        names = [each["name"] for each in read.about["channels"]]
        if not self.about or names == (wanted := [each["name"] for each in self.about["channels"]]):
            return block
        rows = np.zeros(len(block), row_type(len(wanted)))
        rows["time"], rows["quality"] = block["time"], Quality.MISSING
        rows["value"] = rows["raw"] = np.nan
        shared = [name for name in wanted if name in names]
        for part in ("value", "raw", "age", "quality"):
            rows[part][:, [*map(wanted.index, shared)]] = block[part][
                :, [*map(names.index, shared)]
            ]
        return rows

    def _first_rows(self) -> Block | None:
        """Find the shortest start of the file that reads as all of it so far does."""
        assert self._tail
        whole = self._parsed(self._waiting)
        if len(whole) < _LEAST_ROWS:
            return None
        self.about = self.about or self._read_about
        for data in self._tail.heads(self._waiting):
            with suppress(InputError):
                rows = whole if data == self._waiting else self._parsed(data)
                if len(rows) >= _LEAST_ROWS and _are_alike(rows, whole[: len(rows)]):
                    self._head = _Head(data, len(rows), float(rows["time"][-1]))
                    break
        steps = np.diff(whole["time"])
        self._interval_s = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        self._waiting = b""
        return self._in_order(whole, is_counted=True)

    def _new_rows(self, block: Block, head: _Head) -> Block | None:
        if not len(rows := block[head.rows :]):
            return None
        follows_the_head = abs(rows["time"][0] - head.last_s - self._interval_s) < 1e-6
        return self._in_order(rows, is_counted=follows_the_head)

    def _in_order(self, rows: Block, is_counted: bool) -> Block:
        """Make times that only count rows, or that start again, go on from the last."""
        behind_s = self._last_s - rows["time"][0]
        if behind_s > 0 or (is_counted and behind_s > -1e-6):
            rows["time"] += behind_s + self._interval_s
        if np.isfinite(self._last_s):
            pause_s = self.grew_at - self.had_rows_at
            self.longest_pause_s = max(pause_s, _PAUSE_KEPT_SHARE * self.longest_pause_s)
        self._last_s, self.had_rows_at = float(rows["time"][-1]), self.grew_at
        return rows


def _may_have_more(piece: Piece) -> bool:
    return piece.starts_a_file or len(piece.data) > _ENOUGH_BYTES


def _are_alike(ours: Block, theirs: Block) -> bool:
    return ours.dtype == theirs.dtype and all(
        np.allclose(ours[part], theirs[part], equal_nan=True) for part in ("time", "raw")
    )


def _in_natural_order(path: Path) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", path.name)]
