"""What is made of a growing log so far: its run file, its steps, its alarms and its status."""

import math
from collections import deque
from contextlib import suppress
from pathlib import Path

from rig.acquisition.samples import Block, usable
from rig.config.loading import RigFile
from rig.errors import InputError, RunError
from rig.logs.conditions import setup_of_log
from rig.logs.rig_channels import unlogged_channels
from rig.logs.rules import Sorted
from rig.observing.logged_steps import LoggedSteps
from rig.observing.observer import Observer
from rig.records.about import About
from rig.records.event import Event, EventKind
from rig.records.status import Status
from rig.reduction.averages import Array
from rig.replay.logs import describe_log
from rig.runner.live_model import LiveModel
from rig.runner.status import latest_events, layout, readings
from rig.storage.writer import RunWriter

_JUDGE_EVERY_S = 1.0  # of the log's own time
_SEARCH_EVERY_S = 10.0  # for a slow dry-out, which takes minutes
_UNHEATED_KEPT_S = 120.0  # of the rows before the heat comes on
_LONGEST_STRIDE_S = 20.0  # of a backlog, between two looks for steps


class LiveView:
    """Judges the rows as they come. It cannot read ahead, so its file is replaced at the end."""

    def __init__(
        self, path: Path, about: About, first: Block, rig_file: RigFile, name: str, given: Sorted
    ) -> None:
        self._path, self._given = path, given
        self.setup, self._about, self._convert = describe_log(
            about, lambda: iter([first]), rig_file, name, given
        )
        self._unlogged = unlogged_channels(self.setup.rig, self._about["log"]["logged_as"])
        rate_hz = self.setup.rig.sample_rate
        self._writer: RunWriter | None = RunWriter(
            path, self._about["channels"], self._about, self.setup.texts, rate_hz
        )
        self.own_events: list[Event] = []  # that no replay of the log could find
        self._unsaid: list[Event] = []
        self._events: list[Event] = []
        self._is_heated = False
        self._unheated: deque[tuple[float, list[float]]] = deque(
            maxlen=math.ceil(_UNHEATED_KEPT_S * rate_hz)
        )
        self._begin()
        for warning in self._about["import_warnings"]:
            self._add({"time_s": float(first["time"][0]), "kind": "warning", "message": warning})

    def _begin(self) -> None:
        self._steps = LoggedSteps(Observer(self.setup, self._unlogged))
        self._model = LiveModel(self.setup, self._append, threaded=False)
        self._at_chf = self._model.latest  # or the latest, until there is one
        self._events_taken = self._steps_taken = 0
        self._judged_at = self._searched_at = -math.inf
        self._why_unsteady: str | None = None
        self.is_steady: bool | None = None

    def _append(self, table: str, rows: bytes) -> None:
        if self._writer:
            self._writer.append(table, rows)

    def take(self, logged: Block) -> None:
        """Record and judge new rows of the log."""
        block, width = self._convert(logged), len(self.setup.rig.inputs)
        self._append("samples", block.tobytes())
        rows = usable(block)[:, :width]
        for n, (time, values) in enumerate(zip(block["time"].tolist(), rows.tolist(), strict=True)):
            self._steps.advance(time, values)
            if not self._is_heated:
                self._unheated.append((time, values))
                if self._steps.observer.heating.wall_W > 0:
                    self._take_conditions_anew(rows[n:])
            if time > self._judged_at + _LONGEST_STRIDE_S:
                self._look_for_steps()
        logbook = self._steps.observer.logbook
        if logbook.time >= self._judged_at + _JUDGE_EVERY_S or self.is_steady is None:
            self._look_for_steps()
            unsteady = None if self._steps.has_chf else self._steps.why_unsteady()
            self._why_unsteady = unsteady.reason if unsteady else None
            self.is_steady = not (unsteady or self._steps.has_chf)
        if logbook.time >= self._searched_at + _SEARCH_EVERY_S:
            self._searched_at = logbook.time
            self._steps.look_for_slow_dry_out()
        if self.setup.has_conditions:
            self._model.offer(logbook.time, logbook.seen.values)
        if not (self._steps.has_chf and self._at_chf.model):
            self._at_chf = self._model.latest
        self._write()

    def _take_conditions_anew(self, rows: Array) -> None:
        """Begin again, as a log shows its heated walls and conditions only once it is heated."""
        self._is_heated, fluid = True, self.setup.conditions.fluid
        self._write()
        with suppress(InputError):  # then the final verdict says what is wrong
            rig_file, name = self.setup.rig_file, self.setup.plan.name
            self.setup = setup_of_log(rig_file, fluid, rows, name, self._given.plan_keys)
            self._begin()
            while self._unheated:  # the sensors' checks must know the wall with no heat
                self._steps.advance(*self._unheated.popleft())
            self._events_taken = len(self._steps.observer.logbook.events)  # they have been told

    def _look_for_steps(self) -> None:
        self._steps.look_for_steps()
        self._judged_at = self._steps.observer.logbook.time

    def _add(self, event: Event) -> None:
        self._events = [*self._events[-200:], event]
        self._unsaid.append(event)
        if self._writer:
            self._writer.journal("events", event)

    def _write(self) -> None:
        logbook = self._steps.observer.logbook
        if self._writer is None:
            return
        for step in logbook.steps[self._steps_taken :]:
            self._writer.journal("steps", step)
        for event in logbook.events[self._events_taken :]:
            self._add(event)
        self._steps_taken, self._events_taken = len(logbook.steps), len(logbook.events)
        self._writer.flush()

    def log(self, kind: EventKind, message: str, cause: str = "") -> None:
        """Record an event that is not in the log itself."""
        event = Event(time_s=self._steps.observer.logbook.time, kind=kind, message=message)
        self._add_own({**event, "cause": cause} if cause else event)

    def note(self, text: str) -> None:
        """Record an operator's note."""
        event = Event(time_s=self._steps.observer.logbook.time, kind="note", message=text)
        self._add_own({**event, "action": "note", "text": text, "key": "", "value": 0.0})

    def _add_own(self, event: Event) -> None:
        self.own_events.append(event)
        self._add(event)
        self._write()

    def new_events(self) -> list[Event]:
        """Return the events since the last call."""
        events, self._unsaid = self._unsaid, []
        return events

    def status(self) -> Status:
        """Return the readings, the step in hand and the model, for the console."""
        observer, model, names = (
            self._steps.observer,
            self._model.latest,
            list(self.setup.rig.inputs),
        )
        logbook, seen = observer.logbook, observer.logbook.seen
        failed = {names[column]: why.value for column, why in seen.health.failed.items()}
        is_heating = observer.heating.wall_W > 0 and not self._steps.has_chf
        if result := self._steps.result_so_far():
            result.model, result.predicted_W_m2 = self._at_chf.model, self._at_chf.chf
        return {
            **layout(self.setup),
            **readings(self.setup, observer.gauges, seen.values),
            "state": "follow",
            "simulated": self._about["simulated"],
            "file": str(self._path.absolute()),
            "time_s": logbook.time,
            "step": len(logbook.steps) + is_heating,
            "waiting_for": self._why_unsteady,
            "alarm": "; ".join(self._steps.alarms.raised.values()) or None,
            "hottest_wall_K": seen.hottest_wall,
            "heat_flux_W_m2": observer.gauges.heat_flux(seen.values),
            "predicted_W_m2": model.chf,
            "predicted_uncertainty_W_m2": model.chf_uncertainty,
            "model": model.model,
            "result": result,
            "failed_sensors": {n: why for n, why in failed.items() if n not in self._unlogged},
            "events": latest_events(reversed(self._events)),
        }

    def close(self) -> None:
        """Close the run file. A second call does nothing."""
        writer, self._writer = self._writer, None
        try:
            if writer:
                writer.close()
        except OSError as error:
            raise RunError(f"{self._path}: {error.strerror}; free some space") from None
