"""The samples of the step in hand: whether they are steady, and the record that they make."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from rig.config.loading import Setup
from rig.config.plan import SteadyRule
from rig.control.criteria import criteria_for, heated_wall_criteria
from rig.control.loops import Targets
from rig.detection.flux_peak import SMOOTHED_OVER_S, Peak
from rig.detection.history import History
from rig.detection.oscillation import LONGEST_SPAN_S
from rig.detection.outliers import Outliers
from rig.detection.steady import WALL, Look, Signals, SteadyState, Unsteady
from rig.detection.trend import evenly
from rig.records.event import Event
from rig.records.step import Step, StepEnding
from rig.reduction.averages import Array
from rig.reduction.cross_checks import Commanded
from rig.reduction.gauges import Gauges
from rig.reduction.steps import Derived, derive, flux_at_cutoff, joined_uncertainties, reduce_window

CONTROL_RATE_HZ = 10.0  # limits are checked on every sample; the rest runs at most this often
DETECTORS = 2  # kept in a run file. It rises whenever the same samples could end a step elsewhere
_TOWARDS_THE_END = 0.9  # of a rising power's samples; the last ones hold the run-away
_JUDGE_AGAIN_S = 1.5  # it is costly, and a window changes little in less
_NOISE_LIKE = ("power", WALL, WALL, WALL, "inlet", "flow")  # for each field of `Derived`


class RecordedSettling:
    """When the steps of a run settled, by the detectors of the release that made it."""

    def __init__(self, events: Iterable[Event], steps: Iterable[Step]) -> None:
        began = (e["time_s"] for e in events if (e["kind"], e["message"]) == ("state", "step"))
        self._reasons = dict.fromkeys(began) | {step["end_s"]: step["reason"] for step in steps}

    def why_unsteady(self, time: float) -> Unsteady | None:
        reason = self._reasons.get(time, "the recorded step has not ended")
        return Unsteady(reason) if reason else None


class Heating(Protocol):
    """The walls' power, as `WallHeaters` sets it or as a recording shows it."""

    since: float
    applied: float
    peak: float

    @property
    def settings(self) -> Mapping[str, float]: ...
    @property
    def short_of_level(self) -> str | None: ...
    def applied_after(self, time: float) -> float: ...


class Inlet(Protocol):
    """The inlet's state, as `Loops` holds it or as a recording shows it."""

    @property
    def targets(self) -> Targets: ...
    @property
    def preheating(self) -> bool: ...
    @property
    def usual_pump(self) -> float: ...


