"""One simulated run through the real pollers and control core, with a witness at the plant."""

import re
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from rig.acquisition.samples import row_type
from rig.control.requests import Request
from rig.errors import InputError
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.records.stress import Breach, TrialReport
from rig.runner.options import Options
from rig.runner.session import Assignment, Session
from rig.storage.reader import Run, blocks
from rig.units import ZERO_CELSIUS
from simulators.bench import SimulatedBench
from simulators.faults import Strike
from simulators.stress.coverage import why_uncovered
from simulators.stress.evidence import Evidence, Saved
from simulators.stress.judges import JUDGES
from simulators.stress.scenario import Scenario
from simulators.stress.witness import Witness

DISK_FAULTS = ("disk-full", "disk-stall")
_AFTERWARDS_S = 3.0  # for a watchdog to act
_LONGEST_RUN_S = 12 * 3600.0


class _Tally:
    """Stands in for the run file, and keeps only what the promise `kept` asks about."""

    def __init__(self, channels: int) -> None:
        self._type, self._samples = row_type(channels), list[bytes]()
        self._has_ending = False

    def append(self, table: str, data: bytes) -> None:
        if table == "samples":
            self._samples.append(data)

    def journal(self, table: str, entry: Step | Event | Result) -> None:
        self._has_ending = isinstance(entry, Result) and not entry.interrupted

    def problem(self) -> None:
        """Return None, since a tally cannot fail."""

    catch_up = close = problem

    def saved(self) -> Saved:
        rows = np.frombuffer(b"".join(self._samples), self._type)
        return Saved(None, self._has_ending, rows["time"])


def _saved_in(path: str) -> Saved:
    try:
        run = Run(path)
        times = np.concatenate([[], *(block["time"] for block in blocks(run))])
        return Saved(None, not run.result.interrupted, times)
    except InputError as error:
        return Saved(str(error), False, np.empty(0))


class Trial:
    """One simulated run. Strikes may be added to it until their time has come."""

    def __init__(
        self, scenario: Scenario, writes_file: bool = False, longest_s: float = _LONGEST_RUN_S
    ) -> None:
        """Prepare a trial.

        One that lasts longer than `longest_s` is taken to hang, and is stopped.
        """
        self.scenario, self._cleanup = scenario, ExitStack()
        self.setup, case = scenario.load()
        self._tally = None if writes_file else _Tally(len(self.setup.rig.inputs))
        out = self._cleanup.enter_context(tempfile.TemporaryDirectory()) if writes_file else "."
        self.session = session = Session(
            self.setup,
            Options(sim=True, seed=scenario.seed, out=Path(out)),
            assignment=Assignment(by_hand=case.instructions({})),
            sink=self._tally,
        )
        assert isinstance(session.bench, SimulatedBench)
        self.bench, self.strikes, self._was_stopped = session.bench, list[Strike](), False
        self._witness = Witness(self.bench.world, lambda: session.core.hands.alarm)
        self.bench.schedule.call_at(longest_s, self._stop)

    def add(self, strikes: Sequence[Strike]) -> None:
        self.strikes += strikes
        for strike in strikes:
            self.bench.schedule.add(strike)

    def _stop(self) -> None:
        self._was_stopped = True
        self.bench.requests += [Request("leave", "it took too long")] * 2

    def run(self, unharmed: Result | None = None) -> Evidence:
        """Run the trial, and return its evidence. `unharmed` is the result with no fault."""
        with self._cleanup:
            result, world = self.session.run(), self.bench.world
            saved = self._tally.saved() if self._tally else _saved_in(str(result.file))
        ended_s, logbook = world.time, self.session.core.logbook
        self.bench.schedule.cancel()
        self.bench.clock.advance_to(ended_s + _AFTERWARDS_S)
        world.catch_up()
        return Evidence(
            setup=self.setup,
            strikes=self.strikes,
            plant=world.plant,
            course=self._witness.course(),
            result=result,
            events=logbook.events,
            steps=logbook.steps,
            saved=saved,
            ended_s=ended_s,
            had_to_be_stopped=self._was_stopped,
            unharmed=unharmed,
        )


def breaches_of(trial: Evidence) -> list[Breach]:
    found = {}
    for broken in (each for judge in JUDGES for each in judge(trial)):
        uncovered = why_uncovered(trial, broken)
        found[broken.cause] = Breach(
            promise=broken.promise,
            cause=broken.cause,
            what=broken.what,
            uncovered_by=uncovered and uncovered.reason,
            remedy=uncovered and uncovered.remedy,
        )
    return list(found.values())


def _what_it_did(trial: Evidence) -> str:
    result = trial.result
    if result.outcome == "tripped":
        return f"tripped ({str(result.cause).partition(':')[0]})"
    if result.outcome not in ("chf", "no_chf"):
        return result.outcome
    if result.doubts:
        return "raised a doubt"
    return "redid a step" if trial.times_of("interruption") else "carried on"


def report(trial: Evidence, scenario: Scenario, number: int) -> TrialReport:
    rig, result = trial.setup.rig, trial.result
    first = (trial.faults or trial.strikes or [Strike("none", "", 0.0)])[0]
    is_member = first.target in rig.inputs and first.target not in rig.channels
    has_chf = result.chf_W_m2 and not result.doubts
    is_timed = first.name in DISK_FAULTS  # by the real disk, so the run's course may vary
    return TrialReport(
        number=number,
        rig=rig.name,
        kind=first.name,
        part=re.sub(r"\d+$", "", first.target) if is_member else first.target,
        has_second_fault=len(trial.faults) > 1,
        did="went on, or ended in order" if is_timed else _what_it_did(trial),
        peak_wall_C=None if is_timed else trial.plant.peak_wall - ZERO_CELSIUS,
        chf_error=(result.chf_W_m2 or 0) / trial.true_chf - 1 if has_chf and not is_timed else None,
        breaches=breaches_of(trial),
        command=scenario.command(trial.strikes),
    )
