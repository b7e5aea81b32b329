"""What the detectors make of one sample of a live run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from rig.detection.flux_peak import Peak
from rig.detection.health import Health
from rig.records.event import EventKind


class Notice(NamedTuple):
    kind: EventKind
    message: str
    channel: str


class Blindness(Enum):
    """Why a wall's readings cannot be relied on."""

    FAILED = auto()  # more thermocouples than `may_fail` are not sound
    STILL = auto()  # they stand still, which a coarse logger may also explain
    FALLING = auto()  # they keep falling, as those of a junction that has come off do


class Blind(NamedTuple):
    """A wall that may be hotter than its thermocouples say."""

    wall: str
    kind: Blindness
    since_s: float  # its last credible reading
    last_K: float
    message: str


class Shortfall(NamedTuple):
    """A thermocouple that has read well under its own boiling curve."""

    cutoff_K: float  # lowered to suit
    lost_K: float
    felt_share: float  # of the rise that it should show
    curve_K: float  # what it should read
    is_confirmed: bool  # it has lasted


class Proof(Enum):
    """What a wall has shown since its power was last taken away."""

    PENDING = auto()
    UNDER_CURVE = auto()
    RETRACED = auto()


class SensorHealth(NamedTuple):
    """The health of the sensors at their last check, with thermocouples named by their columns.

    A fast rig has several samples between two checks.
    """

    checked_at: float = -math.inf
    failed: Mapping[int, Health] = {}  # each that is not sound
    spiked_at: Mapping[int, float] = {}
    dry_out_at: float = -math.inf
    blind: Sequence[Blind] = ()
    shortfalls: Mapping[int, Shortfall] = {}
    chf_sign: str = ""  # how a wall has shown CHF, other than by the cut-off
    flux_peak: Peak | None = None  # of a block that may be past it
    burnt_out: bool = False
    broke_earlier: bool = False  # it has not conducted since its power came back
    burn_out_doubt: str = ""  # why a faulty meter could have given the same sign


class Evidence(NamedTuple):
    """What the heated walls show to the gate that lets heat back."""

    is_wet: bool
    checkpoint_W: float  # the highest power that they have borne
    proof: Proof


@dataclass(slots=True)
class Detected:
    time: float
    values: list[float]  # with NaN also for each reading that cannot be believed
    raw: list[float]  # every reading, less any part of an offset that would loosen a limit
    power_W: Mapping[str, float]
    hottest_wall: float  # of the thermocouples that are believed
    hottest_possible: float  # with those in doubt too, unless they have only just jumped
    health: SensorHealth
    notices: Sequence[Notice] = ()
