"""Follows a log while it grows: shows it, raises alarms, and keeps it as a run. It opens no
instrument, and can switch nothing off."""

import math
import shutil
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

from rig.config.documents import Overrides
from rig.config.loading import RigFile
from rig.control.requests import Refused, Request
from rig.errors import InputError, RunError
from rig.following.growing_log import GrowingLog
from rig.following.live_view import LiveView
from rig.logs.importing import import_logs
from rig.logs.maps import load_map
from rig.logs.rig_channels import kinds_of
from rig.logs.rules import sort_settings
from rig.records.event import Event
from rig.records.result import Result
from rig.records.status import CaseProgress, Following, Status
from rig.replay.logs import as_run_of, judge_log
from rig.runner.messages import ending
from rig.runner.options import Options
from rig.runner.remote import serving
from rig.runner.signals import catching_signals, request_for
from rig.storage.copying import write_run
from rig.storage.reader import Run, blocks
from rig.storage.writer import new_run_path
from rig.system.notifying import Message, Notifier

_LOOK_EVERY_S = 0.1  # with the page's own quarter second, a new line then shows within 1 s
_LEAST_SILENCE_S = 10.0  # before a log has stopped
_SILENCE_TIMES = 3.0  # or this many of its writer's longest pauses, or of its rows' intervals
_NOTIFY_AGAIN_S = 60.0  # of the same alarm
_IN_VIEW_S = 20.0  # for which an alarm that is over stays on the console
_STOPPED = "log-stopped"
_NO_CONTROL = "boilrig only reads this log, and cannot switch anything off."


