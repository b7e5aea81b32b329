"""What is amiss in one sample, and how long it may last before the heat is cut or the run trips."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rig.safety.interlock import Trip


class Concern(NamedTuple):
    """A reason to cut the heat or to trip. It is raised anew for every sample in which it holds."""

    key: str  # under which its time is kept
    trip: Trip  # that it becomes
    cut_after_s: float = 0.0
    latch_after_s: float = 0.0
    is_spike: bool = False  # if it is over before it latches
    unseen_K: float | None = None  # of a blind wall alone: how hot it may be by now
    may_be_off_the_wall: bool = False  # then its thermocouples cannot show that it has rewetted


class HotReading(NamedTuple):
    """A wall's reading past the cut-off, from a thermocouple that is not sound."""

    column: int
    value: float
    trip: Trip | None  # None if it is past only the cut-off


@dataclass(frozen=True, slots=True)
class Alarms:
    """What protection makes of one sample."""

    causes: Sequence[Trip] = ()  # for a trip, that hold now
    holds: Sequence[Concern] = ()  # that cut the heat now, and have not yet latched
    hot_readings: Sequence[HotReading] = ()
    walls_known: bool = False  # each has enough thermocouples that are believed
    pending: bool = False  # something is amiss, however briefly
    unconfirmed_supplies: Sequence[str] = ()  # walls whose supply is not yet seen to be off
    warnings: Sequence[str] = ()  # each is given once
