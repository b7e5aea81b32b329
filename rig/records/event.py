"""Something that happened in a run, or was found in a log."""

from typing import Literal, TypedDict

EventKind = Literal[
    "move",
    "state", "step", "chf", "camera", "prompt", "note", "request", "refused", "warning", "notice",
    "error", "trip", "interruption", "spike", "dry-out", "link", "protection", "safe",
    "onset", "excursion", "sensor-fault", "by-hand", "alarm", "quench",
]  # fmt: skip
ChfEnding = Literal["excursion", "dry-out", "swing", "burn-out"]


class EventDetails(TypedDict, total=False):
    step: int
    """Of `step` and `camera`: the step's number."""
    ending: ChfEnding
    """Of `chf`: how the wall reached the cut-off."""
    cause: str
    """Of `trip`, and of a log's `alarm`: its short name."""
    channel: str
    """Of `spike`, `dry-out`, `excursion` and `sensor-fault`."""
    instrument: str
    """Of `link` and `notice`."""
    traceback: str
    """Of `error`."""
    guardian_pid: int | None
    """Of `protection`: the guardian's process."""
    window_start_s: float
    """Of `camera`: the start of what it saves."""
    window_end_s: float
    """Of `camera`: the end of what it saves."""
    action: str
    """Of `request`, and of an operator's `note`. With the next three, a replay repeats it."""
    text: str
    """The request's words."""
    key: str
    """The request's set-point, or its cause for a trip. Of `by-hand`: the heater, or the loop.
    Of `move`: the set-point."""
    value: float
    """The request's value, or what `by-hand` or `move` asks for, in SI."""
    duration_s: float
    """Of `move`: how long the set-point takes on its way, if the run is not held up."""
    end_s: float
    """Of `excursion` and `sensor-fault`."""
    rise_K: float
    """Of `excursion`."""
    recovered: bool
    """Of `excursion`: the wall came back down with the heat still on."""
    wall_K: float
    """Of `onset`."""
    overshoot_K: float
    """Of `onset`: how far the wall fell back."""
    heat_flux_W_m2: float
    """Of `onset` and `excursion`."""
    power_W: float
    """The same, in a log with no heat flux."""


class Event(EventDetails):
    """A row of `Run.events`. Every event has the first three keys. Later releases may add kinds."""

    time_s: float
    """Since the run began."""
    kind: EventKind
    """What sort of event it is."""
    message: str
    """For people; its wording may change. Of `state`, the state's name."""
