"""A reading in doubt cuts the power first, and is judged afterwards."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Literal, NamedTuple

from rig.config.loading import Setup
from rig.detection.detected import Detected, SensorHealth
from rig.detection.sensors import ERRATIC, JUMPED, SHIFTED, UNREAD
from rig.safety.interlock import Trip
from rig.safety.monitor import HotReading
from rig.units import show

_LONGEST_REWET_S = 60.0
_WET_K = 5.0  # over saturation
_SPIKES_APART_S = 120.0
_MOST_AN_HOUR = {"spike": 3, "doubt": 6}


class Judgement(NamedTuple):
    verdict: Literal["redo", "hot", "trip"]
    message: str = ""
    trip: Trip | None = None  # with "hot", if the reading was past more than the cut-off
    proved_sound: bool = False  # the thermocouples, so the wall did what they said


def watch_s(setup: Setup) -> float:
    """How long a thermocouple is watched with the power off, to see whether it floats."""
    return min(max(10.0, 30 / setup.rig.sample_rate), 30.0)


def has_rewetted(setup: Setup, seen: Detected) -> bool:
    return seen.hottest_wall < setup.conditions.saturation.temperature + _WET_K


class Interruptions:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._names = setup, list(setup.rig.inputs)
        self._earlier: dict[str, deque[float]] = {
            k: deque(maxlen=n) for k, n in _MOST_AN_HOUR.items()
        }
        self._hot: dict[int, HotReading] = {}
        self._began = 0.0
        self.power_W = 0.0  # that it took from each wall
        self.reason: str | None = None  # while one lasts

    def begin(self, time: float, reason: str, power: float) -> None:
        self._began, self.power_W, self._hot, self.reason = time, power, {}, reason

    def end(self) -> None:
        self.reason = None

    @property
    def hottest_wall(self) -> HotReading | None:
        on_walls = (hot for c, hot in self._hot.items() if c in self._setup.rig.wall_columns)
        return max(on_walls, key=lambda each: each.value, default=None)

    @property
    def trip(self) -> Trip | None:
        """What the readings in doubt would be, if they are true."""
        return next((each.trip for each in self._hot.values() if each.trip), None)

    def judge(self, seen: Detected, hot_readings: Sequence[HotReading]) -> Judgement | None:
        """For every sample. None until it is known."""
        for hot in hot_readings:
            if hot.column not in self._hot or hot.value > self._hot[hot.column].value:
                self._hot[hot.column] = hot
        if judgement := self._judge(seen):
            self.end()
        return judgement

    def _judge(self, seen: Detected) -> Judgement | None:
        health, waited = seen.health, seen.time - self._began
        if seen.hottest_wall >= self._setup.limits.cutoff and self.power_W:
            return self._truly_hot(health)
        if any(health.failed.get(column) == JUMPED for column in self._hot):
            return None
        spikes = {c for c in self._hot if health.spiked_at.get(c, -math.inf) >= self._began}
        broken = {c for c in self._hot if c in health.floating or health.failed.get(c) == UNREAD}
        left = [hot for column, hot in self._hot.items() if column not in spikes | broken]
        if any(hot.why in (JUMPED, SHIFTED) for hot in left):
            return self._truly_hot(health)
        is_spike = bool(spikes) and len(spikes) == len(self._hot)
        if is_spike and self._repeats("spike"):
            return self._too_many(
                f"spikes keep reaching the limits ({self.reason}); check the wiring"
            )
        if not is_spike and waited < watch_s(self._setup):
            return None
        if left:
            return self._truly_hot(health)._replace(proved_sound=True)
        may_be_dry = self.power_W and (not is_spike or health.dry_out_at > self._began - 5)
        if may_be_dry and not has_rewetted(self._setup, seen) and waited < _LONGEST_REWET_S:
            return None
        for unseen in health.unseen_heating:
            if unseen.failure == SHIFTED:
                return Judgement("trip", trip=Trip("wall-sensors", unseen.message))
        if not is_spike and self._repeats("doubt"):
            return self._too_many(f"the thermocouples keep raising doubts ({self.reason})")
        self._earlier["spike" if is_spike else "doubt"].append(self._began)
        if is_spike:
            return Judgement("redo", "it was a spike, faster than the wall can heat and cool")
        if broken:
            column = min(broken)
            return Judgement("redo", f"{self._names[column]} {health.failed.get(column, ERRATIC)}")
        message = "the thermocouples proved sound with the power off"
        return Judgement("redo", message, proved_sound=True)

    def _repeats(self, kind: str) -> bool:
        earlier = self._earlier[kind]
        if kind == "spike" and earlier and self._began < earlier[-1] + _SPIKES_APART_S:
            return True
        return len(earlier) == earlier.maxlen and self._began < earlier[0] + 3600

    def _too_many(self, message: str) -> Judgement:
        cause = self.trip.cause if self.trip else "wall-sensors"
        return Judgement("trip", trip=Trip(cause, message))

    def _truly_hot(self, health: SensorHealth) -> Judgement:
        """It is no spike. But a jump that no heater could drive is no CHF either."""
        hot = self.hottest_wall
        if hot and health.failed.get(hot.column) == SHIFTED:
            name, value = self._names[hot.column], show(hot.value, "temperature")
            message = f"{name} reads {value}, and {SHIFTED}; check it, and the wall's heat_capacity"
            return Judgement("trip", trip=Trip("wall-sensors", message))
        return Judgement("hot", trip=self.trip)
