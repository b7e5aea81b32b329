"""What the detectors make of one sample of a live run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rig.detection.flux_peak import Peak
from rig.records.event import EventKind


class Notice(NamedTuple):
    kind: EventKind
    message: str
    channel: str


class UnseenHeating(NamedTuple):
    """Why a heated wall may be hotter than its thermocouples say."""

    message: str
    failure: str | None = None  # of the thermocouple that it names


class SensorHealth(NamedTuple):
    """As of the last check of the signals; a fast rig has several samples between two checks.
    Thermocouples go by their columns."""

    checked_at: float = -math.inf
    failed: Mapping[int, str] = {}  # what is wrong with each
    floating: frozenset[int] = frozenset()  # erratic with no heat on, so not the wall's doing
    lost: frozenset[int] = frozenset()  # failed beyond doubt
    failed_for_good: frozenset[int] = frozenset()  # only a look at the wall can clear these
    spiked_at: Mapping[int, float] = {}
    dry_out_at: float = -math.inf
    unseen_heating: Sequence[UnseenHeating] = ()
    chf_sign: str = ""  # how a wall has shown CHF, other than by the cut-off
    flux_peak: Peak | None = None  # of a block that may be past it
    burnt_out: bool = False


@dataclass(slots=True)
class Detected:
    time: float
    values: list[float]  # with NaN also for each temperature that cannot be believed
    for_limits: list[float]  # the same, less any part of an offset that would loosen a limit
    power_W: Mapping[str, float]
    hottest_wall: float  # of the thermocouples that are believed
    hottest_possible: float  # with those in doubt too, unless they have only just jumped
    doubted: Mapping[int, float]  # readings that are not believed, but may still be true
    health: SensorHealth
    notices: Sequence[Notice] = ()
