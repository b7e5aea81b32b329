"""Renaming a new file, which on Windows a virus scanner or a reader may hold for a moment."""

import time
from contextlib import suppress
from pathlib import Path

_TRIES, _PAUSE_S = 100, 0.05


def rename(draft: Path, path: Path, replace: bool = True) -> None:
    move = draft.replace if replace else draft.rename
    for _ in range(_TRIES - 1):
        with suppress(PermissionError):
            move(path)
            return
        time.sleep(_PAUSE_S)
    move(path)
