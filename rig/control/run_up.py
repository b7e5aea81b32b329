"""The last minutes before a cut-off: how the wall came to it, and what the inlet did meanwhile."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.control.settling import CONTROL_RATE_HZ
from rig.detection.detected import Detected
from rig.detection.endings import LOOK_BACK_S, classify_ending
from rig.detection.excursions import find_excursions
from rig.detection.history import History
from rig.detection.meter_faults import meter_noise
from rig.detection.series import Log, even_stretches
from rig.records.event import ChfEnding
from rig.records.step import Step
from rig.reduction.averages import Array, highest, mean_of_known, medians
from rig.reduction.gauges import Gauges, holds_quality

MOVED_SHARE = 0.1
"""A flow or a pressure that has moved by this share since a step is at another operating point."""
MOVED_K = 3.0
"""An inlet temperature that has moved by this much since a step is at another operating point."""
MOVED_QUALITY_SHARE = 0.02
"""A two-phase inlet whose quality has moved by this much is at another operating point."""
TAKE_OFF_K = 2.0
"""A wall took off when it was last within this much of its usual level."""
TAKE_OFF_SHARE = 0.1
"""On a wall that is far under the cut-off, that distance is this share of the way to the
cut-off."""
BEFORE_TAKE_OFF_S = 0.5
"""The flow counts from this long before the take-off."""
SWING_OVER_S = 30.0
"""The flow's swing is taken over this time before the cut-off."""
LAST_FLOW_S = 3.0
"""How far a flow had been lowered is judged from its readings over this time."""
SLOW_LOOK_BACK_S = 1800
"""A slow dry-out is looked for over this time."""
SHORTEST_LOOK_BACK_S = 60
"""It is not looked for in a run that is shorter than this."""
RUNS_TO_THE_END_S = 5.0
"""It must have lasted until this near to the cut-off."""

_NOISES = 4  # a step's mean and the last reading may each be off by two
_QUARTILES, _NORMAL_SPREAD, _SINE_SPREAD = (0.25, 0.75), 1.35, 1.41  # between the quartiles


class FlowRunUp(NamedTuple):
    """The flow up to a cut-off, as shares of its set-point."""

    times: Array
    shares: Array
    scatter: float  # by its quartiles, which a pump that has just stopped does not move
    swing: float  # the amplitude of a sine with the same quartiles, less the meter's own noise
    took_off_s: float  # when the wall began to run away


