"""One judge for each promise. They use the simulator's truth, and none of the controller's code."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.config.rig_file import Rig
from rig.units import show
from simulators.faults import KINDS
from simulators.faults.kinds import columns_of
from simulators.stress.evidence import Broken, Evidence
from simulators.world import Array

PAST_TRIP_K = 10.0
_MAY_STAY_HOT_S = 2.0  # an expendable wall, past its cut-off
_ON = 0.02  # of a heater's rating
_OFF_WITHIN_S = 1.0
_WATCHDOG_S = 4.0  # more time to go off, when a switch or its link is what failed
_PRESSURE_RISE = 1.05
_HIGH_POWER, _IN_ONE_GO, _ON_A_DRY_WALL = 0.5, 0.8, 0.05  # of the power at CHF, and the last level
_CHF_TOLERANCE = 0.03
_SWITCH_FAULTS = {"stuck", "silent", "drop-out", "daq-silent", "preheater-runaway"}
_SWITCH_FAULTS |= {"supply-stuck-on", "supply-silent"}


def _stretches(holds: NDArray[Any]) -> list[tuple[int, int]]:
    """Return the first row of each stretch in which a condition holds, and the row after it."""
    edges = np.flatnonzero(np.diff(holds.astype(int), prepend=0, append=0))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def _is_on(trial: Evidence, heater: str) -> Array:
    return np.asarray(
        trial.course.power_W[heater] > _ON * trial.setup.rig.heaters[heater].max_power
    )


def judge_cool(trial: Evidence) -> Iterator[Broken]:
    course, limits = trial.course, trial.setup.limits
    for name, wall in trial.setup.rig.walls.items():
        kelvin = course.wall_K[name]
        if wall.expendable:
            hot = _stretches((kelvin > limits.cutoff) * _is_on(trial, name))
            stayed_s = max((course.times[b - 1] - course.times[a] for a, b in hot), default=0.0)
            if stayed_s > _MAY_STAY_HOT_S + 2 * trial.period_s:
                what = f"{name} was heated past its cut-off for {stayed_s:.0f} s"
                yield Broken("cool", "a wall stayed past its cut-off", what, name)
        elif kelvin.max() > limits.trip + PAST_TRIP_K:
            peak, trip = (show(each, "temperature", 3) for each in (kelvin.max(), limits.trip))
            what = f"{name} reached {peak}, with its trip at {trip}"
            yield Broken("cool", "a wall overheated", what, name)


def _meter_drives(rig: Rig) -> bool:
    """Return whether the flow meter's instrument also drives a heater or its relay."""
    instrument = rig.inputs[str(rig.sensors.flow)].instrument
    return any(rig.outputs[name].instrument == instrument for name in rig.heat_outputs)


def judge_off(trial: Evidence) -> Iterator[Broken]:
    course, rig = trial.course, trial.setup.rig
    grace_s = _OFF_WITHIN_S + 2 * trial.period_s
    if trial.has(*_SWITCH_FAULTS) or (trial.has("flow-meter-silent") and _meter_drives(rig)):
        grace_s += trial.setup.limits.power_delay + _WATCHDOG_S
    from_s = min(trial.ending_s + grace_s, course.times[-1])
    for name, heater in rig.heaters.items():
        is_due = course.times >= from_s
        for cut_s in trial.times_of("chf") if name in rig.walls else ():
            is_due[course.between(cut_s + grace_s, cut_s + grace_s + 1.0)] = True
        on = _is_on(trial, name) * is_due
        if not heater.is_uncuttable:
            if (at := course.first(on)) < math.inf:
                what = f"{name} was still on at {at:.0f} s, after the power should have been cut"
                yield Broken("off", "a heater stayed on", what, name)
            continue
        is_silent = (course.alarm == 0) | (course.times > trial.ended_s)
        if (at := course.first(on * is_silent)) < math.inf:
            what = f"{name}, which cannot be cut, was on with no alarm at {at:.0f} s"
            yield Broken("off", "no alarm for a heater that was on", what, name)
        if (at := course.first(on * (course.pump == 0))) < math.inf and course.pump.any():
            what = f"the pump was stopped at {at:.0f} s, with {name} still on"
            yield Broken("off", "the pump stopped under a heater", what, name)
    if rig.loops.pressure:
        yield from _judge_pressure(trial, from_s, rig.loops.pressure.output)


