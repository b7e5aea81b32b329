"""The controller's end of the guardian: a process that switches off if the controller cannot."""

import json
import os
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Unpack

from drivers import Driver
from rig.errors import RunError
from rig.safety.guardian_orders import GuardedInstrument, Orders
from rig.system.processes import python_module, send_line

_READY_WITHIN_S = 60.0
_BEAT_EVERY_S = 0.05
_MOST_UNANSWERED = 20  # counted in beats, not seconds, so that a stall of both is not its death


def describe_driver(driver: Driver, to_switch_off: dict[str, str]) -> GuardedInstrument:
    return GuardedInstrument(
        module=type(driver).__module__,
        name=type(driver).__qualname__,
        settings=driver.settings.model_dump(mode="json", exclude_unset=True),
        inputs=[asdict(each) for each in driver.inputs],
        outputs=[asdict(each) for each in driver.outputs.values()],
        rate_hz=driver.rate_hz,
        switch_off=to_switch_off,
    )


class Guardian:
    """Starts the guardian without waiting for it.

    `rig.safety.guardian_process` is the other end.
    """

    def __init__(
        self,
        instruments: list[GuardedInstrument],
        patience_s: float,
        uncuttable: Sequence[str] = (),
        notify: Sequence[str] = (),
        subject: str = "",
    ) -> None:
        self._process = python_module("rig.safety.guardian_process", detached=True)
        self._beats = self._answers = 0
        self._beat_at = 0.0
        self._heard = threading.Event()
        threading.Thread(target=self._listen, name="guardian's answers", daemon=True).start()
        self._say(
            controller=os.getpid(),
            instruments=instruments,
            patience_s=patience_s,
            uncuttable=list(uncuttable),
            notify=list(notify),
            subject=subject,
        )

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
        """Send a heartbeat, and return False if the guardian is dead or frozen.

        Only the control loop may call this.
        """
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

    def _say(self, **message: Unpack[Orders]) -> None:
        send_line(self._process, json.dumps(message))

    def _listen(self) -> None:
        if answers := self._process.stdout:
            with answers:
                while heard := answers.read(256):
                    self._answers += len(heard)
                    self._heard.set()
        self._heard.set()
