"""Writes a run file. `RunWriter` does the I/O; `BackgroundWriter` keeps it off the control loop."""

import itertools
import re
import threading
import time
from collections import deque
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rig.acquisition.samples import row_type
from rig.errors import InputError
from rig.records.about import About, ChannelInfo
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.storage.layout import COMMAND_TYPE, FORMAT, FORMAT_NAME, JOURNALS, PREDICTION_TYPE, to_json
from rig.storage.plain_tables import describe, plain_rows, plain_types
from rig.storage.staged_file import Disk, StagedFile
from rig.system.version import VERSION, commit

FLUSH_EVERY_S = 0.3
STALLED_AFTER_S = 5.0
_SYNC_EVERY_S = 1.0
_LEAST_RESERVE = 1 << 20
_KEPT_FOR_THE_ENDING = 1 << 19  # of the reserve, which samples may not use


def safe_name(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]+", "-", text)[:60].strip("-")


def new_run_path(folder: Path, name: str) -> Path:
    """Return an unused path for a run file in `folder`. `name` may be any text."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder with --out") from None
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{safe_name(name)}".strip("-")
    paths = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.h5" for n in itertools.count(1))
    return next(path for path in paths if not any(folder.glob(f"{path.name}*")))


class RunWriter:
    """Writes a run file. `about` is stored as JSON, and `texts` are the rig file and the plan."""

    def __init__(
        self,
        path: Path,
        channels: Sequence[ChannelInfo],
        about: About,
        texts: Mapping[str, str],
        rate_hz: float = 10.0,
        disk: Disk | None = None,
    ) -> None:
        self.path = path
        self.sample_type = row_type(len(channels))
        reserve = max(_LEAST_RESERVE, round(5 * rate_hz * self.sample_type.itemsize))
        draft = path.with_name(f"{path.name}.part")  # so that no kill leaves half a run file
        self._staged = StagedFile(draft.open("x+b", buffering=0), reserve)
        self._file = h5py.File(self._staged, "w", rdcc_nbytes=0)
        types = {"samples": self.sample_type, "commands": COMMAND_TYPE}
        types |= {"predictions": PREDICTION_TYPE, **dict.fromkeys(JOURNALS, np.dtype("u1"))}
        self._plain = plain_types(len(channels))
        self._channels = [each["name"] for each in channels]
        types |= dict(self._plain.values())
        self._tables = {name: _Table(self._file, name, kind) for name, kind in types.items()}
        describe(self._file, channels, about.get("outputs", ()))
        self._file.attrs["format_name"] = np.bytes_(FORMAT_NAME)
        self._file.attrs["format_version"] = FORMAT
        self._file.attrs["software_version"] = np.bytes_(VERSION)
        if made_from := commit():
            self._file.attrs["software_commit"] = np.bytes_(made_from)
        self._file.attrs["simulated"] = int(bool(about.get("simulated")))
        described = {
            "started": datetime.now(UTC).astimezone().isoformat(timespec="milliseconds"),
            **about,
            "channels": channels,
        }
        for name, text in {"about": to_json(described), **texts}.items():
            self._file[name] = np.bytes_(text.encode("utf-8", "replace"))
        self._synced_at = time.monotonic()  # so that the first, slow sync is in the background
        try:
            self.flush()
            self._staged.move(draft, path, disk or Disk())
        except OSError:
            self._file.close()
            self._staged.release()
            draft.unlink(missing_ok=True)
            raise

    @property
    def disk_error(self) -> OSError | None:
        """Return the disk's error, once it is full and the reserve is being used."""
        return self._staged.cannot_grow

    def has_room_for(self, size: int) -> bool:
        return self.disk_error is None or self._staged.room - size > _KEPT_FOR_THE_ENDING

    def append(self, table: str, data: bytes) -> None:
        self._tables[table].append(data)
        if table in self._plain:
            name, kind = self._plain[table]
            self._tables[name].append(plain_rows(data, kind, self._channels))

    def journal(self, table: str, entry: Step | Event | Result) -> None:
        self.append(table, journal_line(entry))

    def flush(self) -> None:
        self._file.flush()
        sync = time.monotonic() > self._synced_at + _SYNC_EVERY_S
        self._staged.commit(sync)
        if sync:
            self._synced_at = time.monotonic()

    def close(self) -> None:
        try:
            self._file.close()
            self._staged.commit(sync=True)
        finally:
            self._staged.release()


