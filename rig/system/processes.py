"""Helper processes, which take lines of JSON on their standard input."""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

_NEW_PROCESS_GROUP, _BREAKAWAY_FROM_JOB, _NO_WINDOW = 0x200, 0x1000000, 0x8000000


def python_module(
    name: str, detached: bool = False, stderr: IO[bytes] | None = None
) -> "subprocess.Popen[bytes]":
    """Start a module on pipes. It imports what this process can, and nothing from its folder.

    A session or process group of its own keeps a `detached` one clear of Ctrl-C and of the
    terminal closing.
    """
    start: Callable[..., subprocess.Popen[Any]] = partial(
        subprocess.Popen,
        [sys.executable, "-P", "-m", name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        bufsize=0,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    if not (detached and sys.platform == "win32"):
        return start(start_new_session=detached)
    # In a venv python.exe only launches another, which with no console would open a window.
    flags = _NO_WINDOW | _NEW_PROCESS_GROUP
    try:
        return start(creationflags=flags | _BREAKAWAY_FROM_JOB)  # an IDE's job is killed as one
    except PermissionError:  # that job allows none to leave
        return start(creationflags=flags)


def send_line(process: "subprocess.Popen[bytes]", text: str) -> None:
    """Send a line to a process. If it has died, that shows only where its answer is awaited."""
    line = memoryview(text.encode() + b"\n")
    with suppress(OSError, ValueError):
        while line and process.stdin:
            line = line[process.stdin.write(line) :]
