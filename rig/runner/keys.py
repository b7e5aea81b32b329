"""Commands typed at the terminal during a run."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rig.control.requests import Request, RequestAction
from rig.runner.matrix.running import MatrixRun

_WORDS: tuple[RequestAction, ...] = ("pause", "resume", "next", "skip", "abort", "note")
HINT = f"Type {', '.join(_WORDS[:-1])} or note TEXT, then Enter. Ctrl-C stops at once."


def parse_command(line: str) -> Request | None:
    """An empty line answers a prompt. A word may be cut short to its first letters."""
    word, _, text = line.strip().partition(" ")
    if not word:
        return Request("confirm")
    action = next((each for each in _WORDS if each.startswith(word.lower())), None)
    return Request(action, text.strip()) if action else None


@contextmanager
def listening(run: MatrixRun, script: bool = False) -> Iterator[None]:
    """Piped input, and a script's, is left alone until a prompt needs an answer."""
    finished = threading.Event()
    threading.Thread(target=_listen, args=(run, script, finished), name="keys", daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _listen(run: MatrixRun, script: bool, finished: threading.Event) -> None:
    def prompt() -> str | None:
        return run.session.core.sequencer.prompt if run.session and not run.options.sim else None

    always = not script and os.isatty(0)
    while not finished.wait(0.1):
        if script and (asked := prompt()):
            print(f"{asked}, then press Enter", file=sys.stderr, flush=True)
        if always or prompt():
            if (line := _read_line()) is None:
                return  # a console can still answer
            request = parse_command(line)
            if request is None:
                run.notices.append(HINT)
            elif request.action != "confirm" or prompt():
                run.submit(request).exception()  # a refusal shows among the events


def _read_line() -> str | None:
    """Not through `sys.stdin`, whose lock a waiting thread would still hold at exit."""
    line = b""
    with suppress(OSError):
        while byte := os.read(0, 1):
            if byte == b"\n":
                return line.decode(errors="replace")
            line += byte
    return None
