"""One run: opens the instruments, turns the control loop, and leaves the heaters off."""

import math
import os
import signal
import time
import traceback
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from rig.acquisition.binding import check_instruments
from rig.acquisition.commands import Action, Command, Report
from rig.acquisition.samples import usable
from rig.acquisition.station import Bench, Hardware, Station, SteppedStation
from rig.acquisition.threaded import ThreadedStation
from rig.acquisition.tracing import traced
from rig.config.corrections import save_corrections
from rig.config.loading import Setup
from rig.control.core import Core
from rig.control.procedure import Procedure
from rig.control.ramp import Estimate, estimate_for, expected_steps
from rig.control.requests import Refused, Request
from rig.control.shutdown import Afterwards
from rig.control.states import State
from rig.observing.cool_down import add_cool_down
from rig.plugins import simulator
from rig.records.about import About, PlaceInMatrix
from rig.records.result import Result
from rig.records.status import Status
from rig.runner.live_model import LiveModel, LivePrediction
from rig.runner.messages import Messenger
from rig.runner.options import Options
from rig.runner.procedures import find_procedure
from rig.runner.protection import Protection
from rig.runner.recording import Recording, Sink, check_free_space
from rig.runner.signals import catching_signals, request_for
from rig.runner.snapshot import take_snapshot
from rig.runner.stand_in import stand_in_operator
from rig.runner.status import case_status, starting_status
from rig.storage.staged_file import Disk
from rig.system.notifying import Notifier
from rig.system.version import commit

_STATUS_EVERY_S = 0.1  # of real time
_STALE_AFTER_S = 1.2  # so that, with a console's own delay, it shows within 2 s
_PILED_UP_S = 0.15  # of samples: more than one pass of the procedure
_UNANSWERED_S, _STAND_IN_ANSWERS_S = 60.0, 10.0
_FOR_AN_OPERATOR = (State.PAUSED, State.TRIPPED)
_VIRTUAL_BACKLOG_S = 120.0  # of samples that a simulation may be ahead of its file


class Assignment(NamedTuple):
    """A run's place in a matrix."""

    case: PlaceInMatrix | None = None  # kept in the run file
    by_hand: Sequence[str] = ()  # what the operator must do first
    more_cases_follow: bool = False

    @property
    def number(self) -> int:
        return self.case["number"] if self.case else 1


