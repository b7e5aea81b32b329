"""What stands in for the heaters and the loops, when their work is only seen in the samples."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rig.config.loading import Setup
from rig.control.hands import Knob
from rig.control.loops import Targets
from rig.control.settling import CONTROL_RATE_HZ, Settling
from rig.control.verdict import Verdict
from rig.detection.detected import Detected
from rig.detection.history import History
from rig.detection.steady import Unsteady
from rig.records.step import Step
from rig.reduction.averages import Array, mean
from rig.reduction.gauges import Gauges, holds_quality
from rig.reduction.sample import Sample
from rig.safety.off_evidence import powers_by_meter

KEPT_S = 1800.0  # of samples, at least
_DEAD_METER_TIMES = 3.0  # one meter shows this many times the power that the two show together
_RAISED_TIMES = 1.1  # one reading this far over a heater's level is taken for a step up
_AT_SET_POINT_SHARE = 0.02  # a flow this near to the planned one was being held at that


class SeenHeating:
    """Takes each heater for one that is set by hand, whose demand is what its meters show."""

    short_of_level = None

    def __init__(self, setup: Setup, gauges: Gauges) -> None:
        self._setup, self._gauges = setup, gauges
        rate_hz = min(setup.rig.sample_rate, CONTROL_RATE_HZ)
        self._knobs = {name: Knob(h.max_power, rate_hz) for name, h in setup.rig.heaters.items()}
        self.demand = dict.fromkeys(self._knobs, 0.0)  # W, by heater
        self.is_known = False  # something has shown a heated wall's power
        self.settings: dict[str, float] = {}
        self.since = self.applied = self.peak = 0.0  # of the step in hand

    @property
    def wall_W(self) -> float:
        return mean([self.demand[name] for name in self._setup.heated_walls])

    def follow(self, sample: Sample) -> None:
        """Take each heater's demand from a sample."""
        setup = self._setup
        for name, knob in self._knobs.items():
            power, heater = sample.power_W[name], setup.rig.heaters[name]
            if heater.expendable:  # a wire that has broken is still driven
                known = [p for p in powers_by_meter(setup, name, sample.values) if p == p]
                if not _DEAD_METER_TIMES * power >= (alone := max(known, default=math.nan)):
                    power = alone
            elif power != power and name in setup.heated_walls and setup.wall.is_block:
                power = self._gauges.sections[name].heat_flux(sample.values) * setup.heated_area
            self.is_known |= power == power and name in setup.heated_walls
            knob.update(power)
            # A thin wall answers a step up sooner than the knob's median does.
            is_raised = power > _RAISED_TIMES * knob.power > 0 and not heater.expendable
            self.demand[name] = power if is_raised else knob.power

    def take_step(self, since: float, power: float) -> None:
        """Make this the step in hand."""
        self.since, self.applied, self.peak = since, power, power

    def applied_after(self, time: float) -> float:
        return self.applied


class SeenInlet:
    """Takes the set-points of the inlet to be what it reads, so that only a drift counts."""

    preheating, usual_pump = True, math.nan

    def __init__(self, setup: Setup, gauges: Gauges) -> None:
        self._setup, self._gauges, wanted = setup, gauges, setup.conditions
        self._planned_flow = wanted.mass_velocity * wanted.flow_area
        self.targets = Targets(0.0, wanted.pressure, wanted.inlet_temperature)

    def aim_at(self, values: Sequence[float]) -> None:
        """Take these readings for the set-points."""
        gauges, flow = self._gauges, self._gauges.sensor(values, "flow")
        if abs(flow - self._planned_flow) < _AT_SET_POINT_SHARE * self._planned_flow:
            flow = self._planned_flow
        self.targets = Targets(
            flow if flow > 0 else 0.0,
            gauges.pressure(values),
            gauges.sensor(values, "inlet_temperature"),
            gauges.preheated_quality(values) if holds_quality(self._setup) else None,
        )


class _RewindableHistory(History):
    until = math.inf

    def after(self, time: float) -> tuple[Array, Array]:
        times, values = super().after(time)
        stop = times.searchsorted(self.until, "right")
        return times[:stop], values[:stop]


class LateSettling(Settling):
    """Judges a step as of a past time, since its end shows only in the samples after it."""

    history: _RewindableHistory

    def __init__(self, setup: Setup, gauges: Gauges, inlet: SeenInlet, heat: SeenHeating) -> None:
        super().__init__(setup, gauges, inlet, heat)
        kept_s = max(KEPT_S, min(8 * setup.plan.steady.window, 7200.0))
        rate_hz = min(2 * setup.rig.sample_rate, CONTROL_RATE_HZ)
        self.history = _RewindableHistory(len(setup.rig.inputs), kept_s, rate_hz)

    def rewind(self, time: float = math.inf) -> None:
        """Hide the samples after this time. With none, show them all again."""
        self.history.until = time

    @property
    def took_whole_periods(self) -> bool:
        """Say whether the last look fitted its window to an oscillation."""
        return bool(self._looked and self._looked[1].window_s != self.detector.window)

    @contextmanager
    def plain_window(self, is_wanted: bool = True) -> Iterator[None]:
        """Judge as if the plan had stated its window, which no oscillation then changes."""
        rule = self.detector.rule
        if is_wanted:
            self.detector.rule, self._looked = rule.model_copy(update={"window": rule.window}), None
        try:
            yield
        finally:
            self.detector.rule, self._looked = rule, None

    def glance(self, time: float) -> None:
        """Look for an oscillation, as judging does, and no more."""
        self._look(time)

    def judge(self, time: float) -> Unsteady | None:
        """Take a new look, and return why the step is not steady."""
        return self._look(time).why_unsteady()


class LateVerdict(Verdict):
    """The verdict on samples that go on after the last step, and need not begin at zero."""

    def __init__(self, setup: Setup, gauges: Gauges, settling: LateSettling) -> None:
        super().__init__(setup, gauges, settling.history)
        self._settling = settling
        self._doubted_at: dict[str, float] = {}  # each meter

    def follow(self, seen: Detected, power: float, target_flow: float) -> None:
        super().follow(seen, power, target_flow)
        for meter in self._meters.doubts:
            self._doubted_at.setdefault(meter, seen.time)

    def conclude(self, time: float, steps: Sequence[Step], target_flow: float) -> None:
        """Work out the doubts. With no CHF, stop at the last step, as a live run does."""
        if steps and not self.ending:
            time = steps[-1]["end_s"]
            for meter in (each for each, at in self._doubted_at.items() if at > time):
                self._meters.doubts.pop(meter, None)
            self._settling.rewind(time)
        super().conclude(time, steps, target_flow)
        self._settling.rewind()

    def begin_at(self, time: float) -> None:
        """Count from this time, so that a log which begins under heat has no unheated row."""
        self._first_row_s += time
