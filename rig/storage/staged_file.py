"""A file that HDF5 writes to in memory, and that reaches the disk in a safe order.

HDF5 writes its structures in no particular order, and is left unusable by a failed write.
Staging its writes lets `commit` put new data on disk before anything points to it, and keeps
every disk error and stall outside the library.
"""

import io
import os
import shutil
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

from rig.system.renaming import rename


class Disk:
    """Where run files go. A simulator replaces it to inject faults."""

    def open(self, path: Path) -> BinaryIO:
        return path.open("r+b", buffering=0)

    def free_bytes(self, folder: Path) -> int:
        existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        return shutil.disk_usage(existing).free


class StagedFile(io.RawIOBase):
    def __init__(self, file: BinaryIO, reserve: int) -> None:
        self._file = file
        self._reserve = reserve  # bytes kept allocated ahead, to end a run on a full disk
        self._staged: list[tuple[int, bytes]] = []
        self._position = self._size = self._committed = self._allocated = 0
        self.cannot_grow: OSError | None = None

    @property
    def room(self) -> int:
        """Return how many bytes can still be written without asking the disk for more."""
        return self._allocated - self._size

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self._size = max(self._size, size or 0)
        return self._size

    def write(self, data: bytes) -> int:  # type: ignore[override]
        data = bytes(data)
        self._staged.append((self._position, data))
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        start, count = self._position, len(buffer)
        self._file.seek(start)
        data = bytearray(self._file.read(count).ljust(count, b"\0"))
        for at, staged in self._staged:
            low, high = max(at, start), min(at + len(staged), start + count)
            if low < high:
                data[low - start : high - start] = staged[low - at : high - at]
        memoryview(buffer).cast("B")[:] = data
        self._position += count
        return count

    def commit(self, sync: bool) -> None:
        self._allocate()
        new = [each for each in self._staged if each[0] >= self._committed]
        old = [each for each in self._staged if each[0] < self._committed]
        for at, data in new:
            self._put(at, data)
        # The superblock, at 0, only widens the file. Dataset sizes lie next lowest and go last.
        for at, data in _backwards(old):
            self._put(at, data)
        self._staged, self._committed = [], self._size
        if sync:
            os.fsync(self._file.fileno())

    def move(self, draft: Path, path: Path, disk: Disk) -> None:
        """Give the file its name. Windows cannot rename a file that is open."""
        self._file.close()
        if path.exists():  # safe to test first: a rival would need the same draft
            raise FileExistsError(path)
        rename(draft, path, replace=False)
        self._file = disk.open(path)

    def release(self) -> None:
        """Give the reserve back and close."""
        if not self._file.closed:
            with self._file:
                self._file.truncate(self._committed)

    def _allocate(self) -> None:
        if self.room < self._reserve:
            try:
                self._put(self._allocated, bytes(2 * self._reserve - self.room))
                self._allocated = self._size + 2 * self._reserve
            except OSError as error:
                self.cannot_grow = error
                if self.room < 0:
                    raise

    def _put(self, at: int, data: bytes) -> None:
        self._file.seek(at)
        remaining = memoryview(data)
        while remaining:
            remaining = remaining[self._file.write(remaining) :]


def _backwards(writes: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
    """Return the writes in a safe order: the superblock, and then from the highest address down.

    If any two overlap, their order is kept.
    """
    latest = {(at, len(data)): data for at, data in writes}
    spans = sorted(latest)
    if any(at + size > following for (at, size), (following, _) in pairwise(spans)):
        return writes
    spans.sort(key=lambda span: (span[0] != 0, -span[0]))
    return [(at, latest[at, size]) for at, size in spans]
