"""What an operator must be told at once about a rig that this program cannot switch off."""

import math
from collections import deque

from rig.detection.series import Log, even_stretches
from rig.detection.steps import step_starts
from rig.detection.warm_up import without_warm_ups
from rig.observing.observer import Observer
from rig.safety.cut_off import Reached
from rig.units import show

_METER_LAG_S = 1.0  # a rise is a dry-out only if no step up has shown this long after it
_STEP_BEFORE_S = 1.0  # or this long before it
_STEP_SHARE = 0.1  # of the power
_WARMS_UP_S = 60.0  # for this long after the heat comes on, a wet wall stores heat too
_NEAR_BOILING_K = 5.0  # a wall that is further under saturation has nothing to dry out from
_SPIKE_S = 2.5  # a hot reading that lasts longer is none, even in a slow log
_DRY_FOR_S = 5.0  # the alarm goes on for this long after a dry-out was last seen


class LogAlarms:
    """Keeps the alarms that hold now, and enters each in the logbook as it begins."""

    def __init__(self, observer: Observer) -> None:
        self._observer = observer
        self._powers: deque[tuple[float, float]] = deque()  # of the last moments
        self._rise: tuple[float, str] | None = None  # that may be a dry-out
        self._dry_at, self._dry_how = -math.inf, ""
        self._all_cool_at = self._unheated_at = -math.inf
        self.raised: dict[str, str] = {}  # now, by cause
        self.first_of_each_limit: dict[str, str] = {}

    def follow(self, reached: Reached | None) -> None:
        """Renew the alarms after a sample, with what `Observer.see` gave for it."""
        observer, logbook = self._observer, self._observer.logbook
        raised = {trip.cause: trip.message for trip in observer.passed}
        if observer.heating.wall_W and math.isnan(logbook.seen.hottest_wall):
            raised |= {
                t.cause: t.message for t in logbook.alarms.causes if t.cause == "wall-sensors"
            }
        raised |= self._hot_in_doubt()
        for cause, message in raised.items():
            self.first_of_each_limit.setdefault(cause, f"at {logbook.time:.0f} s {message}")
        self._watch_for_dry_out(reached)
        self._raise(raised)

    def _raise(self, raised: dict[str, str]) -> None:
        logbook = self._observer.logbook
        if logbook.time < self._dry_at + _DRY_FOR_S:
            raised["dry-out"] = f"dry-out: {self._dry_how}"
        for cause, message in raised.items():
            if cause not in self.raised:
                logbook.log("alarm", message, cause=cause)
        self.raised = raised

    def _hot_in_doubt(self) -> dict[str, str]:
        """Return an alarm for a reading past the cut-off that is not believed, but is no spike."""
        logbook = self._observer.logbook
        if not (hot := logbook.alarms.hot_readings):
            self._all_cool_at = logbook.time
        if not hot or logbook.time < self._all_cool_at + _SPIKE_S:
            return {}
        column, value, _ = hot[0]
        name, why = (
            list(self._observer.setup.rig.inputs)[column],
            logbook.seen.health.failed[column],
        )
        return {"hot-reading": f"{name} reads {show(value, 'temperature')}, but {why.value}"}

    def look_for_slow_dry_out(self, log: Log) -> None:
        """Raise the alarm for a rise in these recent samples that is too slow for `follow`."""
        setup = self._observer.setup
        wet_K = (
            setup.conditions.saturation.temperature - _NEAR_BOILING_K if setup.has_conditions else 0
        )
        for even in even_stretches(log):
            for rise in without_warm_ups(even, step_starts(even))[0]:
                if rise.ran_away and rise.start_s > self._dry_at and rise.from_K > wet_K:
                    self._dry_at = self._observer.logbook.time
                    self._dry_how = (
                        f"the wall has risen {rise.rise_K:.0f} K since {rise.start_s:.0f} s, which "
                        "its power does not explain"
                    )
                    self._raise(dict(self.raised))

    def _watch_for_dry_out(self, reached: Reached | None) -> None:
        seen, powers = self._observer.logbook.seen, self._powers
        powers.append((seen.time, self._observer.heating.wall_W))
        while len(powers) > 2 and powers[1][0] < seen.time - _METER_LAG_S - _STEP_BEFORE_S:
            powers.popleft()
        self._unheated_at = self._unheated_at if powers[-1][1] else seen.time
        for notice in seen.notices:
            if notice.kind == "dry-out" and seen.time > self._unheated_at + _WARMS_UP_S:
                self._rise = seen.time, notice.message
        if self._rise and seen.time >= self._rise[0] + _METER_LAG_S:
            if powers[-1][1] < (1 + _STEP_SHARE) * powers[0][1]:
                self._dry_at, self._dry_how = seen.time, self._rise[1]
            self._rise = None
        if reached:
            self._dry_at, self._dry_how = seen.time, f"a wall {reached.sign}"
        elif seen.time < self._dry_at + _DRY_FOR_S:
            self._dry_at = max(self._dry_at, seen.health.dry_out_at)
