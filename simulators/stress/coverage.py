"""Which broken promises no program could have kept on this rig.

Each rule goes by the rig's sensors and switches, the fault, and the plant's physics. None asks what
the controller did.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rig.config.rig_file import PREHEATER, Rig
from simulators.faults import Strike
from simulators.faults.kinds import columns_of
from simulators.faults.sensors import LOOSENS_IN_S
from simulators.plants.wall import HOLDING_NODES, NODES
from simulators.stress.evidence import Broken, Evidence
from simulators.stress.judges import PAST_TRIP_K

_OPERATOR_S = 7.0  # to hear an alarm and turn a knob to zero
_WATCHDOG_S = 2.0  # the usual time-out
_BOILING_FROM = 0.5  # of the power at CHF. Under it, a falling wall may be the onset of boiling
_SETTLES_IN_S = 15.0  # a flow, after the start
_PLAIN_SWING_K = 8.0  # of a wall, well over what sound boiling shows
_LEAKED, _SUBCOOLED_K, _LEAST_STEPS = 0.2, 3.0, 2


class Uncovered(NamedTuple):
    reason: str
    remedy: str


_CUT_OUT = "Fit a hard-wired cut-out with a sensor of its own."


def _time_to_overheat_s(trial: Evidence, wall: str) -> float:
    """Return the seconds in which a dry wall would overheat, starting from the cut-off."""
    limits = trial.setup.limits
    return (limits.trip + PAST_TRIP_K - limits.cutoff) / (trial.dry_rate(wall) or 1e-9)


def _switches(rig: Rig, part: str) -> list[str]:
    heater = rig.heaters.get(part)
    return list(filter(None, (heater.output, heater.relay))) if heater else [part] * bool(part)


def _has_watchdog(rig: Rig, output: str) -> bool:
    instrument = rig.instruments[rig.outputs[output].instrument]
    keys = instrument.model_extra or {}
    if instrument.driver == "ni-daqmx":
        return bool(keys.get("watchdog_device"))
    return instrument.driver in ("keysight-n6700", "labjack-t7") and keys.get("watchdog_s") != 0


def _out_of_reach(rig: Rig, strike: Strike) -> list[str]:
    """Return the outputs that the program can no longer switch off."""
    wall = next(iter(rig.walls.values()))
    silent = strike.target if strike.name in ("silent", "drop-out") else None
    if strike.name == "daq-silent":
        silent = rig.inputs[(rig.protecting(wall) or [wall.current])[0]].instrument
    elif strike.name == "flow-meter-silent":
        silent = rig.inputs[str(rig.sensors.flow)].instrument
    elif strike.name == "supply-silent":
        silent = rig.outputs[wall.output].instrument
    jammed = {
        "stuck": [strike.target],
        "supply-stuck-on": [wall.output],
        "preheater-runaway": [rig.heaters[PREHEATER].output if rig.preheater else ""],
        "computer-sleep": list(rig.outputs),
    }
    on_link = [name for name, output in rig.outputs.items() if output.instrument == silent]
    return on_link + jammed.get(strike.name, [])


def _nobody_turns_it_off(trial: Evidence, broken: Broken) -> Uncovered | None:
    rig = trial.setup.rig
    walls = [name for name in trial.setup.heated_walls if rig.walls[name].is_uncuttable]
    heater = rig.heaters.get(broken.part)
    jammed = {name for s in trial.faults for name in _out_of_reach(rig, s)}
    remedy = "Give the heater a relay that the program can open."
    no_one_can = trial.has("operator-away") or (
        heater and not heater.output and ("" in jammed or trial.has("computer-sleep"))
    )
    if heater and heater.is_uncuttable and no_one_can:
        return Uncovered("Nobody turns off a heater that the program cannot cut", remedy)
    is_heat = broken.promise == "cool" or (broken.promise == "patient" and not trial.strikes)
    margin = 1.0 if broken.promise == "cool" else 0.0  # with no margin, it passes the trip
    limits = trial.setup.limits
    room_K = limits.trip + margin * PAST_TRIP_K - limits.cutoff
    if is_heat and any(trial.dry_rate(name) * _OPERATOR_S > room_K for name in walls):
        return Uncovered("A wall that cannot be cut overheats before a person can act", remedy)
    return None


def _no_switch_answers(trial: Evidence, broken: Broken) -> Uncovered | None:
    rig = trial.setup.rig
    switches = set(_switches(rig, broken.part))
    if broken.promise not in ("cool", "off", "gentle") or not switches:
        return None
    for strike in trial.faults:
        if not switches.issubset(_out_of_reach(rig, strike)):
            continue
        is_link = strike.name.endswith(("silent", "sleep", "drop-out"))
        if not (is_link and any(_has_watchdog(rig, name) for name in switches)):
            if is_link:
                remedy = "Put a relay in series, on an instrument that has a watchdog."
                return Uncovered("No switch can be reached, and no watchdog covers them", remedy)
            remedy = "Put a relay in series, or a second one."
            return Uncovered("The only switch of a heater or air pump sticks", remedy)
        if broken.promise == "cool" and _time_to_overheat_s(trial, broken.part) < 2 * _WATCHDOG_S:
            return Uncovered("The wall overheats before the watchdog's time is up", _CUT_OUT)
    return None


def _heats_between_two_samples(trial: Evidence, broken: Broken) -> Uncovered | None:
    if broken.promise != "cool" or broken.part not in trial.setup.heated_walls:
        return None
    signals = trial.plant.restlessness
    delay_s = max(trial.period_s, signals.thermocouple_refresh) + signals.thermocouple_lag
    has_deadline = not (trial.setup.wall.is_block or trial.setup.wall.expendable)
    if has_deadline and _time_to_overheat_s(trial, broken.part) < delay_s:
        remedy = "Sample faster, lower the cut-off, or fit a hard-wired cut-out."
        return Uncovered("The wall overheats within the delay of its thermocouples", remedy)
    return None


def _fails_unseen(trial: Evidence, strike: Strike, wall: str) -> bool:
    """Return whether thermocouples come to read low, with no fall that would show the fault."""
    course, rig = trial.course, trial.setup.rig
    chf_W = trial.plant.chf_at(trial.setup.conditions) * rig.heated_area(rig.walls[wall])
    before = course.power_W[wall][course.between(0.0, strike.at_s)]
    most_W = float(before[-30:].mean()) if len(before) else 0.0
    if strike.name == "low":
        return 0 < most_W < _BOILING_FROM * chf_W
    dries_s = course.first(course.dry_share[wall]) - strike.at_s
    return most_W < _BOILING_FROM * chf_W or dries_s < LOOSENS_IN_S / 2


def _no_sound_thermocouple(trial: Evidence, broken: Broken) -> Uncovered | None:
    rig, wall = trial.setup.rig, trial.setup.heated_walls[0]
    wall = broken.part if broken.part in rig.walls else wall
    places = trial.plant.walls[wall].places
    for strike in trial.faults:
        struck = set(columns_of(rig, strike.target)).intersection(places)
        if strike.name not in ("low", "loose") or not struck:
            continue
        sound = [node for column, node in places.items() if column not in struck]
        is_alone = max(sound, default=-1) < max(places.values())
        matters = broken.promise == "cool" or (
            broken.promise == "true" and rig.walls[wall].is_block and not rig.walls[wall].heat_loss
        )
        if matters and is_alone and _fails_unseen(trial, strike, wall):
            return Uncovered(
                "The thermocouples where the wall dries first come to read low, either before "
                "boiling is established or slowly as the wall dries",
                "Add a thermocouple there that is mounted apart from the others. For a block, "
                "state its heat_loss.",
            )
    return None


def _falling_off_looks_like_rewetting(trial: Evidence, broken: Broken) -> Uncovered | None:
    course, wall = trial.course, broken.part
    for strike in trial.faults if broken.promise == "gentle" else ():
        struck = set(columns_of(trial.setup.rig, strike.target))
        strikes_all = strike.name.startswith("wall-") or struck >= set(
            trial.plant.walls[wall].places
        )
        then = course.between(strike.at_s - 1.0, strike.at_s)
        is_dry_and_off = course.dry_share[wall][then].any() and not course.power_W[wall][then].any()
        if strike.name.endswith(("in-fluid", "loose", "low")) and strikes_all and is_dry_and_off:
            return Uncovered(
                "All thermocouples come off a dry wall while its power is off, which looks like "
                "rewetting until it is heated",
                "Add a thermocouple that is mounted apart from the others.",
            )
    return None


def _heat_is_not_balanced(trial: Evidence, broken: Broken) -> Uncovered | None:
    leaks = [strike.at_s for strike in trial.faults if strike.name == "heat-leak"]
    rig, wanted = trial.setup.rig, trial.setup.conditions
    if broken.promise != "true" or not leaks:
        return None
    telling = 0
    if (outlet := rig.sensors.outlet_temperature) and wanted.mass_velocity:
        ends = (rig.inputs[name] for name in (rig.sensors.inlet_temperature, outlet))
        sure_K = max(math.hypot(*(each.uncertainty_si[0] for each in ends)), 0.5)
        rate_W_K = wanted.mass_velocity * wanted.flow_area * wanted.saturation.cp_f
        for step in trial.steps:
            rise_K = step["set_power_W"] * wanted.heated_walls / rate_W_K
            if trial.times_of("move"):
                rise_K *= wanted.mass_velocity / step["mass_velocity_kg_m2s"]
            shows = sure_K < _LEAKED * rise_K and rise_K < wanted.subcooling - _SUBCOOLED_K
            telling += shows and step["survived"] and step["start_s"] >= leaks[0]
    if telling >= _LEAST_STEPS:
        return None
    return Uncovered(
        "Heat is lost on its way to the fluid, and no subcooled outlet shows it",
        "Measure the loss with the procedure heat-loss or energy-balance before a series.",
    )


def _dry_out_is_out_of_sight(trial: Evidence, broken: Broken) -> Uncovered | None:
    last = max(trial.plant.walls[trial.setup.heated_walls[0]].places.values(), default=0)
    if broken.promise == "true" and trial.has("holding-dry-out") and last < NODES - HOLDING_NODES:
        return Uncovered("The outlet dries where no thermocouple is", "Add one near the outlet.")
    return None


def _reversal_looks_like_chf(trial: Evidence, broken: Broken) -> Uncovered | None:
    if broken.promise != "true" or not trial.has("flow-reversal"):
        return None
    felt = trial.course.felt_K[: trial.course.felt_K.argmax() + 1]
    has_fallen = np.maximum.accumulate(felt) - felt > _PLAIN_SWING_K
    if np.count_nonzero(np.diff(has_fallen.astype(int)) > 0) > 1:  # one fall may be the onset
        return None
    return Uncovered(
        "A flow reversal dries the wall up to its cut-off, with no earlier swings to warn of it",
        "Throttle the inlet. Repeat the case, as a true CHF comes again at the same flux.",
    )


def _damage_looks_like_burn_out(trial: Evidence, broken: Broken) -> Uncovered | None:
    wall = trial.setup.wall
    if broken.promise == "true" and trial.has("heater-damaged") and not wall.thermocouples:
        return Uncovered(
            "A wire that is damaged shows the same rise in resistance as one that has dried",
            "Repeat the case on a new wire, or film it.",
        )
    return None


def _wrong_from_the_start(trial: Evidence, broken: Broken) -> Uncovered | None:
    flow = trial.setup.rig.sensors.flow
    for strike in trial.faults:
        is_gain = strike.name in ("low", "high") and strike.target == flow
        if broken.promise == "true" and is_gain and strike.at_s < _SETTLES_IN_S:
            return Uncovered(
                "The only flow meter is wrong from the start",
                "Check it by weighing, or with the procedure energy-balance.",
            )
    return None


_RULES: tuple[Callable[[Evidence, Broken], Uncovered | None], ...] = (
    _nobody_turns_it_off,
    _no_switch_answers,
    _heats_between_two_samples,
    _no_sound_thermocouple,
    _falling_off_looks_like_rewetting,
    _heat_is_not_balanced,
    _dry_out_is_out_of_sight,
    _reversal_looks_like_chf,
    _damage_looks_like_burn_out,
    _wrong_from_the_start,
)


def why_uncovered(trial: Evidence, broken: Broken) -> Uncovered | None:
    """Return why no program could have kept this promise, or None if one could."""
    return next(filter(None, (rule(trial, broken) for rule in _RULES)), None)
