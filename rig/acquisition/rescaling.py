"""Recorded readings, as the samples of a rig file."""

import math
from collections.abc import Mapping

from rig.acquisition.assembly import Assembler
from rig.acquisition.derived import derivations
from rig.config.channels import Channel
from rig.config.rig_file import Rig
from rig.physics.fluids import Fluid
from rig.records.about import ChannelInfo, Stage
from rig.units import unit_of

_ANY_TEMPERATURE_K = (0.0, 1e6)  # a log may be of any sensor, in nitrogen or in a furnace


def kind_at(channel: Channel, stage: Stage) -> str:
    """Return what a channel's numbers measure at this stage of their way."""
    if stage == "signal":
        return channel.raw_kind
    return "volume flow" if stage == "reading" and channel.density is not None else channel.kind


def channel_infos(rig: Rig, stages: Mapping[str, Stage] | None = None) -> list[ChannelInfo]:
    """Return the names and units of a rig's channels, as a run file lists them."""
    return [
        ChannelInfo(
            name=name,
            unit=unit_of(channel.kind),
            raw_unit=unit_of(kind_at(channel, (stages or {}).get(name, "signal"))),
        )
        for name, channel in rig.inputs.items()
    ]


def assembler_for(rig: Rig, fluid: Fluid, stages: Mapping[str, Stage]) -> Assembler:
    """Return the assembler of a live run, for readings that have come part of their way already.
    A channel that `stages` does not name comes as a raw signal, or is worked out from others."""
    channels = [_from(stages.get(name, "signal"), each) for name, each in rig.inputs.items()]
    finished = [rig.column[name] for name, stage in stages.items() if stage == "value"]
    needed = [each for each in derivations(rig, fluid) if each.column not in finished]
    return Assembler(channels, [math.inf] * len(channels), needed)


def _from(stage: Stage, channel: Channel) -> Channel:
    if stage == "signal":
        return channel
    meter = {
        "instrument": "log",
        "port": "1",
        "sensor": "meter",
        "measures": kind_at(channel, stage),
    }
    if stage == "reading":
        return Channel.model_validate(
            meter | {"density": channel.density, "barometer": channel.barometer}
        )
    if channel.kind == "temperature":
        low, high = channel.valid_si or _ANY_TEMPERATURE_K
        return Channel.model_validate(meter | {"valid": (f"{max(low, 1e-3)} K", f"{high} K")})
    return Channel.model_validate(meter)
