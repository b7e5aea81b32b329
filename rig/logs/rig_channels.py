"""An imported log's channels, as those of a rig file."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import tomli_w

from rig.acquisition.rescaling import assembler_for, channel_infos, kind_at
from rig.acquisition.samples import Block, row_type
from rig.config.channels import Channel
from rig.config.loading import RigFile, parse_rig
from rig.config.rig_file import Rig
from rig.errors import InputError, suggest
from rig.logs.remarks import listed
from rig.physics.fluids import Fluid
from rig.records.about import About, ChannelInfo, LogRoles, Stage
from rig.units import KINDS, conversion, pressure_reference, without_reference

_SAME_RATE = 1.25  # a log within this factor of the rig file's rate is judged at that rate
_RATES_HZ = (0.2, 10_000.0)  # that a rig file may state
_STAGES: tuple[Stage, ...] = ("value", "reading", "signal")


class _Source(NamedTuple):
    column: int | None  # of the log; None for a constant, which is then the offset
    stage: Stage = "value"
    scale: float = 1.0
    offset: float = 0.0


def kinds_of(rig: Rig) -> dict[str, list[str]]:
    """Return what each channel and each group may be logged as, the finished value first."""
    channels = {name: rig.inputs[rig.members(name)[0]] for name in [*rig.inputs, *rig.channels]}
    return {name: [kind_at(each, stage) for stage in _STAGES] for name, each in channels.items()}


def as_logged(
    rig_file: RigFile, rate_hz: float, cutoff_K: float | None, adds_power: bool
) -> RigFile:
    """Return the rig file with a log's own rate and cut-off, and perhaps a channel of power."""
    document, rig = rig_file.document, rig_file.rig
    if (
        not 1 / _SAME_RATE
        < (rate_hz := float(np.clip(rate_hz, *_RATES_HZ))) / rig.sample_rate
        < _SAME_RATE
    ):
        document["sample_rate"] = f"{rate_hz:.3g} Hz"
    if cutoff_K and abs(cutoff_K - rig.limits.cutoff) > 1e-6:
        document["limits"]["cutoff"] = f"{cutoff_K:.10g} K"
        if cutoff_K >= rig.limits.trip:
            document["limits"]["trip"] = f"{cutoff_K + rig.limits.trip - rig.limits.cutoff:.10g} K"
    name, wall = next(iter(rig.walls.items()))
    if adds_power and not wall.power:
        meters = [rig.inputs[each] for each in (wall.voltage, wall.current)]
        added = {"instrument": meters[0].instrument, "port": "logged power", "sensor": "meter"}
        if all(shares := [each.uncertainty_si[1] for each in meters]):
            added["uncertainty"] = f"{100 * math.hypot(*shares):.3g} %"
        document["channels"][f"{name}_logged_power"] = added | {"measures": "power"}
        document["walls"][name]["power"] = f"{name}_logged_power"
    if document == rig_file.document:
        return rig_file
    return parse_rig(tomli_w.dumps(document), rig_file.source)


