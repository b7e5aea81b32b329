"""Makes a duty cycle by switching an output on and off."""

import math


class Modulator:
    """It switches only at control ticks. What one period misses by, the next makes good."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._duty = 0.0
        self._is_on, self._owed_s = False, 0.0
        self._time, self._period_ends = math.nan, -math.inf

    def set(self, duty: float) -> None:
        """Set the duty, from the next period on."""
        self._duty = duty

    def update(self, time: float) -> bool | None:
        """Return the state to send, or None if nothing is to be sent now."""
        tick_s, self._time = min(time - self._time, self._period_s), time
        tick_s = 0.0 if math.isnan(tick_s) else tick_s
        self._owed_s -= tick_s * self._is_on
        if begins := time >= self._period_ends - tick_s / 2:
            self._period_ends = max(self._period_ends, time - tick_s / 2) + self._period_s
            self._owed_s = min(self._owed_s, tick_s) + self._duty * self._period_s
        was_on, self._is_on = self._is_on, self._owed_s > tick_s / 2 and (begins or self._is_on)
        return self._is_on if begins or self._is_on != was_on else None