class Session:
    """Making one checks the input and touches nothing. Other threads may read `snapshot` and
    `core.logbook.events`, and call `status` and `submit`."""

    def __init__(
        self,
        setup: Setup,
        options: Options,
        procedure: Procedure | None = None,
        estimate: Estimate | None = None,
        assignment: Assignment | None = None,
        notifier: Notifier | None = None,
        sink: Sink | None = None,
    ) -> None:
        """Prepare a run.

        A `sink` takes the place of the run file, and then there is no live model.
        """
        self._sink = sink
        self.setup, self.options = setup, options
        self.assignment = assignment = assignment or Assignment()
        self.ended = False
        self.simulated = options.sim or setup.rig.simulated
        setup.check_fit_to_heat()
        check_instruments(setup.rig_file, need_addresses=not options.sim)
        self.bench: Bench = simulator()(setup, options) if options.sim else Hardware()
        estimate = estimate or estimate_for(setup)  # also compiles the model, before any heat
        commit()  # for the run file: git may be slow, so ask it before any watchdog is armed
        self._afterwards = Afterwards(assignment.more_cases_follow, options.attended)
        self.core = Core(
            setup, estimate, find_procedure(setup, procedure), self._afterwards, self._send_at_once
        )
        self.signal: signal.Signals | None = None  # that ended the run
        self._trace = traced(self.bench, options.trace) if options.trace else None
        kind = SteppedStation if self.bench.clock.virtual else ThreadedStation
        self.station: Station = kind(
            setup.rig_file, self._trace or self.bench, setup.conditions.fluid
        )
        self._protection = Protection(self.core, self.station, options)
        self._requests: deque[tuple[Request, Future[None]]] = deque()
        self._simulated_requests: deque[Request] = getattr(self.bench, "requests", deque())
        self._expected_steps = expected_steps(setup, estimate)
        self.snapshot = take_snapshot(self.core, LivePrediction(0.0, 0.0), self._expected_steps)
        self._supplies = [name for h in setup.rig.heaters.values() if (name := h.output or h.relay)]
        self._stand_in = stand_in_operator(setup, self.bench)
        self._messenger = (
            Messenger(self.core, notifier, self.simulated) if notifier and notifier.urls else None
        )
        self._said: set[str] = set()
        self._unanswered_from = math.inf
        if assignment.by_hand:
            self.submit(Request("ask", "; ".join(assignment.by_hand)))

    @property
    def hand_work_is_done(self) -> bool:
        return "; ".join(self.assignment.by_hand) in ("", *self.core.sequencer.confirmed)

    def status(self) -> Status:
        if not hasattr(self, "recording"):
            return starting_status(self.setup)
        now, options = self.snapshot, self.options
        age_s = time.monotonic() - now.taken_at
        if options.sim:  # its loop sleeps from one sample to the next
            age_s -= max(0.1, 1 / self.setup.rig.sample_rate) / (options.speed or math.inf)
        return {
            **case_status(self.core, now),
            "case": self.assignment.number,
            "result": self.core.result() if self.core.machine.outcome else None,
            "stale": age_s > _STALE_AFTER_S,
            "file": str(self.recording.path.absolute()),
            "instruments": {
                name: {"identity": poller.identity, "problem": poller.problem}
                for name, poller in self.station.pollers.items()
            },
        }

    def submit(self, request: Request) -> Future[None]:
        """Queue a request. Its future fails with `Refused` if it cannot be carried out."""
        answer: Future[None] = Future()
        self._requests.append((request, answer))
        self.station.wake()
        if self.ended:
            self._refuse_requests()
        return answer

    def run(self) -> Result:
        try:
            return self._run()
        finally:
            self.ended = True
            self._refuse_requests()
            if self._trace:
                self._trace.close()

    def _refuse_requests(self) -> None:
        with suppress(IndexError):
            while True:
                self._requests.popleft()[1].set_exception(Refused("the run has ended"))

    def _run(self) -> Result:
        disk = getattr(self.bench, "disk", Disk())
        with catching_signals(self._on_signal), self._protection.held():
            try:
                check_free_space(self.core, self._expected_steps, self.options.out, disk)
                self.station.open(
                    once_safe=self._protection.wait_until_ready, all_needed=not self.setup.is_watch
                )
                self.recording = Recording(
                    self.core, self.options.out, self._about(), disk, self._sink
                )
            except BaseException:
                self.station.close(disarm=True)  # nothing has been switched on
                raise
            writer = self.recording.writer
            self._live = LiveModel(self.setup, writer.append, not self.bench.clock.virtual)
            try:
                self._protection.begin(self.recording.path)
                self._loop()
            except BaseException as error:
                self._crashed(error)
                if not isinstance(error, Exception):
                    raise
            finally:
                result = self._shut_down()
        return result

    def _about(self) -> About:
        pollers = self.station.pollers
        return {
            "simulated": self.simulated,
            "seed": self.options.seed if self.options.sim else None,
            "faults": list(self.options.faults),
            "more_cases_follow": self._afterwards.more_cases_follow,
            "case": self.assignment.case or {},
            "awaits_acknowledgement": self._afterwards.awaits_acknowledgement,
            "instruments": {name: poller.identity for name, poller in pollers.items()},
        }

    def _on_signal(self, number: signal.Signals) -> None:
        if (request := request_for(number)).action == "leave":
            self.signal = number
        self.submit(request)

    def _loop(self) -> None:
        core, station, writer = self.core, self.station, self.recording.writer
        virtual, refresh_at, wait_at = station.clock.virtual, 0.0, _VIRTUAL_BACKLOG_S
        while True:
            block = station.next_block()
            trip = self._protection.turn(block)  # before samples from the time of a sleep
            if trip and (not core.watch or trip.key == "sleep" or self._first_time(trip.key)):
                core.handle(trip)
            if block is not None:
                kept = self.recording.one_a_second(block) if self.options.idle else block
                writer.append("samples", kept.tobytes())
                times = block["time"].tolist()
                if times[-1] - times[0] > _PILED_UP_S:
                    core.handle(Request("catch-up", value=times[-1]))
                for moment, values in zip(times, usable(block).tolist(), strict=True):
                    core.advance(moment, values)
            while station.reports:
                self._on_report(station.reports.popleft())
            self._answer_requests()
            if core.machine.state is State.DONE:
                return  # the shutdown sends the last commands, in their order
            self._send_commands()
            if not (core.watch or self._sink):
                self._live.offer(core.logbook.time, core.logbook.seen.values)
            self.recording.catch_up()
            if self._stand_in:
                self._stand_in.follow(core.logbook.events)
            if self._messenger:
                self._messenger.follow()
            if (now := time.monotonic()) >= refresh_at:
                refresh_at = now + _STATUS_EVERY_S
                self._refresh()
            if core.hands.alarm and core.machine.outcome and not self.options.attended:
                self._give_up_on_an_empty_room()
            is_waiting = core.sequencer.prompt or core.hands.alarm_awaits_answer
            if (
                virtual
                and not core.watch
                and (is_waiting or core.machine.state in _FOR_AN_OPERATOR)
            ):
                self._wait_for_operator()
            if virtual and core.logbook.time >= wait_at:
                wait_at = core.logbook.time + _VIRTUAL_BACKLOG_S
                writer.catch_up()
                self._refresh()

    def _wait_for_operator(self) -> None:
        """On the virtual clock, wait in real time for an operator, or let the simulator answer."""
        if self.options.attended:
            time.sleep(0.1)
        elif self.core.sequencer.prompt or self.core.hands.alarm_awaits_answer:
            is_a_hand_step = self.core.sequencer.prompt not in (None, self.core.hands.question)
            self.bench.confirm(is_a_hand_step)  # type: ignore[attr-defined]

    def _give_up_on_an_empty_room(self) -> None:
        """Leave if nobody can answer the alarm.

        With no terminal and no console, nobody can say that a heater with no meters is off. Nor
        does a simulated operator who is away ever come back.
        """
        now, is_virtual = self.core.logbook.time, self.station.clock.virtual
        self._unanswered_from = min(self._unanswered_from, now)
        waited, awaits_answer = now - self._unanswered_from, self.core.hands.alarm_awaits_answer
        if self._stand_in and awaits_answer and not is_virtual and waited > _STAND_IN_ANSWERS_S:
            self.submit(Request("confirm", "by the simulator"))
        elif waited > _UNANSWERED_S and (is_virtual or (awaits_answer and not os.isatty(0))):
            self.submit(Request("leave"))

    def _send_commands(self) -> None:
        if commands := self.core.interlock.take_commands():
            self.station.send(commands)
            self.recording.commands(commands)

    def _send_at_once(self) -> None:
        self._send_commands()
        if not self.station.clock.virtual:
            time.sleep(0.001)  # hands the interpreter to the threads that write

    def _answer_requests(self) -> None:
        while self._simulated_requests:
            self.submit(self._simulated_requests.popleft())
        while self._requests:
            request, answer = self._requests.popleft()
            try:
                self.core.handle(request)
                answer.set_result(None)
            except Refused as refusal:
                answer.set_exception(refusal)

    def _refresh(self) -> None:
        """Take a snapshot, and see that the background threads are well."""
        self.snapshot = take_snapshot(self.core, self._live.latest, self._expected_steps)
        if (problem := self.recording.writer.problem()) and self._first_time("disk"):
            self.submit(Request("fail", problem))
        if self._live.failure and self._first_time("live model"):
            self.core.logbook.warn(self._live.failure)

    def _first_time(self, topic: str) -> bool:
        first = topic not in self._said
        self._said.add(topic)
        return first

    def _on_report(self, report: Report) -> None:
        if report.kind in ("link", "notice"):
            self.core.logbook.log(report.kind, report.message, instrument=report.source)
        elif report.kind == "heat-taken":
            self.submit(Request("cut", report.message))
        elif report.kind == "off-unconfirmed":
            if report.source in self._supplies_to_confirm():
                self.submit(Request("cut", f"no answer to an off command ({report.message})"))
        elif not self._first_time(f"{report.kind} {report.source}"):
            return
        elif report.kind == "failing" and report.source in self._needed_instruments():
            self.submit(Request("trip", report.message, "link"))
        elif report.kind == "watchdog":
            self.submit(Request("trip", f"a watchdog was not fed: {report.message}", "watchdog"))
        elif report.kind == "not-off" and report.source in self._supplies_to_confirm():
            message = f"NOT CONFIRMED OFF: {report.message}. {self._last_resort(report.source)}"
            self.submit(Request("trip", message, "heater-not-off"))
        else:
            self.core.logbook.warn(report.message)

    def _needed_instruments(self) -> set[str]:
        """Return those that drive an output, or read what protection or the result needs."""
        rig = self.setup.rig
        names = [name for _, name in rig.sensors if name]
        for heater in rig.heaters.values():
            names += filter(None, (heater.voltage, heater.current, heater.power))
        channels = list(rig.inputs.values())
        columns = {*rig.columns(*names), *self.core.monitor.limits.temperatures}
        driving = {output.instrument for output in rig.outputs.values()}
        return driving.union(channels[column].instrument for column in columns)

    def _supplies_to_confirm(self) -> list[str]:
        return [name for name in self._supplies if name not in self._unreachable()]

    def _unreachable(self) -> list[str]:
        """Return the heat outputs that a watch does without, as their supply may be unplugged."""
        pollers, rig = self.station.pollers, self.setup.rig
        watched = rig.heat_outputs if self.core.watch else []
        return [name for name in watched if pollers[rig.outputs[name].instrument].problem]

    def _last_resort(self, output: str) -> str:
        relay = next((h.relay for h in self.setup.rig.heaters.values() if h.output == output), None)
        return f"Opening {relay}" if relay else "It has no relay: SWITCH IT OFF BY HAND"

    def _switch_heaters_off(self) -> list[str]:
        """Switch every heater off, and return the outputs that were not read back as off."""
        outputs = [n for n in self.core.interlock.heat_outputs if n not in self._unreachable()]
        stuck = self.station.switch_off(outputs, self._protection.beat)
        self._protection.end()
        return stuck

    def _crashed(self, error: BaseException) -> None:
        self._switch_heaters_off()  # before anything else can fail
        self.core.logbook.log("error", repr(error), traceback=traceback.format_exc())
        for request in (Request("fail", f"the program raised {error!r}"), Request("leave")):
            with suppress(Refused):
                self.core.handle(request)

    def _save_corrections(self, result: Result) -> None:
        if isinstance(found := result.findings.get("corrections"), dict) and not self._sink:
            try:
                path = save_corrections(self.recording.path, self.setup.rig, self.simulated, found)
                result.findings = {**result.findings, "corrections": str(path)}
            except (OSError, TypeError, KeyError, ValueError, AttributeError) as error:
                result.warnings.append(f"the corrections are only in the run file: {error}")

    def _shut_down(self) -> Result:
        """Whatever came before, switch every heater off and read it back."""
        core, station = self.core, self.station
        stuck = self._switch_heaters_off()
        heat_outputs = core.interlock.heat_outputs
        others = [c for c in core.interlock.commands if c.output not in heat_outputs]
        self._live.stop()
        pump = self.setup.rig.loops.flow.output if self.setup.rig.loops.flow else None
        resting = [c.output for c in others if c.action is Action.OFF]
        resting = [name for name in resting if not (stuck and name == pump)]
        for name in station.switch_off(resting):
            core.logbook.warn(f"{name} could not be switched off; check it by hand")
        self.recording.commands(Command(name, Action.OFF) for name in [*heat_outputs, *resting])
        station.close(disarm=not stuck)
        if stuck:
            core.shutdown.not_confirmed_off(stuck)
        elif unreachable := self._unreachable():
            core.logbook.warn(f"{', '.join(unreachable)} did not answer, so may be on or off")
        else:
            but = f", but for {' and '.join(core.hands.still_on)}" * bool(core.hands.still_on)
            core.logbook.log("safe", f"every heater and relay was read back off{but}")
        self._protection.save_trips()
        self._answer_requests()
        self.recording.catch_up()
        if self._messenger:
            self._messenger.follow()
        result = core.result()
        add_cool_down(result, self.setup, core.recorder.settling.history, core.logbook.steps)
        result.file, result.simulated = str(self.recording.path), self.simulated
        result.case = self.assignment.number
        if truth := getattr(self.bench, "truth", None):
            result.truth = truth()
        self._save_corrections(result)
        self.recording.writer.journal("results", result)
        if problem := self.recording.writer.close():
            core.logbook.warn(problem)
            result.warnings.append(problem)
        self.snapshot = take_snapshot(core, self._live.latest, self._expected_steps)
        return result
