"""What a procedure is written against."""

import math
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, TypeVar

from rig.control.ramp import ramp_powers
from rig.control.states import State
from rig.control.steady import criteria_for, why_unsteady
from rig.control.steps import Ending, Step

if TYPE_CHECKING:
    from rig.control.core import Core

T = TypeVar("T")
Waiting = Generator[None, None, T]  # each `yield` waits for the next sample
Procedure = Callable[["Lab"], Waiting[None]]
_JUDGE_EVERY_S = 1.0


class CriticalHeatFlux(Exception):
    """Raised in a procedure when a wall reaches the cut-off. The wall heaters are off already."""


class CaseFailed(Exception):
    """The case cannot be run, though the rig is safe."""


class Lab:
    """The rig as a procedure sees it. Call the methods that wait with `yield from`."""

    def __init__(self, core: "Core") -> None:
        self._core = core
        self._rule = core.setup.plan.steady

    def ramp(self) -> list[float]:
        """The plan's steps, in watts a wall."""
        return ramp_powers(self._core.setup, self._core.estimate)

    def condition(self) -> Waiting[None]:
        """With the walls unheated, bring the inlet to its set-points and let it settle."""
        core = self._core
        core.enter(State.CONDITION)
        core.walls.set_power(0.0, core.time)
        core.loops.circulating = core.loops.preheating = True
        reason = yield from self._settle(self._rule.window, self._rule.longest_conditioning)
        if reason and not core.take_next_request():
            raise CaseFailed(
                f"the inlet was not steady after {self._rule.longest_conditioning:g} s ({reason}); "
                "check that the rig can hold this case, or raise steady.longest_conditioning"
            )

    def step(self, power: float) -> Waiting[Step]:
        """Heat each wall with `power` watts, wait for steady state, and record the step."""
        core, rule = self._core, self._rule
        if not 0 <= power <= core.setup.max_wall_power:
            raise CaseFailed(f"{power:g} W is outside 0 to {core.setup.max_wall_power:g} W a wall")
        core.enter(State.STEP)
        core.begin_step()
        core.walls.set_power(power, core.time)
        yield
        core.enter(State.SETTLE)
        reason = yield from self._settle(
            rule.shortest_step, rule.fixed_dwell or rule.greatest_dwell
        )
        core.take_next_request()
        core.enter(State.RECORD)
        ending: Ending = "unsettled" if reason else "steady"
        step = core.record_step(ending, reason)
        yield
        return step

    def _settle(self, least: float, greatest: float) -> Waiting[str | None]:
        """None once steady; otherwise why it was not when the wait ended."""
        core, judged_at = self._core, -math.inf
        core.dwell = least, greatest
        while True:
            waited = core.time - core.walls.since + 1e-6
            if waited < least:
                reason: str | None = "the least dwell has not passed"
            elif core.time >= judged_at + _JUDGE_EVERY_S - 1e-6 or waited >= greatest:
                judged_at = core.time
                window = core.history.after(core.time - self._rule.window)
                reason = why_unsteady(*window, criteria_for(core.setup, core.loops.targets))
            if reason is None or waited >= greatest or core.next_requested:
                core.waiting_for = core.dwell = None
                return reason
            core.waiting_for = reason
            yield
