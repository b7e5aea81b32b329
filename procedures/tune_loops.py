"""Finding each PID loop's gains by a step test, with the walls unheated."""

import math
from typing import NamedTuple

import numpy as np

from rig.config.rig_checks import pid_loops
from rig.control.criteria import tolerances
from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CaseFailed, Findings, Waiting
from rig.control.tuning import Gains, Response, fit_response, simc
from rig.detection.trend import fit_line
from rig.units import show

_BEFORE_S = 20.0  # to learn the noise and the drift
_FIRST_STEP, _GREATEST_STEP = 0.05, 0.8  # of the output's span
_PATIENCE_S = 30.0  # with no clear response, before the step is doubled
_LOOPS = {  # the sensor's role, and the kind of its band
    "flow": ("flow", "mass flow"),
    "pressure": ("inlet_pressure", "pressure"),
    "temperature": ("inlet_temperature", "temperature difference"),
}


class _Test(NamedTuple):
    response: Response
    noise: float


def tune_loops(lab: Lab) -> Waiting[Findings]:
    """Find each loop's gains, and then check that the rig can condition with them.

    Each loop is closed with its new gains before the next is tested.
    """
    sequencer = sequencer_of(lab)
    loops, found, corrections = sequencer.loops, {}, {}
    if not (names := pid_loops(sequencer.setup.rig)):
        raise CaseFailed("this rig has no loop with gains to find")
    for name in names:
        loops.pids[name].open_at(0.0)
    sequencer.begin_conditioning(preheat=True)
    for name in names:
        response, noise = yield from _step_test(lab, name)
        gains = simc(response, noise)
        if response.time_constant_s > 2 * gains.integral_time_s:  # it integrates, so needs no bias
            loops.pids[name].open_at(0.0)
        loops.pids[name].close(*gains)
        written = corrections[name] = _as_written(name, gains)
        lab.note(f"loops.{name}: " + ", ".join(f'{k} = "{v}"' for k, v in written.items()))
        found[name] = {**written, "time_constant_s": response.time_constant_s}
        found[name]["delay_s"] = response.delay_s
        if name != "temperature":
            yield from _wait_until_held(lab, name, gains)
    yield from lab.condition()
    return {"loops": found, "corrections": {"loops": corrections}}


def _as_written(name: str, gains: Gains) -> dict[str, object]:
    band, time = show(gains.band, _LOOPS[name][1], 3), show(gains.integral_time_s, "time", 3)
    return {"band": band, "integral_time": time}


def _reading(lab: Lab, name: str) -> float:
    return lab.readings[getattr(sequencer_of(lab).setup.rig.sensors, _LOOPS[name][0])]


def _room(lab: Lab, name: str, start: float) -> float:
    """Return how far the reading may move, with its sign. That is at most half way to any limit."""
    setup, targets = sequencer_of(lab).setup, sequencer_of(lab).loops.targets
    if name == "flow":
        return targets.flow
    if name == "pressure":
        up = min(0.1 * start, ((setup.limits.pressure or math.inf) - start) / 2)
        vents = setup.rig.loops.pressure and setup.rig.loops.pressure.lowering_output
        return -0.1 * start if vents and up < 0.05 * start else up
    boiling = setup.conditions.saturation.temperature
    if (room := min(min(boiling, setup.limits.preheater_fluid or math.inf) - start, 20.0) / 2) < 1:
        raise CaseFailed("the fluid is too near boiling or its limit for a step test; let it cool")
    return room


def _step_test(lab: Lab, name: str) -> Waiting[_Test]:
    """Test how one loop's reading answers to its output.

    The output is doubled until the reading answers clearly. It is then held until the reading has
    settled, or has moved as far as it may.
    """
    sequencer = sequencer_of(lab)
    pid, rule = sequencer.loops.pids[name], sequencer.setup.plan.steady
    sequencer.machine.wait_for(f"the step test of the {name} loop")
    rows: list[tuple[float, float]] = []
    steps: list[tuple[float, float]] = []
    held_s: list[float] = []  # each pause or interruption
    longest_tick_s = 2.5 * max(1 / sequencer.setup.rig.sample_rate, 0.1)

    def watch(seconds: float, start: float = 0.0, room: float = math.inf) -> Waiting[float]:
        """Record the reading, and return its latest move from `start` as a share of `room`."""
        until, used = lab.time_s + seconds, 0.0
        while lab.time_s < until and used < 1:
            before = lab.time_s
            yield
            if lab.time_s > before + longest_tick_s:
                held_s.append(lab.time_s - before)
            if name != "flow" and pid.fixed and lab.time_s > before + longest_tick_s:
                steps.extend([(before, -pid.fixed), (lab.time_s, pid.fixed)])  # held off meanwhile
            if not math.isnan(value := _reading(lab, name)):
                rows.append((lab.time_s, value))
                used = (float(np.median([row[1] for row in rows[-9:]])) - start) / room
        return used

    yield from watch(max(_BEFORE_S, 12 / sequencer.setup.rig.sample_rate))
    if len(rows) < 6:
        raise CaseFailed(f"the {name} is not being read")
    times, values = np.array(rows).T
    before = fit_line(times, values[:, None])
    start, noise = float(values[-9:].mean()), float(before.scatter[0])
    room = _room(lab, name, start)
    output, used, began = 0.0, 0.0, lab.time_s - sum(held_s)
    while True:
        waited = lab.time_s - sum(held_s) - began
        drifted = float(before.drift[0]) * min(waited, _PATIENCE_S) / room
        is_clear = abs(room) * (used - drifted) > max(12 * noise, 0.25 * abs(room))
        if steps and (is_clear or used >= 1):
            response = fit_response(np.array(rows)[:, 0], np.array(rows)[:, 1], steps)
            settles_s = response.delay_s + 4 * response.time_constant_s
            if used >= 1 or lab.time_s - steps[-1][0] > settles_s:
                break
        elif abs(output) < _GREATEST_STEP and (
            not steps or lab.time_s > steps[-1][0] + _PATIENCE_S
        ):
            change = output or math.copysign(_FIRST_STEP, room)
            steps.append((lab.time_s, change))
            pid.open_at(output := output + change)
        if waited > rule.longest_conditioning:
            raise CaseFailed(
                f"the {name} gave no clear answer to {abs(output):.0%} of its output in "
                f"{waited:.0f} s; check the wiring, or raise steady.longest_conditioning"
            )
        used = yield from watch(max(5.0, waited / 20), start, room)
    if response.gain <= 0:
        raise CaseFailed(f"the {name} moves against its output; check the wiring")
    return _Test(response, noise)


def _wait_until_held(lab: Lab, name: str, gains: Gains) -> Waiting[None]:
    """Wait until a loop holds its set-point, so that it does not disturb the next loop's test."""
    sequencer = sequencer_of(lab)
    targets, rule = sequencer.loops.targets, sequencer.setup.plan.steady
    target, allowed = getattr(targets, name), getattr(tolerances(sequencer.setup, targets), name)
    sequencer.machine.wait_for(f"the {name} loop to hold its set-point")
    until = lab.time_s + rule.longest_conditioning
    while lab.time_s < until:
        errors, end = [], lab.time_s + max(_BEFORE_S, gains.integral_time_s)
        while lab.time_s < end:
            yield
            errors += [e for e in [_reading(lab, name) - target] if e == e]
        if errors and abs(np.mean(errors)) < 2 * allowed + np.std(np.diff(errors)) / 4:
            return
    raise CaseFailed(f"the {name} loop did not reach its set-point; check that the rig can hold it")
