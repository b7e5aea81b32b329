"""What a procedure can have done, and where it has got to."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Unpack

from rig.config.levels import Level
from rig.config.loading import Setup, why_no_thermostat
from rig.control.actuators import Actuators
from rig.control.logbook import Logbook
from rig.control.procedure import CaseFailed, Waiting
from rig.control.states import State, StateMachine
from rig.control.steps import StepRecorder
from rig.detection.steady import Unsteady
from rig.records.event import EventDetails
from rig.records.step import Step
from rig.safety.cut_off import CutOff
from rig.units import show

_JUDGE_EVERY_S = 1.0
_REFERENCE_SHARES, _REFERENCE_S = (0.003, 0.012), 10.0


class Sequencer:
    def __init__(
        self,
        setup: Setup,
        logbook: Logbook,
        machine: StateMachine,
        actuators: Actuators,
        recorder: StepRecorder,
        cut_off: CutOff,
    ) -> None:
        self.setup, self.logbook, self.machine = setup, logbook, machine
        self.actuators, self.recorder, self.cut_off = actuators, recorder, cut_off
        self._walls = actuators.walls
        self.conditioned = False  # the walls may be heated
        self.drained = False  # by the operator's word
        self._has_reference = not any(map(setup.rig.resistance_thermometer, setup.heated_walls))
        self.manual = False  # the operator may change set-points
        self.next_requested = False
        self.dwell: tuple[float, float] | None = None  # least and greatest, of the present wait
        self.prompt: str | None = None  # what the operator must do before the run goes on
        self.confirmed: list[str] = []  # the prompts that the operator has answered

    # For the procedure

    def begin_conditioning(self, preheat: bool) -> None:
        if self.drained:
            raise CaseFailed("the rig has been drained; fill it, and start another run")
        self.machine.enter(State.CONDITION)
        self._walls.switch_off(self.logbook.time)
        self.actuators.loops.start_circulating(preheat)

    def allow_heating(self, allowed: bool) -> None:
        self.conditioned = allowed

    def take_as_drained(self) -> None:
        """From now on the walls are held to `limits.dry_power`, and need no flow."""
        self.drained = self.conditioned = True
        self.recorder.settling.ignore_inlet()
        self._walls.limit_to(self.setup.limits.dry_power)

    def begin_level(self, level: Level) -> None:
        setup, most = self.setup, self._walls.limit
        if level.kind == "temperature":
            if problem := why_no_thermostat(setup):
                raise CaseFailed(problem)
            if level.value >= setup.limits.cutoff:
                cutoff = show(setup.limits.cutoff, "temperature")
                raise CaseFailed(f"a step of {level} would reach the cut-off, {cutoff}; lower it")
        elif not 0 <= setup.power_at(level) <= most * (1 + 1e-9):
            raise CaseFailed(f"{level} is outside 0 to {most:g} W a wall")
        if not self.conditioned:
            raise CaseFailed("call `yield from lab.condition()` first, and after CHF or `lab.ask`")
        self.machine.enter(State.STEP)
        self.recorder.begin()
        self._walls.set(level, self.logbook.time)

    def checked_power(self, level: Level) -> float:
        """Of the end of a sweep."""
        power, most = self.setup.power_at(level), self._walls.limit
        if self.setup.wall.by_hand or level.kind == "temperature":
            raise CaseFailed(
                "a sweep needs a heater with an output, and a level that is no temperature"
            )
        if not 0 <= power <= most * (1 + 1e-9):
            raise CaseFailed(f"{level} is outside 0 to {most:g} W a wall")
        return power

    def wait_for_hand(self) -> Waiting[None]:
        """Until a wall that is set by hand has been moved towards its level."""
        until = self.logbook.time + (longest := self.setup.plan.steady.longest_conditioning)
        while (task := self._walls.awaited_hand) and not self.next_requested:
            if self.logbook.time > until:
                raise CaseFailed(f"nobody did this within {longest:g} s: {task}")
            self.machine.wait_for(task)
            yield

    def take_reference(self, power: float) -> Waiting[None]:
        """A wire that is its own thermometer is read at two low powers, once in a run."""
        if self._has_reference:
            return
        for share in _REFERENCE_SHARES:
            self._walls.set(Level("power", share * power), self.logbook.time)
            yield from self.wait(max(_REFERENCE_S, 15 / self.setup.rig.sample_rate))
        self._walls.switch_off(self.logbook.time)
        yield from self.wait(2 + 2 / self.setup.rig.sample_rate)
        self._has_reference = True

    def wait(self, seconds: float) -> Waiting[None]:
        """The time counts from the last change of level, so a pause starts it anew."""
        logbook, began = self.logbook, self.logbook.time
        self.dwell = seconds, seconds
        self.machine.wait_for("the hold to end")
        while logbook.time < max(began, self._walls.since) + seconds and not self.next_requested:
            yield
        self._stop_waiting()

    def settle(self, least: float, greatest: float) -> Waiting[Unsteady | None]:
        """None once steady; otherwise why it was not when the wait ended."""
        logbook, judged_at = self.logbook, -math.inf
        self.dwell = least, greatest
        while True:
            waited = logbook.time - self._walls.since + 1e-6
            if waited < least:
                unsteady: Unsteady | None = Unsteady("the least dwell has not passed")
            elif logbook.time >= judged_at + _JUDGE_EVERY_S - 1e-6 or waited >= greatest:
                judged_at, unsteady = logbook.time, self.recorder.why_unsteady()
            if unsteady is None or waited >= greatest or self.next_requested:
                self._stop_waiting()
                return unsteady
            self.machine.wait_for(unsteady.reason)
            yield

    def _stop_waiting(self) -> None:
        self.dwell = None
        self.machine.wait_for(None)

    def record(self, unsteady: Unsteady | None) -> Step:
        asked = self.take_next_request()
        self.machine.enter(State.RECORD)
        return self.recorder.record(unsteady, timed_out=not (asked or self.manual))

    def record_timed(self, since: float) -> Step:
        self.take_next_request()
        self.machine.enter(State.RECORD)
        return self.recorder.keep(self.recorder.settling.reduce_timed(since, self.logbook.time))

    def take_next_request(self) -> bool:
        requested, self.next_requested = self.next_requested, False
        return requested

    @contextmanager
    def in_manual(self) -> Iterator[None]:
        self.manual = True
        try:
            yield
        finally:
            self.manual = False

    def ask(self, instruction: str, **details: Unpack[EventDetails]) -> None:
        self.actuators.interlock.all_heaters_off()
        self.actuators.stop_heating()
        self.conditioned, self.prompt = False, instruction
        self.machine.wait_for(instruction)
        self.renew_hold()
        self.recorder.change_operating_point()
        self.actuators.hands.ask_off()
        self.logbook.log("prompt", instruction, **details)

    # For the operator and the supervisor

    @property
    def is_held(self) -> bool:
        """Whether the procedure must wait where it is."""
        paused = self.machine.state is State.PAUSED
        return bool(paused or self.prompt or self.cut_off.is_judging or self._walls.returning)

    def request_next(self) -> None:
        self.next_requested = True

    def confirm(self, prompt: str) -> None:
        self.confirmed.append(prompt)
        self.prompt = None
        self.machine.wait_for(None)
        self.renew_hold()

    def restore_power(self) -> None:
        if not (self.cut_off.is_judging or self.prompt):
            self._walls.restore(self.logbook.time)
        self.machine.wait_for(self.prompt or "the power to return")

    def renew_hold(self) -> None:
        """Tell the interlock which heaters may not come on now."""
        rig, interlock = self.setup.rig, self.actuators.interlock
        if self.prompt or self.machine.outcome or self.cut_off.unjudged_trip:
            interlock.hold_off(rig.heaters)
        else:
            interlock.hold_off(rig.walls if self.cut_off.is_judging else ())

    def stop(self) -> None:
        """The run is ending."""
        self.actuators.stop_heating()
        self.manual, self.prompt = False, None
        self._stop_waiting()
