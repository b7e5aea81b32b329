"""What a run file says of itself."""

from typing import Any, TypedDict


class ChannelInfo(TypedDict):
    name: str
    unit: str  # of the value
    raw_unit: str


class PlaceInMatrix(TypedDict, total=False):
    matrix: str
    series: str  # one go at the matrix, however often it is resumed
    fingerprint: str  # of its cases
    number: int
    of: int
    title: str


class LogRoles(TypedDict, total=False):
    """Of an imported log. The first five come with a map."""

    walls: list[str]
    """Channels."""
    heat_flux: str | None
    """A channel."""
    power: str | None
    """A channel."""
    fluid: str | None
    """A channel."""
    cutoff: float | None
    """In K."""
    flux_from: str
    """The map's, if it says; `power` too if the flux was worked out from that."""
    rate_assumed: bool
    """Whether its times come from a rate."""
    sources: list[str]
    """The files' names."""
    starts_s: list[float]
    """The time at which each following file begins."""


class About(TypedDict, total=False):
    """What a run file says of itself: `Run.about`."""

    started: str | None
    """ISO 8601; null for a log with no date."""
    name: str
    """The plan's, with the case's."""
    record: dict[str, str]
    """The lab's own: operator, surface, fluid batch and labels."""
    rig_source: str
    """Where the rig file was."""
    plan_source: str
    """Where the plan was."""
    channels: list[ChannelInfo]
    """`name`, `unit` and `raw_unit` of each, in column order."""
    outputs: list[str]
    """Their names, in the order that `commands` counts them."""
    instruments: dict[str, str]
    """Their identities."""
    estimate: dict[str, Any]
    """The CHF that the ramp was laid out from."""
    detectors: int
    """Their version; absent in files of release 0.1."""
    protection: int
    """The version of its interruptions and its gate; absent in files of releases 0.1 and 0.2."""
    simulated: bool
    """Whether its values come from a simulator."""
    seed: int | None
    """The simulator's."""
    faults: list[str]
    """Those that the simulator was given."""
    case: PlaceInMatrix
    """`matrix`, `series`, `fingerprint`, `number`, `of` and `title`."""
    more_cases_follow: bool
    """If so, it cooled only until the walls had rewetted."""
    awaits_acknowledgement: bool
    """Whether a trip waited for an operator."""
    log: LogRoles
    """Only of an imported log."""
    understood: list[str]
    """Of an imported log: how its layout, times and units were read."""
    import_warnings: list[str]
    """Of a replayed log: what its import warned of."""
    replay_of: str
    """The run file that it is a replay of."""
    recovered_from: str
    """The run file that it was recovered from."""
    software_version: str
    """Of the program that wrote it."""


def channels_in_role(roles: LogRoles) -> dict[str, str]:
    """Of the roles that have one channel, those that the map fills."""
    named = {"fluid": roles.get("fluid"), "heat_flux": roles.get("heat_flux")}
    return {role: name for role, name in (named | {"power": roles.get("power")}).items() if name}
