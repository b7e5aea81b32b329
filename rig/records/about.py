"""What a run file says of itself."""

from typing import Any, Literal, TypedDict

Stage = Literal["value", "reading", "signal"]


class ChannelInfo(TypedDict):
    """A channel's name, the unit of its values, and the unit of its raw readings."""

    name: str
    unit: str  # of the value
    raw_unit: str


class PlaceInMatrix(TypedDict, total=False):
    """Which matrix a run belongs to, and which of its cases it is."""

    matrix: str
    series: str  # one go at the matrix, however often it is resumed
    fingerprint: str  # of its cases
    number: int
    of: int
    title: str


class LogRoles(TypedDict, total=False):
    """What the channels of an imported log mean. The first five keys come from a map."""

    walls: list[str]
    """The channels that hold wall temperatures."""
    heat_flux: str | None
    """The channel that holds the heat flux."""
    power: str | None
    """The channel that holds the heater's power."""
    fluid: str | None
    """The channel that holds the fluid's temperature."""
    cutoff: float | None
    """The wall temperature that counts as CHF, in K."""
    flux_from: str
    """The map's, if it says; `power` too if the flux was worked out from that."""
    heated_area_m2: float
    """The map's, if the flux was worked out from it."""
    meters: dict[str, str]
    """The channels of `voltage` and `current`, if the map names them."""
    channels: dict[str, list[str]]
    """The log's channels for each channel or group of a rig file that the map names."""
    raw: list[str]
    """The channels that the map marks as not yet calibrated."""
    logged_as: dict[str, Stage]
    """How the log holds each channel of the rig file: as a finished `value`, as a `reading` that
    lacks its barometer or density, or as a raw `signal`."""
    power_added: bool
    """Whether the rig file's first wall was given a channel of power, because the log has a power
    in place of volts and amps."""
    power_from_flux: bool
    """Whether the first wall's power is only the log's `heat_flux` times the heated area."""
    exported: bool
    """Whether `rig export` wrote it."""
    rate_assumed: bool
    """Whether its times come from a rate."""
    sources: list[str]
    """The names of the files that were imported."""
    starts_s: list[float]
    """The time at which each following file begins."""


class Correction(TypedDict):
    """How a file that `rig reduce` wrote came about: `about["correction"]`."""

    parent: str
    """The name of the file that it was made from."""
    parent_sha256: str
    """The SHA-256 checksum of that file."""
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
    """The identity of each instrument."""
    estimate: dict[str, Any]
    """The CHF that the ramp was laid out from."""
    detectors: int
    """Their version; absent in files of release 0.1."""
    protection: int
    """The version of its interruptions and its gate; absent in files of releases 0.1 and 0.2."""
    simulated: bool
    """Whether its values come from a simulator."""
    seed: int | None
    """The seed of the simulator's random numbers."""
    faults: list[str]
    """The faults that the simulator was given."""
    case: PlaceInMatrix
    """`matrix`, `series`, `fingerprint`, `number`, `of` and `title`."""
    more_cases_follow: bool
    """Whether more cases of a matrix followed. If so, it cooled only until the walls had
    rewetted."""
    awaits_acknowledgement: bool
    """Whether a trip waited for an operator."""
    log: LogRoles
    """What the channels of an imported log mean. Other runs lack this key."""
    understood: list[str]
    """How an imported log's layout, times and units were read."""
    import_warnings: list[str]
    """The warnings that were given when a replayed log was imported."""
    replay_of: str
    """The run file that it is a replay of."""
    correction: Correction
    """What was corrected. Only a corrected run has this key."""
    recovered_from: str
    """The run file that it was recovered from."""
    software_version: str
    """The version of boilrig that wrote it. Release 0.2 called itself 0.1.0."""
    software_commit: str
    """The commit of that boilrig, if it is known. It ends in `-modified` if the code differed."""


def channels_in_role(roles: LogRoles) -> dict[str, str]:
    """Return the channel of each single-channel role that the map fills."""
    named = {"fluid": roles.get("fluid"), "heat_flux": roles.get("heat_flux")}
    return {role: name for role, name in (named | {"power": roles.get("power")}).items() if name}
