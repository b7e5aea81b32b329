"""What other limits or another steady-state rule would have decided, beside a replayed core.

The recorded power cannot be changed, so each step is judged only for as long as it really lasted.
"""

import math
from typing import Any

from rig.config.loading import Setup
from rig.control.core import Core
from rig.control.settling import CONTROL_RATE_HZ, Settling
from rig.control.states import State
from rig.detection.steps import Ending
from rig.reduction.bracket import Bracket, bracket
from rig.reduction.steps import Step, flux_at_cutoff
from rig.safety.monitor import Monitor
from rig.units import show


class WhatIf:
    def __init__(self, core: Core, changed: Setup) -> None:
        self._core, self._setup, self._rule = core, changed, changed.plan.steady
        self._monitor = Monitor(changed)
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
        self.outcome: str | None = None
        self.cause: str | None = None
        self.ended_at = 0.0

    def advance(self, time: float, values: list[float]) -> None:
        """To be called with each sample, just before the core is."""
        core, monitor = self._core, self._monitor
        if self.outcome:
            return
        while self._recorded < len(core.steps) and not self.outcome:
            self._close(core.steps[self._recorded])
        if core.outcome and not self.outcome:
            self._end_as_recorded()
        if self.outcome:
            return
        self.ended_at = time
        monitor.drained = self._settling.drained = core.monitor.drained
        values = monitor.screen(time, values, core.interlock.demand)
        causes = monitor.causes(values, core.interlock.demand)
        if time >= self._tick_at:
            self._tick_at = time + 0.9 / CONTROL_RATE_HZ
            self._settling.history.append(time, values)
        by_rule = any(balance.chf for balance in monitor.thermometers.balances.values())
        if (
            by_rule or monitor.hottest_wall >= self._setup.limits.cutoff
        ) and core.walls.applied > 0:
            step = self._reduce("cutoff")
            previous = self.steps[-1] if self.steps else None
            self.steps.append(step | flux_at_cutoff(step, previous, self._setup))
            self.outcome = "chf"
        elif causes and core.state is not State.PREFLIGHT:
            self.outcome, self.cause = "tripped", ": ".join(causes[0])
        elif core.state is State.SETTLE and time >= self._judged_at + 1 - 1e-6:
            self._judge()

    def finish(self) -> Bracket:
        self.advance(self.ended_at, self._core.values)
        if not self.outcome:
            self.outcome = "no_chf"
            self.unknowns.append(f"the recording ends at {self.ended_at:.1f} s, in mid-run")
        return bracket(self.steps)

    def _judge(self) -> None:
        core, rule = self._core, self._rule
        waited = self.ended_at - core.walls.since + 1e-6
        if self._decided or self._same_rule:
            return
        self._reason = f"its least dwell is {rule.shortest_step:g} s"
        if waited >= rule.shortest_step:
            self._judged_at = self.ended_at
            unsteady = self._settling.why_unsteady(self.ended_at)
            self._reason = unsteady.reason if unsteady else None
            if self._reason is None or waited >= (rule.fixed_dwell or rule.greatest_dwell):
                ending: Ending = "unsettled" if self._reason else "steady"
                self._decided = self._reduce(ending)

    def _reduce(self, ending: Ending) -> Step:
        step = self._settling.reduce(self.ended_at, ending, self._reason)
        return {"step": len(self.steps) + 1, "operating_point": self._core.operating_point, **step}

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
            hottest = show(self._monitor.hottest_wall, "temperature")
            self.unknowns.append(
                f"the recording ends before the answer is known: the power was cut at "
                f"{recorded['end_s']:.1f} s, in step {recorded['step']}, with the wall at {hottest}"
            )
            return
        self._judge()
        if self._same_rule:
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


def compare_steps(recorded: list[Step], changed: list[Step]) -> list[dict[str, Any]]:
    def summary(step: Step) -> dict[str, Any]:
        dwell = None if step["ending"] == "unknown" else step["end_s"] - step["start_s"]
        kept = {key: step[key] for key in ("ending", "heat_flux_W_m2", "wall_K")}
        return {**kept, "dwell_s": dwell}

    return [
        {
            "step": step["step"],
            "recorded": summary(step),
            "changed": summary(changed[n]) if n < len(changed) else None,
        }
        for n, step in enumerate(recorded)
    ]
