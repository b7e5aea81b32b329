"""Opens a file without keeping its writer from anything."""

import os
import sys
from pathlib import Path
from typing import BinaryIO

_SHARE_ALL = 0x1 | 0x2 | 0x4  # FILE_SHARE_READ, FILE_SHARE_WRITE and FILE_SHARE_DELETE


def open_shared(path: Path) -> BinaryIO:
    """Open it to read. On Windows, Python's own `open` would bar a rename or a delete."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        reading = _winapi.GENERIC_READ, _SHARE_ALL, 0, _winapi.OPEN_EXISTING, 0, 0
        handle = _winapi.CreateFile(str(path), *reading)
        return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb")
    return path.open("rb")
