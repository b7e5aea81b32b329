"""What a procedure is written against."""

import math
from collections.abc import Iterator

from rig.config.levels import Level, parse_level
from rig.control.dissolved_gas import GasWatch
from rig.control.lab_facts import FluidFacts, RigFacts, WallHeat
from rig.control.loops import Loops
from rig.control.mistakes import Calls, waits
from rig.control.moves import kind_of_set_point
from rig.control.procedure import CaseFailed, Heat, Waiting
from rig.control.ramp import Estimate, ramp_levels
from rig.control.sequencer import Sequencer
from rig.control.states import State
from rig.control.steps import StepRecorder
from rig.control.walls import WallHeaters
from rig.detection.steady import Unsteady
from rig.errors import suggest
from rig.records.step import Step
from rig.reduction.gauges import Gauges
from rig.reduction.steps import readings
from rig.units import KINDS, to_si

_SLIDE_EVERY_S = 0.45
_PASSED_TIMES = 1.005  # a level is ahead of a knob only if it is this many times as high


class Lab:
    """The rig as a procedure sees it. Call the methods that wait with `yield from`."""

    def __init__(
        self,
        sequencer: Sequencer,
        walls: WallHeaters,
        loops: Loops,
        recorder: StepRecorder,
        estimate: Estimate,
        gauges: Gauges,
        calls: Calls,
    ) -> None:
        self._gauges, self._calls = gauges, calls
        self._walls, self._loops, self._recorder = walls, loops, recorder
        self._sequencer, self._estimate, self._logbook = sequencer, estimate, sequencer.logbook
        self._setup, self._rule = sequencer.setup, sequencer.setup.plan.steady
        self._longest_tick_s = 1.0 + 2 / self._setup.rig.sample_rate
        self._gas = GasWatch(self._setup, gauges, recorder.settling.history, self._logbook)

    @property
    def rig(self) -> RigFacts:
        """Return the facts of the rig: which channel plays which part."""
        return RigFacts.of(self._setup)

    @property
    def fluid(self) -> FluidFacts:
        """Return the fluid, which gives its saturated state and specific heat in SI units."""
        return FluidFacts(self._setup.conditions.fluid)

    @property
    def set_points(self) -> dict[str, float]:
        """Return the present `mass_velocity`, `inlet_pressure` and `inlet_temperature`.

        Their units are kg/m²s, Pa and K.
        """
        return self._sequencer.mover.set_points

    @property
    def time_s(self) -> float:
        """Return the seconds since the run began."""
        return self._logbook.time

    @property
    def readings(self) -> dict[str, float]:
        """Return the latest value of every channel in SI units, or NaN if it cannot be trusted."""
        return dict(zip(self._setup.rig.inputs, self._logbook.seen.values, strict=True))

    def ramp(self) -> list[Level]:
        """Return the levels of the plan's steps, in order."""
        return ramp_levels(self._setup, self._estimate)

    def way_up(self) -> Iterator[Level]:
        """Yield the plan's steps, less those that an operator's hand has gone past by then."""
        setup = self._setup
        may_skip = setup.wall.by_hand and not setup.plan.ramp.steps
        for level in self.ramp():
            if not (may_skip and setup.power_at(level) < _PASSED_TIMES * self._walls.applied):
                yield level

    def reach(self, set_point: str) -> tuple[float, float]:
        """Return the least and the most that `move` may take a set-point to now, in SI units."""
        return self._sequencer.mover.reach(set_point)

    def si(self, quantity: str | float, kind: str) -> float:
        """Return a quantity such as "40 C" in SI. A plain number is taken to be SI already."""
        if kind not in KINDS:
            raise CaseFailed(f"{kind!r} is not a kind of quantity; {suggest(str(kind), KINDS)}")
        return _in_si(quantity, kind)

    def watts(self, level: Heat) -> float:
        """Return one wall's power in W at a level, which must be one that the walls can take."""
        level = _level(level)
        if level.kind == "temperature":
            raise CaseFailed(f"{level} is not a power; give watts, a heat flux, volts or amps")
        if not 0 <= (power := self._setup.power_at(level)) <= self._walls.limit * (1 + 1e-9):
            raise CaseFailed(f"{level} is outside 0 to {self._walls.limit:g} W a wall")
        return power

    def heat_of(self, step: Step) -> dict[str, WallHeat]:
        """Return the power that each heated wall took and lost in a step, in W."""
        gauges, values = self._gauges, readings(step)
        return {
            name: WallHeat(gauges.power(values, name), gauges.sections[name].heat_loss(values))
            for name in self._setup.heated_walls
        }

    def note(self, text: str) -> None:
        """Add a note to the run's events."""
        self._logbook.log("note", str(text))

    def warn(self, text: str) -> None:
        """Add a warning to the result."""
        self._logbook.warn(str(text))

    def set_output(self, name: str, value: float) -> None:
        """Set a valve or the like, from 0 to 1. It goes back to rest when the run ends."""
        if name not in (spare := self._loops.spare_outputs):
            choice = ", ".join(spare) or "this rig has none"
            raise CaseFailed(f"{name!r} is not an output that a procedure may set ({choice})")
        self._loops.set_valve(name, value)

    @waits
    def condition(self, preheat: bool = True, exact: bool = True) -> Waiting[None]:
        """Bring the inlet to its set-points with the walls unheated, and let it settle.

        Unless it is to be `exact`, the inlet's temperature need only be steady, and within 20 K.
        """
        sequencer, longest = self._sequencer, self._rule.longest_conditioning
        setup = self._setup
        yield from sequencer.wait_for_zero()
        sequencer.begin_conditioning(preheat, exact)
        gas, looks_for_gas = self._gas, preheat and exact and self._loops.targets.simmering

        def look_for_gas() -> None:
            if looks_for_gas and self.time_s >= gas.due_at:
                gas.look(is_steady=False)

        unsteady = yield from sequencer.settle(self._rule.window, longest, look_for_gas)
        if looks_for_gas and not unsteady:
            gas.look(is_steady=True)
        if not sequencer.take_next_request() and unsteady:
            raise CaseFailed(
                f"the inlet was not steady after {longest:g} s ({unsteady.reason}); "
                "check that the rig can hold this case, or raise steady.longest_conditioning"
            )
        at_chf = (self._estimate.expected or math.inf) * setup.heated_area
        most = setup.max_wall_power
        yield from sequencer.take_reference(min(max(at_chf, 0.1 * most), most))
        sequencer.allow_heating(True)

    @waits
    def step(self, level: Heat) -> Waiting[Step]:
        """Heat the walls at a level, wait for steady state, and record and return the step.

        A level is text such as "20 W", "8 W/cm2", "25 V" or "80 C", or a number of watts a wall.
        """
        sequencer, rule = self._sequencer, self._rule
        yield from self._go_to(level)
        longest = rule.fixed_dwell or rule.greatest_dwell
        step = sequencer.record((yield from sequencer.settle(rule.shortest_step, longest)))
        yield
        return step.copy()

    @waits
    def hold(self, level: Heat, duration: str | float) -> Waiting[None]:
        """Heat the walls for a time, in seconds unless it has a unit. Nothing is recorded."""
        yield from self._go_to(level)
        yield from self._sequencer.wait(_seconds(duration))
        self._sequencer.take_next_request()

    @waits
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

    @waits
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
                    sequencer.record(Unsteady("it was recorded too early to judge steady state"))
                else:
                    sequencer.record(self._recorder.why_unsteady())
                yield
                sequencer.machine.enter(State.STEP)
                sequencer.machine.enter(State.SETTLE)

    @waits
    def move(
        self, set_point: str, value: str | float, duration: str | float = 0.0
    ) -> Waiting[None]:
        """Take a set-point of the inlet to a new value, with the walls heated as they are.

        It goes no faster than a wall can bear, and takes at least `duration`. It returns once the
        reading has arrived. Nothing is recorded.
        """
        wanted = _in_si(value, kind_of_set_point(set_point))
        self._sequencer.begin_move(set_point, wanted, _seconds(duration))
        yield from self._sequencer.wait_for_move()

    @waits
    def drain(self) -> Waiting[None]:
        """Ask for the liquid to be drained. The walls may then be heated in air, to `dry_power`."""
        if not self._setup.limits.dry_power:
            raise CaseFailed("heating in air needs limits.dry_power in the rig file; add it")
        self._sequencer.ask("Drain the liquid, so that the heated wall stands in still air")
        yield
        self._sequencer.take_as_drained()

    @waits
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
    return _in_si(duration, "time")


def _in_si(quantity: str | float, kind: str) -> float:
    try:
        return to_si(quantity, kind) if isinstance(quantity, str) else float(quantity)
    except ValueError as error:
        raise CaseFailed(str(error)) from None


def sequencer_of(lab: Lab) -> Sequencer:
    """Let a procedure go behind the scenes. As a function it stays out of `Lab`'s public face."""
    return lab._sequencer
