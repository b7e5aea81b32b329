"""The status of a case, put together away from the control loop."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

from rig.config.loading import Setup
from rig.control.core import Core
from rig.control.manual import SET_POINTS, allowed_span
from rig.physics.fluids import PropertyError
from rig.records.event import Event
from rig.records.result import Result
from rig.records.status import Cause, SetPoint, Status
from rig.reduction.gauges import Gauges
from rig.runner.snapshot import Snapshot
from rig.safety.advice import explained
from rig.safety.interlock import Trip
from rig.units import unit_of

_LATEST_EVENTS = 50
_EVERY_STEP = ("step", "settle", "record")  # states that the step's own event stands for


def case_status(core: Core, now: Snapshot) -> Status:
    setup, names = core.setup, list(core.setup.rig.inputs)
    stepping_up = setup.plan.procedure.startswith("boiling-curve")
    failed = core.logbook.seen.health.failed
    return {
        **calibrated_estimate(core.estimate.enter_in(Result())),
        **layout(setup),
        **readings(setup, core.gauges, now.values),
        "time_s": now.time_s,
        "state": now.state.value,
        "outcome": now.outcome,
        "step": now.step,
        "expected_steps": now.expected_steps if stepping_up else None,
        "time_to_chf_s": _time_to_chf(core, now) if stepping_up else None,
        "wait_left_s": now.wait_left_s,
        "waiting_for": now.waiting_for,
        "prompt": now.prompt,
        "by_hand": now.by_hand,
        "alarm": now.alarm,
        "hottest_wall_K": now.hottest_wall_K,
        "heat_flux_W_m2": now.heat_flux_W_m2,
        "predicted_W_m2": now.model.chf,
        "predicted_uncertainty_W_m2": now.model.chf_uncertainty,
        "model": now.model.model,
        "trips": _causes(now.trips, setup),
        "causes": _causes(core.logbook.alarms.causes, setup),
        "outputs": core.watch.outputs if core.watch else {},
        "set_points": _set_points(core),
        "failed_sensors": {names[column]: why.value for column, why in failed.items()},
        "events": latest_events(reversed(core.logbook.events)),
    }


def starting_status(setup: Setup) -> Status:
    return {**layout(setup), "state": "starting", "waiting_for": "the instruments to open"}


def _causes(trips: Iterable[Trip], setup: Setup) -> list[Cause]:
    """Return the causes for a trip, explained. In a watch, an unread sensor is not one."""
    counted = (trip for trip in trips if not (trip.is_blind and setup.is_watch))
    return [explained(trip.cause, trip.message, setup.is_watch) for trip in counted]


def calibrated_estimate(result: Result) -> Status:
    return {
        "calibrated_W_m2": result.calibrated_W_m2,
        "calibrated_low_W_m2": result.calibrated_low_W_m2,
        "calibrated_high_W_m2": result.calibrated_high_W_m2,
    }


def layout(setup: Setup) -> Status:
    """Return the part of the status that stays the same throughout a case."""
    rig = setup.rig
    return {
        "name": setup.plan.name,
        "procedure": setup.plan.procedure,
        "conditions": str(setup),
        "record": setup.plan.record,
        "rig_file": setup.rig_file.source,
        "units": {name: unit_of(channel.kind) for name, channel in rig.inputs.items()},
        "measures": {name: channel.kind for name, channel in rig.inputs.items()},
        "rig": {
            "name": rig.name,
            "kind": rig.geometry.kind,
            "fluid": setup.conditions.fluid.name,
            "heated_walls": setup.heated_walls,
            "cutoff_K": setup.limits.cutoff,
            "trip_K": setup.limits.trip,
            "has_pump": rig.loops.flow is not None,
            "sensors": [role for role, name in rig.sensors if name],
            "channels": {role: name for role, name in rig.sensors if name},
        },
    }


def readings(setup: Setup, gauges: Gauges, values: Sequence[float]) -> Status:
    """Return one sample, by the part that each channel plays in the rig."""
    rig, measured = setup.rig, gauges.conditions(values)
    flow = gauges.sensor(values, "flow")
    saturation_K = measured.saturation.temperature if measured else math.nan
    if setup.is_watch:  # there may be no flow, and no pressure is planned
        saturation_K = math.nan
        with suppress(PropertyError):
            pressure = gauges.sensor(values, "inlet_pressure")
            saturation_K = setup.conditions.fluid.at_pressure(pressure).temperature
    return {
        "channels": dict(zip(rig.inputs, values, strict=True)),
        "sensors": {role: gauges.sensor(values, role) for role, name in rig.sensors if name},
        "power_W": {name: gauges.power(values, name) for name in rig.heaters},
        "walls_K": {
            name: [values[column] for column in rig.columns(*rig.thermometers(name))]
            for name in rig.walls
        },
        "mass_velocity_kg_m2s": flow / setup.conditions.flow_area if flow == flow else math.nan,
        "saturation_K": saturation_K,
    }


def _set_points(core: Core) -> dict[str, SetPoint]:
    """Return the set-points that the operator may change now."""
    if not core.sequencer.manual:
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


def _time_to_chf(core: Core, now: Snapshot) -> float | None:
    """Return the seconds to the expected CHF, if the steps take as long as the last few did."""
    steps_left = now.expected_steps - len(core.logbook.steps)
    if now.outcome or not now.step or steps_left <= 0:
        return None
    lengths = [step["end_s"] - step["start_s"] for step in core.logbook.steps[-5:]]
    each = sum(lengths) / len(lengths) if lengths else core.setup.plan.steady.shortest_step
    return float(steps_left * each - min(max(now.time_s - core.walls.since, 0.0), each))


def is_news(event: Event) -> bool:
    """Return whether an event is worth showing, and does not just repeat another."""
    said_twice = event["kind"] == "camera" or event.get("action") in (
        "trip",
        "cut",
        "ask",
        "catch-up",
    )
    return not said_twice and (event["kind"] != "state" or event["message"] not in _EVERY_STEP)


def latest_events(newest_first: Iterable[Event]) -> list[Event]:
    """Return the latest events that are worth showing, oldest first."""
    kept: list[Event] = []
    for event in newest_first:
        if is_news(event):
            kept.append(Event(time_s=event["time_s"], kind=event["kind"], message=event["message"]))
        if len(kept) == _LATEST_EVENTS:
            break
    return kept[::-1]