def journal_line(entry: Step | Event | Result) -> bytes:
    return to_json(dict(entry)).encode() + b"\n"


class _Table:
    """A growing dataset, through h5py's low-level calls: they cost a fifth of the usual ones."""

    def __init__(self, file: h5py.File, name: str, kind: np.dtype[Any]) -> None:
        # Uncompressed, because a kill can damage a compressed chunk.
        chunk = max(1, (1 << 17 if name == "samples" else 1 << 14) // kind.itemsize)
        self._id = file.create_dataset(name, (0,), kind, maxshape=(None,), chunks=(chunk,)).id
        self._kind, self._stored_type, self._length = kind, self._id.get_type(), 0

    def append(self, data: bytes) -> None:
        rows = np.frombuffer(data, self._kind)
        self._id.set_extent((self._length + len(rows),))
        space = self._id.get_space()
        space.select_hyperslab((self._length,), (len(rows),))
        self._id.write(h5py.h5s.create_simple((len(rows),)), space, rows, self._stored_type)
        self._length += len(rows)


class BackgroundWriter:
    """Takes data without ever blocking, and flushes it from a thread of its own."""

    def __init__(self, writer: RunWriter) -> None:
        self._writer = writer
        self._queue: deque[tuple[str, bytes]] = deque()
        self._wake, self._flushed = threading.Event(), threading.Event()
        self._closing = self._dropping = False
        self._failure: Exception | None = None
        self._flushed_at = time.monotonic()
        self._thread = threading.Thread(target=self._work, name="run file", daemon=True)
        self._thread.start()

    def append(self, table: str, data: bytes) -> None:
        if self._failure is None and data:
            self._queue.append((table, data))

    def journal(self, table: str, entry: Step | Event | Result) -> None:
        self.append(table, journal_line(entry))

    def problem(self) -> str | None:
        """Return the reason why the run should end, if its data is no longer safe."""
        if error := self._failure or self._writer.disk_error:
            return f"the disk is full or failing ({error}); what was written is kept"
        if time.monotonic() > self._flushed_at + STALLED_AFTER_S:
            return f"the disk has stalled for over {STALLED_AFTER_S:g} s; what was written is kept"
        return None

    def catch_up(self) -> None:
        """Wait for a flush. Only a run on the virtual clock can afford to."""
        self._flushed.clear()
        self._wake.set()
        while not self._flushed.wait(0.1) and not self.problem():
            pass

    def close(self) -> str | None:
        """Finish the file. Return None, or what went wrong if it could not be finished."""
        self._closing = True
        self._wake.set()
        self._thread.join(2 * STALLED_AFTER_S)
        if self._thread.is_alive() or self._failure:
            return f"{self._writer.path} lacks its last moments: {self.problem()}"
        return None

    def _work(self) -> None:
        try:
            try:
                closing = False
                while not closing:
                    self._wake.wait(FLUSH_EVERY_S)
                    self._wake.clear()
                    closing = self._closing
                    self._write_queue()
                    self._flushed_at = time.monotonic()
                    self._flushed.set()
            finally:
                self._writer.close()
        except Exception as error:  # reported through `problem`, which ends the run
            self._failure = error
            self._queue.clear()

    def _write_queue(self) -> None:
        batches: dict[str, list[bytes]] = {}
        for _ in range(len(self._queue)):
            table, data = self._queue.popleft()
            batches.setdefault(table, []).append(data)
        for table, parts in batches.items():
            data = b"".join(parts)
            if table in JOURNALS or (not self._dropping and self._writer.has_room_for(len(data))):
                self._writer.append(table, data)
            elif not self._dropping:
                self._dropping = True
                lost_from = float(np.frombuffer(data[:8], "<f8")[0])
                message = "the disk is full: samples and commands from here on were not saved"
                event = Event(time_s=lost_from, kind="warning", message=message)
                self._writer.journal("events", event)
        self._writer.flush()
