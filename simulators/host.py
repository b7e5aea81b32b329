"""The computer that the controller runs on: a clock and a disk that can fail."""

import errno
import io
import os
import time
from pathlib import Path
from typing import Any, BinaryIO

from rig.acquisition.clocks import VirtualClock
from rig.storage.staged_file import Disk
from rig.storage.writer import STALLED_AFTER_S

SLEEP_S = 60.0
_CLOCK_JUMP_S = 3600.0


class HostClock(VirtualClock):
    faults: set[str]

    def wall(self) -> float:
        return self.now() + _CLOCK_JUMP_S * ("clock-jump" in self.faults)

    def advance_to(self, moment: float) -> None:
        if "computer-sleep" in self.faults:
            self.faults.remove("computer-sleep")
            moment += SLEEP_S
        super().advance_to(moment)


class _FailingFile(io.FileIO):
    faults: set[str]

    def write(self, data: Any) -> int:
        if "disk-stall" in self.faults:
            self.faults.remove("disk-stall")
            time.sleep(STALLED_AFTER_S + 1)  # real seconds, as the disk is real
        if "disk-full" in self.faults and self.tell() + len(data) > os.fstat(self.fileno()).st_size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return super().write(data)


class HostDisk(Disk):
    def __init__(self, faults: set[str]) -> None:
        self._faults = faults

    def open(self, path: Path) -> BinaryIO:
        file = _FailingFile(path, "r+")
        file.faults = self._faults
        return file
