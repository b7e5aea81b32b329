"""The states of a run, and the moves allowed between them."""

from enum import StrEnum

from rig.control.logbook import Logbook
from rig.control.procedure import CaseFailed
from rig.records.result import Outcome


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
    WATCH = "watch"


_ENDINGS = {State.COOL_DOWN, State.TRIPPED}
_WORKING = {State.CONDITION, State.STEP, State.SETTLE, State.RECORD}
_INTERRUPTIONS = {State.PAUSED, State.CHF, *_ENDINGS}

TRANSITIONS: dict[State, set[State]] = {
    State.PREFLIGHT: {State.CONDITION, State.WATCH, *_ENDINGS},
    State.CONDITION: {State.STEP, *_INTERRUPTIONS},
    State.STEP: {State.SETTLE, *_INTERRUPTIONS},
    State.SETTLE: {State.RECORD, State.STEP, State.CONDITION, *_INTERRUPTIONS},
    State.RECORD: {State.STEP, State.CONDITION, *_INTERRUPTIONS},
    State.CHF: {State.CONDITION, *_ENDINGS},  # heat again only after conditioning anew
    State.PAUSED: {*_WORKING, State.CHF, *_ENDINGS},
    State.WATCH: {State.TRIPPED, State.DONE},
    State.TRIPPED: {State.COOL_DOWN, State.WATCH, State.DONE},  # never back to heating
    State.COOL_DOWN: {State.DONE, State.TRIPPED},
    State.DONE: set(),
}


class StateMachine:
    def __init__(self, logbook: Logbook) -> None:
        self._logbook = logbook
        self.state = State.PREFLIGHT
        self.waiting_for: str | None = None
        self.outcome: Outcome | None = None  # known before the rig has cooled down
        self.cause: str | None = None
        self.halted = False  # it ended in a way that must stop a matrix
        self._resume_state, self._stays_paused = State.CONDITION, False

    def enter(self, state: State) -> None:
        if state is not self.state:
            if state not in TRANSITIONS[self.state]:
                raise CaseFailed(f"a run cannot go from {self.state} to {state}")
            # CHF does not undo a pause: it goes on as soon as the procedure would work again.
            stays_paused = self._stays_paused and state in _WORKING
            self._stays_paused = self.state is State.PAUSED and state is State.CHF
            self.state = state
            self._logbook.log("state", state.value)
            if stays_paused:
                self.pause()

    def pause(self) -> None:
        self._resume_state = self.state
        self.enter(State.PAUSED)

    def resume(self) -> None:
        self.enter(self._resume_state)

    def wait_for(self, what: str | None) -> None:
        self.waiting_for = what

    def conclude(self, outcome: Outcome, cause: str | None) -> None:
        self.outcome, self.cause = outcome, cause

    def halt(self) -> None:
        self.halted = True
