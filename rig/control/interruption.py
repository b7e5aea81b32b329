"""A reading in doubt cuts the power first, and is judged afterwards."""

import math
from collections import deque
from typing import Literal, NamedTuple

from rig.config.loading import Setup
from rig.control.cooling import Cooling
from rig.detection.sensors import ERRATIC, JUMPED, SHIFTED, UNREAD
from rig.safety.interlock import Trip
from rig.safety.monitor import HotReading, Monitor
from rig.units import show

_LONGEST_REWET_S = 60.0
_SPIKES_APART_S = 120.0
_MOST_AN_HOUR = {"spike": 3, "doubt": 6}


class Finding(NamedTuple):
    verdict: Literal["redo", "hot", "trip"]
    message: str = ""
    trip: Trip | None = None  # with "hot", if the reading was past more than the cut-off


def watch_s(setup: Setup) -> float:
    """How long a thermocouple is watched with the power off, to see whether it floats."""
    return min(max(10.0, 30 / setup.rig.sample_rate), 30.0)


class Interruptions:
    def __init__(self, setup: Setup, monitor: Monitor, cooling: Cooling) -> None:
        self._setup, self._monitor, self._cooling = setup, monitor, cooling
        self._sensors = monitor.thermometers
        self._earlier: dict[str, deque[float]] = {
            k: deque(maxlen=n) for k, n in _MOST_AN_HOUR.items()
        }
        self._hot: dict[int, HotReading] = {}
        self._began = self._power = 0.0
        self.reason: str | None = None  # while one lasts

    def begin(self, time: float, reason: str, power: float) -> None:
        self._began, self._power, self._hot, self.reason = time, power, {}, reason

    @property
    def hottest_wall(self) -> HotReading | None:
        on_walls = (hot for c, hot in self._hot.items() if c in self._sensors.wall_columns)
        return max(on_walls, key=lambda each: each.value, default=None)

    @property
    def trip(self) -> Trip | None:
        """What the readings in doubt would be, if they are true."""
        return next((each.trip for each in self._hot.values() if each.trip), None)

    def judge(self, time: float) -> Finding | None:
        """For every sample. None until it is known."""
        for hot in self._monitor.hot_readings:
            if hot.column not in self._hot or hot.value > self._hot[hot.column].value:
                self._hot[hot.column] = hot
        finding = self._judge(time)
        if finding:
            self.reason = None
        return finding

    def _judge(self, time: float) -> Finding | None:
        sensors, waited = self._sensors, time - self._began
        if self._monitor.hottest_wall >= self._setup.limits.cutoff and self._power:
            return self._truly_hot()
        if any(sensors.failed.get(column) == JUMPED for column in self._hot):
            return None
        spikes = {c for c in self._hot if sensors.spiked_at.get(c, -math.inf) >= self._began}
        broken = {
            c for c in self._hot if sensors.signals[c].floating or sensors.failed.get(c) == UNREAD
        }
        left = [hot for column, hot in self._hot.items() if column not in spikes | broken]
        if any(hot.why in (JUMPED, SHIFTED) for hot in left):
            return self._truly_hot()
        is_spike = bool(spikes) and len(spikes) == len(self._hot)
        if is_spike and self._repeats("spike"):
            return self._too_many(
                f"spikes keep reaching the limits ({self.reason}); check the wiring"
            )
        if not is_spike and waited < watch_s(self._setup):
            return None
        if left:
            sensors.accept_as_real(self._power)
            return self._truly_hot()
        may_be_dry = self._power and (not is_spike or sensors.dry_out_at > self._began - 5)
        if may_be_dry and not self._cooling.has_rewetted() and waited < _LONGEST_REWET_S:
            return None
        for wall in sensors.balances:
            if SHIFTED in (why := sensors.why_unseen(wall) or ""):
                return Finding("trip", trip=Trip("wall-sensors", why))
        if not is_spike and self._repeats("doubt"):
            return self._too_many(f"the thermocouples keep raising doubts ({self.reason})")
        self._earlier["spike" if is_spike else "doubt"].append(self._began)
        if is_spike:
            return Finding("redo", "it was a spike, faster than the wall can heat and cool")
        if broken:
            column = min(broken)
            return Finding("redo", f"{sensors.names[column]} {sensors.failed.get(column, ERRATIC)}")
        sensors.accept_as_real(self._power)
        return Finding("redo", "the thermocouples proved sound with the power off")

    def _repeats(self, kind: str) -> bool:
        earlier = self._earlier[kind]
        if kind == "spike" and earlier and self._began < earlier[-1] + _SPIKES_APART_S:
            return True
        return len(earlier) == earlier.maxlen and self._began < earlier[0] + 3600

    def _too_many(self, message: str) -> Finding:
        return Finding("trip", trip=Trip(self.trip.cause if self.trip else "wall-sensors", message))

    def _truly_hot(self) -> Finding:
        """It is no spike. But a jump that no heater could drive is no CHF either."""
        hot = self.hottest_wall
        if hot and self._sensors.failed.get(hot.column) == SHIFTED:
            name, value = self._sensors.names[hot.column], show(hot.value, "temperature")
            message = f"{name} reads {value}, and {SHIFTED}; check it, and the wall's heat_capacity"
            return Finding("trip", trip=Trip("wall-sensors", message))
        return Finding("hot", trip=self.trip)
