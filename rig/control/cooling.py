"""When a run whose heaters are off may end, and whether its pump may stop."""

import math

from rig.config.loading import Setup
from rig.reduction.averages import highest
from rig.safety.monitor import Monitor

_BLIND_S = 5.0  # with no flow or no temperatures, waiting longer tells nothing
_WET_K = 5.0


class Cooling:
    def __init__(self, setup: Setup, monitor: Monitor) -> None:
        rig = setup.rig
        self._monitor, self._limits = monitor, setup.limits
        self._wet_below = setup.conditions.saturation.temperature + _WET_K
        self._preheater = rig.columns(*rig.preheater.surface_temperature) if rig.preheater else []
        self.began = self._seen_cooling = 0.0

    def begin(self, time: float) -> None:
        self.began = self._seen_cooling = time

    def is_overdue(self, time: float) -> bool:
        return time > self.began + self._limits.longest_cool_down

    def has_rewetted(self) -> bool:
        return self._monitor.hottest_wall < self._wet_below

    def is_cool(self, values: list[float]) -> bool:
        return self._hottest_part(values) < self._limits.cool

    def is_over(self, time: float, values: list[float], flow: float) -> bool:
        flowing = flow > (self._limits.least_flow or math.inf)
        if flowing and not math.isnan(self._hottest_part(values)):
            self._seen_cooling = time
        return self.is_cool(values) or time > self._seen_cooling + _BLIND_S or self.is_overdue(time)

    def _hottest_part(self, values: list[float]) -> float:
        """Of walls and preheater; NaN if either is unknown."""
        parts = [self._monitor.hottest_wall if self._monitor.walls_known else math.nan]
        if self._preheater:
            parts.append(highest(values, self._preheater))
        return math.nan if math.isnan(sum(parts)) else max(parts)
