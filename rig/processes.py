"""Helper processes, which take lines of JSON on their standard input."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import IO


def python_module(
    name: str, detached: bool = False, stderr: IO[bytes] | None = None
) -> "subprocess.Popen[bytes]":
    """A module run on pipes. It imports what this process can, and nothing from its folder.

    A session or process group of its own keeps a `detached` one clear of Ctrl-C and of the
    terminal closing.
    """
    flags = 0
    if sys.platform == "win32":
        flags = detached * (subprocess.DETACHED_PROCESS | subprocess.CREATE_NEW_PROCESS_GROUP)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=stderr,
        bufsize=0,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        creationflags=flags,
        start_new_session=detached and sys.platform != "win32",
    )


def send_line(process: "subprocess.Popen[bytes]", text: str) -> None:
    """A process that has died is passed over: that shows where its answer is awaited."""
    line = memoryview(text.encode() + b"\n")
    with suppress(OSError, ValueError):
        while line and process.stdin:
            line = line[process.stdin.write(line) :]
