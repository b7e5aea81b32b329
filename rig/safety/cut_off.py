"""Takes the walls' power away when they are hot or in doubt, and says what came of it."""

import math
from typing import NamedTuple

from rig.config.loading import Setup
from rig.detection.curve_witness import LEAST_FALL_K
from rig.detection.detected import Detected
from rig.detection.energy_balance import DRY_FOR_S
from rig.safety.concerns import Alarms
from rig.safety.interlock import Interlock, Trip
from rig.safety.interruption import Finding, Interruption, Judge
from rig.units import show

SAME_POWER_SHARE = 0.03
"""A lowered cut-off that is reached again within this share of the same power is CHF."""


class Reached(NamedTuple):
    """A wall has truly reached the cut-off, or shown CHF in another way."""

    sign: str
    column: int
    wall_K: float
    jumped: bool = False


class Cut(NamedTuple):
    """What the cut-off did with one sample. A reading in doubt is judged some samples later."""

    switched_off: bool = False  # the walls, just now
    doubt: str | None = None  # why an interruption has begun
    unseen_K: float | None = None  # how hot a wall may be whose thermocouples may have come off
    reached: Reached | None = None
    redo: str | None = None  # why the interruption has ended with nothing amiss
    trip: Trip | None = None


class CutOff:
    def __init__(self, setup: Setup, interlock: Interlock, interrupts: bool = True) -> None:
        """Start at the rig's cut-off.

        Unless it `interrupts`, only believed readings cut the power.
        """
        self._setup, self._interlock, self._interrupts = setup, interlock, interrupts
        self._names, self._judge = list(setup.rig.inputs), Judge(setup)
        self._was_heated = False  # since CHF was last reached
        self._lowered_at_W = math.nan  # at which a lowered cut-off was last reached
        self.interruption: Interruption | None = None
        self.limit = setup.limits.cutoff

    def try_at(self, temperature: float | None) -> None:
        """Lower the cut-off for a trial, or with None put it back."""
        self.limit = min(self._setup.limits.cutoff, temperature or math.inf)

    @property
    def is_on_trial(self) -> bool:
        return self.limit != self._setup.limits.cutoff

    def stop_judging(self) -> None:
        self.interruption = None

    def stop_interrupting(self) -> None:
        """Begin no more interruptions, because the run is ending and no heat is left to cut."""
        self._interrupts = False

    def interrupt(self, time: float, reason: str, power: float, cuts_all: bool = False) -> Cut:
        """Cut the walls' power, and begin to judge why."""
        self.interruption = Interruption(time, reason, power, cuts_all)
        return Cut(self._switch_off(power), reason)

    def check(self, seen: Detected, alarms: Alarms, power: float, is_tick: bool) -> Cut | None:
        """Judge a sample, and switch the walls off if need be before returning what came of it.

        `power` is that of each heated wall.
        """
        hottest, health = seen.hottest_wall, seen.health
        self._was_heated = self._was_heated or power > 0
        if power and hottest >= self.limit:
            return self._reach(_reached(hottest), seen, power)
        if is_tick and health.chf_sign and self._was_heated:  # a block dries on its stored heat too
            return self._reach(health.chf_sign, seen, power)
        if not (self.interruption or alarms.pending or alarms.holds or health.shortfalls):
            self._lowered_at_W = math.nan
            return None
        if self.interruption:
            return self._judged(self.interruption, seen, alarms, Cut())
        if not self._interrupts:
            return None
        if cut := self._begin(seen, alarms, power):
            return self._judged(self.interruption, seen, alarms, cut) if self.interruption else cut
        return None

    def _begin(self, seen: Detected, alarms: Alarms, power: float) -> Cut | None:
        for hot in alarms.hot_readings:
            if power or (hot.trip and any(self._interlock.demand.values())):
                reads = f"{self._names[hot.column]} reads {show(hot.value, 'temperature')}"
                why = f"{reads} and {seen.health.failed[hot.column].value}"
                return self.interrupt(seen.time, why, power)
        for hold in alarms.holds:
            if power or hold.unseen_K is None:
                cut = self.interrupt(seen.time, hold.trip.message, power)
                return cut._replace(unseen_K=hold.unseen_K if hold.may_be_off_the_wall else None)
        for column, shortfall in seen.health.shortfalls.items() if power else ():
            if (value := seen.values[column]) >= shortfall.cutoff_K:
                return self._at_lowered_cut_off(seen, column, value, power)
        return None

    def _at_lowered_cut_off(self, seen: Detected, column: int, value: float, power: float) -> Cut:
        """Interrupt at a lowered cut-off, or take it as CHF.

        The wall may only have swung back up. A true excursion goes past the old curve, or comes
        again at the same power.
        """
        shortfall = seen.health.shortfalls[column]
        sign = (
            f"{_reached(value)}, its cut-off since it fell {shortfall.lost_K:.0f} K under its curve"
        )
        is_drying = seen.time < seen.health.dry_out_at + DRY_FOR_S
        is_again = abs(power - self._lowered_at_W) < SAME_POWER_SHARE * power
        if is_again or (is_drying and value > shortfall.curve_K + LEAST_FALL_K):
            return self._reach(sign, seen, power)
        self._lowered_at_W = power
        return self.interrupt(seen.time, f"{self._names[column]} {sign}", power)

    def _reach(self, sign: str, seen: Detected, power: float) -> Cut:
        self._was_heated, self.interruption = False, None
        reached = Reached(sign, self._hottest_column(seen), seen.hottest_wall)
        return Cut(self._switch_off(power), reached=reached)

    def _switch_off(self, power: float) -> bool:
        for wall in self._setup.heated_walls if power else ():
            self._interlock.heater_off(wall)
        return power > 0

    def _hottest_column(self, seen: Detected) -> int:
        values, columns = seen.values, self._setup.rig.wall_columns
        known = (column for column in columns if not math.isnan(values[column]))
        return max(known, key=seen.raw.__getitem__, default=columns[0] if columns else -1)

    def _judged(self, case: Interruption, seen: Detected, alarms: Alarms, cut: Cut) -> Cut:
        case.follow(seen, alarms)
        if (judgement := self._judge.judge(case, seen, alarms)) is None:
            return cut
        self.interruption = None
        if judgement.finding is Finding.PASSED:
            return cut._replace(redo=judgement.message)
        if judgement.finding is Finding.HOT and case.power_W:
            column, value = (case.hottest or (self._hottest_column(seen), seen.hottest_wall))[:2]
            self._was_heated = False
            cut = cut._replace(reached=Reached(_reached(value), column, value, case.has_jumped))
        return cut._replace(trip=judgement.trip)


def _reached(wall: float) -> str:
    return f"reached {show(wall, 'temperature')}"
