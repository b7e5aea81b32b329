"""Takes the walls' power away when they are hot or in doubt, and says what came of it."""

import math
from typing import NamedTuple

from rig.config.loading import Setup
from rig.detection.detected import Detected
from rig.detection.sensors import JUMPED
from rig.safety.interlock import Interlock, Trip
from rig.safety.interruption import Interruptions
from rig.safety.monitor import Alarms
from rig.units import show


class Reached(NamedTuple):
    """A wall has truly reached the cut-off, or met the plan's own rule for CHF."""

    sign: str
    column: int
    wall_K: float
    jumped: bool = False


class Cut(NamedTuple):
    """What the cut-off did with one sample. A reading in doubt is judged some samples later."""

    switched_off: bool = False  # the walls, just now
    doubt: str | None = None  # why an interruption has begun
    past_trip: bool = False  # a reading in doubt has got there, so every heater must go off
    reached: Reached | None = None
    redo: str | None = None  # why the interruption has ended with nothing amiss
    trip: Trip | None = None
    proved_sound_at_W: float | None = None  # the wall did what its thermocouples said


class CutOff:
    def __init__(self, setup: Setup, interlock: Interlock, interrupts: bool = True) -> None:
        """Unless it `interrupts`, only readings that are believed cut the power."""
        self._setup, self._interlock, self._interrupts = setup, interlock, interrupts
        self._interruptions = Interruptions(setup)
        self.limit = setup.limits.cutoff

    def try_at(self, temperature: float | None) -> None:
        """Lower it for a trial, or with None put it back."""
        self.limit = min(self._setup.limits.cutoff, temperature or math.inf)

    @property
    def is_on_trial(self) -> bool:
        return self.limit != self._setup.limits.cutoff

    @property
    def is_judging(self) -> bool:
        return self._interruptions.reason is not None

    @property
    def unjudged_trip(self) -> Trip | None:
        """What the readings that are being judged would be, if they are true."""
        return self._interruptions.trip if self.is_judging else None

    def stop_judging(self) -> None:
        self._interruptions.end()

    def check(self, seen: Detected, alarms: Alarms, power: float, is_tick: bool) -> Cut | None:
        """`power` is that of each heated wall. It is off by the time this returns, if need be."""
        hottest, health, heating = seen.hottest_wall, seen.health, power > 0
        if heating and (hottest >= self.limit or (is_tick and health.chf_sign)):
            self._switch_off()
            sign = _reached(hottest) if hottest >= self.limit else health.chf_sign
            return Cut(True, reached=Reached(sign, self._hottest_column(seen), hottest))
        judging = self._interruptions.reason is not None
        if not (judging or alarms.hot_readings or health.unseen_heating):
            return None
        if not self._interrupts or self._interlock.trips:
            return None
        if judging:
            return self._judge(seen, alarms, Cut())
        if (doubt := self._doubt(seen, alarms, heating, is_tick)) is None:
            return None
        self._interruptions.begin(seen.time, doubt, power)
        if heating:
            self._switch_off()
        return self._judge(seen, alarms, Cut(heating, doubt))

    def _switch_off(self) -> None:
        for wall in self._setup.heated_walls:
            self._interlock.heater_off(wall)

    def _hottest_column(self, seen: Detected) -> int:
        read, columns = seen.for_limits, self._setup.rig.wall_columns
        known = (column for column in columns if not math.isnan(read[column]))
        return max(known, key=read.__getitem__, default=columns[0] if columns else -1)

    def _doubt(self, seen: Detected, alarms: Alarms, heating: bool, is_tick: bool) -> str | None:
        for hot in alarms.hot_readings:
            if heating or hot.trip:
                name = list(self._setup.rig.inputs)[hot.column]
                return f"{name} reads {show(hot.value, 'temperature')} and {hot.why}"
        if heating and is_tick and not alarms.causes and seen.health.unseen_heating:
            return seen.health.unseen_heating[0].message
        return None

    def _judge(self, seen: Detected, alarms: Alarms, cut: Cut) -> Cut:
        interruptions = self._interruptions
        was_past_trip = interruptions.trip
        judgement = interruptions.judge(seen, alarms.hot_readings)
        cut = cut._replace(past_trip=bool(interruptions.trip and not was_past_trip))
        if judgement is None:
            return cut
        if judgement.proved_sound:
            cut = cut._replace(proved_sound_at_W=interruptions.power_W)
        if judgement.verdict == "redo":
            return cut._replace(redo=judgement.message)
        hot = interruptions.hottest_wall
        column, value = hot[:2] if hot else (self._hottest_column(seen), seen.hottest_wall)
        if judgement.verdict == "hot" and value >= self.limit and interruptions.power_W:
            jumped = bool(hot and hot.why == JUMPED)
            cut = cut._replace(reached=Reached(_reached(value), column, value, jumped))
        return cut._replace(trip=judgement.trip)


def _reached(wall: float) -> str:
    return f"reached {show(wall, 'temperature')}"
