"""The stages of a live run, for a rig that something else has driven. It gives no commands."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

from rig.config.loading import Setup
from rig.config.plan import LOGGED
from rig.control.logbook import Logbook
from rig.control.settling import CONTROL_RATE_HZ
from rig.control.steps import StepRecorder
from rig.detection.detected import Detected
from rig.detection.health import Health
from rig.detection.sensors import CALMING_S
from rig.detection.thermometers import Thermometers
from rig.observing.cool_down import add_quench
from rig.observing.seen_rig import KEPT_S, LateSettling, LateVerdict, SeenHeating, SeenInlet
from rig.records.event import ChfEnding
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.averages import Array, mean_of_known
from rig.reduction.bracket import lower_step
from rig.reduction.gauges import Gauges
from rig.safety.concerns import Alarms
from rig.safety.cut_off import CutOff, Reached
from rig.safety.interlock import Interlock, Trip
from rig.safety.monitor import Monitor
from rig.units import ZERO_CELSIUS

# The other causes of a trip hold a heater against its commands, and here it has none.
_LIMITS = (
    *("wall-temperature", "over-pressure", "preheater-fluid", "preheater-surface", "low-flow"),
    *("channel-limit", "emergency-stop"),
)
_JUST_ON_W = 1e-3  # stands in for a power that is not logged, so that the cut-off still counts
_ON_THE_WALL_K = 10.0  # over its fluid, which no thermocouple that has fallen off reads
_KNOB_LAG_S = 1.5  # for which a heater that has been cut may still seem to be on


class Observer:
    """Reduces, detects and checks each sample as `Core` does. Its caller ends the steps."""

    def __init__(
        self, setup: Setup, unlogged: Collection[str] = (), doubts_leaps: bool = False
    ) -> None:
        """Set up the stages. It is no fault that the `unlogged` channels are never read."""
        self.setup, self.gauges, self._doubts_leaps = setup, Gauges(setup), doubts_leaps
        self._thermometers, self._monitor = Thermometers(setup, doubts_leaps), Monitor(setup)
        self._cut_off = CutOff(setup, Interlock(setup.rig), interrupts=False)
        self.logbook = Logbook(setup)
        self.heating, self.inlet = SeenHeating(setup, self.gauges), SeenInlet(setup, self.gauges)
        self.settling = LateSettling(setup, self.gauges, self.inlet, self.heating)
        self.verdict = LateVerdict(setup, self.gauges, self.settling)
        self.recorder = StepRecorder(
            setup, self.logbook, self.settling, None, None, self.verdict.note_step
        )
        self.unlogged = set(unlogged)
        if set(setup.rig.columns(*unlogged)).intersection(self.gauges.inlet_columns):
            self.settling.ignore_inlet()
        self._next_tick = self._heated_at = -math.inf
        self._has_been_cool = False
        self._cut_at, self._findings = math.inf, Result()
        self.passed: list[Trip] = []  # the limits that are passed now

    def see(self, time: float, values: list[float]) -> Reached | None:
        """Take one sample, and return how a heated wall shows CHF in it, if one does."""
        heating, sample = self.heating, self.gauges.reduce(time, values)
        if self._next_tick == -math.inf and self.setup.plan.procedure == LOGGED:
            self.verdict.begin_at(time)
        if is_tick := time >= self._next_tick:
            self._next_tick = time + 0.9 / CONTROL_RATE_HZ
            heating.follow(sample)
        seen = self._thermometers.detect(sample, heating.demand)
        alarms = self._monitor.check(seen, heating.demand, drained=False)
        if is_tick and self._is_on_the_wall_after_all(seen):
            self._thermometers = Thermometers(self.setup, self._doubts_leaps)
        self.logbook.take(seen, self._of_logged_channels(alarms))
        self.passed = [t for t in alarms.causes if t.cause in _LIMITS and not t.is_blind]
        self._has_been_cool |= seen.hottest_wall < self.setup.limits.cutoff
        power = heating.wall_W if heating.is_known else _JUST_ON_W
        self._heated_at = time if power else self._heated_at
        cut = self._cut_off.check(seen, alarms, power * self._has_been_cool, is_tick)
        if is_tick:
            self.settling.history.append(time, seen.values)
            self.verdict.follow(seen, heating.wall_W, self.inlet.targets.flow)
        if time > self._cut_at + KEPT_S:
            self._look_for_quench()
        return cut.reached if cut else None

    def _is_on_the_wall_after_all(self, seen: Detected) -> bool:
        """Say whether the thermocouples that were taken for fallen off have since become hot."""
        off = [column for column, why in seen.health.failed.items() if why is Health.DETACHED]
        fluid = self.gauges.sensor(seen.raw, "inlet_temperature")
        return bool(off) and all(seen.raw[column] > fluid + _ON_THE_WALL_K for column in off)

    def _of_logged_channels(self, alarms: Alarms) -> Alarms:
        if not alarms.warnings:
            return alarms
        said = [each for each in alarms.warnings if each.split()[0] not in self.unlogged]
        return replace(alarms, warnings=said)

    def faults_after_cut_off(self) -> list[Trip]:
        """Return what shows, just after the cut-off, that it was no CHF. Call it each sample."""
        if (seen := self.logbook.seen).time >= self.verdict.doubt_until:
            return []
        # The other program may heat on, and then a wall that goes on rising is no faulty one.
        if self._cut_at + CALMING_S <= seen.time < self._heated_at + CALMING_S - _KNOB_LAG_S:
            return list(self.passed)
        return [*self.verdict.faults_after_cut_off(seen, self.inlet.targets.flow), *self.passed]

    def rows(self, start: float, end: float = math.inf) -> tuple[Array, Array]:
        """Return the times and values after `start`, up to and with `end`."""
        times, values = self.settling.history.after(start)
        stop = times.searchsorted(end, "right")
        return times[:stop], values[:stop]

    @contextmanager
    def as_of(self, time: float, since: float, power: float) -> Iterator[None]:
        """Look at a step of this power, which began at `since`, as it was at `time`."""
        window = self.rows(max(time - self.setup.plan.steady.window, since), time)[1]
        self.heating.take_step(since, power)
        if len(window):
            self.inlet.aim_at(mean_of_known(window).tolist())
        self.settling.rewind(time)
        try:
            yield
        finally:
            self.settling.rewind()

    def record_chf(self, step: Step, ending: ChfEnding, column: int) -> Step:
        """Keep the step that reached the cut-off, in the thermocouple of this column."""
        logbook, verdict, flow = self.logbook, self.verdict, self.inlet.targets.flow
        below = lower_step(logbook.steps)
        if below and verdict.run_up.inlet_has_moved(step["end_s"], since=below):
            self.recorder.change_operating_point()
            verdict.note_moved_inlet(since=below["step"])
        kept = self.recorder.keep(step)
        if verdict.ending is None:
            self._cut_at = step["end_s"]
            verdict.accept(logbook.seen, step["end_s"], ending, column, flow)
            verdict.conclude(logbook.time, logbook.steps, flow)
        return kept

    def hottest_column(self, seen: Detected) -> int:
        """Return the column of the hottest wall reading, or -1 if there is none."""
        known = [c for c in self.setup.rig.wall_columns if not math.isnan(seen.raw[c])]
        return max(known, key=seen.raw.__getitem__, default=-1)

    def _look_for_quench(self) -> None:
        add_quench(self._findings, self.setup, *self.rows(self._cut_at))
        self._cut_at = math.inf

    def result(self) -> Result:
        """Return the verdict, with no outcome. Call it once, after the last sample."""
        logbook, rig = self.logbook, self.setup.rig
        self._look_for_quench()
        self.verdict.conclude(logbook.time, logbook.steps, self.inlet.targets.flow)
        is_known = logbook.peak_wall_K > 0 and any(map(rig.thermometers, rig.walls))
        result = Result(
            findings=self._findings.findings,
            steps=len(logbook.steps),
            peak_wall_C=logbook.peak_wall_K - ZERO_CELSIUS if is_known else None,
            warnings=list(logbook.warnings),
        )
        self.verdict.enter_in(result, logbook.steps)
        return result