class RunUp:
    def __init__(self, setup: Setup, history: History) -> None:
        self._setup, self._history = setup, history
        self._gauges = Gauges(setup)
        self._fluid = setup.rig.column[setup.rig.sensors.inlet_temperature]
        self._hottest: deque[tuple[float, float, float]] = deque(
            maxlen=round(LOOK_BACK_S * CONTROL_RATE_HZ)
        )
        self._each_second: deque[tuple[float, ...]] = deque(maxlen=SLOW_LOOK_BACK_S)
        self._power = self._heated_from = 0.0
        self._flow_noise = math.nan

    def follow(self, seen: Detected, power: float) -> None:
        time, hottest = seen.time, seen.hottest_wall
        self._hottest.append((time, hottest, seen.hottest_possible))
        if power and not self._power:
            self._heated_from = time
            self.flow_noise()
        self._power = power
        if not self._each_second or time >= self._each_second[-1][0] + 1 - 1e-6:
            self._each_second.append((time, hottest, power, seen.values[self._fluid]))

    def flow_noise(self) -> float:
        """Return the flow meter's own noise, as a share. It is learnt once, before any heat if that
        is possible, so that a swing that comes with boiling does not pass for noise."""
        if math.isnan(self._flow_noise) and (name := self._setup.rig.sensors.flow):
            flows = self._history.after(-math.inf)[1][:, self._setup.rig.column[name]]
            self._flow_noise = meter_noise(np.log(flows[flows > 0]))
        return float(np.nan_to_num(self._flow_noise))

    def last_rows(self, count: int) -> Array:
        return self._history.after(-math.inf)[1][-count:]

    def classify(self, seen: Detected, power: float) -> ChfEnding:
        wall = self._setup.wall
        if seen.health.burnt_out or not wall.thermocouples:
            return "burn-out"
        now = seen.time + 1e-6, seen.hottest_wall, highest(seen.raw, self._setup.rig.wall_columns)
        times, believed, possible = np.array([*self._hottest, now]).T
        hottest = believed if believed[-1] == possible[-1] else possible
        heated = times >= self._heated_from  # a fall with the power off is no swing
        return classify_ending(times[heated], hottest[heated], power / wall.heat_capacity)

    def flow(self, cut_at: float, target: float) -> FlowRunUp:
        rig = self._setup.rig
        times, rows = self._history.after(cut_at - SWING_OVER_S)
        shares = rows[:, rig.column[str(rig.sensors.flow)]][times <= cut_at] / target
        known = shares[~np.isnan(shares)]
        spread = float(np.ptp(np.quantile(known, _QUARTILES))) if len(known) else 0.0
        at, hottest, _ = np.array([row for row in self._hottest if row[0] <= cut_at]).T
        recent = hottest[(at > cut_at - SWING_OVER_S) & ~np.isnan(hottest)]
        usual = np.median(recent) if len(recent) else math.inf
        margin_K = max(TAKE_OFF_K, TAKE_OFF_SHARE * (self._setup.limits.cutoff - usual))
        took_off_s = float(at[hottest <= usual + margin_K].max(initial=0.0)) - BEFORE_TAKE_OFF_S
        scatter = max(spread / _NORMAL_SPREAD, self.flow_noise())
        swing = spread / _SINE_SPREAD - 2 * self.flow_noise()
        return FlowRunUp(times[times <= cut_at], shares, scatter, swing, took_off_s)

    def lowest_flow(self, cut_at: float, target: float) -> float:
        """Return the lower of a flow's set-point and its last readings."""
        times, rows = self._history.after(cut_at - LAST_FLOW_S)
        column = self._setup.rig.column[str(self._setup.rig.sensors.flow)]
        last = float(medians(rows[times <= cut_at])[column]) if (times <= cut_at).any() else target
        return last if (1 - MOVED_SHARE) * target < last < target else target

    def inlet_has_moved(self, time: float, since: Step, but_for_flow: bool = False) -> bool:
        """Return whether it has moved more than a set-point explains, as when a valve is turned."""
        rig, (_, window) = (
            self._setup.rig,
            self._history.after(time - self._setup.plan.steady.window),
        )
        means = medians(window)  # so that a spike moves nothing
        scatters = np.sqrt(mean_of_known((window - means) ** 2))
        times, rows = self._history.after(since["end_s"] - LOOK_BACK_S)
        earlier = rows[times <= since["end_s"]]
        for name, share, least in (
            (None if but_for_flow else rig.sensors.flow, MOVED_SHARE, 0.0),
            (rig.sensors.inlet_pressure, MOVED_SHARE, 0.0),
            (rig.sensors.inlet_temperature, 0.0, MOVED_K),
        ):
            if name:
                then, column = since["channels"][name], rig.column[name]
                noise = np.nan_to_num(meter_noise(earlier[:, column]))  # no one window shows it
                allowed = share * abs(then) + least + 2 * scatters[column] + _NOISES * noise
                if abs(means[column] - then) > allowed:
                    return True
        if not holds_quality(self._setup):
            return False
        inlet = self._gauges.conditions(means.tolist())  # None, if no such state can be
        if not inlet:
            return True
        flow = rig.column[str(rig.sensors.flow)]  # the quality swings with it
        allowed = MOVED_QUALITY_SHARE + 2 * scatters[flow] / means[flow]
        return bool(abs(inlet.inlet_quality - since["inlet_quality"]) > allowed)

    def dry_from(self, steps: Sequence[Step]) -> float:
        """Return when a dry-out began that was too slow to show through the noise of its first
        steps, or NaN if it began in the last."""
        is_short = len(self._each_second) < SHORTEST_LOOK_BACK_S
        if not steps or is_short or not steps[-1].get("wall_creep_limit_K_s"):
            return math.nan
        times, hottest, power, fluid = np.array(self._each_second).T
        log = Log(times, ["wall"], hottest[:, None], power=power, fluid=fluid)
        found = [each for even in even_stretches(log) for each in find_excursions(even)]
        if not found or not found[-1].ran_away or found[-1].end_s < times[-1] - RUNS_TO_THE_END_S:
            return math.nan
        began = math.nan
        for step in reversed(steps):
            hidden = (
                not step["survived"] or step.get("wall_creep_limit_K_s", 0) > found[-1].pace_K_s / 2
            )
            if step["end_s"] < found[-1].start_s or not hidden:
                break
            began = step["start_s"]
        return began
