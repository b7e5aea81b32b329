"""A run at one moment, taken by the control loop for other threads. SI; NaN is unknown."""

import time
from typing import NamedTuple

from rig.control.core import Core
from rig.control.states import State
from rig.records.result import Outcome
from rig.runner.live_model import LivePrediction
from rig.safety.interlock import Trip


class Snapshot(NamedTuple):
    """A run at one moment. It holds only what is cheap to take, and must be of the same moment."""

    taken_at: float  # by the monotonic clock
    time_s: float
    state: State
    outcome: Outcome | None
    step: int
    expected_steps: int
    wait_left_s: list[float] | None
    waiting_for: str | None
    prompt: str | None
    by_hand: list[str]
    alarm: str | None
    hottest_wall_K: float
    heat_flux_W_m2: float
    model: LivePrediction
    trips: list[Trip]
    values: list[float]


def take_snapshot(core: Core, model: LivePrediction, expected_steps: int) -> Snapshot:
    logbook, machine, dwell = core.logbook, core.machine, core.sequencer.dwell
    heating, waited = core.walls.wanted > 0, logbook.time - core.walls.since
    return Snapshot(
        taken_at=time.monotonic(),
        time_s=logbook.time,
        state=machine.state,
        outcome=machine.outcome,
        step=len(logbook.steps) + (heating and machine.state is not State.RECORD),
        expected_steps=expected_steps,
        wait_left_s=[max(each - waited, 0.0) for each in dwell] if dwell else None,
        waiting_for=machine.waiting_for,
        prompt=core.sequencer.prompt,
        by_hand=list(core.hands.tasks.values()),
        alarm=core.hands.alarm,
        hottest_wall_K=logbook.seen.hottest_wall,
        heat_flux_W_m2=core.gauges.heat_flux(logbook.seen.values),
        model=model,
        trips=list(core.interlock.trips.values()),
        values=logbook.seen.values,
    )
