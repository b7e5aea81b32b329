"""Several trials of one scenario. Run as a module, it serves batches as lines of JSON.

Where the system can fork, the trials share one run up to each one's first fault. A trial that
writes a file has a thread for that, and so makes its whole run, as every trial does on Windows.
"""

import json
import math
import os
import random
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from rig.errors import InputError, RunError
from rig.records.result import Result
from rig.records.stress import TrialReport
from simulators.faults import Strike
from simulators.stress.drawing import Timeline, draw_burst, draw_fault
from simulators.stress.scenario import Scenario, shortened
from simulators.stress.trial import DISK_FAULTS, Trial, report

_ONE_FILE_IN = 10  # trials
_BRANCH_AHEAD_S = 0.25
_BURSTS, _SECOND_FAULTS = 0.15, 0.1  # shares of the trials, in a batch that has extras

Tell = Callable[[TrialReport], None]


class Batch(NamedTuple):
    scenario: Scenario
    numbers: Sequence[int]  # of its trials
    seed: int  # of the search
    with_faults: bool = True
    with_extras: bool = False  # some trials get a burst of requests, or a second fault


class _Drawn(NamedTuple):
    number: int
    strikes: list[Strike]

    @property
    def begins_s(self) -> float:
        return min(strike.at_s for strike in self.strikes)

    @property
    def writes_file(self) -> bool:
        on_disk = any(strike.name in DISK_FAULTS for strike in self.strikes)
        return on_disk or self.number % _ONE_FILE_IN == 0


def run_batch(batch: Batch, tell: Tell, shares_runs: bool = hasattr(os, "fork")) -> None:
    """Run a batch of trials. If it `shares_runs`, `tell` is called in forked processes too."""
    scenario, first = shortened(batch.scenario), batch.numbers[0]
    sound = Trial(scenario, not batch.with_faults and first % _ONE_FILE_IN == 0).run()
    if not batch.with_faults or sound.result.outcome == "failed":  # then no fault would be met
        for number in batch.numbers:
            tell(report(sound, scenario, number))
        return
    # A fault can keep a rig from ever settling, and waiting long for that shows nothing more.
    patience_s = math.ceil(1.5 * min(sound.times_of("state", "step"), default=sound.ending_s) + 120)
    scenario = scenario.with_defaults([f"steady.longest_conditioning={patience_s} s"])
    limits, rule = sound.setup.limits, sound.setup.plan.steady
    longest_s = 5 * sound.ended_s + 2 * limits.longest_cool_down + 20 * rule.greatest_dwell
    timeline, shared = Timeline.of(sound), []
    for number in batch.numbers:
        draw = random.Random(f"{batch.seed} trial {number}")
        strikes = [draw_fault(sound.setup, timeline, draw)]
        extra = draw.random() if batch.with_extras else 1.0
        if extra < _SECOND_FAULTS:
            strikes.append(draw_fault(sound.setup, timeline, draw))
        elif extra < _SECOND_FAULTS + _BURSTS:
            strikes += draw_burst(sound.setup, timeline, draw)
        if (drawn := _Drawn(number, strikes)).writes_file or not shares_runs:
            trial = Trial(scenario, drawn.writes_file, longest_s)
            trial.add(strikes)
            tell(report(trial.run(sound.result), scenario, number))
        else:
            shared.append(drawn)
    if shared:
        _run_shared(
            Trial(scenario, longest_s=longest_s),
            sorted(shared, key=lambda d: d.begins_s),
            sound.result,
            tell,
        )


def _run_shared(trial: Trial, drawn: list[_Drawn], unharmed: Result, tell: Tell) -> None:
    """Run trials from one shared start.

    Each but the last goes on in a fork, which is waited for.
    """
    parent, taken, failed = os.getpid(), list[_Drawn](), list[int]()

    def branch(own: _Drawn) -> None:
        if taken:
            return
        if sys.platform != "win32" and own is not drawn[-1] and (child := os.fork()):
            failed.extend([own.number] * bool(os.waitpid(child, 0)[1]))
            return
        taken.append(own)
        trial.add(own.strikes)

    for each in drawn:
        trial.bench.schedule.call_at(each.begins_s - _BRANCH_AHEAD_S, partial(branch, each))
    status = 1
    try:
        tell(report(trial.run(unharmed), trial.scenario, taken[0].number))
        status = 0
    finally:
        if os.getpid() != parent:
            if status:
                traceback.print_exc()
            os._exit(status)
    if failed:
        raise RunError(f"trial {failed[0]} could not be judged")


def _serve() -> None:
    answers, sys.stdout = sys.stdout, sys.stderr

    def say(answer: object) -> None:
        print(json.dumps(answer), file=answers, flush=True)

    for line in sys.stdin.buffer:
        scenario, *rest = json.loads(line)
        try:
            run_batch(Batch(Scenario(*scenario), *rest), say)
            say(None)
        except (InputError, RunError) as error:
            say({"error": str(error), "is_input": isinstance(error, InputError)})


if __name__ == "__main__":
    _serve()
