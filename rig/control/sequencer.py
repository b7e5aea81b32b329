"""What a procedure can have done, and where it has got to."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

from rig.config.levels import Level
from rig.config.loading import Setup, why_no_thermostat
from rig.control.actuators import Actuators
from rig.control.hands import Hands
from rig.control.logbook import Logbook
from rig.control.loops import Loops
from rig.control.manual import changed_targets, check_set_point
from rig.control.moves import Mover
from rig.control.procedure import CaseFailed, Waiting
from rig.control.states import State, StateMachine
from rig.control.steps import StepRecorder
from rig.control.walls import WallHeaters
from rig.detection.steady import Unsteady
from rig.records.step import Step
from rig.safety.cut_off import CutOff
from rig.safety.interlock import Interlock
from rig.safety.safe_states import Situation
from rig.units import show

DRAINED = "drained"  # the `key` of that event
_JUDGE_EVERY_S = 1.0
_REFERENCE_SHARES, _REFERENCE_S = (0.003, 0.012), 10.0


class Sequencer:
    def __init__(
        self,
        setup: Setup,
        logbook: Logbook,
        machine: StateMachine,
        interlock: Interlock,
        cut_off: CutOff,
        actuators: Actuators,
        walls: WallHeaters,
        loops: Loops,
        hands: Hands,
        recorder: StepRecorder,
        mover: Mover,
    ) -> None:
        self.setup, self.logbook, self.machine = setup, logbook, machine
        self._actuators, self._hands, self._recorder = actuators, hands, recorder
        self.mover = mover
        # The procedures that try the interlocks and tune the loops use these four too.
        self.interlock, self.cut_off, self.walls, self.loops = interlock, cut_off, walls, loops
        self.conditioned = False  # the walls may be heated
        self.drained = False  # by the operator's word
        self._has_reference = not any(map(setup.rig.resistance_thermometer, setup.heated_walls))
        self.manual = False  # the operator may change set-points
        self.next_requested = False
        self.dwell: tuple[float, float] | None = None  # least and greatest, of the present wait
        self._prompt: str | None = None  # what the operator must do before the run goes on
        self.confirmed: list[str] = []  # the prompts that the operator has answered

    # For the procedure

    def begin_conditioning(self, preheat: bool, exact: bool = True) -> None:
        if self.drained:
            raise CaseFailed("the rig has been drained; fill it, and start another run")
        self.machine.enter(State.CONDITION)
        self.walls.switch_off(self.logbook.time)
        self.loops.start_circulating(preheat)
        self._recorder.settling.hold_temperature(exact)

    def allow_heating(self, allowed: bool) -> None:
        self.conditioned = allowed

    def take_as_drained(self) -> None:
        """Take the rig as drained.

        The walls are then held to `limits.dry_power`, and need no flow.
        """
        self.logbook.log("notice", "the rig is taken as drained", key=DRAINED)
        self.drained = self.conditioned = True
        self._recorder.settling.ignore_inlet()
        self.walls.take_as_drained()

    def begin_level(self, level: Level) -> None:
        setup, most = self.setup, self.walls.limit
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
        self._recorder.begin()
        self.walls.set(level, self.logbook.time)

    def begin_move(self, key: str, value: float, least_s: float) -> None:
        """Begin to move a set-point, which leads to a new operating point."""
        self.mover.begin(key, value, least_s)
        if self.machine.state is State.CHF:
            self.machine.enter(State.CONDITION)
        self._recorder.change_operating_point(moved=key)

    def wait_for_move(self) -> Waiting[None]:
        """Wait for a move.

        `next` ends the wait for the reading, but never hurries the set-point.
        """
        mover = self.mover
        while awaited := mover.waits_for:
            self.machine.wait_for(awaited)
            yield
            mover.advance()
            if self.next_requested and mover.is_at_its_end:
                mover.stop()
        self.take_next_request()
        self.machine.wait_for(None)

    def checked_power(self, level: Level) -> float:
        """Return the power at the end of a sweep, in W. Raise `CaseFailed` if it is not allowed."""
        power, most = self.setup.power_at(level), self.walls.limit
        if self.setup.wall.by_hand or level.kind == "temperature":
            raise CaseFailed(
                "a sweep needs a heater with an output, and a level that is not a temperature"
            )
        if not 0 <= power <= most * (1 + 1e-9):
            raise CaseFailed(f"{level} is outside 0 to {most:g} W a wall")
        return power

    def wait_for_hand(self) -> Waiting[None]:
        """Wait until a wall that is set by hand has been moved towards its level."""
        until = self.logbook.time + (longest := self.setup.plan.steady.longest_conditioning)
        while (task := self.walls.awaited_hand) and (self.prompt or not self.next_requested):
            if self.logbook.time > until:
                raise CaseFailed(f"nobody did this within {longest:g} s: {task}")
            self.machine.wait_for(task)
            yield

    def wait_for_zero(self) -> Waiting[None]:
        """Wait until the operator has turned down a hand-set wall whose relay is open."""
        self._hands.ask_for_zero(self.setup.heated_walls[0])
        yield from self.wait_for_hand()

    def take_reference(self, power: float) -> Waiting[None]:
        """Read a wire that is its own thermometer at two low powers, once in a run."""
        if self._has_reference:
            return
        for share in _REFERENCE_SHARES:
            self.walls.set(Level("power", share * power), self.logbook.time)
            yield from self.wait(max(_REFERENCE_S, 15 / self.setup.rig.sample_rate))
        self.walls.switch_off(self.logbook.time)
        yield from self.wait(2 + 2 / self.setup.rig.sample_rate)
        self._has_reference = True

    def wait(self, seconds: float) -> Waiting[None]:
        """Wait for a time. It counts from the last change of level, so a pause starts it anew."""
        logbook, began = self.logbook, self.logbook.time
        self.dwell = seconds, seconds
        self.machine.wait_for("the hold to end")
        while logbook.time < max(began, self.walls.since) + seconds and not self.next_requested:
            yield
        self._stop_waiting()

    def settle(
        self, least: float, greatest: float, meanwhile: Callable[[], None] = lambda: None
    ) -> Waiting[Unsteady | None]:
        """Wait for steady state.

        Return None if it came, or else why it had not when the wait ended.
        """
        logbook, judged_at = self.logbook, -math.inf
        self.dwell = least, greatest
        while True:
            waited = logbook.time - self.walls.since + 1e-6
            if waited < least:
                unsteady: Unsteady | None = Unsteady("it is too early to judge steady state")
            elif logbook.time >= judged_at + _JUDGE_EVERY_S - 1e-6 or waited >= greatest:
                judged_at, unsteady = logbook.time, self._recorder.why_unsteady()
            if unsteady is None or waited >= greatest or self.next_requested:
                self._stop_waiting()
                return unsteady
            self.machine.wait_for(unsteady.reason)
            meanwhile()
            yield

    def _stop_waiting(self) -> None:
        self.dwell = None
        self.machine.wait_for(None)

    def record(self, unsteady: Unsteady | None) -> Step:
        asked = self.take_next_request()
        self.machine.enter(State.RECORD)
        return self._recorder.record(unsteady, timed_out=not (asked or self.manual))

    def record_timed(self, since: float) -> Step:
        self.take_next_request()
        self.machine.enter(State.RECORD)
        return self._recorder.keep(self._recorder.settling.reduce_timed(since, self.logbook.time))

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

    def ask(self, instruction: str) -> None:
        self.stop_heating()
        self._prompt = instruction
        self.machine.wait_for(instruction)
        self.take_safe_state()
        self._recorder.change_operating_point()
        self._hands.ask_off()
        self.logbook.log("prompt", instruction)

    def stop_heating(self) -> None:
        """Forget every heater's level. The caller switches them off."""
        self._actuators.stop_heating()
        self.conditioned = False

    # For the operator and the supervisor

    @property
    def prompt(self) -> str | None:
        return self._prompt or self._hands.question

    @property
    def is_held(self) -> bool:
        """Return whether the procedure must wait where it is."""
        paused = self.machine.state is State.PAUSED
        return bool(paused or self._prompt or self.cut_off.interruption or self.walls.returning)

    def request_next(self) -> None:
        self.next_requested = True

    def confirm(self) -> None:
        if self._prompt:
            self.confirmed.append(self._prompt)
            self._prompt = None
        else:
            self._hands.confirm_zero()
        self.machine.wait_for(None)
        self.take_safe_state()

    def change_set_point(self, key: str, value: float) -> None:
        """Change a set-point.

        Raise `Refused` if the rig's limits or reach do not allow the value.
        """
        time = self.logbook.time
        check_set_point(self.setup, self.loops.targets, key, value)
        if key == "wall_power":
            self._recorder.begin()
            self.walls.set(Level("power", value), time)
            return
        self.walls.restart_dwell(time)
        self._recorder.change_operating_point()
        self.loops.aim_at(changed_targets(self.setup, self.loops.targets, key, value))

    def take_safe_state(
        self, but_relays_of: Collection[str] = (), has_been_cut: bool = False
    ) -> None:
        """Call it after anything that may change the run's situation. Walls that have been cut go
        through the gate, even if that has been judged already."""
        interruption, outcome = self.cut_off.interruption, self.machine.outcome
        applies = {
            Situation.TRIP: outcome == "tripped",
            Situation.ENDING: outcome,
            Situation.LIMIT_PASSED: interruption and interruption.cuts_all,
            Situation.PROMPT: self._prompt,
            Situation.WALL_IN_DOUBT: interruption or has_been_cut,
            Situation.PAUSE: self.machine.state is State.PAUSED,
        }
        gravest = next((each for each in applies if applies[each]), Situation.WORKING)
        self._actuators.enter(gravest, self.logbook.time, but_relays_of)

    def stop(self) -> None:
        """Stop heating and drop any question, because the run is ending."""
        self.stop_heating()
        self._hands.drop_question()
        self.manual, self._prompt = False, None
        self._stop_waiting()
