"""What a corrected rig file changes in a finished run, and what it cannot."""

from collections.abc import Iterator
from dataclasses import replace

import tomli_w

from rig.config.channels import Channel
from rig.config.documents import Document, parse_toml
from rig.config.fluid_choice import fluid_as_text
from rig.config.loading import RigFile, Setup, make_setup, parse_rig
from rig.config.plan import SteadyRule
from rig.config.rig_file import Rig
from rig.config.unwired import NO_DRIVER
from rig.errors import InputError
from rig.logs.rig_channels import as_logged
from rig.records.about import LogRoles, Stage

# These tables only say how a run is driven, so they neither change a finished one nor bar it.
_OF_DRIVING = (
    *("format", "description", "simulated", "instruments", "outputs", "loops", "by_hand"),
    *("camera", "reach", "ramp", "simulator"),
)
_SIZES = ("diameter", "width", "height", "heated_length")
_OF_A_CURVE = ("cold_junction", "r0", "r25", "beta", "steinhart_hart")
_AS_IT_WAS = "put it back as it was for this run"


def corrected_setup(old: Setup, rig_file: RigFile, roles: LogRoles | None) -> Setup:
    """Return the run's own plan on the corrected rig, or raise `InputError` with the reason."""
    if roles is not None:
        rig_file = as_logged(rig_file, old.rig.sample_rate, roles["cutoff"], roles["power_added"])
    if old.plan.corrections:
        rig_file = _with_corrections(rig_file, old.rig_file.document)
    for key, problem in _decided_at_the_time(old.rig, rig_file.rig, roles is not None):
        raise InputError(f"{rig_file.source}: {key}: {problem}")
    plan = parse_toml(old.plan_text, old.plan_source)
    plan = {key: value for key, value in plan.items() if key not in _SIZES}
    keeps_its_fluid = old.plan.fluid and rig_file.rig.fluid == old.rig.fluid
    if not keeps_its_fluid:
        plan.pop("fluid", None)
    fluid = old.conditions.fluid if keeps_its_fluid else rig_file.fluid
    return make_setup(rig_file, plan, old.plan_source, None, fluid, to_run=False)


def _with_corrections(rig_file: RigFile, old: Document) -> RigFile:
    """Keep the offsets and heat losses that the run's plan laid over its rig file, unless the new
    file states its own."""
    document = rig_file.document
    kept = {
        name: each for name, each in old.get("offsets", {}).items() if name in rig_file.rig.inputs
    }
    if kept:
        document["offsets"] = kept | document.get("offsets", {})
    for name, wall in document["walls"].items():
        if "heat_loss" in old["walls"].get(name, {}):
            wall.setdefault("heat_loss", old["walls"][name]["heat_loss"])
    corrected = parse_rig(tomli_w.dumps(document), rig_file.source)
    return replace(rig_file, text=corrected.text, rig=corrected.rig)


def _decided_at_the_time(old: Rig, new: Rig, is_log: bool) -> Iterator[tuple[str, str]]:
    remedy = f"{_AS_IT_WAS}. To see what another value would have decided, use `rig replay --set`"
    if new.name != old.name:
        yield "name", f"the run was made on {old.name!r}, not {new.name!r}; give that rig's file"
    if list(new.walls) != list(old.walls):
        yield "walls", f"the run's were {', '.join(old.walls)}; keep those, in that order"
    for key, value in old.limits:
        if getattr(new.limits, key) != value and (key == "cutoff" or not is_log):
            yield f"limits.{key}", f"the limits decided when the heat was cut; {remedy}"
    rules = (SteadyRule.model_validate(each.steady) for each in (old, new))
    for (key, was), (_, now) in zip(*rules, strict=True):
        if now != was:
            yield f"steady.{key}", f"this rule decided when each step ended; {remedy}"
    if new.sample_rate != old.sample_rate:
        yield "sample_rate", f"the samples were taken at {old.sample_rate:g} Hz; {_AS_IT_WAS}"
    for name, wall in old.walls.items():
        for key, why in (("flux_from", "what ended the run"), ("control", "how it was heated")):
            if getattr(new.walls[name], key) != getattr(wall, key):
                yield f"walls.{name}.{key}", f"it decided {why}; {_AS_IT_WAS}"


