"""Falls of a wall that its power does not explain, as when the flow reverses and comes back."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from rig.detection.detected import Detected
from rig.detection.energy_balance import DRY_FOR_S
from rig.records.step import Step

SWING_K = 7.0
"""A wall that falls by this much while its power holds or rises has swung."""
SWING_SCATTER_TIMES = 10.0
"""The fall must also be this many times the usual scatter of its last steps."""
LAST_STEPS_COUNT = 3
"""Only falls since the start of this many steps before the cut-off count."""
LARGE_SCATTER_K = 4.0
"""A wall that scatters by more than this near CHF may touch the cut-off early."""
LOWERED_SHARE = 0.1
"""A power that falls by this share explains any fall of the wall."""
UNPROMPTED_AFTER_S = 2.0
"""A rise that begins this long after the last change of power is not the answer to it."""

_MOST_FALLS = 1000


class _Fall(NamedTuple):
    time_s: float
    size_K: float
    heating: int  # which stretch of rising power it belongs to
    was_dry: bool  # the rise before it was a dry-out's or unprompted, so it was no onset of boiling


class Swings:
    def __init__(self) -> None:
        self._falls: deque[_Fall] = deque(maxlen=_MOST_FALLS)
        self._top_K, self._bottom_K = -math.inf, math.inf
        self._highest_W, self._heating, self._failed = 0.0, 0, 0
        self._was_dry = False
        self._power, self._unprompted_from, self._low_K, self._low_at = 0.0, 0.0, math.inf, 0.0

    def follow(self, seen: Detected, power: float) -> None:
        """Follow the hottest wall, and record its falls.

        A change in the sensors that are left out ends a fall, since one of them may be the hottest.
        """
        time, hottest_K, failed = seen.time, seen.hottest_wall, len(seen.health.failed)
        if power != self._power or failed != self._failed:
            self._power, self._low_K = power, math.inf
            self._unprompted_from = time + UNPROMPTED_AFTER_S
        if hottest_K < self._low_K:
            self._low_K, self._low_at = hottest_K, time
        fall_K = self._top_K - self._bottom_K
        is_lowered = power <= (1 - LOWERED_SHARE) * self._highest_W
        has_turned = fall_K > SWING_K and hottest_K > self._bottom_K + SWING_K / 2
        if is_lowered or has_turned or failed != self._failed or hottest_K > self._top_K:
            if fall_K > SWING_K:
                self._falls.append(_Fall(time, fall_K, self._heating, self._was_dry))
            self._top_K = self._bottom_K = hottest_K if hottest_K > 0 else -math.inf
            has_risen = self._low_at > self._unprompted_from and hottest_K > self._low_K + SWING_K
            self._was_dry = has_risen or time < seen.health.dry_out_at + DRY_FOR_S
        self._bottom_K, self._failed = min(self._bottom_K, hottest_K), failed
        self._highest_W = power if is_lowered else max(power, self._highest_W)
        self._heating += is_lowered

    def largest_K(self, steps: Sequence[Step]) -> float:
        """Return how far the wall swung in the last of these steps; zero if it did not."""
        last = [step for step in steps if step.get("wall_scatter_K", -1.0) >= 0][-LAST_STEPS_COUNT:]
        if not (last := last or list(steps[-1:])):  # the first step may be the cut-off
            return 0.0
        scatters = [step.get("wall_scatter_K", 0.0) for step in last]
        if scatters[-1] > LARGE_SCATTER_K:
            return 4 * scatters[-1]
        since_s, least_K = last[0]["start_s"], SWING_SCATTER_TIMES * median(scatters)
        falls = [each for each in self._falls if each.time_s > since_s and each.size_K > least_K]
        counts = Counter(each.heating for each in falls)  # one of each may be the onset of boiling
        return max((f.size_K for f in falls if f.was_dry or counts[f.heating] > 1), default=0.0)
