"""What is known of a run: its newest sample, and its events, steps and warnings so far."""

import math
from typing import Unpack

from rig.config.loading import Setup
from rig.detection.detected import Detected, SensorHealth
from rig.records.event import Event, EventDetails, EventKind
from rig.records.step import Step
from rig.safety.concerns import Alarms


class Logbook:
    """The record of a run so far. Its lists only ever grow, so other threads may read them."""

    def __init__(self, setup: Setup) -> None:
        unread = [math.nan] * len(setup.rig.inputs)
        powers = dict.fromkeys(setup.rig.heaters, math.nan)
        self.seen = Detected(0.0, unread, unread, powers, math.nan, math.nan, SensorHealth())
        self.alarms = Alarms()
        self.time = 0.0
        self.peak_wall_K = -math.inf
        self.events: list[Event] = []
        self.steps: list[Step] = []
        self.warnings: list[str] = []

    def take(self, seen: Detected, alarms: Alarms) -> None:
        self.seen, self.alarms, self.time = seen, alarms, seen.time
        if seen.hottest_wall > self.peak_wall_K:
            self.peak_wall_K = seen.hottest_wall
        if alarms.warnings or seen.notices:
            for warning in alarms.warnings:
                self.warn(warning)
            for kind, message, channel in seen.notices:
                self.log(kind, message, channel=channel)

    def believe(self, wall_K: float) -> None:
        """Count a wall's reading towards the peak, now that a doubt about it has been settled."""
        self.peak_wall_K = max(self.peak_wall_K, wall_K)

    def log(self, kind: EventKind, message: str, **details: Unpack[EventDetails]) -> None:
        self.events.append({"time_s": self.time, "kind": kind, "message": message, **details})

    def warn(self, message: str, as_event: bool = True) -> None:
        self.warnings.append(message)
        if as_event:
            self.log("warning", message)

    def add_step(self, step: Step) -> None:
        self.steps.append(step)
