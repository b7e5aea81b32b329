"""The states of a run, and the moves allowed between them."""

from enum import StrEnum


class State(StrEnum):
    PREFLIGHT = "preflight"
    CONDITION = "condition"
    STEP = "step"
    SETTLE = "settle"
    RECORD = "record"
    CHF = "chf"
    COOL_DOWN = "cool_down"
    DONE = "done"
    PAUSED = "paused"
    TRIPPED = "tripped"


_ENDINGS = {State.COOL_DOWN, State.TRIPPED}
_WORKING = {State.CONDITION, State.STEP, State.SETTLE, State.RECORD}
_INTERRUPTIONS = {State.PAUSED, State.CHF, *_ENDINGS}

TRANSITIONS: dict[State, set[State]] = {
    State.PREFLIGHT: {State.CONDITION, *_ENDINGS},
    State.CONDITION: {State.STEP, *_INTERRUPTIONS},
    State.STEP: {State.SETTLE, *_INTERRUPTIONS},
    State.SETTLE: {State.RECORD, State.STEP, State.CONDITION, *_INTERRUPTIONS},
    State.RECORD: {State.STEP, State.CONDITION, *_INTERRUPTIONS},
    State.CHF: {State.CONDITION, *_ENDINGS},  # heat again only after conditioning anew
    State.PAUSED: {*_WORKING, State.CHF, *_ENDINGS},
    State.TRIPPED: {State.COOL_DOWN, State.DONE},  # never back to heating
    State.COOL_DOWN: {State.DONE, State.TRIPPED},
    State.DONE: set(),
}
