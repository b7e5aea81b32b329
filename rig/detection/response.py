"""Whether a wall's thermocouples answer to its power at all."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rig.detection.health import Health, Sign
from rig.detection.sensors import NEW_POWER_SHARE, SignalCheck
from rig.reduction.averages import highest

COLD_MARGIN_K = 1.0
"""A reading is cold when it is this far under the least that its curve and `least_rise` allow."""
COLD_JITTER_TIMES = 10
"""It is also allowed this many deviations of its own noise, unless its curve leaves no doubt."""
UNDER_FLUID_K = 5.0
"""A wall that has just been heated cannot be this much colder than its fluid."""
LARGEST_OFFSET_K = 10.0
"""A wall that began colder than its fluid may fall under it again, by up to this much more."""
STEEP_START_K = 2.0
"""At a low power the least rise is doubled, by up to this much, as the curve is steep there."""
COOLS_AGAIN_TIMES = 1.5
"""A wall that warms from under its fluid may fall back to this many times its least distance."""
WARMED_FOR_S = 5.0
"""That distance from the fluid must have held for this long, as one pulse of a relay may pass
it."""
COOLING_S = 60.0
"""An unheated wall is checked for cold readings until this long after it nears its fluid."""
WARMED_K = 3.0
"""A cold reading counts again once it has risen by this much. One that is off the wall does not."""
STAYS_COLD_S = 3.0
"""A reading that is cold for this long, and two samples more, is taken as off the wall for good."""
STORED_SHARE = 0.2
"""At least this share of a change of power goes into warming the wall, at first."""
STEEPEST_CURVE_TIMES = 6.0
"""The power changes by at most this many times the share by which the wall's rise does."""
STILL_COUNTS_TIMES = 3.0
"""A coarse reading is frozen once the power must have moved it by this many counts."""
STILL_K = 0.5
"""It must also have had to move by this much."""
SLOWEST_METER_S = 10.0
"""No meter is taken to hold a reading for longer."""

_NOISE_OF_CURVE = 0.25  # of the least rise that its curve allows
_OFFSET_LAG = 2.0  # seconds, over which an unheated reading is smoothed


class _Still(NamedTuple):
    value: float
    power_W: float
    seconds: float = 0.0
    joules: float = 0.0


