"""What each kind of output does in each situation of a run."""

from enum import Enum
from typing import NamedTuple


class Situation(Enum):
    """The situations of a run, from the mildest to the gravest. The gravest that applies holds."""

    WORKING = "Working"
    PAUSE = "A pause"
    WALL_IN_DOUBT = "A wall's readings are in doubt"
    PROMPT = "A prompt"
    LIMIT_PASSED = "A limit is passed, and has not yet latched"
    ENDING = "The end"
    TRIP = "A trip"


class Does(Enum):
    GOES_ON = "goes on"
    LOWERED = "at most `pause_power`"
    HELD = "keeps its speed"
    OFF = "off"


class SafeState(NamedTuple):
    walls: Does
    preheater: Does  # off also opens every relay
    pump: Does
    pressuriser: Does  # what raises the pressure
    vent: Does
    step_tests: Does  # a pressuriser, vent or preheater that a procedure holds at a fixed output
    valves: Does  # other outputs that a procedure has set


_ON, _OFF = Does.GOES_ON, Does.OFF

# The pump is held where a sensor may be at fault, so that its loop cannot follow that sensor.
SAFE_STATES = {
    Situation.WORKING: SafeState(_ON, _ON, _ON, _ON, _ON, _ON, _ON),
    Situation.PAUSE: SafeState(Does.LOWERED, _ON, _ON, _ON, _ON, _OFF, _ON),
    Situation.WALL_IN_DOUBT: SafeState(_OFF, _ON, _ON, _ON, _ON, _OFF, _ON),
    Situation.PROMPT: SafeState(_OFF, _OFF, _ON, _ON, _ON, _OFF, _ON),
    Situation.LIMIT_PASSED: SafeState(_OFF, _OFF, Does.HELD, _OFF, _ON, _OFF, _ON),
    Situation.ENDING: SafeState(_OFF, _OFF, _ON, _OFF, _ON, _OFF, _OFF),
    Situation.TRIP: SafeState(_OFF, _OFF, Does.HELD, _OFF, _ON, _OFF, _OFF),
}