class RigChannels:
    """Gives each of a rig's channels the column that the map names, or else that of its name.

    The log's other channels follow the rig's, so that none is lost.
    """

    def __init__(
        self, rig_file: RigFile, about: About, rate_hz: float, cutoff_K: float | None, source: str
    ) -> None:
        self._source, self._infos, self._roles = source, about["channels"], about.get("log", {})
        self._names = [info["name"] for info in self._infos]
        rig, roles = rig_file.rig, self._roles
        named = {name: name for name in rig.inputs if name in self._names}
        named |= self._by_role(rig) | self._by_name(rig)
        wall = next(iter(rig.walls.values()))
        heat = roles.get("power") or (None if wall.is_block else roles.get("heat_flux"))
        has_meters = wall.power in named or {wall.voltage, wall.current} <= set(named)
        self._adds_power = bool(heat and not has_meters and not wall.power)
        self.rig_file = as_logged(rig_file, rate_hz, cutoff_K, self._adds_power)
        rig = self.rig_file.rig
        self._sources = {name: self._source_of(name, each) for name, each in named.items()}
        self._is_from_flux = False
        if heat and (power := next(iter(rig.walls.values())).power) and power not in named:
            self._is_from_flux = not roles.get("power")
            per_unit = rig.heated_area(wall) if self._is_from_flux else 1.0
            self._sources[power] = _Source(self._names.index(heat), scale=per_unit)
        self._check_the_wall()
        self._others = [n for n, name in enumerate(self._names) if named.get(name) != name]

    def _by_role(self, rig: Rig) -> dict[str, str]:
        """Return the channels that the map's `wall`, `fluid`, `voltage` and `current` stand for."""
        name, wall = next(iter(rig.walls.items()))
        walls, own = self._roles.get("walls") or [], rig.thermometers(name)
        if walls and len(walls) != len(own):
            raise InputError(
                f"{self._source}: the map names {len(walls)} wall columns, and {rig.name} has "
                f"{len(own)} thermocouples; name one for each, in the rig file's order"
            )
        named = dict(zip(own, walls, strict=False))
        if fluid := self._roles.get("fluid"):
            named[rig.sensors.inlet_temperature] = fluid
        meters = self._roles.get("meters", {}).items()
        return named | {getattr(wall, role): each for role, each in meters if getattr(wall, role)}

    def _by_name(self, rig: Rig) -> dict[str, str]:
        named: dict[str, str] = {}
        for name, columns in self._roles.get("channels", {}).items():
            if name not in rig.inputs and name not in rig.channels:
                remedy = suggest(name, dict.fromkeys([*rig.channels, *rig.inputs]))
                raise InputError(f"channels.{name}: {rig.name} has no such channel; {remedy}")
            if len(members := rig.members(name)) != len(columns):
                raise InputError(
                    f"channels.{name}: it stands for {', '.join(members)}; name a column for each, "
                    f"not {len(columns)}"
                )
            named |= zip(members, columns, strict=True)
        return named

    def _source_of(self, name: str, logged: str) -> _Source:
        """Return how far a reading has come, by its unit. If that cannot tell, it is finished."""
        channel, column = self.rig_file.rig.inputs[name], self._names.index(logged)
        unit = self._infos[column]["unit"]
        if channel.kind == "state":
            return _Source(column)
        if channel.barometer and pressure_reference(unit) == "gauge":
            return _Source(column, "reading", *conversion(without_reference(unit), "pressure"))
        is_raw = logged in self._roles.get("raw", ()) and channel.sensor
        for stage in _STAGES[-1:] if is_raw else _STAGES:
            try:
                return _Source(column, stage, *conversion(unit, kind_at(channel, stage)))
            except (ValueError, KeyError):
                continue
        kind = channel.raw_kind if is_raw else channel.kind
        example = KINDS[kind].example.split()[1]
        raise InputError(
            f"{self._source}: column {logged!r} has no unit of {kind}, which {name} measures; "
            f'write channels.{name} = {{ column = "{logged}", unit = "{example}" }} in the map'
        )

    def _check_the_wall(self) -> None:
        name, wall = next(iter(self.rig_file.rig.walls.items()))
        needed = self.rig_file.rig.thermometers(name) or [wall.voltage, wall.current]
        if len(set(needed).difference(self.unlogged)) < 1 + wall.is_block:
            raise InputError(
                f"{self._source}: no column is named for {listed(needed)}; map them, like "
                f'channels.{needed[0]} = "COLUMN". The log has {", ".join(self._names)}'
            )

    def hold_constant(self, name: str, value: float) -> None:
        """Give a channel that the log lacks this value throughout."""
        self._sources[name] = _Source(None, offset=value)

    @property
    def stages(self) -> dict[str, Stage]:
        return {name: source.stage for name, source in self._sources.items()}

    @property
    def unlogged(self) -> list[str]:
        return unlogged_channels(self.rig_file.rig, self.stages)

    @property
    def infos(self) -> list[ChannelInfo]:
        rig = self.rig_file.rig
        others = [self._infos[n] for n in self._others]
        renamed: list[ChannelInfo] = [
            {**each, "name": self._kept_as(each["name"])} for each in others
        ]
        return channel_infos(rig, self.stages) + renamed

    def _kept_as(self, logged: str) -> str:
        is_kept_apart = self._names.index(logged) in self._others
        return f"{logged} (log)" if is_kept_apart and logged in self.rig_file.rig.inputs else logged

    @property
    def roles(self) -> LogRoles:
        """Return what the run file says of the log."""
        rig, roles = self.rig_file.rig, self._roles.copy()
        for key in ("meters", "raw"):
            roles.pop(key, None)  # type: ignore[misc]
        for key in ("heat_flux", "power", "fluid"):
            roles[key] = (name := roles.get(key)) and self._kept_as(str(name))  # type: ignore[literal-required]
        roles["walls"] = rig.thermometers(next(iter(rig.walls)))
        roles["channels"] = {
            name: [self._kept_as(self._names[source.column])]
            for name, source in self._sources.items()
            if source.column is not None
        }
        roles["power_added"], roles["power_from_flux"] = self._adds_power, self._is_from_flux
        return roles | {"logged_as": self.stages}

    def warnings(self) -> Iterator[str]:
        """Give a warning wherever the log and the rig file may disagree."""
        rig = self.rig_file.rig
        calibrated = [
            name
            for name, source in self._sources.items()
            if source.column is not None
            and source.stage != "signal"
            and _is_calibrated(rig.inputs[name])
        ]
        if calibrated and not self._roles.get("exported"):
            yield (
                f"the log's {listed(calibrated)} were taken as calibrated already; to apply the "
                f"rig file's calibration, write channels.{calibrated[0]} = "
                '{ column = "NAME", raw = true }'
            )
        area = rig.heated_area(next(iter(rig.walls.values())))
        if not math.isclose(stated := self._roles.get("heated_area_m2", area), area, rel_tol=1e-3):
            yield (
                f"the map's heated_area of {stated * 1e4:.4g} cm² is not used, as the rig file "
                f"gives {area * 1e4:.4g} cm²; correct one of them"
            )
        first = [name for name in rig.thermometers(next(iter(rig.walls))) if name in self.unlogged]
        if first:
            yield f"the log has no {listed(first)}, so the wall's means are of the others"

    def converter(self, fluid: Fluid, later_s: float = 0.0) -> Callable[[Block], Block]:
        """Return a function from the log's blocks, in their order, to the rig's."""
        rig = self.rig_file.rig
        assembler = assembler_for(rig, fluid, self.stages)
        unread = [math.nan if each.sensor else 0.0 for each in rig.inputs.values()]

        def convert(logged: Block) -> Block:
            own = np.zeros(len(logged), row_type(len(unread)))
            own["time"], own["raw"] = logged["time"] + later_s, unread
            for name, (column, _, scale, offset) in self._sources.items():
                at = rig.column[name]
                if column is None:
                    own["raw"][:, at] = offset
                    continue
                own["raw"][:, at] = scale * logged["value"][:, column] + offset
                for part in ("age", "quality"):
                    own[part][:, at] = logged[part][:, column]
            return side_by_side(assembler.again(own), logged, self._others)

        return convert