class ResponseCheck:
    """Marks a thermocouple as cold, off the wall or frozen, by what the power should do to it."""

    def __init__(
        self,
        signals: Mapping[int, SignalCheck],
        heat_capacity: float,
        lag_s: float,
        least_rise_K: float,
    ):
        """Start unheated. `lag_s` is how long a change of power may take to show."""
        self._signals, self._heat_capacity, self._lag_s = signals, heat_capacity, lag_s
        self._offsets: dict[int, float] = {}  # reading less fluid, when heating began
        self._warming: dict[int, tuple[float, float, float]] = {}  # see `_offset_left_K`
        self._least_rise_K, self._highest_W = least_rise_K, 0.0
        self._unheated: dict[int, float] = {}
        self._cold: dict[int, tuple[float, float]] = {}  # for how long, and its lowest reading
        self._still: dict[int, _Still] = {}
        self._fluid, self._unheated_s = math.inf, math.inf
        self._was_hot = False  # since it last cooled down

    def update(
        self,
        elapsed: float,
        readings: Sequence[float],
        power: float,
        fluid: float,
        least_K: float,
        of_curve_K: Mapping[int, float],
    ) -> None:
        """Check that each reading is `least_K` over the fluid, and not too far under its curve."""
        if not math.isnan(fluid):
            is_cooling = self._unheated_s < COOLING_S  # a wall follows a warming fluid late
            self._fluid = min(fluid, self._fluid) if is_cooling else fluid
        sound = (c for c, signal in self._signals.items() if signal.health is Health.SOUND)
        is_hot = highest(readings, sound) > self._fluid + UNDER_FLUID_K
        self._was_hot = self._unheated_s < COOLING_S and (self._was_hot or is_hot)
        self._unheated_s = (
            0.0 if power or (is_hot and self._was_hot) else self._unheated_s + elapsed
        )
        if not power:
            self._follow_unheated(elapsed, readings, fluid)
        elif self._unheated:
            for column, excess in self._unheated.items():  # the lowest: it may have been still warm
                self._offsets[column] = min(excess, self._offsets.get(column, math.inf))
            self._unheated = {}
        if self._unheated_s >= COOLING_S and not self._cold:
            return
        self._highest_W = max(power, self._highest_W)
        if power < (1 - NEW_POWER_SHARE) * self._highest_W:
            self._warming = {}
        least_K += max(min(least_K, STEEP_START_K, self._least_rise_K - least_K), 0.0)
        for column, signal in self._signals.items():
            offset, value = self._offsets.get(column, 0.0), readings[column]
            if least_K:
                if offset < -COLD_MARGIN_K:
                    offset = self._offset_left_K(column, elapsed, value - self._fluid, least_K)
                floor = max(self._fluid + offset + least_K, of_curve_K[column]) - COLD_MARGIN_K
            else:
                offset = max(offset, -LARGEST_OFFSET_K) if self._was_hot else offset
                floor = self._fluid + min(offset, 0.0) - UNDER_FLUID_K
            if value < floor or column in self._cold:
                # The noise was learnt on the wall, so it may be far more than a fallen one has.
                noise_K = min(COLD_JITTER_TIMES * signal.jitter, UNDER_FLUID_K)
                if least_K and (over_K := of_curve_K[column] - self._fluid) > 0:
                    noise_K = min(noise_K, _NOISE_OF_CURVE * over_K)
                self._judge_cold(column, elapsed, value, floor - noise_K)
            if not signal.is_resolved:
                self._check_stillness(column, elapsed, value, power)

    def _offset_left_K(self, column: int, elapsed: float, rise_K: float, least_K: float) -> float:
        """Return the offset that a thermocouple is still allowed.

        A heavy wall may be far under its fluid when the heat comes on. That is no offset of its
        thermocouples, so it is not allowed again once they have warmed.
        """
        offset_K, lowest_K, seconds = self._warming.get(column, (self._offsets[column], 0.0, 0.0))
        lowest_K, seconds = min(lowest_K, rise_K), seconds + elapsed
        if seconds > WARMED_FOR_S:
            offset_K = max(offset_K, COOLS_AGAIN_TIMES * lowest_K - least_K)
            lowest_K = seconds = 0.0
        if self._signals[column].health is Health.SOUND:
            self._warming[column] = offset_K, lowest_K, seconds
        return offset_K

    def _follow_unheated(self, elapsed: float, readings: Sequence[float], fluid: float) -> None:
        for column, signal in self._signals.items():
            if signal.health is Health.SOUND and not math.isnan(excess := readings[column] - fluid):
                smooth = self._unheated.get(column, excess)
                self._unheated[column] = smooth + (excess - smooth) * min(elapsed / _OFFSET_LAG, 1)

    def _judge_cold(self, column: int, elapsed: float, value: float, floor: float) -> None:
        signal = self._signals[column]
        if signal.health is not Health.COLD:
            self._cold.pop(column, None)
            if value < floor < math.inf and signal.health is Health.SOUND:
                self._cold[column] = 0.0, value
                signal.show(Sign.TOO_COLD)
            return
        seconds, lowest = self._cold[column]
        self._cold[column] = seconds + elapsed, min(lowest, value)
        if value > max(floor, lowest + WARMED_K):
            signal.show(Sign.WARMED)
        elif seconds > STAYS_COLD_S + elapsed:
            signal.show(Sign.STAYED_COLD)

    def _check_stillness(self, column: int, elapsed: float, value: float, power: float) -> None:
        """Mark a reading that stands still through a change of power.

        Even a coarse reading cannot do that.
        """
        signal, still = self._signals[column], self._still.get(column)
        if still is None or value != still.value:
            self._still[column] = _Still(value, power)
        elif change_W := power - still.power_W:
            seconds, joules = still.seconds + elapsed, still.joules + change_W * elapsed
            self._still[column] = still._replace(seconds=seconds, joules=joules)
            share = abs(change_W) / max(power, still.power_W)
            by_curve_K = (value - self._fluid) * share / STEEPEST_CURVE_TIMES
            least_move_K = min(STORED_SHARE * abs(joules) / self._heat_capacity, by_curve_K)
            refresh_s = min(signal.holds.shortest_s, SLOWEST_METER_S)
            is_due = seconds > self._lag_s + STILL_COUNTS_TIMES * refresh_s
            if is_due and least_move_K > max(STILL_COUNTS_TIMES * signal.resolution, STILL_K):
                signal.show(Sign.STILL)
