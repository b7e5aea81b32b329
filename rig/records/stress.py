"""What `rig stress` is asked to do, and what it finds."""

from typing import Literal, NamedTuple, TypedDict

Promise = Literal["cool", "off", "gentle", "true", "patient", "kept"]


class Order(NamedTuple):
    """The arguments of one search."""

    plan: str
    rig: str | None = None
    settings: tuple[str, ...] = ()  # each is KEY=VALUE
    trials: int = 200
    seed: int = 0
    with_faults: bool = True


class Breach(TypedDict):
    """A promise that one trial did not keep."""

    promise: Promise
    cause: str  # a few fixed words, by which breaches are grouped
    what: str
    uncovered_by: str | None  # why nothing on this rig could have kept it, if that is so
    remedy: str | None


class TrialReport(TypedDict):
    """What one trial of `rig stress` found."""

    number: int
    rig: str
    kind: str  # of its first fault, or "none"
    part: str  # that the fault struck; a member of a group goes by the group's name
    has_second_fault: bool
    did: str  # what the program did, in a few fixed words
    peak_wall_C: float | None
    chf_error: float | None  # as a share of the truth, for a CHF that has no doubts
    breaches: list[Breach]
    command: str  # that reproduces it
