"""Passes what is to be set by hand to a simulator's operator, and says when a set-point moves."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from rig.config.loading import Setup
from rig.records.event import Event

MOVE = "a move"  # in the place of a heater or a loop
HAND_FILE = "hand.jsonl"  # beside the rig file that `rig sim` writes


class StandIn:
    def __init__(self, tell: Callable[[str, float], None]) -> None:
        self._tell, self._seen = tell, 0

    def follow(self, events: Sequence[Event]) -> None:
        for event in events[self._seen :]:
            if event["kind"] == "move":
                self._tell(MOVE, event["value"])
            elif event["kind"] in ("by-hand", "alarm", "prompt") and "key" in event:
                self._tell(event["key"], event["value"])
        self._seen = len(events)


def stand_in_operator(setup: Setup, bench: object) -> StandIn | None:
    """Return the link to a simulator's operator, or None on a real rig."""
    if tell := getattr(bench, "tell_operator", None):
        return StandIn(tell)
    path = Path(setup.rig_file.source).with_name(HAND_FILE)

    def write(key: str, value: float) -> None:
        with suppress(OSError), path.open("a", encoding="utf-8") as file:  # the run then waits
            file.write(json.dumps([key, value]) + "\n")

    return StandIn(write) if setup.rig.simulated and path.is_file() else None
