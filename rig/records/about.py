"""What a run file says of itself."""

from typing import Any, Literal, TypedDict

Stage = Literal["value", "reading", "signal"]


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
    heated_area_m2: float
    """The map's, if the flux was worked out from it."""
    meters: dict[str, str]
    """The channels of `voltage` and `current`, if the map names them."""
    channels: dict[str, list[str]]
    """For each channel or group of a rig file that the map names, the log's channels."""
    raw: list[str]
    """The channels that the map marks as not yet calibrated."""
    logged_as: dict[str, Stage]
    """With a rig file: for each of its channels that the log has, whether that is as a finished
    `value`, a `reading` that lacks its barometer or density, or a raw `signal`."""
    power_added: bool
    """With a rig file: whether the first wall was given a channel for a power that the log has in
    place of volts and amps."""
    power_from_flux: bool
    """With a rig file: whether that power is only the log's `heat_flux` times the heated area."""
    exported: bool
    """Whether `rig export` wrote it."""
    rate_assumed: bool
    """Whether its times come from a rate."""
    sources: list[str]
    """The files' names."""
    starts_s: list[float]
    """The time at which each following file begins."""


class Correction(TypedDict):
    """How a file that `rig reduce` wrote came about: `about["correction"]`."""

    parent: str
    """The name of the file that it was made from."""
    parent_sha256: str
    """That file's checksum."""
    original_sha256: str
    """The checksum of the first file of its line, which no correction made."""
    changes: list[str]
    """Each key of the rig file that differs from the parent's, with both values."""
    made: str
    """ISO 8601. Of the corrections of one run, the latest counts."""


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
    correction: Correction
    """Only of a corrected run."""
    recovered_from: str
    """The run file that it was recovered from."""
    software_version: str
    """The version of boilrig that wrote it. Release 0.2 called itself 0.1.0."""
    software_commit: str
    """The commit of that boilrig, if it is known. It ends in `-modified` if the code differed."""


def channels_in_role(roles: LogRoles) -> dict[str, str]:
    """Of the roles that have one channel, those that the map fills."""
    named = {"fluid": roles.get("fluid"), "heat_flux": roles.get("heat_flux")}
    return {role: name for role, name in (named | {"power": roles.get("power")}).items() if name}
