"""Whether a wall at the cut-off is this case's CHF, or the work of a fault."""

import math
from collections import deque
from collections.abc import Container, Sequence

import numpy as np

from rig.config.loading import Setup
from rig.control.settling import CONTROL_RATE_HZ
from rig.detection.detected import Detected
from rig.detection.endings import LOOK_BACK_S, classify_ending
from rig.detection.excursions import find_excursions
from rig.detection.history import History
from rig.detection.sensors import ERRATIC
from rig.detection.series import Log, even_stretches
from rig.records.event import ChfEnding
from rig.records.step import Step
from rig.reduction.averages import mean_of_known
from rig.reduction.gauges import Gauges
from rig.safety.interlock import Trip
from rig.safety.interruption import watch_s
from rig.safety.monitor import Alarms
from rig.units import show

_DOUBT_S = 5.0  # after a cut-off, for a fault that set it off to show itself
_FLOW_FOR_CHF, _FLOW_AFTER_CHF = 0.85, 0.5  # of its set-point, by a meter that does not scatter
_UNREAD_S = 2.0
_SLOW_LOOK_BACK_S = 1800
# Trips that can follow from a true excursion, and so do not put its CHF in doubt.
_AFTERMATH = ("wall-temperature", "heater-not-off")


class Verdict:
    def __init__(self, setup: Setup, gauges: Gauges, history: History) -> None:
        self._setup, self._gauges, self._history = setup, gauges, history
        self._hottest: deque[tuple[float, float, float]] = deque(
            maxlen=round(LOOK_BACK_S * CONTROL_RATE_HZ)
        )
        self._each_second: deque[tuple[float, ...]] = deque(maxlen=_SLOW_LOOK_BACK_S)
        self._cut_at = self._flow_read_at = -math.inf
        self._flow_scatter, self._column = 0.0, 0
        self.doubt_until = -math.inf  # a fault until then may have set off the cut-off
        self.ending: ChfEnding | None = None  # of the first cut-off
        self.withdrawn = False

    def follow(self, seen: Detected, power: float) -> None:
        """At every control tick."""
        time, hottest = seen.time, seen.hottest_wall
        self._hottest.append((time, hottest, seen.hottest_possible))
        if not self._each_second or time >= self._each_second[-1][0] + 1 - 1e-6:
            fluid = self._gauges.sensor(seen.values, "inlet_temperature")
            self._each_second.append((time, hottest, power, fluid))

    def _hottest_read(self, seen: Detected, alarms: Alarms) -> float:
        """Of the walls, believed or not."""
        hot = [r.value for r in alarms.hot_readings if r.column in self._setup.rig.wall_columns]
        return max((v for v in (seen.hottest_wall, *hot) if v == v), default=math.nan)

    def faults_at_cut_off(
        self, seen: Detected, alarms: Alarms, power: float, target_flow: float, drained: bool
    ) -> list[Trip]:
        """Why a wall that has just reached the cut-off has not reached CHF."""
        values = seen.values
        reached = f"a wall reached {show(self._hottest_read(seen, alarms), 'temperature')}"
        if drained:
            return [Trip("wall-temperature", f"{reached} with the rig drained")]
        if target_flow:
            if math.isnan(share := self._gauges.sensor(values, "flow") / target_flow):
                return [Trip("flow-sensor", f"{reached} with the flow unknown")]
            self._flow_scatter = self._usual_flow_scatter() / target_flow
            if share < max(min(_FLOW_FOR_CHF, 1 - 4 * self._flow_scatter), 0.3):
                return [Trip("low-flow", f"{reached} with flow at {share:.0%} of its target")]
        for wall in self._setup.heated_walls:
            if self._setup.rig.geometry.is_wire:  # at a set current, a hot wire takes more
                continue
            taken, rating = seen.power_W[wall], self._setup.rig.walls[wall].max_power
            if taken > (1 + self._setup.limits.power_tolerance) * power + 0.02 * rating:
                surge = f"{wall} taking {taken:.4g} W, not {power:.4g} W"
                return [Trip("power-mismatch", f"{reached} with {surge}")]
        return [trip for trip in alarms.causes if trip.cause not in _AFTERMATH]

    def _usual_flow_scatter(self) -> float:
        """By its quartiles, which a pump that has just stopped does not move."""
        rig = self._setup.rig
        flow = self._history.after(self._hottest[0][0])[1][:, rig.columns(rig.sensors.flow)]
        known = flow[~np.isnan(flow)]
        return float(np.ptp(np.quantile(known, (0.25, 0.75))) / 1.35) if len(known) else 0.0

    def classify(self, seen: Detected, alarms: Alarms, power: float) -> ChfEnding:
        wall = self._setup.wall
        if seen.health.burnt_out or not wall.thermocouples:
            return "burn-out"
        now = seen.time + 1e-6, seen.hottest_wall, self._hottest_read(seen, alarms)
        times, believed, possible = np.array([*self._hottest, now]).T
        hottest = believed if believed[-1] == possible[-1] else possible
        return classify_ending(times, hottest, power / wall.heat_capacity)

    def accept(self, time: float, ending: ChfEnding, column: int) -> None:
        self.ending, self._column = self.ending or ending, column
        self._cut_at = self._flow_read_at = time
        self.doubt_until = time + watch_s(self._setup)

    def inlet_has_moved(self, time: float, since: Step) -> bool:
        """By more than a set-point explains, as when a valve is turned by hand."""
        rig, (_, window) = (
            self._setup.rig,
            self._history.after(time - self._setup.plan.steady.window),
        )
        means = mean_of_known(window)
        scatters = np.sqrt(mean_of_known((window - means) ** 2))
        for name, share, least in (
            (rig.sensors.flow, 0.1, 0.0),
            (rig.sensors.inlet_pressure, 0.1, 0.0),
            (rig.sensors.inlet_temperature, 0.0, 3.0),
        ):
            if name:
                then, column = since["channels"][name], rig.column[name]
                if abs(means[column] - then) > share * abs(then) + least + 2 * scatters[column]:
                    return True
        return False

    def dry_from(self, steps: Sequence[Step]) -> float:
        """When a dry-out began that was too slow to show through the noise of its first steps;
        NaN if it began in the last."""
        if not steps or len(self._each_second) < 60 or not steps[-1].get("wall_creep_limit_K_s"):
            return math.nan
        times, hottest, power, fluid = np.array(self._each_second).T
        log = Log(times, ["wall"], hottest[:, None], power=power, fluid=fluid)
        found = [each for even in even_stretches(log) for each in find_excursions(even)]
        if not found or not found[-1].ran_away or found[-1].end_s < times[-1] - 5:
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

    def faults_after_cut_off(self, seen: Detected, target_flow: float) -> list[Trip]:
        """A meter lags, and a wandering thermocouple takes some seconds to give itself away."""
        time, values = seen.time, seen.values
        if self._column in seen.health.floating:
            name = list(self._setup.rig.inputs)[self._column]
            return [Trip("wall-sensors", f"{name}, which reached the cut-off, {ERRATIC}")]
        if not target_flow or time >= self._cut_at + _DOUBT_S:
            return []
        if math.isnan(share := self._gauges.sensor(values, "flow") / target_flow):
            lost = time >= self._flow_read_at + _UNREAD_S
            return [Trip("flow-sensor", "the flow was lost at the cut-off")] if lost else []
        self._flow_read_at = time
        if share < max(min(_FLOW_AFTER_CHF, 1 - 6 * self._flow_scatter), 0.2):
            return [Trip("low-flow", f"the flow fell to {share:.0%} at the cut-off")]
        return []

    def withdraw_for(self, trip: Trip, time: float, latched: Container[str]) -> bool:
        """True if this trip is the first to put the CHF in doubt."""
        if "heater-not-off" in latched and trip.cause in ("watchdog", "supply-fault"):
            return False  # its watchdog has been left to expire
        until = self.doubt_until if trip.cause == "wall-sensors" else self._cut_at + _DOUBT_S
        if self.withdrawn or time >= until or trip.cause in _AFTERMATH:
            return False
        self.withdrawn = True
        return True
