"""Which columns become channels, under what names and units, and what the map makes of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from rig.errors import InputError, suggest
from rig.logs.maps import ROLE_KINDS, LogMap, Pick
from rig.logs.quantities import is_difference, kind_of_column
from rig.logs.spool import Spool
from rig.logs.timeline import Series
from rig.records.about import ChannelInfo, LogRoles
from rig.tables import Column
from rig.tables.columns import unit_in_name
from rig.units import KINDS, conversion, heading_conversion
from rig.units.spellings import spelled_unit


@dataclass
class Source:
    """A channel's column in one file."""

    at: int
    scale: float = 1.0
    offset: float = 0.0
    open_from_row: int | None = None


@dataclass
class Channel:
    name: str
    column: Column
    series: Series
    sources: dict[Spool, Source] = field(default_factory=dict)
    kind: str | None = None
    raw_unit: str = ""

    @property
    def info(self) -> ChannelInfo:
        unit = KINDS[self.kind].unit if self.kind else self.raw_unit
        return ChannelInfo(name=self.name, unit=unit, raw_unit=self.raw_unit)

    @property
    def is_numeric(self) -> bool:
        tallies = [spool.columns[source.at] for spool, source in self.sources.items()]
        words = sum(s.track.words.get(source.at, [0])[0] for s, source in self.sources.items())
        numbers, overloads = sum(t.numbers for t in tallies), sum(t.overloads for t in tallies)
        return 10 * numbers > words or (overloads > 0 and not words)


@dataclass
class Derived:
    """The product of some channels, by their positions, and a factor."""

    info: ChannelInfo
    factors: list[int]
    scale: float = 1.0


def find_channels(every: list[Series]) -> list[Channel]:
    """Return a uniquely named channel for every column, whether it is numeric or not."""
    channels: list[Channel] = []
    for series in every:
        found: dict[tuple[str, int], Channel] = {}
        for spool in series:
            seen: Counter[str] = Counter()
            for at, column in enumerate(spool.track.columns):
                seen[column.key] += 1
                new = Channel(column.name, column, series)
                found.setdefault((column.key, seen[column.key]), new).sources[spool] = Source(at)
        channels += found.values()
    for rename in (
        lambda c: c.column.heading,
        lambda c: f"{c.series[0].track.group or c.series[0].track.path.stem}/{c.column.name}",
    ):
        for twins in _namesakes(channels):
            if len({rename(twin) for twin in twins}) > 1:
                for twin in twins:
                    twin.name = rename(twin)
    taken = ["time_s"]
    for channel in channels:
        channel.name = _free_name(channel.name, taken)
        taken.append(channel.name)
    return channels


def _namesakes(channels: list[Channel]) -> list[list[Channel]]:
    counts = Counter(channel.name for channel in channels)
    return [[c for c in channels if c.name == name] for name in counts if counts[name] > 1]


def _free_name(name: str, taken: list[str]) -> str:
    names = (f"{name} {n}" if n > 1 else name for n in range(1, len(taken) + 2))
    return next(each for each in names if each not in taken)


def assign_roles(
    channels: list[Channel], picks: list[tuple[str, Pick]]
) -> list[tuple[str, Pick, Channel]]:
    roles: list[tuple[str, Pick, Channel]] = []
    for role, pick in picks:
        found = [c for c in channels if c.name == pick.column]
        found = found or [channels[n] for n in pick.among([c.column for c in channels])]
        if not found:
            hint = suggest(pick.column, [c.name for c in channels if c.is_numeric])
            raise InputError(f"{role}: the log has no column {pick.column!r}; {hint}")
        if len(found) > 1:
            names = ", ".join(repr(channel.name) for channel in found)
            raise InputError(f"{role}: several columns fit {pick.column!r}; name one of {names}")
        if any(found[0] is c and (r in ROLE_KINDS) == (role in ROLE_KINDS) for r, _, c in roles):
            raise InputError(f"{role}: column {pick.column!r} is named twice; name it once")
        if not found[0].is_numeric:
            raise InputError(f"{role}: column {pick.column!r} holds no numbers; name another")
        roles.append((role, pick, found[0]))
    return roles


