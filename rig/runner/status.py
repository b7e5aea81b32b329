"""A snapshot of a run for people and scripts. SI units; NaN is unknown."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rig.config.loading import Setup
from rig.control.core import Core, Event
from rig.control.manual import SET_POINTS, allowed_span
from rig.reduction.gauges import Gauges
from rig.runner.live_model import LivePrediction

Status = dict[str, Any]
_LATEST_EVENTS = 50
_EVERY_STEP = ("step", "settle", "record")  # states that the step's own event stands for


def snapshot(core: Core, live: LivePrediction, expected_steps: int) -> Status:
    """Taken by the control loop, so it holds only what is cheap and must be of one moment."""
    heating, waited = core.walls.wanted > 0, core.time - core.walls.since
    return {
        "taken_at": time.monotonic(),
        "time_s": core.time,
        "state": core.state.value,
        "outcome": core.outcome,
        "step": len(core.steps) + (heating and core.state.value != "record"),
        "expected_steps": expected_steps,
        "wait_left_s": core.dwell and [max(each - waited, 0.0) for each in core.dwell],
        "waiting_for": core.waiting_for,
        "prompt": core.prompt,
        "hottest_wall_K": core.monitor.hottest_wall,
        "heat_flux_W_m2": core.gauges.heat_flux(core.values),
        "predicted_W_m2": live.chf,
        "predicted_uncertainty_W_m2": live.chf_uncertainty,
        "model": live.model,
        "trips": [trip._asdict() for trip in core.interlock.trips.values()],
        "values": core.values,
    }


def layout(setup: Setup) -> Status:
    """What stays the same throughout a case."""
    rig = setup.rig
    return {
        "name": setup.plan.name,
        "procedure": setup.plan.procedure,
        "conditions": str(setup),
        "rig": {
            "name": rig.name,
            "kind": rig.geometry.kind,
            "fluid": setup.conditions.fluid.name,
            "heated_walls": setup.heated_walls,
            "cutoff_K": setup.limits.cutoff,
            "trip_K": setup.limits.trip,
            "has_pump": rig.loops.flow is not None,
            "sensors": [role for role, name in rig.sensors if name],
        },
    }


def readings(setup: Setup, gauges: Gauges, values: Sequence[float]) -> Status:
    """One sample, by the part that each channel plays in the rig."""
    rig, measured = setup.rig, gauges.conditions(values)
    flow = gauges.sensor(values, "flow")
    return {
        "channels": dict(zip(rig.inputs, values, strict=True)),
        "sensors": {role: gauges.sensor(values, role) for role, name in rig.sensors if name},
        "power_W": {name: gauges.power(values, name) for name in rig.heaters},
        "walls_K": {
            name: [values[column] for column in rig.columns(*wall.thermocouples)]
            for name, wall in rig.walls.items()
        },
        "mass_velocity_kg_m2s": flow / setup.conditions.flow_area if flow == flow else math.nan,
        "saturation_K": measured.saturation.temperature if measured else math.nan,
    }


def set_points(core: Core) -> Status:
    """Those that the operator may change now."""
    if not core.manual:
        return {}
    targets, area = core.loops.targets, core.setup.conditions.flow_area
    now = {
        "wall_power": core.walls.wanted,
        "mass_velocity": targets.flow / area if targets.flow else math.nan,
        "inlet_pressure": targets.pressure,
        "inlet_temperature": targets.temperature,
    }
    spans = {key: allowed_span(core.setup, targets, key) for key in SET_POINTS}
    return {key: {"value": now[key], "low": s[0], "high": s[1]} for key, s in spans.items() if s}


def time_to_chf(core: Core, status: Mapping[str, Any]) -> float | None:
    """If CHF comes where it is expected, and the steps take as long as the last few."""
    steps_left = status["expected_steps"] - len(core.steps)
    if status["outcome"] or not status["step"] or steps_left <= 0:
        return None
    lengths = [step["end_s"] - step["start_s"] for step in core.steps[-5:]]
    each = sum(lengths) / len(lengths) if lengths else core.setup.plan.steady.shortest_step
    return float(steps_left * each - min(max(status["time_s"] - core.walls.since, 0.0), each))


def is_news(event: Event) -> bool:
    """False for one that says what another says."""
    said_twice = event["kind"] == "camera" or event.get("action") in ("trip", "ask", "catch-up")
    return not said_twice and (event["kind"] != "state" or event["message"] not in _EVERY_STEP)


def latest_events(newest_first: Iterable[Event]) -> list[Event]:
    """Oldest first."""
    kept: list[Event] = []
    for event in newest_first:
        if is_news(event):
            kept.append({key: event[key] for key in ("time_s", "kind", "message")})
        if len(kept) == _LATEST_EVENTS:
            break
    return kept[::-1]
