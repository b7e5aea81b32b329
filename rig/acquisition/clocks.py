"""Time is injected: monotonic when live, virtual in simulation. Never the wall clock."""

import time


class Clock:
    virtual = False

    def now(self) -> float:
        return time.monotonic()


class VirtualClock(Clock):
    """Moves only when told to, at most `speed` times faster than real time."""

    virtual = True

    def __init__(self, speed: float | None = None) -> None:
        self._now = 0.0
        self._speed = speed
        self._real_start: float | None = None

    def now(self) -> float:
        return self._now

    def advance_to(self, moment: float) -> None:
        if self._speed is not None:
            if self._real_start is None:
                self._real_start = time.monotonic() - self._now / self._speed
            if (wait := self._real_start + moment / self._speed - time.monotonic()) > 0:
                time.sleep(wait)
        self._now = moment