def _fitting_kind(column: Column, given: str, kinds: Sequence[str]) -> str | None:
    """Return the first of `kinds` that the column's unit is one of."""
    for kind in kinds:
        if spelled_unit(given or column.unit or unit_in_name(column, kind)[1], kind):
            return kind
    return kind_of_column(column._replace(unit=given or column.unit))


def set_units(
    channel: Channel, role: str, given: str, kinds: Sequence[str], warnings: list[str]
) -> None:
    """Set a channel's conversion to SI for each file, since one may be in °C and the next in K.

    `kinds` are the kinds of quantity in which a rig file's channel may be logged.
    """
    kind = channel.kind = ROLE_KINDS.get(role) or _fitting_kind(channel.column, given, kinds)
    if kind == "temperature" and is_difference(channel.column):
        warnings.append(f"{role}: {channel.name!r} looks like a difference, not a temperature")
    for spool, source in channel.sources.items():
        column, path = spool.track.columns[source.at], spool.track.path
        stated = column.unit or (unit_in_name(column, kind)[1] if kind and (role or kinds) else "")
        channel.raw_unit = channel.raw_unit or given or stated
        own = heading_conversion(stated, kind) if kind else None
        if kind and (line := conversion(given, kind) if given else own):
            source.scale, source.offset = line
            if own not in (None, line):
                warnings.append(f"{path.name}: {column.heading!r} was read in {given}, as mapped")
        elif role in ROLE_KINDS:
            example = KINDS[ROLE_KINDS[role]].example.split()[1]
            raise InputError(
                f"{path}: column {column.heading!r} has no unit of {kind}; add "
                f'unit = "{example}" to {role} in the map, or give --set {role}.unit={example}'
            )
        elif stated != channel.column.unit:
            raise InputError(
                f"{path}: column {column.heading!r} is {channel.column.heading!r} in another "
                "file; give both the same unit"
            )


def describe_roles(
    channels: list[Channel], roles: list[tuple[str, Pick, Channel]], log_map: LogMap
) -> tuple[LogRoles, list[Derived]]:
    """Return what the run file says about the map, and the channels that must be worked out."""
    names = [channel.name for channel in channels]
    named = {role: channel.name for role, _, channel in roles}
    derived: list[Derived] = []

    def derive(role: str, factors: list[str], scale: float) -> None:
        unit = KINDS[ROLE_KINDS[role]].unit
        named[role] = _free_name(role, names)
        info = ChannelInfo(name=named[role], unit=unit, raw_unit=unit)
        derived.append(Derived(info, [names.index(named[each]) for each in factors], scale))
        names.append(named[role])

    if "voltage" in named and "power" not in named:
        derive("power", ["voltage", "current"], 1.0)
    source = LogRoles(flux_from=log_map.flux_from) if log_map.flux_from else LogRoles()
    if "power" in named and "heat_flux" not in named and log_map.heated_area:
        source |= LogRoles(flux_from="power", heated_area_m2=log_map.heated_area)
        derive("heat_flux", ["power"], 1 / log_map.heated_area)
    for role, pick, channel in roles:
        if role not in ROLE_KINDS:
            own = source.setdefault("channels", {})
            own.setdefault(role.removeprefix("channels."), []).append(channel.name)
        elif role in ("voltage", "current"):
            source.setdefault("meters", {})[role] = channel.name
        if pick.raw:
            source.setdefault("raw", []).append(channel.name)
    return {
        "walls": [channel.name for role, _, channel in roles if role == "wall"],
        "heat_flux": named.get("heat_flux"),
        "power": named.get("power"),
        "fluid": named.get("fluid"),
        "cutoff": log_map.cutoff,
        **source,
    }, derived
