"""What a procedure is written against."""

import math
from collections.abc import Callable, Generator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from rig.config.levels import Level, parse_level
from rig.control.ramp import ramp_levels
from rig.control.states import State
from rig.detection.steady import Unsteady
from rig.reduction.steps import Step
from rig.units import show, to_si

if TYPE_CHECKING:
    from rig.control.core import Core

T = TypeVar("T")
Waiting = Generator[None, None, T]  # each `yield` waits for the next sample
Findings = Mapping[str, Any] | None  # what a procedure returns; kept in the result
Procedure = Callable[..., Waiting[Findings]]
Heat = Level | str | float  # "20 W", "8 W/cm2", "25 V", "80 C", or watts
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

    @property
    def time_s(self) -> float:
        return self._core.time

    @property
    def readings(self) -> dict[str, float]:
        """The latest value of every channel, in SI. NaN if it cannot be trusted."""
        return dict(zip(self._core.setup.rig.inputs, self._core.values, strict=True))

    def ramp(self) -> list[Level]:
        """The plan's steps."""
        return ramp_levels(self._core.setup, self._core.estimate)

    def note(self, text: str) -> None:
        self._core.log("note", str(text))

    def set_output(self, name: str, value: float) -> None:
        """Set a valve or the like, from 0 to 1. It goes back to rest when the run ends."""
        if name not in (spare := self._core.loops.spare_outputs):
            choice = ", ".join(spare) or "this rig has none"
            raise CaseFailed(f"{name!r} is not an output that a procedure may set ({choice})")
        self._core.interlock.drive(name, value)

    def condition(self, preheat: bool = True) -> Waiting[None]:
        """With the walls unheated, bring the inlet to its set-points and let it settle."""
        core = self._core
        if core.monitor.drained:
            raise CaseFailed("the rig has been drained; fill it, and start another run")
        core.enter(State.CONDITION)
        core.walls.switch_off(core.time)
        core.loops.circulating = True
        core.loops.set_preheating(preheat)
        longest = self._rule.longest_conditioning
        unsteady = yield from self._settle(self._rule.window, longest)
        if not core.take_next_request() and unsteady:
            raise CaseFailed(
                f"the inlet was not steady after {longest:g} s ({unsteady.reason}); "
                "check that the rig can hold this case, or raise steady.longest_conditioning"
            )
        core.conditioned = True

    def step(self, level: Heat) -> Waiting[Step]:
        """Heat the walls, wait for steady state, and record the step."""
        rule = self._rule
        yield from self._go_to(level)
        longest = rule.fixed_dwell or rule.greatest_dwell
        return (yield from self._record((yield from self._settle(rule.shortest_step, longest))))

    def hold(self, level: Heat, duration: str | float) -> Waiting[None]:
        """Heat the walls for a time, in seconds unless it has a unit. Nothing is recorded."""
        yield from self._go_to(level)
        yield from self._wait(duration)
        self._core.take_next_request()

    def hand_over(self, level: Heat, duration: str | float) -> Waiting[None]:
        """Let the operator change the set-points, and record a step with each `next`.

        It ends, with a last step, when nothing has been changed or recorded for `duration`.
        """
        core, go_on = self._core, True
        yield from self._go_to(level)
        core.manual = True
        try:
            while go_on:
                yield from self._wait(duration)
                go_on = core.next_requested
                too_soon = core.time < core.walls.since + self._rule.window
                yield from self._record(
                    Unsteady("recorded too soon") if too_soon else core.why_unsteady()
                )
                core.enter(State.STEP)
                core.enter(State.SETTLE)
        finally:
            core.manual = False

    def ask(self, instruction: str) -> Waiting[None]:
        """Switch every heater off and wait until the operator has done something by hand."""
        self._core.ask(str(instruction))
        yield

    def _go_to(self, given: Heat) -> Waiting[None]:
        core, setup = self._core, self._core.setup
        try:
            level = Level("power", given) if isinstance(given, int | float) else parse_level(given)
        except ValueError as error:
            raise CaseFailed(str(error)) from None
        if level.kind == "temperature":
            if level.value >= setup.limits.cutoff:
                cutoff = show(setup.limits.cutoff, "temperature")
                raise CaseFailed(f"a step of {level} would reach the cut-off, {cutoff}; lower it")
        elif not 0 <= setup.power_at(level) <= core.walls.limit * (1 + 1e-9):
            raise CaseFailed(f"{level} is outside 0 to {core.walls.limit:g} W a wall")
        if not core.conditioned:
            raise CaseFailed("call `yield from lab.condition()` first, and after CHF or `lab.ask`")
        core.enter(State.STEP)
        core.begin_step()
        core.walls.set(level, core.time)
        yield
        core.enter(State.SETTLE)

    def _record(self, unsteady: Unsteady | None) -> Waiting[Step]:
        core = self._core
        asked = core.take_next_request()
        core.enter(State.RECORD)
        step = core.record_step(unsteady, timed_out=not (asked or core.manual))
        yield
        return dict(step)

    def _wait(self, duration: str | float) -> Waiting[None]:
        """The time counts from the last change of level, so a pause starts it anew."""
        core, began = self._core, self._core.time
        try:
            seconds = to_si(duration, "time") if isinstance(duration, str) else duration
        except ValueError as error:
            raise CaseFailed(str(error)) from None
        core.dwell, core.waiting_for = (seconds, seconds), "the hold to end"
        while core.time < max(began, core.walls.since) + seconds and not core.next_requested:
            yield
        core.waiting_for = core.dwell = None

    def _settle(self, least: float, greatest: float) -> Waiting[Unsteady | None]:
        """None once steady; otherwise why it was not when the wait ended."""
        core, judged_at = self._core, -math.inf
        core.dwell = least, greatest
        while True:
            waited = core.time - core.walls.since + 1e-6
            if waited < least:
                unsteady: Unsteady | None = Unsteady("the least dwell has not passed")
            elif core.time >= judged_at + _JUDGE_EVERY_S - 1e-6 or waited >= greatest:
                judged_at, unsteady = core.time, core.why_unsteady()
            if unsteady is None or waited >= greatest or core.next_requested:
                core.waiting_for = core.dwell = None
                return unsteady
            core.waiting_for = unsteady.reason
            yield


def core_of(lab: Lab) -> "Core":
    """For the shipped procedures. As a function it stays out of `Lab`'s public face."""
    return lab._core