class Follower:
    """Follows one log. Making it checks the input and touches nothing.

    Other threads may call `status` and `submit`.
    """

    is_watch = False

    def __init__(
        self,
        log: Path,
        map_path: Path | None,
        rig_file: RigFile,
        settings: Overrides,
        idle_s: float,
        options: Options,
        on_event: Callable[[Event], None] = lambda event: None,
        on_notice: Callable[[str], None] = lambda text: None,
    ) -> None:
        self._path, self._map_path, self._rig_file = log, map_path, rig_file
        self._given = sort_settings(settings, has_rig=True)
        self._map = load_map(map_path, self._given.map_keys)
        if log.is_dir() or not log.absolute().parent.is_dir():
            raise InputError(f"{log}: not a file in a folder that exists; check the path")
        self._idle_s, self.options, self._on_event = idle_s, options, on_event
        self.notices: list[str] = []
        self._on_notice = on_notice
        self._notifier = Notifier((*rig_file.notify, *options.notify), self._say)
        self._notified_at: dict[str, float] = {}
        self._view: LiveView | None = None
        self._requests: deque[Request] = deque()
        self._ending = threading.Event()
        self._has_stopped, self._last_alarm = False, (-math.inf, "")
        self._status: Status = {"state": "starting", "waiting_for": f"{log.name} to have rows"}
        self._result: Result | None = None
        self._following = Following(log=str(log), silent_s=0.0, steady=None)

    def status(self) -> Status:
        """Return what the console shows."""
        status: Status = {"simulated": False, "name": self._path.stem, **self._status}
        status |= {"following": self._following, "notices": self.notices[-5:], "speed": 1.0}
        status |= {"ended": False, "stale": False, "error": None}
        if result := self._result:
            status |= {"state": "done", "result": result, "outcome": result.outcome, "alarm": None}
            status |= {"waiting_for": None, "step": result.steps}
        return status

    def progress(self) -> list[CaseProgress]:
        """Return no cases, as a log is no matrix."""
        return []

    def submit(self, request: Request) -> Future[None]:
        """Take a note or a request to end, and refuse all else."""
        answer: Future[None] = Future()
        if request.action in ("abort", "leave"):
            self._ending.set()
        elif request.action == "note" and self._view and not self._ending.is_set():
            self._requests.append(request)
        else:
            answer.set_exception(Refused(_NO_CONTROL.removesuffix(".")))
            return answer
        answer.set_result(None)
        return answer

    def _say(self, notice: str) -> None:
        self.notices.append(notice)
        self._on_notice(notice)

    def _on_signal(self, number: signal.Signals) -> None:
        self.submit(request_for(number))

    def run(self) -> Result:
        """Follow the log until it has been idle for long enough, and then judge all of it."""
        with catching_signals(self._on_signal), self.started():
            self.keep_looking()
            return self.conclude()

    def keep_looking(self) -> None:
        """Look at the log again and again, until it is idle or somebody ends the following."""
        is_last = False
        while not is_last:
            is_last = self._ending.wait(0.0 if self.log.is_behind else _LOOK_EVERY_S)
            # Before the look, which then raises the alarm for a log that has stopped.
            is_idle = time.monotonic() > self.log.grew_at + self._idle_s
            self.look()
            is_last = is_last or (is_idle and not self.log.has_grown)

    @contextmanager
    def started(self) -> Iterator[None]:
        """Make the folder for the log's copy, and serve the status, while the log is followed."""
        out = self.options.out
        try:
            out.mkdir(parents=True, exist_ok=True)
            self._folder = folder = Path(tempfile.mkdtemp(prefix=".following-", dir=out))
        except OSError as error:
            raise InputError(f"{out}: {error.strerror}; choose another --out") from None
        self.log = GrowingLog(self._path, self._map, kinds_of(self._rig_file.rig), folder)
        with self._notifier, serving(self):
            try:
                yield
            except BaseException as error:
                if self._view:  # somebody may be relying on its alarms
                    self._send("is no longer followed", f"{error}\nThe copy so far is in {folder}")
                    self._view.close()
                else:
                    shutil.rmtree(folder, ignore_errors=True)
                if isinstance(error, OSError):
                    raise RunError(f"{out}: {error.strerror}; free some space") from None
                raise
            if self._view:
                self._view.close()
            shutil.rmtree(folder, ignore_errors=True)

    def look(self) -> None:
        """Take what is new in the log, and renew the status."""
        log = self.log
        problem = log.problem
        if (block := log.read()) is not None and log.about:
            if self._view is None:
                self._file = new_run_path(self.options.out, f"{self._path.stem}-follow")
                name = str(self._path)
                self._view = LiveView(
                    self._file, log.about, block, self._rig_file, name, self._given
                )
            self._view.take(block)
        if log.problem and log.problem != problem:
            self._say(f"Waiting: {log.problem}")
        silent_s = 0.0 if block is not None else time.monotonic() - log.had_rows_at
        if view := self._view:
            while self._requests:
                view.note(self._requests.popleft().text)
            self._watch_for_silence(view, log, silent_s)
            for event in view.new_events():
                self._on_event(event)
                if event["kind"] == "alarm":
                    self._notify_of(event)
                    self._keep_in_view(event)
            status = view.status()
            alarms = [self._stopped(log, silent_s)] * self._has_stopped
            if not status["alarm"] and time.monotonic() < self._last_alarm[0] + _IN_VIEW_S:
                status["alarm"] = self._last_alarm[1]
            status["alarm"] = "; ".join(filter(None, [status["alarm"], *alarms])) or None
            self._status = status
        steady = view.is_steady if view else None
        self._following = Following(log=str(self._path), silent_s=silent_s, steady=steady)

    def _keep_in_view(self, alarm: Event) -> None:
        """Keep an alarm on the console, as it may be over within one flush of the writer."""
        if alarm["cause"] != _STOPPED:
            self._last_alarm = time.monotonic(), f"at {alarm['time_s']:.0f} s, {alarm['message']}"

    def _stopped(self, log: GrowingLog, silent_s: float) -> str:
        why = f" ({log.problem})" if log.problem else ""
        return f"{self._path.name} has stopped: no new row for {silent_s:.0f} s{why}; check the rig"

    def _watch_for_silence(self, view: LiveView, log: GrowingLog, silent_s: float) -> None:
        usual_s = max(log.longest_pause_s, 1 / view.setup.rig.sample_rate)
        has_stopped = silent_s > min(max(_LEAST_SILENCE_S, _SILENCE_TIMES * usual_s), self._idle_s)
        if has_stopped and not self._has_stopped:
            view.log("alarm", self._stopped(log, silent_s), _STOPPED)
        elif self._has_stopped and not has_stopped:
            view.log("notice", f"{self._path.name} is growing again")
        self._has_stopped = has_stopped

    def _notify_of(self, alarm: Event) -> None:
        now = time.monotonic()
        if now > self._notified_at.get(alarm["cause"], -math.inf) + _NOTIFY_AGAIN_S:
            self._notified_at[alarm["cause"]] = now
            self._send(
                "ALARM", f"{alarm['message']}\n{self._path.name}, at {alarm['time_s']:.0f} s"
            )

    @property
    def _subject(self) -> str:
        return self._rig_file.rig.name + " (simulated)" * bool(self._status.get("simulated"))

    def _send(self, what: str, text: str) -> None:
        self._notifier.send(Message(f"{self._subject} {what}", f"{text}\n{_NO_CONTROL}", "failure"))

    def conclude(self) -> Result:
        """Judge the copy as `rig replay` would judge the log, and put that in the run file."""
        log, folder = self.log, self._folder
        if (view := self._view) is None:
            why = log.problem or f"{self._path}: it got no rows; check the path, or raise --idle"
            raise InputError(why)
        self._ending.set()
        self._status = {**self._status, "waiting_for": "the whole log to be judged", "alarm": None}
        view.close()
        log.finish()
        imported, name, given = folder / "log.h5", str(self._path), self._given
        try:
            kinds = kinds_of(self._rig_file.rig)
            import_logs(log.copies, self._map_path, imported, given.map_keys, kinds)
            run, setup = as_run_of(Run(imported), self._rig_file, name, given, folder / "run.h5")
        except InputError as error:  # such as parts that overlap; the rows as they came will do
            run, setup = Run(shutil.copyfile(self._file, folder / "as-read.h5")), view.setup
            run.about["import_warnings"].append(f"it was judged as it was read, since {error}")
        contents = judge_log(run, setup, with_model=True)
        events = sorted([*contents.events, *view.own_events], key=lambda event: event["time_s"])
        assert contents.result
        contents.result.file = str(self._file)
        write_run(self._file, contents._replace(events=events), blocks(run), replace=True)
        self._result = contents.result
        self._notifier.send(ending(self._subject, self._path.name, [self._result], 1))
        return self._result