class Settling:
    def __init__(self, setup: Setup, gauges: Gauges, loops: Inlet, walls: Heating) -> None:
        self._setup, self._gauges, self._loops, self._walls = setup, gauges, loops, walls
        rule = setup.plan.steady
        kept_s = max(LONGEST_SPAN_S, min(8 * rule.window, 7200.0), min(rule.greatest_dwell, 1800.0))
        self.history = History(len(setup.rig.inputs), kept_s, CONTROL_RATE_HZ)
        self.detector = SteadyState(rule)
        self._outliers = Outliers(setup.rig)
        self._drained = False
        self._holds_temperature = True
        self._judged: tuple[float, float, Unsteady | None] = 0.0, 0.0, None
        self._looked: tuple[tuple[float, float], Look] | None = None

    @property
    def commanded(self) -> Commanded:
        return Commanded(self._walls.settings, self._loops.usual_pump)

    def hold_temperature(self, exact: bool) -> None:
        """Say whether the inlet must be at its set-point, or only steady and near it."""
        self._holds_temperature = exact

    def ignore_inlet(self) -> None:
        """The rig has been drained."""
        self._drained = True

    def _look(self, time: float) -> Look:
        setup, loops, since = self._setup, self._loops, self._walls.since
        if not self._looked or self._looked[0] != (time, since):
            criteria = heated_wall_criteria(setup)
            if not self._drained:
                inlet = criteria_for(
                    setup, loops.targets, loops.preheating, self._holds_temperature
                )
                criteria = inlet + criteria
            fluid = setup.rig.column[setup.rig.sensors.inlet_temperature]
            signals = Signals(
                *self.history.after(-math.inf), since, criteria, self._walls.applied, fluid
            )
            self._looked = (time, since), self.detector.look(signals)
        return self._looked[1]

    def why_unsteady(self, time: float) -> Unsteady | None:
        if short := self._walls.short_of_level:
            return Unsteady(short)
        at, since, unsteady = self._judged
        if not unsteady or since != self._walls.since or time > at + _JUDGE_AGAIN_S:
            unsteady = self._look(time).why_unsteady()
            self._judged = time, self._walls.since, unsteady
        return unsteady

    def reduce(self, time: float, reason: str | None, window_s: float | None = None) -> Step:
        """All of a step but its number. `reason` is why it has not settled, if it has not.
        `window_s` is that of a step that was recorded before."""
        look = self._look(time)
        start, window = self._window(time, window_s or look.window_s)
        power = self._walls.applied_after(start)
        step = self._means("unsettled" if reason else "steady", reason, start, time, power, window)
        step["survived"] = not reason
        if len(window) >= 6:
            step |= self._restlessness(look, step, start)
            step["survived"] = not reason or (self._delivers(step) and look.survived())
            if step["survived"]:
                self.detector.learn(look)
        return step

    def reduce_cut_off(self, time: float, earlier: Sequence[Step]) -> Step:
        start, window = self._window(time, self.detector.window)
        step = self._means("cutoff", None, start, time, self._walls.peak, window)
        taken = self._gauges.meters[self._setup.heated_walls[0]].powers(window)
        taken = np.sort(taken[~np.isnan(taken)])
        last_W = float(taken[int(_TOWARDS_THE_END * (len(taken) - 1))]) if len(taken) else 0.0
        return step | flux_at_cutoff(step, earlier[-1] if earlier else None, self._setup, last_W)

    def reduce_flux_peak(self, time: float, peak: Peak) -> Step:
        """Its means are those of the moment of the peak."""
        span = max(SMOOTHED_OVER_S, 3 / self._setup.rig.sample_rate)
        times, values = self.history.after(peak.time - span)
        window = values[: max(times.searchsorted(peak.time, "right"), 1)]
        step = self._means("cutoff", None, time - span, time, self._walls.peak, window)
        step["heat_flux_W_m2"], step["peak_s"] = peak.heat_flux, peak.time
        step["chf_rule"] = "peak-flux"
        return step

    def reduce_timed(self, start: float, time: float) -> Step:
        window = self.history.after(min(start, time - 0.2))[1]
        return self._means("timed", None, start, time, self._walls.applied, window)

    def _window(self, time: float, length_s: float) -> tuple[float, Array]:
        since = self._walls.since
        # The first moments of a step still show the power of the one before.
        start = max(time - length_s, since + min(1.0, 0.5 * (time - since)))
        return start, self.history.after(min(start, time - 0.2))[1]

    def _means(
        self,
        ending: StepEnding,
        reason: str | None,
        start: float,
        end: float,
        power: float,
        window: Array,
    ) -> Step:
        window = self._outliers.left_out(window, ending == "cutoff", is_sloped=ending == "timed")
        return {
            "ending": ending,
            "reason": reason,
            "survived": False,
            "start_s": self._walls.since,
            "end_s": end,
            "window_s": end - start,
            "set_power_W": power,
            **reduce_window(self._setup, self._gauges, window),
        }

    def _delivers(self, step: Step) -> bool:
        allowed = self._setup.limits.power_tolerance * step["set_power_W"]
        return bool(abs(step["power_W"] - step["set_power_W"]) <= allowed)

    def _restlessness(self, look: Look, step: Step, start: float) -> Step:
        """The random part of each uncertainty is joined with the sensors' part."""
        setup, (times, values) = self._setup, self.history.after(start)
        unread = np.isnan(values).all(axis=0)
        times, values = evenly(times, values, most=20)
        rows = np.where(unread, np.nan, values).tolist()
        series = np.array([derive(setup, self._gauges, row) for row in rows])
        random = Derived(*look.intervals(times, series, _NOISE_LIKE).tolist())
        noise, amplitudes = look.restlessness(), look.amplitudes
        random = random._replace(wall_K=noise["wall_random_uncertainty_K"])
        flow = self._loops.targets.flow
        return {
            **joined_uncertainties(step, random),
            **noise,
            "heat_flux_random_uncertainty_W_m2": random.heat_flux_W_m2,
            "flow_oscillation": amplitudes["flow"] / flow if "flow" in amplitudes else math.nan,
        }


def advice_on_settling(unsteady: Unsteady, rule: SteadyRule) -> str:
    dwell = "fixed_dwell" if rule.fixed_dwell else "greatest_dwell"
    key = dwell if unsteady.key in ("", "greatest_dwell") else unsteady.key
    remedy = "remove or raise" if key.endswith("scatter") else "raise"
    return (
        f"steps have stopped settling ({unsteady.reason}), and each waits "
        f"{getattr(rule, dwell):g} s. Check the rig, or stop and {remedy} steady.{key}; "
        "`next` ends a step sooner"
    )
