"""The controller's end of the guardian: a process that switches off if the controller cannot."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from drivers import Driver
from rig.errors import RunError

_READY_WITHIN_S = 60.0
_BEAT_EVERY_S = 0.05
_MOST_UNANSWERED = 20  # counted in beats, not seconds, so that a stall of both is not its death
# A session or process group of its own keeps it clear of Ctrl-C and of the terminal closing.
if sys.platform == "win32":
    DETACHED = {"creationflags": subprocess.DETACHED_PROCESS | subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    DETACHED: dict[str, Any] = {"start_new_session": True}


def python_module(name: str, **options: Any) -> "subprocess.Popen[bytes]":
    """A module run on pipes. It imports what this process can, and nothing from its folder."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", name],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        **options,
    )


def describe_driver(driver: Driver, to_switch_off: dict[str, str]) -> dict[str, Any]:
    """All that the guardian needs to make the same driver. `to_switch_off` is port by name."""
    return {
        "class": [type(driver).__module__, type(driver).__qualname__],
        "settings": driver.settings.model_dump(mode="json", exclude_unset=True),
        "inputs": [asdict(each) for each in driver.inputs],
        "outputs": [asdict(each) for each in driver.outputs.values()],
        "rate_hz": driver.rate_hz,
        "switch_off": to_switch_off,
    }


class Guardian:
    """Starting one returns at once; see `rig.safety.guardian_process` for the other end."""

    def __init__(self, instruments: list[dict[str, Any]], patience_s: float) -> None:
        self._process = python_module("rig.safety.guardian_process", **DETACHED)
        self._beats = self._answers = 0
        self._beat_at = 0.0
        self._heard = threading.Event()
        threading.Thread(target=self._listen, name="guardian's answers", daemon=True).start()
        self._say(controller=os.getpid(), instruments=instruments, patience_s=patience_s)

    @property
    def pid(self) -> int:
        return self._process.pid

    def wait_until_ready(self) -> None:
        self._heard.wait(_READY_WITHIN_S)
        if not self._answers:
            raise RunError("the guardian process did not start, so nothing was heated; see above")

    def begin(self, note_path: Path) -> None:
        self._say(note_path=str(note_path.absolute()))

    def beat(self, now: float) -> bool:
        """To be called by the control loop alone. False once the guardian is dead or frozen."""
        if now < self._beat_at:
            return True
        if self._beats - self._answers >= _MOST_UNANSWERED or self._process.poll() is not None:
            return False
        self._beat_at, self._beats = now + _BEAT_EVERY_S, self._beats + 1
        self._say()
        return True

    def allow(self, seconds: float) -> None:
        """Let the beats stop for this long, while the controller shuts down."""
        self._say(patience_s=seconds)

    def dismiss(self) -> None:
        self._say(dismissed=True)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(0.5)
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()

    def _say(self, **message: Any) -> None:
        line = memoryview(json.dumps(message).encode() + b"\n")
        with suppress(OSError):  # `beat` reports its death
            while line and self._process.stdin:
                line = line[self._process.stdin.write(line) :]

    def _listen(self) -> None:
        if answers := self._process.stdout:
            with answers:
                while heard := answers.read(256):
                    self._answers += len(heard)
                    self._heard.set()
        self._heard.set()
