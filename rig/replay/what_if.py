"""What other limits or another steady-state rule would have decided, beside a replayed core.

The recorded power cannot be changed, so each step is judged only for as long as it really lasted.
"""

import math

from rig.config.loading import Setup
from rig.control.core import Core
from rig.control.settling import CONTROL_RATE_HZ, Settling
from rig.control.states import State
from rig.control.steps import numbered
from rig.detection.thermometers import Thermometers
from rig.records.result import ComparedStep, Outcome, StepInBrief
from rig.records.step import Step
from rig.reduction.bracket import Bracket, bracket
from rig.safety.monitor import Monitor
from rig.units import show


class WhatIf:
    def __init__(self, core: Core, changed: Setup) -> None:
        self._core, self._setup, self._rule = core, changed, changed.plan.steady
        self._thermometers, self._monitor = Thermometers(changed), Monitor(changed)
        self._hottest_wall = math.nan
        self._settling = Settling(changed, core.gauges, core.loops, core.walls)
        stated = (
            each.model_dump(exclude_unset=True) for each in (self._rule, core.setup.plan.steady)
        )
        self._same_rule = next(stated) == next(stated)
        self._tick_at = self._judged_at = -math.inf
        self._reason: str | None = None
        self._decided: Step | None = None  # of the step in hand
        self._recorded = 0
        self.steps: list[Step] = []
        self.unknowns: list[str] = []  # where the recording ends before the answer is known
        self.outcome: Outcome | None = None
        self.cause: str | None = None
        self.ended_at = 0.0

    def advance(self, time: float, values: list[float]) -> None:
        """Judge one sample. Call this just before the core is given that sample."""
        core = self._core
        if self.outcome:
            return
        while self._recorded < len(core.logbook.steps) and not self.outcome:
            self._close(core.logbook.steps[self._recorded])
        if core.machine.outcome and not self.outcome:
            self._end_as_recorded()
        if self.outcome:
            return
        self.ended_at = time
        demand, drained = core.interlock.demand, core.sequencer.drained
        if drained:
            self._settling.ignore_inlet()
        seen = self._thermometers.detect(core.gauges.reduce(time, values), demand)
        causes = self._monitor.check(seen, demand, drained).causes
        self._hottest_wall = seen.hottest_wall
        if time >= self._tick_at:
            self._tick_at = time + 0.9 / CONTROL_RATE_HZ
            self._settling.history.append(time, seen.values)
        reached = seen.health.chf_sign or seen.hottest_wall >= self._setup.limits.cutoff
        if reached and core.walls.applied > 0:
            self.outcome = "chf"
            if peak := seen.health.flux_peak:
                self.steps.append(self._numbered(self._settling.reduce_flux_peak(time, peak)))
            elif self._setup.wall.is_block:
                self.outcome = "no_chf"
            else:
                self.steps.append(self._numbered(self._settling.reduce_cut_off(time, self.steps)))
        elif causes and core.machine.state is not State.PREFLIGHT:
            self.outcome, self.cause = "tripped", f"{causes[0].cause}: {causes[0].message}"
        elif core.machine.state is State.SETTLE and time >= self._judged_at + 1 - 1e-6:
            self._judge()

    def finish(self) -> Bracket:
        self.advance(self.ended_at, self._core.logbook.seen.values)
        if not self.outcome:
            self.outcome = "no_chf"
            self.unknowns.append(f"the recording ends at {self.ended_at:.1f} s, in mid-run")
        return bracket(self.steps)

    def _judge(self) -> None:
        core, rule = self._core, self._rule
        waited = self.ended_at - core.walls.since + 1e-6
        if self._decided or self._same_rule:
            return
        self._reason = f"a step must last at least {rule.shortest_step:g} s"
        if waited >= rule.shortest_step:
            self._judged_at = self.ended_at
            unsteady = self._settling.why_unsteady(self.ended_at)
            self._reason = unsteady.reason if unsteady else None
            if self._reason is None or waited >= (rule.fixed_dwell or rule.greatest_dwell):
                self._decided = self._numbered(self._settling.reduce(self.ended_at, self._reason))

    def _numbered(self, step: Step) -> Step:
        return numbered(step, self.steps, self._core.recorder.operating_point)

    def _close(self, recorded: Step) -> None:
        self._recorded += 1
        cut = recorded["ending"] == "cutoff"
        new, old = self._setup, self._core.setup
        if (
            cut
            and new.limits.cutoff <= old.limits.cutoff
            and new.plan.chf_when == old.plan.chf_when
        ):
            self.steps.append(recorded)
            self.outcome = "chf"
            return
        if cut:
            self.outcome = "no_chf"
            hottest = show(self._hottest_wall, "temperature")
            self.unknowns.append(
                f"the recording ends before the answer is known: the power was cut at "
                f"{recorded['end_s']:.1f} s, in step {recorded['step']}, with the wall at {hottest}"
            )
            return
        self._judge()
        if self._same_rule or recorded["ending"] == "timed":
            self._decided = recorded
        if not self._decided:
            self.unknowns.append(
                f"step {recorded['step']}: the recording moves on after "
                f"{recorded['end_s'] - recorded['start_s']:.0f} s, before the answer is known "
                f"({self._reason})"
            )
        self.steps.append(
            self._decided
            or {**recorded, "ending": "unknown", "survived": False, "reason": self._reason}
        )
        self._decided = None

    def _end_as_recorded(self) -> None:
        recorded = self._core.result()
        self.outcome, self.cause = recorded.outcome, recorded.cause
        if recorded.outcome == "tripped":  # with these limits it has not, or not yet
            self.outcome, self.cause = "no_chf", None
            self.unknowns.append(
                f"the recording ends before the answer is known: it tripped ({recorded.cause})"
            )


def compare_steps(recorded: list[Step], changed: list[Step]) -> list[ComparedStep]:
    def summary(step: Step) -> StepInBrief:
        return StepInBrief(
            ending=step["ending"],
            heat_flux_W_m2=step["heat_flux_W_m2"],
            wall_K=step["wall_K"],
            dwell_s=None if step["ending"] == "unknown" else step["end_s"] - step["start_s"],
        )

    return [
        {
            "step": step["step"],
            "recorded": summary(step),
            "changed": summary(changed[n]) if n < len(changed) else None,
        }
        for n, step in enumerate(recorded)
    ]
