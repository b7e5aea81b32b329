"""Time is injected: monotonic when live, virtual in simulation. Never the wall clock."""

import sys
import time


class Clock:
    virtual = False

    def now(self) -> float:
        return time.monotonic()

    def including_sleep(self) -> float:
        """Return a time in seconds that also counts while the computer sleeps.

        `time.monotonic` does so on Windows, but not on Linux or macOS.
        """
        if sys.platform == "win32":
            return self.now()
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

    def wall(self) -> float:
        """Return the Unix time. It is only reported, and never used for a decision."""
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
