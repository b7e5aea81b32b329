"""Judges what cut the heat, with the heat off: it was CHF, it was a fault, or it has passed."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from rig.config.loading import Setup
from rig.detection.detected import Detected
from rig.detection.health import Health
from rig.safety.concerns import Alarms, HotReading
from rig.safety.interlock import Trip
from rig.safety.monitor import watch_s
from rig.units import show

SPIKES_APART_S = 120.0
"""A second spike past a limit within this time trips, as the wiring is then at fault."""
MOST_SPIKES_COUNT = 3
"""One more than this within `COUNTED_OVER_S` trips too."""
MOST_INTERRUPTIONS_COUNT = 6
"""The same, for interruptions of any other kind. Each one cycles the heater."""
COUNTED_OVER_S = 3600.0
"""The time over which interruptions are counted."""
LONGEST_JUDGING_S = 600.0
"""A floating thermocouple that reads hot for this long, and is not excused, trips."""


class Finding(Enum):
    PASSED = auto()  # so the step is redone
    HOT = auto()  # the wall truly reached the cut-off
    FAULT = auto()


class Judgement(NamedTuple):
    finding: Finding
    message: str = ""
    trip: Trip | None = None  # also with HOT, if the reading was past more than the cut-off


class Interruption:
    """One interruption of the heat, from the cut until it is judged."""

    def __init__(self, began_s: float, reason: str, power_W: float, cuts_all: bool) -> None:
        self.began_s, self.reason = began_s, reason
        self.power_W = power_W  # that it took from each wall
        self.cause = "wall-sensors"  # of the trip, if it keeps coming back
        self.cuts_all = cuts_all  # the preheater and the relays too
        self.is_spike = self.has_jumped = False
        self._hot: dict[int, HotReading] = {}

    def cut_all(self) -> None:
        self.cuts_all = True

    def follow(self, seen: Detected, alarms: Alarms) -> None:
        for hot in alarms.hot_readings:
            if hot.column not in self._hot or hot.value > self._hot[hot.column].value:
                self._hot[hot.column] = hot
                self.has_jumped |= seen.health.failed[hot.column] is Health.JUMPED
        for hold in alarms.holds:
            if hold.unseen_K is None:
                self.cause, self.is_spike, self.cuts_all = hold.trip.cause, hold.is_spike, True
        self.cuts_all |= self.trip is not None

    @property
    def hot_columns(self) -> list[int]:
        return list(self._hot)

    @property
    def hottest(self) -> HotReading | None:
        return max(self._hot.values(), key=lambda each: each.value, default=None)

    @property
    def trip(self) -> Trip | None:
        """Return the trip that the readings in doubt would cause, if they are true."""
        return next((each.trip for each in self._hot.values() if each.trip), None)


class Judge:
    def __init__(self, setup: Setup) -> None:
        self._cutoff, self._names = setup.limits.cutoff, list(setup.rig.inputs)
        self._watch_s = watch_s(setup)
        self._spikes: deque[float] = deque(maxlen=MOST_SPIKES_COUNT)
        self._others: deque[float] = deque(maxlen=MOST_INTERRUPTIONS_COUNT)

    def judge(self, case: Interruption, seen: Detected, alarms: Alarms) -> Judgement | None:
        """Return the judgement, or None until it is known. Call this for every sample."""
        failed, spiked_at = seen.health.failed, seen.health.spiked_at
        if seen.hottest_wall >= self._cutoff and case.power_W:
            return Judgement(Finding.HOT, trip=case.trip)
        hot = [c for c in case.hot_columns if spiked_at.get(c, -math.inf) < case.began_s]
        if any(failed.get(column) is Health.JUMPED for column in case.hot_columns):
            return None
        if shifted := [column for column in hot if failed.get(column) is Health.SHIFTED]:
            name, value = self._names[shifted[0]], show(seen.raw[shifted[0]], "temperature")
            remedy = "check it, and the wall's heat_capacity"
            message = f"{name} reads {value}, and {Health.SHIFTED.value}; {remedy}"
            return Judgement(Finding.FAULT, trip=Trip("wall-sensors", message))
        broken = [c for c in hot if failed.get(c) in (Health.FLOATING, Health.UNREAD)]
        if len(broken) < len(hot):  # the wall may have done that, unless they go on wandering
            is_sound = case.has_jumped and not any(column in failed for column in hot)
            is_known = is_sound or seen.time > case.began_s + self._watch_s
            return Judgement(Finding.HOT, trip=case.trip) if is_known else None
        if alarms.holds or alarms.hot_readings or alarms.causes:
            return self._wait_for_a_floating_one(case, seen, alarms)
        if broken:
            return self._passed(case, f"{self._names[broken[0]]} {failed[broken[0]].value}")
        if case.hot_columns or case.is_spike:
            return self._passed(case, "it was a spike, which no heater could drive", is_spike=True)
        return self._passed(case, "that has passed")

    def _wait_for_a_floating_one(
        self, case: Interruption, seen: Detected, alarms: Alarms
    ) -> Judgement | None:
        """Return a fault if a hot reading stays in doubt too long.

        Other concerns latch by themselves.
        """
        if alarms.hot_readings and seen.time > case.began_s + LONGEST_JUDGING_S:
            return Judgement(Finding.FAULT, trip=Trip("wall-sensors", case.reason))
        return None

    def _passed(self, case: Interruption, message: str, is_spike: bool = False) -> Judgement:
        earlier, began = self._spikes if is_spike else self._others, case.began_s
        too_many = len(earlier) == earlier.maxlen and began < earlier[0] + COUNTED_OVER_S
        if too_many or (is_spike and earlier and began < earlier[-1] + SPIKES_APART_S):
            message = f"interruptions keep coming back ({case.reason})"
            if is_spike:
                message = f"spikes keep reaching the limits ({case.reason}); check the wiring"
            return Judgement(
                Finding.FAULT, trip=Trip(case.trip.cause if case.trip else case.cause, message)
            )
        earlier.append(began)
        return Judgement(Finding.PASSED, message)
