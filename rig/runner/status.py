"""A snapshot of a run for people and scripts. SI units; NaN is unknown."""

from typing import Any

from rig.control.core import Core
from rig.runner.live_model import LivePrediction

Status = dict[str, Any]


def snapshot(core: Core, live: LivePrediction, expected_steps: int) -> Status:
    heating = core.walls.wanted > 0
    return {
        "time_s": core.time,
        "state": core.state.value,
        "outcome": core.outcome,
        "step": len(core.steps) + (heating and core.state.value != "record"),
        "expected_steps": expected_steps,
        "waiting_for": core.waiting_for,
        "prompt": core.prompt,
        "hottest_wall_K": core.monitor.hottest_wall,
        "heat_flux_W_m2": core.gauges.heat_flux(core.values),
        "predicted_W_m2": live.chf,
        "model": live.model,
        "trips": [trip._asdict() for trip in core.interlock.trips.values()],
    }
