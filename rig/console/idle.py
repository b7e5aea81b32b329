"""The process that watches a rig for a console, whenever no other program wants the rig.

It ends with the console, which holds the other end of its standard input.
"""

import os
import signal
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from rig.acquisition.binding import check_instruments
from rig.config.documents import Section
from rig.config.matrix import load_watch
from rig.control.requests import Refused, Request
from rig.errors import InputError, RunError
from rig.records.status import CaseProgress, Status
from rig.runner.options import Options
from rig.runner.remote import serving
from rig.runner.session import Session
from rig.runner.signals import catching_signals, request_for
from rig.runner.status import starting_status
from rig.safety.lock import IdleLock
from rig.system.notifying import Notifier

FOLDER = "idle"  # in the runs folder
_LOOK_EVERY_S = 0.1
_FREE_FOR_S = 3.0  # a matrix lets go of the rig for a moment between its cases
_TRY_AGAIN_S = 5.0


class WatchOrder(Section):
    rig: str
    runs: str
    sim: bool
    faults: tuple[str, ...] = ()
    notify: tuple[str, ...] = ()


class IdleWatch:
    """A watch of an idle rig. Making one checks the input and touches nothing."""

    is_watch = True

    def __init__(self, order: WatchOrder) -> None:
        (self.setup,) = load_watch(order.rig, None).setups()
        rig_file, out = self.setup.rig_file, Path(order.runs, FOLDER)
        check_instruments(rig_file, need_addresses=not order.sim)
        self.options = Options(
            order.sim, 1.0, 0, order.faults, out, attended=True, notify=order.notify, idle=True
        )
        self.notices: list[str] = []
        self._notifier = Notifier((*rig_file.notify, *order.notify), self.notices.append)
        self._lock, self._ending = IdleLock(rig_file), threading.Event()
        self._session: Session | None = None
        self._waiting_for, self._problem = "the instruments to open", ""

    def status(self) -> Status:
        status: Status = {
            "simulated": self.options.sim or self.setup.rig.simulated,
            "speed": 1.0,
            "notices": self.notices[-5:],
            "ended": False,
            "stale": False,
            "error": None,
        }
        if (session := self._session) and (self._ending.is_set() or not session.ended):
            status |= session.status()
        else:
            status |= starting_status(self.setup)
        if status["state"] == "starting":
            problem = f" ({self._problem})" if self._problem else ""
            status["waiting_for"] = self._waiting_for + problem
        return status

    def progress(self) -> list[CaseProgress]:
        return []

    def submit(self, request: Request) -> Future[None]:
        if is_the_end := request.action in ("abort", "skip", "leave"):
            self._ending.set()
        if (session := self._session) and not session.ended:
            return session.submit(request)
        answer: Future[None] = Future()
        if is_the_end or request.action in ("rest", "hand-over"):
            answer.set_result(None)
        else:
            answer.set_exception(Refused(f"the watch is waiting for {self._waiting_for}"))
        return answer

    def run(self) -> None:
        if not self.options.sim:
            threading.Thread(target=self._give_way, name="hand-over", daemon=True).start()
        with catching_signals(self._on_signal), self._notifier, serving(self):
            self._wait_until_free(0.0)
            while not self._ending.is_set():
                self._watch()
                self._wait_until_free(_FREE_FOR_S)

    def _on_signal(self, number: signal.Signals) -> None:
        self.submit(request_for(number))

    def _watch(self) -> None:
        self._session = session = Session(self.setup, self.options, notifier=self._notifier)
        if self._ending.is_set():
            return
        try:
            result = session.run()
        except RunError as error:  # an instrument is off, or another console has the rig
            self._problem = str(error)
            self._ending.wait(_TRY_AGAIN_S)
            return
        self._problem = ""
        if session.signal or result.outcome == "failed":
            self._ending.set()

    def _wait_until_free(self, for_s: float) -> None:
        free_at = time.monotonic() + for_s
        while not (self.options.sim or self._ending.wait(_LOOK_EVERY_S)):
            if self._lock.is_wanted:
                self._waiting_for = "the rig, which another program is using"
                free_at = time.monotonic() + _FREE_FOR_S
            elif time.monotonic() >= free_at:
                break
        self._waiting_for = "the instruments to open"

    def _give_way(self) -> None:
        asked = None
        while not self._ending.wait(_LOOK_EVERY_S):
            session = self._session
            if session and session is not asked and not session.ended and self._lock.is_wanted:
                asked = session
                session.submit(Request("hand-over", "another program wants the rig"))


def main() -> None:
    watch = IdleWatch(WatchOrder.model_validate_json(sys.stdin.buffer.readline()))
    print(os.getpid(), flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the console stops reading here

    def end_with_the_console() -> None:
        with suppress(OSError):
            while os.read(0, 1):
                pass
        watch.submit(Request("leave", "the console has closed"))

    threading.Thread(target=end_with_the_console, daemon=True).start()
    with suppress(InputError, RunError):  # its last status carries these
        watch.run()


if __name__ == "__main__":
    main()
