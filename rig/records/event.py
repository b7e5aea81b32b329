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
    """The keys that only some kinds of event have."""

    step: int
    """The step's number, in a `step` or `camera` event."""
    ending: ChfEnding
    """How the wall reached the cut-off, in a `chf` event."""
    cause: str
    """The short name of the cause, in a `trip` event or a log's `alarm`."""
    channel: str
    """The channel that a `spike`, `dry-out`, `excursion` or `sensor-fault` was seen on."""
    instrument: str
    """The instrument that a `link` or `notice` event is about."""
    traceback: str
    """Python's traceback, in an `error` event."""
    guardian_pid: int | None
    """The guardian's process number, in a `protection` event."""
    window_start_s: float
    """The start of the time that the camera saves, in a `camera` event."""
    window_end_s: float
    """The end of the time that the camera saves, in a `camera` event."""
    action: str
    """What the operator asked for, in a `request` or `note` event. A replay repeats the request
    from this key and the next three."""
    text: str
    """The words that came with the request."""
    key: str
    """The set-point of a request or a `move`, the cause of a requested trip, or the heater or loop
    of a `by-hand` event."""
    value: float
    """The request's value, or what `by-hand` or `move` asks for, in SI."""
    duration_s: float
    """How long the set-point of a `move` takes to arrive, if the run is not held up."""
    end_s: float
    """The time at which an `excursion` or `sensor-fault` ended."""
    rise_K: float
    """How far the wall's temperature rose in an `excursion`."""
    recovered: bool
    """Whether the wall came back down from an `excursion` with the heat still on."""
    wall_K: float
    """The wall's temperature at the `onset` of boiling."""
    overshoot_K: float
    """How far the wall's temperature fell back at the `onset` of boiling."""
    heat_flux_W_m2: float
    """The heat flux at an `onset` or `excursion`."""
    power_W: float
    """The power at an `onset` or `excursion`, in a log that has no heat flux."""


class Event(EventDetails):
    """A row of `Run.events`. Every event has the first three keys. Later releases may add kinds."""

    time_s: float
    """The time since the run began."""
    kind: EventKind
    """What sort of event it is."""
    message: str
    """A text for people, whose wording may change. In a `state` event it is the state's name."""
