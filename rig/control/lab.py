"""What a procedure is written against."""

import math

from rig.config.levels import Level, parse_level
from rig.control.loops import Loops
from rig.control.procedure import CaseFailed, Heat, Waiting
from rig.control.ramp import Estimate, ramp_levels
from rig.control.sequencer import Sequencer
from rig.control.states import State
from rig.control.steps import StepRecorder
from rig.control.walls import WallHeaters
from rig.detection.steady import Unsteady
from rig.records.step import Step
from rig.units import to_si

_SLIDE_EVERY_S = 0.45


class Lab:
    """The rig as a procedure sees it. Call the methods that wait with `yield from`."""

    def __init__(
        self,
        sequencer: Sequencer,
        walls: WallHeaters,
        loops: Loops,
        recorder: StepRecorder,
        estimate: Estimate,
    ) -> None:
        self._walls, self._loops, self._recorder = walls, loops, recorder
        self._sequencer, self._estimate, self._logbook = sequencer, estimate, sequencer.logbook
        self._setup, self._rule = sequencer.setup, sequencer.setup.plan.steady
        self._longest_tick_s = 1.0 + 2 / self._setup.rig.sample_rate

    @property
    def time_s(self) -> float:
        return self._logbook.time

    @property
    def readings(self) -> dict[str, float]:
        """The latest value of every channel, in SI. NaN if it cannot be trusted."""
        return dict(zip(self._setup.rig.inputs, self._logbook.seen.values, strict=True))

    def ramp(self) -> list[Level]:
        """The plan's steps."""
        return ramp_levels(self._setup, self._estimate)

    def note(self, text: str) -> None:
        self._logbook.log("note", str(text))

    def set_output(self, name: str, value: float) -> None:
        """Set a valve or the like, from 0 to 1. It goes back to rest when the run ends."""
        if name not in (spare := self._loops.spare_outputs):
            choice = ", ".join(spare) or "this rig has none"
            raise CaseFailed(f"{name!r} is not an output that a procedure may set ({choice})")
        self._loops.set_valve(name, value)

    def condition(self, preheat: bool = True) -> Waiting[None]:
        """With the walls unheated, bring the inlet to its set-points and let it settle."""
        sequencer, longest = self._sequencer, self._rule.longest_conditioning
        setup = self._setup
        yield from sequencer.wait_for_zero()
        sequencer.begin_conditioning(preheat)
        unsteady = yield from sequencer.settle(self._rule.window, longest)
        if not sequencer.take_next_request() and unsteady:
            raise CaseFailed(
                f"the inlet was not steady after {longest:g} s ({unsteady.reason}); "
                "check that the rig can hold this case, or raise steady.longest_conditioning"
            )
        at_chf = (self._estimate.expected or math.inf) * setup.heated_area
        most = setup.max_wall_power
        yield from sequencer.take_reference(min(max(at_chf, 0.1 * most), most))
        sequencer.allow_heating(True)

    def step(self, level: Heat) -> Waiting[Step]:
        """Heat the walls, wait for steady state, and record the step."""
        sequencer, rule = self._sequencer, self._rule
        yield from self._go_to(level)
        longest = rule.fixed_dwell or rule.greatest_dwell
        step = sequencer.record((yield from sequencer.settle(rule.shortest_step, longest)))
        yield
        return step.copy()

    def hold(self, level: Heat, duration: str | float) -> Waiting[None]:
        """Heat the walls for a time, in seconds unless it has a unit. Nothing is recorded."""
        yield from self._go_to(level)
        yield from self._sequencer.wait(_seconds(duration))
        self._sequencer.take_next_request()

    def sweep(
        self, level: Heat, duration: str | float, record_every: str | float = "10 s"
    ) -> Waiting[list[Step]]:
        """Move the power evenly from where it is to `level`, recording a timed step at intervals.

        Time in which the run is paused or interrupted does not count.
        """
        sequencer, walls = self._sequencer, self._walls
        total, every, steps = _seconds(duration), _seconds(record_every), []
        start, end = walls.wanted, sequencer.checked_power(_level(level))
        count, done, then, slid_at = max(round(total / max(every, 1.0)), 1), 0.0, self.time_s, 0.0
        for number in range(1, count + 1):
            yield from self._go_to(walls.wanted)
            began = self.time_s
            sequencer.machine.wait_for(f"the power to reach {end:.4g} W")
            while done < total * number / count:
                yield
                tick = self.time_s - then
                done, then = done + (tick if tick < self._longest_tick_s else 0.0), self.time_s
                if then >= slid_at + _SLIDE_EVERY_S or done >= total:
                    slid_at = then
                    walls.slide(start + (end - start) * min(done / total, 1.0), then)
            steps.append(sequencer.record_timed(began).copy())
        sequencer.machine.wait_for(None)
        return steps

    def hand_over(self, level: Heat, duration: str | float) -> Waiting[None]:
        """Let the operator change the set-points, and record a step with each `next`.

        It ends, with a last step, when nothing has been changed or recorded for `duration`.
        """
        sequencer, go_on = self._sequencer, True
        yield from self._go_to(level)
        with sequencer.in_manual():
            while go_on:
                yield from sequencer.wait(_seconds(duration))
                go_on = sequencer.next_requested
                if self.time_s < self._walls.since + self._rule.window:
                    sequencer.record(Unsteady("recorded too soon"))
                else:
                    sequencer.record(self._recorder.why_unsteady())
                yield
                sequencer.machine.enter(State.STEP)
                sequencer.machine.enter(State.SETTLE)

    def ask(self, instruction: str) -> Waiting[None]:
        """Switch every heater off and wait until the operator has done something by hand."""
        self._sequencer.ask(str(instruction))
        yield

    def _go_to(self, given: Heat) -> Waiting[None]:
        self._sequencer.begin_level(_level(given))
        yield
        self._sequencer.machine.enter(State.SETTLE)
        yield from self._sequencer.wait_for_hand()


def _level(given: Heat) -> Level:
    try:
        return Level("power", given) if isinstance(given, int | float) else parse_level(given)
    except ValueError as error:
        raise CaseFailed(str(error)) from None


def _seconds(duration: str | float) -> float:
    try:
        return to_si(duration, "time") if isinstance(duration, str) else duration
    except ValueError as error:
        raise CaseFailed(str(error)) from None


def sequencer_of(lab: Lab) -> Sequencer:
    """For our own procedures. As a function it stays out of `Lab`'s public face."""
    return lab._sequencer
