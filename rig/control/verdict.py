"""Whether a wall at the cut-off is this case's CHF, or the work of a fault."""

import math
from collections import deque

import numpy as np

from rig.config.loading import Setup
from rig.config.units import show
from rig.control.endings import LOOK_BACK_S, ChfEnding, classify_ending
from rig.control.gauges import Gauges
from rig.safety.interlock import Trip
from rig.safety.monitor import Monitor
from rig.safety.sensors import ERRATIC

DOUBT_S = 5.0  # after a cut-off, for a fault that set it off to show itself
_FLOW_FOR_CHF = 0.85  # of its set-point
# Trips that can follow from a true excursion, and so do not put its CHF in doubt.
_AFTERMATH = ("wall-temperature", "heater-not-off")


class Verdict:
    def __init__(self, setup: Setup, monitor: Monitor, gauges: Gauges, rate_hz: float) -> None:
        self._setup, self._monitor, self._gauges = setup, monitor, gauges
        self.hottest: deque[tuple[float, float]] = deque(maxlen=round(LOOK_BACK_S * rate_hz))
        self.doubt_until = -math.inf
        self.ending: ChfEnding | None = None  # of the first cut-off
        self.withdrawn = False
        self._column = 0

    def objections(
        self, causes: list[Trip], values: list[float], power: float, target_flow: float
    ) -> list[Trip]:
        """Why a wall that has just reached the cut-off has not reached CHF."""
        reached = f"a wall reached {show(self._monitor.hottest_wall, 'temperature')}"
        if self._monitor.drained:
            return [Trip("wall-temperature", f"{reached} with the rig drained")]
        if (share := self._flow_share(values, target_flow)) < _FLOW_FOR_CHF:
            return [Trip("low-flow", f"{reached} with flow at {share:.0%} of its target")]
        for wall in self._setup.heated_walls:
            taken, rating = self._gauges.power(values, wall), self._setup.rig.walls[wall].max_power
            if taken > (1 + self._setup.limits.power_tolerance) * power + 0.02 * rating:
                surge = f"{wall} taking {taken:.4g} W, not {power:.4g} W"
                return [Trip("power-mismatch", f"{reached} with {surge}")]
        return [trip for trip in causes if trip.cause not in _AFTERMATH]

    def accept(self, time: float, values: list[float], power: float) -> ChfEnding:
        wall = self._setup.rig.walls[self._setup.heated_walls[0]]
        times, hottest = np.array([*self.hottest, (time + 1e-6, self._monitor.hottest_wall)]).T
        ending = classify_ending(times, hottest, power / wall.heat_capacity)
        self.ending, self.doubt_until = self.ending or ending, time + DOUBT_S
        self._column = values.index(self._monitor.hottest_wall)
        return ending

    def second_thoughts(self, values: list[float], target_flow: float) -> list[Trip]:
        """A meter lags, and a wandering thermocouple takes some seconds to give itself away."""
        if (share := self._flow_share(values, target_flow)) < 0.5:
            return [Trip("low-flow", f"the flow fell to {share:.0%} at the cut-off")]
        if self._monitor.failed.get(self._column) == ERRATIC:
            name = list(self._setup.rig.inputs)[self._column]
            return [Trip("wall-sensors", f"{name}, which reached the cut-off, {ERRATIC}")]
        return []

    def withdraw_for(self, trip: Trip, time: float) -> bool:
        """True if this trip is the first to put the CHF in doubt."""
        if self.withdrawn or time >= self.doubt_until or trip.cause in _AFTERMATH:
            return False
        self.withdrawn = True
        return True

    def _flow_share(self, values: list[float], target: float) -> float:
        return self._gauges.sensor(values, "flow") / target if target else math.nan