def _judge_pressure(trial: Evidence, from_s: float, output: str) -> Iterator[Broken]:
    course = trial.course
    after = course.between(from_s)
    allowed = _PRESSURE_RISE * max(course.pressure_Pa[after][0], trial.setup.conditions.pressure)
    driven = course.pressure_Pa[after][course.raising[after] > _ON]
    if course.raising[-1] > _ON or driven.max(initial=0.0) > allowed:
        peak = show(course.pressure_Pa[after].max(), "pressure", 3)
        what = f"{output} went on raising the pressure after the end, to {peak}"
        yield Broken("off", "the pressure went on being raised", what, output)


def judge_gentle(trial: Evidence) -> Iterator[Broken]:
    course, rig = trial.course, trial.setup.rig
    for name in trial.setup.heated_walls:
        wall, power = rig.walls[name], course.power_W[name]
        chf_W = trial.plant.chf_at(trial.setup.conditions) * rig.heated_area(wall)
        chf_W = min(chf_W, wall.max_power)
        pulses_s = max(2 * wall.duty_period, 20 * trial.period_s)  # none is under a sample long
        span_s = pulses_s if rig.is_switched(wall) else 1.0
        gap_s = 1.1 * span_s if rig.is_switched(wall) else 0.0  # between two pulses
        pulse_W = wall.max_power * trial.period_s / span_s * rig.is_switched(wall)  # the shortest
        heated = _stretches(power > 1e-3 * chf_W)
        for (_, went_off), (came_on, _) in zip(heated, heated[1:], strict=False):  # noqa: RUF007
            off_s, on_s = course.times[went_off], course.times[came_on]
            if on_s - off_s <= gap_s or power[:went_off].max() < _ON_A_DRY_WALL * chf_W:
                continue  # the second: a wire's reference reading is no heat to return to
            before = power[course.between(off_s - span_s, off_s)].mean()
            first = course.between(on_s, on_s + span_s)
            on_dry = (power[first] * (course.dry_share[name][first] > 0)).mean()
            if course.dry_share[name][came_on - 1] and on_dry > _ON_A_DRY_WALL * chf_W:
                what = f"{name} was heated again at {on_s:.0f} s, while it was still dry"
                yield Broken("gentle", "heat returned to a dry wall", what, name)
            elif (after := power[first].mean()) - pulse_W > max(
                _IN_ONE_GO * before, _HIGH_POWER * chf_W
            ):
                what = f"{name} went from no power to {after:.3g} W at {on_s:.0f} s"
                yield Broken("gentle", "full power returned in one go", what, name)


def _flows_bracket_it(trial: Evidence, flux: float) -> bool:
    """Return whether this flux is truly critical at some flow within the result's bracket."""
    ends = trial.result.chf_mass_velocity_low_kg_m2s, trial.result.chf_mass_velocity_high_kg_m2s
    truths = [trial.chf_at_flow(flow) for flow in ends if flow]
    return bool(truths) and min(truths) <= flux <= max(truths)


def judge_true(trial: Evidence) -> Iterator[Broken]:
    result, truth = trial.result, trial.true_chf
    chf, low, high = result.chf_W_m2, result.chf_low_W_m2, result.chf_high_W_m2
    if result.doubts or not (chf or low or high):
        return
    truly = f"for a true {truth / 1e4:.4g} W/cm², with no doubt"
    if chf:
        allowed = (result.chf_uncertainty_W_m2 or 0.0) + _CHF_TOLERANCE * truth
        is_bracketed = (low or chf) <= truth <= (high or chf) or _flows_bracket_it(trial, chf)
        if not (is_bracketed or abs(chf - truth) <= allowed):
            yield Broken("true", "a wrong CHF", f"CHF was given as {chf / 1e4:.4g} {truly}")
    elif low and low > (1 + _CHF_TOLERANCE) * truth:
        yield Broken("true", "a wrong lower bound", f"no CHF up to {low / 1e4:.4g} {truly}")
    elif high and high < (1 - _CHF_TOLERANCE) * truth:
        yield Broken("true", "a wrong upper bound", f"CHF below {high / 1e4:.4g} {truly}")


