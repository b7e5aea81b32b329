"""The runs on this computer, found through their adverts, whoever started them."""

import json
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import psutil

from rig.config.plan import WATCH
from rig.console.folders import NotFound
from rig.control.requests import Refused
from rig.errors import RunError
from rig.records.status import CaseProgress, Status
from rig.runner.remote import ADVERT_SUFFIX, ANSWER_WITHIN_S, call, operator_request
from rig.safety.lock import state_folder
from rig.storage.reader import guardian_note

_STATUS_WITHIN_S = 0.8
_LAST_STATUS_KEPT_S = 60.0  # on disk, for other consoles to see too
_MOST_ENDED = 20
_LOST = "the run's process has gone without ending the run. CHECK THAT THE HEATERS ARE OFF"


def _is_running(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


class LiveRun:
    def __init__(self, path: Path, advert: dict[str, Any]) -> None:
        self.id, self._path, self._advert = path.stem, path, advert
        self.pid, self.began, self.sim = advert["pid"], float(advert["began"]), advert["sim"]
        self.is_watch, self.is_idle = bool(advert.get("watch")), bool(advert.get("idle"))
        self.follows = bool(advert.get("follows"))
        self._last: Status = {"state": "starting", "simulated": self.sim, "ended": False}
        if self.is_watch:
            self._last["procedure"] = WATCH
        self._cases: list[CaseProgress] = []
        self._ending: Status | None = None

    @property
    def ended(self) -> bool:
        if self._ending is None:
            alive = _is_running(self.pid)  # asked first: it writes its last status, then exits
            with suppress(OSError, ValueError):
                self._advert = json.loads(self._path.read_bytes())
            if "status" in self._advert:
                self._ending, self._cases = self._advert["status"], self._advert["cases"]
            elif not alive:
                self._lose()
        return self._ending is not None

    def _lose(self) -> None:
        error = "the simulation's process has gone" if self.sim else _LOST
        error = "the log is no longer followed, so no alarm will come" if self.follows else error
        unseen = "name" not in self._last and not self._path.exists()  # it ended in good order
        self._ending = {**self._last, "ended": True, "stale": not unseen}
        self._ending["error"] = None if unseen else error

    def status(self) -> Status:
        """Return the run's status. If it does not answer, return its last one, marked as stale."""
        if answer := self._ask(_STATUS_WITHIN_S):
            self._last = cast(Status, answer)
        status: Status = {**(self._ending or self._last), "id": self.id}
        if not (self._ending or answer):
            status["stale"] = True
        if status.get("error") == _LOST and "file" in status:
            status["error"] = guardian_note(Path(status["file"])) or _LOST
        return status

    def file(self) -> Path:
        if name := (self._ending or self._last).get("file") or self.status().get("file"):
            return Path(name)
        raise NotFound(f"{self.id}: the run has no file yet")

    def cases(self) -> list[CaseProgress]:
        if answer := self._ask(ANSWER_WITHIN_S, cases=True):
            self._cases = answer["cases"]
        return self._cases

    def command(self, command: Mapping[str, Any]) -> bool:
        """Send a command. Return False if the run has taken it, but not yet carried it out."""
        operator_request(command)
        if self.ended:
            raise Refused("the run has ended")
        if (answer := self._ask(ANSWER_WITHIN_S + 1, command=command)) is None:
            raise RunError("the run does not answer; if it is heating, switch it off by hand")
        if "refused" in answer:
            raise Refused(answer["refused"])
        return not answer.get("queued")

    def _ask(self, timeout_s: float, **message: Any) -> dict[str, Any] | None:
        if self.ended:
            return None
        try:
            return call(self._advert, timeout_s, **message)
        except ConnectionRefusedError:
            if not self.ended:  # another process has its number now
                self._lose()
        except (OSError, ValueError, TypeError):
            pass  # busy or frozen
        return None

    def tidy(self) -> None:
        with suppress(OSError):
            if self.ended and time.time() > self._path.stat().st_mtime + _LAST_STATUS_KEPT_S:
                self._path.unlink()


class LiveRuns:
    def __init__(self) -> None:
        self._folder = state_folder()
        self._known: dict[str, LiveRun] = {}
        self._passed_over: set[str] = set()
        self._lock = threading.Lock()

    def all(self) -> list[LiveRun]:
        """Return the runs, newest first, with the last few that ended while this console was
        open.
        """
        with self._lock:
            for path in self._folder.glob(f"*{ADVERT_SUFFIX}"):
                if path.stem not in self._known and path.stem not in self._passed_over:
                    with suppress(OSError, ValueError, KeyError, TypeError):  # another user's
                        self._meet(LiveRun(path, json.loads(path.read_bytes())))
            runs = sorted(self._known.values(), key=lambda run: -run.began)
            for old in [run for run in runs if run.ended][_MOST_ENDED:]:
                self._passed_over.add(self._known.pop(old.id).id)
            for run in runs:
                run.tidy()
            return [run for run in runs if run.id in self._known]

    def _meet(self, run: LiveRun) -> None:
        if run.ended and "name" not in run.status():  # killed before this console saw it
            self._passed_over.add(run.id)
            run.tidy()
        else:
            self._known[run.id] = run

    def get(self, name: str) -> LiveRun:
        if run := self._known.get(name) or next((r for r in self.all() if r.id == name), None):
            return run
        raise NotFound(f"{name}: no such run; see /api/runs")
