"""Commands typed at the terminal during a run."""

import locale
import math
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rig.control.requests import Request, RequestAction
from rig.runner.matrix.running import MatrixRun

_WORDS: tuple[RequestAction, ...] = ("pause", "resume", "next", "skip", "abort", "note")
_RING_EVERY_S = 1.0
HINT = f"Type {', '.join(_WORDS[:-1])} or note TEXT, then Enter. Ctrl-C stops at once."


def parse_command(line: str) -> Request | None:
    """Return the request that a typed line makes, or None.

    An empty line answers a prompt, and a word may be cut short to its first letters.
    """
    word, _, text = line.strip().partition(" ")
    if not word:
        return Request("confirm")
    action = next((each for each in _WORDS if each.startswith(word.lower())), None)
    return Request(action, text.strip()) if action else None


@contextmanager
def listening(run: MatrixRun, script: bool = False) -> Iterator[None]:
    """Listen for typed commands. Piped input, and a script's, is read only to answer a prompt."""
    finished = threading.Event()
    threading.Thread(target=_listen, args=(run, script, finished), name="keys", daemon=True).start()
    heaters = run.matrix.rig_file.rig.heaters.values()
    if not run.options.sim and (
        run.matrix.rig_file.rig.held_by_hand or any(h.by_hand for h in heaters)
    ):
        threading.Thread(
            target=_call, args=(run, script, finished), name="alarm", daemon=True
        ).start()
    try:
        yield
    finally:
        finished.set()


def _listen(run: MatrixRun, script: bool, finished: threading.Event) -> None:
    def prompt() -> str | None:
        if not run.session or run.options.sim:
            return None
        hands = run.session.core.hands
        return hands.alarm if hands.alarm_awaits_answer else run.session.core.sequencer.prompt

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


def _call(run: MatrixRun, script: bool, finished: threading.Event) -> None:
    """Ring each second while an alarm lasts. A script has no view, so it is told its tasks too."""
    told: list[str] = []
    rung_at = -math.inf
    with suppress(OSError):  # the terminal may close
        while not finished.wait(0.1):
            if run.session is None:
                continue
            now = run.session.snapshot
            if now.alarm and now.taken_at >= rung_at + _RING_EVERY_S:
                rung_at = now.taken_at
                print(f"\a*** {now.alarm} ***", file=sys.stderr, flush=True)
            for task in now.by_hand if script else ():
                if task not in told:
                    print(task, file=sys.stderr, flush=True)
            told = now.by_hand


def _read_line() -> str | None:
    """Read a line without `sys.stdin`, whose lock a waiting thread would still hold at exit."""
    line = b""
    # A Windows console is read as UTF-8 this way, and in its code page by `os.read`.
    with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keys:
        while byte := keys.read(1):
            if byte == b"\n":
                return as_typed(line)
            line += byte
    return None


def as_typed(line: bytes) -> str:
    """Decode a line as UTF-8, or else by the system's code page, as a pipe states no encoding."""
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("oem" if sys.platform == "win32" else locale.getencoding(), "replace")
