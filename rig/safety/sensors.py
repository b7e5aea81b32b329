"""Finds thermocouples that give plausible numbers but no longer measure their wall."""

import math
from collections import deque
from collections.abc import Sequence

_LEAST_FREEZE_S = 1.0
_CHANGES_TO_LEARN = 20
_ZIGZAGS_TO_FAIL = 2.5
_PROBATION_S = 10.0
_JUMP_MARGIN_K = 5.0

UNREAD, FROZEN = "gives no good reading", "is frozen"
ERRATIC, DEAF = "is jumping or wandering", "does not answer to power, as if off the wall"


class SignalCheck:
    """Judges one temperature by its signal alone.

    A dry-out rises steadily and no faster than the heater can drive it, so it is never a fault.
    """

    def __init__(self, noise: float, fastest_rise: float) -> None:
        self._noise, self._fastest_rise = noise, fastest_rise
        self._value = math.nan
        self._change = self._changed_at = self._longest_hold = 0.0
        self._changes = 0
        self._zigzags = self._zigzag_at = self._erratic_until = 0.0

    def fault(self, time: float, value: float) -> str | None:
        change, held = value - self._value, time - self._changed_at
        if change == 0:
            # A coarse or slow instrument repeats itself, so each is held to its own habit.
            if self._changes >= _CHANGES_TO_LEARN and held > self._freeze_after():
                return FROZEN
        elif -self._noise < change < self._noise:
            if held > 0.09:  # faster samples would hide a wandering signal in small steps
                self._changes += 1
                if held > self._longest_hold:
                    self._learn(held)
                self._value, self._change, self._changed_at = value, 0.0, time
        elif math.isnan(value):
            self._changed_at = time
            return UNREAD
        elif math.isnan(change):
            self._value, self._changed_at = value, time
        else:
            self._judge_large(time, value, change, held)
        return ERRATIC if time < self._erratic_until else None

    def _freeze_after(self) -> float:
        return max(_LEAST_FREEZE_S, 5 * self._longest_hold)

    def _learn(self, held: float) -> None:
        if self._changes <= _CHANGES_TO_LEARN or held <= self._freeze_after():
            self._longest_hold = held

    def _judge_large(self, time: float, value: float, change: float, held: float) -> None:
        if change > 3 * self._fastest_rise * held + _JUMP_MARGIN_K * self._noise:
            self._erratic_until = time + _PROBATION_S
        elif held <= 0.09:
            return
        if abs(change) < self._noise * math.sqrt(10 * held):
            change = 0.0  # between slow samples a wall can truly move this far
        if change * self._change < 0:
            memory = max(3.0, 30 * held)
            self._zigzags = 1 + self._zigzags * math.exp((self._zigzag_at - time) / memory)
            self._zigzag_at = time
            if self._zigzags > _ZIGZAGS_TO_FAIL or time < self._erratic_until:
                self._erratic_until = time + max(_PROBATION_S, memory)
        self._value, self._change, self._changed_at = value, change, time


class ResponseCheck:
    """Judges a wall's thermocouples by their rise over the fluid, which power must bring about.

    A reading may fall at constant power when boiling starts, but not to below saturation.
    """

    _MARGIN_K = 1.0
    _LAG_S = 3.0
    _MEMORY_S = 20.0

    def __init__(
        self, columns: Sequence[int], rise_per_watt: float, heat_capacity: float, saturation: float
    ) -> None:
        self._columns, self._saturation = columns, saturation
        self._rise_per_watt, self._heat_capacity = rise_per_watt, heat_capacity
        self._offsets: dict[int, float] = {}  # reading less fluid, when heating began
        self._unheated: dict[int, float] = {}
        self._recent = deque([0.0], maxlen=5)  # powers
        self._usual: dict[int, float] = {}
        self._best: dict[int, float] = {}
        self._owed = self._top_power = self._flow = 0.0
        self._fluid = math.inf
        self.deaf: set[int] = set()  # for good: only a look at the wall can clear it

    def update(
        self, elapsed: float, values: Sequence[float], power: float, fluid: float, flow: float
    ) -> None:
        if power < self._top_power or flow > 1.15 * self._flow:  # it may truly be cooling
            self._usual, self._best, self._flow = {}, {}, flow
        if math.isnan(fluid):
            return
        if not power:
            self._unheated = {column: values[column] - fluid for column in self._columns}
        self._recent.append(power)
        if not (power := min(self._recent)):  # supplies and sensors take a moment to follow
            self._owed, self._fluid = 0.0, fluid
            return
        for column, excess in self._unheated.items():  # the lowest: it may have been still warm
            if excess < self._offsets.get(column, math.inf):
                self._offsets[column] = excess
        self._unheated = {}
        self._top_power, self._fluid = max(power, self._top_power), min(fluid, self._fluid)
        wanted = power * self._rise_per_watt
        gain = min((wanted - self._owed) / self._LAG_S, 0.2 * power / self._heat_capacity)
        self._owed = min(wanted, self._owed + gain * elapsed)
        for column in self._columns:
            if math.isnan(excess := values[column] - self._fluid):
                continue
            surplus = excess - self._offsets.get(column, 0.0) - self._owed
            usual = self._usual.get(column, 0.0)
            usual = self._usual[column] = usual + (surplus - usual) * elapsed / self._MEMORY_S
            best = self._best[column] = max(usual, self._best.get(column, 0.0))
            least = 0.4 * best if values[column] < self._saturation else 0.0
            if surplus < least - self._MARGIN_K:
                self.deaf.add(column)
