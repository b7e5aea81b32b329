"""What the controller tells its guardian, as JSON."""

from typing import Any, TypedDict


class GuardedInstrument(TypedDict):
    """All that the guardian needs to make the same driver."""

    module: str
    name: str
    settings: dict[str, Any]
    inputs: list[dict[str, Any]]
    outputs: list[dict[str, Any]]
    rate_hz: float
    switch_off: dict[str, str]  # port, by the output's name


class Orders(TypedDict, total=False):
    """A line to the guardian. Each adds to those before it, and an empty one is a heartbeat."""

    controller: int  # its process id
    instruments: list[GuardedInstrument]
    uncuttable: list[str]  # heaters that only a person can switch off
    patience_s: float
    notify: list[str]  # URLs
    subject: str  # of its message
    note_path: str  # from here on, heaters may be on
    dismissed: bool