def side_by_side(own: Block, other: Block, columns: list[int]) -> Block:
    """Return the rows of one block, with some columns of another after its own."""
    joined = np.zeros(len(own), row_type(own["value"].shape[1] + len(columns)))
    joined["time"] = own["time"]
    for part in ("value", "raw", "age", "quality"):
        joined[part] = np.hstack([own[part], other[part][:, columns]])
    return joined


def unlogged_channels(rig: Rig, stages: dict[str, Stage]) -> list[str]:
    """Return the channels that a log neither has, nor has all that they are worked out from."""
    lacking = [name for name, each in rig.inputs.items() if each.sensor and name not in stages]
    sources = {name: rig.formula(name).sources for name, c in rig.inputs.items() if c.formula}
    for name, heater in rig.heaters.items():
        meters = [heater.power] if heater.power else [heater.voltage, heater.current]
        sources[rig.mean_power_channel(name) or ""] = meters
    for name, wall in rig.walls.items():
        bath = rig.sensors.inlet_temperature
        sources[rig.resistance_thermometer(name) or ""] = [wall.voltage, wall.current, bath]
    for name, own in sources.items():
        if name and name not in stages and set(rig.members(*own)).intersection(lacking):
            lacking.append(name)
    return lacking


def _is_calibrated(channel: Channel) -> bool:
    return bool(channel.correction or channel.offset_si)
