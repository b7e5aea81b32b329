"""What reaches the core from outside the samples. Each is logged, so a replay can repeat it."""

from typing import Literal, NamedTuple

RequestAction = Literal[
    # From an operator
    "pause",
    "resume",
    "next",  # record the present step as it is
    "skip",  # end this case; a matrix goes on
    "abort",
    "acknowledge",
    "note",
    # From the program
    "trip",  # `key` is the cause
    "fail",
    "leave",  # end now, without waiting for the rig to cool
]


class Request(NamedTuple):
    action: RequestAction
    text: str = ""
    key: str = ""
    value: float = 0.0


class Refused(Exception):
    """A request that cannot be carried out now. The message says why."""