def recorded_sources(old: Rig, new: RigFile, stages: dict[str, Stage] | None) -> dict[str, str]:
    """Return the recorded channel that each measured one of the new rig file is read from.

    They go by their ports, as leaving one out of a group renames the rest. A log's go by name.
    """
    rig, sources = new.rig, {}
    has_ports = stages is None and all(
        each.driver != NO_DRIVER for each in rig.instruments.values()
    )
    ports = {(c.instrument, c.ports[0]): name for name, c in old.inputs.items() if c.sensor}
    for name, channel in rig.inputs.items():
        if stages is not None:
            source = name if name in stages else None
        elif not channel.sensor:
            continue
        else:
            source = ports.get((channel.instrument, channel.ports[0])) if has_ports else None
            namesake = old.inputs.get(name)
            if not source and namesake and namesake.sensor:
                source = name if not has_ports or namesake.ports == channel.ports else None
            if not source and not name.endswith("_supply_state"):
                raise InputError(
                    f"{new.source}: channels.{name}: this file has no readings of "
                    f"{channel.instrument} {channel.ports[0]}; remove the channel, or give it the "
                    "port that it had. One that an earlier correction removed is in the original"
                )
        if source:
            stage = (stages or {}).get(name, "signal")
            if problem := _why_not_rescaled(old.inputs[source], channel, stage, has_ports):
                raise InputError(f"{new.source}: channels.{name}: {problem}")
            sources[name] = source
    return sources


def _why_not_rescaled(old: Channel, new: Channel, stage: Stage, has_ports: bool) -> str | None:
    if stage == "signal":
        if new.raw_kind != old.raw_kind:
            return f"what was recorded is a {old.raw_kind}, not a {new.raw_kind}; {_AS_IT_WAS}"
        for key in ("type", "wires") if has_ports else ():
            if getattr(new, key) != getattr(old, key) and (key == "wires" or not new.cold_junction):
                return (
                    f"the instrument itself used its {key}, and only the result was recorded; "
                    f"{_AS_IT_WAS}, and correct the readings with a `calibration`"
                )
        return None
    has_new_lines = (new.transfer, new.correction, new.offset_si) != (
        old.transfer,
        old.correction,
        old.offset_si,
    )
    keys = ("kind", *_OF_A_CURVE, *("barometer", "density") * (stage == "value"))
    is_completed = old.barometer or old.completed_by or stage == "reading"
    if any(getattr(new, key) != getattr(old, key) for key in keys) or (
        has_new_lines and is_completed
    ):
        return f"the log has its finished values, and not the signal behind them; {_AS_IT_WAS}"
    return None


def changes_between(old: Setup, new: Setup) -> list[str]:
    """Return a line for each key that differs and bears on a finished run."""
    was, now = (
        dict(_flattened({k: v for k, v in each.rig_file.document.items() if k not in _OF_DRIVING}))
        for each in (old, new)
    )
    changes = [
        f"{key}: {was.get(key, 'not given')} → {now.get(key, 'not given')}"
        for key in dict.fromkeys([*now, *was])
        if was.get(key) != now.get(key)
    ]
    fluids = [fluid_as_text(each.conditions.fluid) for each in (old, new)]
    if was["fluid"] == now["fluid"] and fluids[0] != fluids[1]:
        changes.append("fluid: its table of properties differs")
    return changes


def _flattened(table: Document, prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, _in_words(value)


def _in_words(value: object) -> str:
    return f"[{', '.join(map(_in_words, value))}]" if isinstance(value, list) else str(value)
