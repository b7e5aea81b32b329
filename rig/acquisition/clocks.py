"""Time is injected: monotonic when live, virtual in simulation. Never the wall clock."""

import time

# `time.monotonic` stands still while Linux or macOS sleeps; these do not. On Windows it runs on.
_COUNTS_SLEEP = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))


class Clock:
    virtual = False

    def now(self) -> float:
        return time.monotonic()

    def including_sleep(self) -> float:
        return self.now() if _COUNTS_SLEEP is None else time.clock_gettime(_COUNTS_SLEEP)

    def wall(self) -> float:
        """Only ever reported."""
        return time.time()


class VirtualClock(Clock):
    """Moves only when told to, at most `speed` times faster than real time."""

    virtual = True

    def __init__(self, speed: float | None = None) -> None:
        self._now = 0.0
        self._speed = speed
        self._real_start: float | None = None

    def now(self) -> float:
        return self._now

    including_sleep = wall = now

    def advance_to(self, moment: float) -> None:
        moment = max(moment, self._now)
        if self._speed is not None:
            if self._real_start is None:
                self._real_start = time.monotonic() - self._now / self._speed
            if (wait := self._real_start + moment / self._speed - time.monotonic()) > 0:
                time.sleep(wait)
            elif wait < -1.0:  # held up: carry on at the same pace, with no rush to catch up
                self._real_start = None
        self._now = moment
