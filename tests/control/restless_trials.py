"""Runs on restless signals, with each step held against the simulator's truth."""

import copy
import tempfile
from collections import deque
from typing import NamedTuple

import numpy as np

from tests.support import finish, session_for

_SETTLE_S = 900.0


class Curve(NamedTuple):
    outcome: str
    low: float
    high: float
    seconds: float
    interruptions: int
    errors: list[float]  # of each step's mean wall temperature, in half-widths of its 95 % interval
    worst_K: float
    doubts: list[str]


def restless(wall_K, time_s=2, flow_percent=0):
    return {
        "sim.wall_fluctuation": f"{wall_K} K",
        "sim.fluctuation_time": f"{time_s} s",
        "sim.flow_oscillation": f"{flow_percent} %",
    }


def _true_wall(session, step, recent):
    """What the thermocouples would read for ever at this power and the mean cooling of the step's
    window, with no fluctuation, no oscillation and none of the step's transient left."""
    world, rig, true = session.bench.world, session.setup.rig, []
    rows = np.array([row for row in recent if row[0] > step["end_s"] - step["window_s"]])
    cooling = rows[:, 1:7].mean(axis=0)
    cooling[-1] = 1.0
    for n, name in enumerate(session.setup.heated_walls):
        wall, read = copy.deepcopy(world.plant.walls[name]), world.plant.truth.copy()
        wall.calm_down()
        wall.advance(_SETTLE_S, rows[:, 7 + n].mean(), cooling.tolist(), read)
        columns = rig.columns(*rig.walls[name].thermocouples)
        true += [
            read[column] + world.offsets[column] - step["channels"][channel]
            for column, channel in zip(
                columns, rig.members(*rig.walls[name].thermocouples), strict=True
            )
        ]
    return step["wall_K"] + np.mean(true)


def curve(settings, seed=0, base=None):
    with tempfile.TemporaryDirectory() as folder:
        session = session_for(folder, settings, base=base or {}, seed=seed)
        world, steps, errors, recent = (
            session.bench.world,
            session.core.logbook.steps,
            [],
            deque(maxlen=900),
        )

        def judge():
            plant = world.plant
            if len(steps) > len(errors) and (step := steps[-1])["ending"] != "cutoff":
                error = step["wall_K"] - _true_wall(session, step, recent)
                errors.append(error / step["wall_random_uncertainty_K"])
            recent.append((world.time, *plant.cooling, *(plant.power[n] for n in plant.walls)))

        world.timers.append(judge)
        result = finish(session).result
    cuts = sum("power is cut" in event["message"] for event in session.core.logbook.events)
    low, high = result.chf_low_W_m2 or 0.0, result.chf_high_W_m2 or 0.0
    worst = max(
        abs(e) * step["wall_random_uncertainty_K"] for e, step in zip(errors, steps, strict=False)
    )
    return Curve(result.outcome, low, high, result.duration_s, cuts, errors, worst, result.doubts)