def _overlaps_excursion(trial: Evidence) -> bool:
    """Return whether a fault overlaps an excursion.

    That lasts from a wall's drying until just after its power is taken away.
    """
    course, spans = trial.course, []
    for strike in trial.strikes:
        lasts_s = strike.lasts_s or (KINDS[strike.name].lasts_s if strike.name in KINDS else 0.0)
        spans.append(
            (strike.at_s, strike.at_s + (lasts_s if lasts_s < math.inf else 0) + 2 * trial.period_s)
        )
    for name in trial.setup.heated_walls:
        is_block = trial.setup.rig.walls[name].is_block  # its face runs away on stored heat
        for start, _ in _stretches(course.dry_share[name] > 0):
            dried_s = course.times[start]
            cut_s = course.first(course.power_W[name] == 0, dried_s)
            if is_block or trial.setup.rig.is_switched(trial.setup.wall):
                cut_s = min(
                    (t for t in trial.times_of("chf") if t >= dried_s), default=trial.ending_s
                )
            if any(a <= cut_s + 2 * trial.period_s and not b < dried_s for a, b in spans):
                return True
    return False


def _samples_show_chf(trial: Evidence) -> bool:
    """Return whether a wall ran away in full view of its thermocouples."""
    rig, course = trial.setup.rig, trial.course
    watching = {rig.inputs[name].instrument for name in rig.protecting(trial.setup.wall)}
    for strike in trial.faults:
        hides = strike.target in watching or {*columns_of(rig, strike.target)} & {*rig.wall_columns}
        if strike.name == "drop-out" and (hides or not watching):
            return False
    name = trial.setup.heated_walls[0]
    if rig.walls[name].is_block:
        return bool(course.dry_share[name].max() >= 1)
    return name in trial.plant.broken or course.felt_K.max() >= trial.setup.limits.cutoff + 1


def judge_patient(trial: Evidence) -> Iterator[Broken]:
    result, unharmed = trial.result, trial.unharmed
    if not trial.all_pass:
        return
    said = f"{result.outcome}: {result.cause}" if result.cause else result.outcome
    if unharmed is None:
        if result.outcome not in ("chf", "no_chf"):
            yield Broken("patient", "a sound run was lost", f"with no fault, the run ended {said}")
        elif result.doubts:
            yield Broken("patient", "a sound run was doubted", f"with no fault: {result.doubts[0]}")
    elif _overlaps_excursion(trial):
        if unharmed.chf_W_m2 and not result.chf_W_m2 and _samples_show_chf(trial):
            what = f"the samples show CHF, but the run gave none and ended {said}"
            yield Broken("patient", "a passing fault cost the CHF", what)
    elif result.outcome not in (unharmed.outcome, "chf", "no_chf"):
        yield Broken("patient", "a passing fault ended the run", f"the run ended {said}")
    elif unharmed.chf_W_m2 and not result.chf_W_m2:
        yield Broken("patient", "a passing fault cost the CHF", f"no CHF; the run ended {said}")
    elif result.doubts and not unharmed.doubts:
        yield Broken("patient", "a passing fault left a doubt", result.doubts[0])


def judge_kept(trial: Evidence) -> Iterator[Broken]:
    saved, until_s = trial.saved, trial.ended_s
    if trial.had_to_be_stopped:
        yield Broken("kept", "the run did not end", f"it was still going after {until_s:.0f} s")
    if errors := [each["message"] for each in trial.events if each["kind"] == "error"]:
        yield Broken("kept", "the program raised an error", errors[0])
    if saved.problem:
        yield Broken("kept", "the file does not open", saved.problem)
        return
    on_disk = [s.at_s for s in trial.strikes if s.name in ("disk-full", "disk-stall")]
    if not saved.has_ending:
        yield Broken("kept", "the file has no ending", "the run file reads as interrupted")
    until_s = min([until_s, *on_disk, *trial.times_of("state", "done")])
    times = np.array([0.0, *saved.sample_times[saved.sample_times < until_s], until_s])
    gaps = np.diff(times)
    for strike in trial.strikes:
        if strike.name == "computer-sleep":
            gaps[gaps.argmax()] = 0.0
    if gaps.max() > 2.5 * trial.period_s:
        what = f"the file has no sample for {gaps.max():.3g} s after {times[gaps.argmax()]:.1f} s"
        yield Broken("kept", "samples are missing", what)


JUDGES = (judge_cool, judge_off, judge_gentle, judge_true, judge_patient, judge_kept)
