"""Runs a matrix's cases: one after another on a rig, side by side on the simulator."""

import os
import signal
from collections import deque
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from rig.acquisition.binding import check_instruments
from rig.config.loading import Setup
from rig.config.matrix import Matrix, PlannedCase
from rig.control.procedure import Procedure
from rig.control.ramp import Estimate
from rig.control.requests import Refused, Request
from rig.errors import InputError
from rig.records.result import Result
from rig.records.status import CaseProgress, Status
from rig.runner.matrix.learning import Learning
from rig.runner.matrix.progress import Series, place_in_matrix, resume_series, write_summary
from rig.runner.matrix.workers import Worker
from rig.runner.messages import ending, subject
from rig.runner.options import Options
from rig.runner.procedures import check_procedure
from rig.runner.questions import question_matrix
from rig.runner.remote import serving
from rig.runner.session import Assignment, Session
from rig.runner.signals import catching_signals, request_for
from rig.runner.status import starting_status
from rig.system.notifying import Message, Notifier


class MatrixRun:
    """Making one checks the input and touches nothing.

    Other threads may read its attributes, and call `status`, `progress` and `submit`.
    """

    def __init__(
        self, matrix: Matrix, options: Options, procedure: Procedure | None = None
    ) -> None:
        self.matrix, self.options, self._procedure = matrix, options, procedure
        self._setups = matrix.setups()
        check_instruments(matrix.rig_file, need_addresses=not options.sim)
        for setup in self._setups:
            setup.check_fit_to_heat()
            check_procedure(setup, procedure)
        self.is_watch = all(setup.is_watch for setup in self._setups)
        self.simulated = options.sim or matrix.rig_file.rig.simulated
        if (corrections := matrix.rig_file.simulated_corrections) and not self.simulated:
            raise InputError(f"{corrections}: made in a simulation; measure them on the rig")
        resuming = options.resume
        self._series = (
            resume_series(matrix, options.out, self.simulated) if resuming else Series.new()
        )
        self.notices = self._series.notices  # only ever appended to
        self._notifier = Notifier((*matrix.rig_file.notify, *options.notify), self.notices.append)
        self.results: dict[int, Result] = dict(self._series.finished)  # by case number
        self._learning = Learning(matrix, options.calibrate_on, self.simulated)
        self.questions = question_matrix(matrix)
        self.notices += [*map(str, self.questions), *matrix.warnings, *self._learning.warnings]
        for number, result in sorted(self.results.items()):
            self._learning.learn(matrix.cases[number - 1], self._setups[number - 1], result)
        self.to_run = [case for case in matrix.cases if case.number not in self.results]
        self.sessions: deque[Session] = deque(maxlen=32)  # the latest; a view takes them away
        self.session: Session | None = None  # the latest
        self.running: set[int] = set()
        self.summary: Path | None = None
        self.signal: signal.Signals | None = None  # that ended it
        self.aborted = False
        self._workers: list[Worker] = []
        self._done_by_hand: dict[str, str] = {}  # key: the instruction that was last confirmed

    @property
    def jobs(self) -> int:
        """Return how many cases run at once: one if somebody may be watching, or there are
        faults.
        """
        options = self.options
        watched = options.speed or options.attended or options.faults or options.trace
        if not options.sim or watched or self._procedure:
            return 1
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return max(min(options.jobs or cores or 1, len(self.to_run)), 1)

    def run(self) -> list[Result]:
        """Run the cases. Return a result for each that has ended, here or before `--resume`."""
        about, name = subject(self._setups[0], self.simulated), self.matrix.name
        with catching_signals(self._on_signal), self._notifier, serving(self):
            try:
                self._side_by_side() if self.jobs > 1 else self._in_turn()
            except Exception as error:
                self._notifier.send(Message(f"{about}: {name} has failed", str(error), "failure"))
                raise
            results = [self.results[number] for number in sorted(self.results)]
            self._notifier.send(ending(about, name, results, len(self.matrix.cases)))
        return results

    def submit(self, request: Request) -> Future[None]:
        """Pass on a request. Its future fails with `Refused` if it cannot be carried out."""
        answer: Future[None] = Future()
        if stopping := request.action in ("abort", "leave"):
            self.aborted = True
            for worker in self._workers:
                worker.abort(request.text or "stopped by the operator")
        if (session := self.session) and not session.ended:
            return session.submit(request)
        answer.set_result(None) if stopping else answer.set_exception(Refused("no case is running"))
        return answer

    def status(self) -> Status:
        status: Status = {
            "simulated": self.simulated,
            "speed": self.options.speed if self.options.sim else 1.0,
            "cases": len(self.matrix.cases),
            "cases_ended": len(self.results),
            "notices": self.notices[-5:],
            "ended": False,
            "stale": False,
            "error": None,
        }
        status |= self.session.status() if self.session else starting_status(self._setups[0])
        if ended := self.results.get(status.get("case", 0)):
            status["result"] = ended
        if self.jobs > 1:
            status["state"] = "batch"
            status["waiting_for"] = f"cases that are simulated {self.jobs} at a time"
        return status

    def progress(self) -> list[CaseProgress]:
        return [
            {
                "number": case.number,
                "title": case.title,
                "running": case.number in self.running,
                "result": self.results.get(case.number),
            }
            for case in self.matrix.cases
        ]

    def _on_signal(self, number: signal.Signals) -> None:
        if (request := request_for(number)).action == "leave":
            self.signal = number
        self.submit(request)

    def _begin(self, position: int) -> tuple[Setup, Options, Estimate, Assignment]:
        case = self.to_run[position]
        setup = self._setups[case.number - 1]
        assignment = Assignment(
            place_in_matrix(self.matrix, self._series, case),
            [*self._repairs(position), *case.instructions(self._done_by_hand)],
            more_cases_follow=position + 1 < len(self.to_run),
        )
        self.running.add(case.number)
        options = replace(self.options, seed=self.options.seed + case.number - 1)
        return setup, options, self._learning.estimate(case, setup), assignment

    def _repairs(self, position: int) -> list[str]:
        before = self.results.get(self.to_run[position - 1].number) if position else None
        return ["Fit a new heater"] if before and before.ending == "burn-out" else []

    def _end(self, case: PlannedCase, result: Result) -> None:
        self.results[case.number] = result
        self.running.discard(case.number)
        if len(self.matrix.cases) > 1:
            self._learning.learn(case, self._setups[case.number - 1], result)
            try:
                self.summary = write_summary(
                    self.matrix, self._series, self.results, self.options.out
                )
            except OSError as error:  # a spreadsheet may have it open; the next case tries again
                self.notices.append(f"the summary table was not updated: {error}")

    def _in_turn(self) -> None:
        for position, case in enumerate(self.to_run):
            setup, options, estimate, assignment = self._begin(position)
            self.session = session = Session(
                setup, options, self._procedure, estimate, assignment, self._notifier
            )
            if self.aborted:
                self.running.clear()
                return
            self.sessions.append(session)
            self._end(case, session.run())
            # After a prompt that was not confirmed, the rig may be half way to either setting.
            self._done_by_hand = {
                key: text
                for key, text in case.by_hand.items()
                if session.hand_work_is_done or text not in assignment.by_hand
            }
            self.signal = self.signal or session.signal
            if session.core.machine.halted or self.signal:
                return

    def _side_by_side(self) -> None:
        """Run the cases in several workers.

        Results are taken in order, so the seed and the number of jobs fix them all.
        """
        busy: deque[tuple[PlannedCase, Worker]] = deque()

        def collect() -> Worker:
            case, worker = busy.popleft()
            result, halted = worker.outcome()
            self._end(case, result)
            if halted and not self.aborted:
                self.submit(Request("leave", f"the matrix stopped at case {case.number}"))
            return worker

        with ExitStack() as stack:
            for position, case in enumerate(self.to_run):
                if position < self.jobs:
                    self._workers.append(worker := Worker())
                    stack.callback(worker.close)
                else:
                    worker = collect()
                if self.aborted:
                    break
                worker.start(*self._begin(position))
                self._done_by_hand = case.by_hand  # the simulator confirms every prompt
                busy.append((case, worker))
            while busy:
                collect()
