"""Commands typed at the terminal during a run."""

import os
import sys
import threading
import time
from contextlib import suppress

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


def listen(run: MatrixRun, finished: threading.Event) -> None:
    """Piped input is left alone until a prompt needs an answer."""
    with suppress(OSError, ValueError, AttributeError):  # there may be no standard input
        terminal, descriptor, line = sys.stdin.isatty(), sys.stdin.fileno(), b""
        while not finished.is_set():
            if not (terminal or (run.session and run.session.core.prompt)):
                time.sleep(0.1)
            elif not (byte := os.read(descriptor, 1)):  # unbuffered: it holds no lock at exit
                return
            elif byte != b"\n":
                line += byte
            else:
                request, line = parse_command(line.decode(errors="replace")), b""
                if request is None:
                    run.notices.append(HINT)
                elif request.action != "confirm" or (run.session and run.session.core.prompt):
                    run.submit(request).exception()  # a refusal shows among the events
