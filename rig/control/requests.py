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
    "confirm",  # what a prompt asked for has been done
    "set",  # the set-point `key` to `value`, in a manual hold
    "move",  # the output `key` to `value`, in a watch
    "rest",  # every output of a watch, as far as is safe
    "hand-over",  # end a watch for a run to follow, with the pump left as it is
    # From the program
    "ask",  # prompt the operator with `text`
    "trip",  # `key` is the cause
    "cut",  # every heater, until `text` has passed
    "fail",
    "catch-up",  # samples have piled up until the time `value`; only protection needs them all
    "leave",  # end now, without waiting for the rig to cool
]
FROM_THE_KEYBOARD = "keyboard"  # the `key` of a leave that may stay to sound an alarm


class Request(NamedTuple):
    action: RequestAction
    text: str = ""
    key: str = ""
    value: float = 0.0


class Refused(Exception):
    """A request that cannot be carried out now. The message says why."""
