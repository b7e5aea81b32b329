"""What the control core asks of the instruments, and what they report back."""

from enum import IntEnum
from typing import Literal, NamedTuple


class Action(IntEnum):
    OFF = 0
    ON = 1
    SET = 2


class Command(NamedTuple):
    output: str
    action: Action
    value: float = 0.0  # volts or amps for a heater, 0 to 1 for a pump or line, SI for a set-point


class Report(NamedTuple):
    kind: Literal[
        "link", "failing", "notice", "found-on", "refused", "off-unconfirmed", "not-off",
        "watchdog", "heat-taken",
    ]  # fmt: skip
    source: str  # an instrument or an output
    message: str
