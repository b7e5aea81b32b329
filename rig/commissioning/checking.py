"""What a plan would do, case by case, without touching an instrument."""

from pathlib import Path
from typing import NotRequired, TypedDict

from rig.acquisition.binding import check_instruments
from rig.commissioning.expected_budget import SUPERHEAT_AT_CHF_K, ExpectedBudget, expected_budget
from rig.config.loading import Setup
from rig.config.matrix import Matrix
from rig.config.rig_checks import declared_hazards
from rig.control.ramp import Estimate, expected_steps, ramp_levels
from rig.runner.matrix.learning import Learning
from rig.runner.procedures import find_procedure, try_beginning
from rig.runner.questions import follows_the_ramp, question_matrix
from rig.units import show

_TYPICAL_CONDITIONING_S = 180.0


class CheckedCase(TypedDict):
    """A checked case.

    It has an `error` if the rig cannot run it. Only a boiling curve has steps.
    """

    case: int
    title: str
    error: str | None
    by_hand: list[str]
    warnings: list[str]
    model_notes: list[str]  # those of the warnings that are only about the prediction
    predicted_W_m2: float | None
    steps: int | None
    duration_s: float | None  # at the least
    model: NotRequired[str]
    calibrated_W_m2: NotRequired[float | None]
    calibrated_low_W_m2: NotRequired[float | None]
    calibrated_high_W_m2: NotRequired[float | None]
    levels: NotRequired[list[str]]
    powers_W: NotRequired[list[float]]
    budget: NotRequired[ExpectedBudget | None]  # only of the first case that has steps


def check_matrix(matrix: Matrix, calibrate_on: Path | None = None) -> list[CheckedCase]:
    check_instruments(matrix.rig_file, need_addresses=False)
    learning = Learning(matrix, calibrate_on, matrix.rig_file.rig.simulated)
    entries, has_budget = [], False
    questions = [str(each) for each in question_matrix(matrix)]
    for before, case in zip([None, *matrix.cases], matrix.cases, strict=False):
        entry = CheckedCase(
            case=case.number,
            title=case.title,
            error=case.problem,
            by_hand=case.instructions(before.by_hand if before else {}),
            warnings=list(questions),
            model_notes=[],
            predicted_W_m2=None,
            steps=None,
            duration_s=None,
        )
        if setup := case.setup:
            setup.check_fit_to_heat()
            procedure, estimate = find_procedure(setup), learning.estimate(case, setup)
            if not (setup.is_watch or follows_the_ramp(setup)):
                try_beginning(setup, estimate, procedure)
            _add_outlook(entry, setup, estimate)
            if entry["steps"] and not has_budget:
                entry["budget"], has_budget = expected_budget(setup, estimate), True
            entry["warnings"] += [*matrix.warnings, *learning.warnings]
        entries.append(entry)
    return entries


def _add_outlook(entry: CheckedCase, setup: Setup, estimate: Estimate) -> None:
    entry["model"], entry["predicted_W_m2"] = estimate.model, estimate.predicted
    value, low, high = estimate.calibrated or (None, None, None)
    entry["calibrated_W_m2"] = value
    entry["calibrated_low_W_m2"], entry["calibrated_high_W_m2"] = low, high
    entry["warnings"] += [*declared_hazards(setup.rig), *estimate.warnings]
    entry["model_notes"] = list(estimate.warnings)
    entry["warnings"] += filter(
        None, [_preheater_shortfall(setup), _overshoot(setup, estimate), _unwatched_outlet(setup)]
    )
    if not follows_the_ramp(setup):
        return  # the others take their steps from their parameters
    if (estimate.expected or 0) * setup.heated_area > setup.max_wall_power:
        entry["warnings"].append("the heater may run out of power before CHF")
    levels = ramp_levels(setup, estimate)[: expected_steps(setup, estimate)]
    entry["steps"], entry["levels"] = len(levels), [str(level) for level in levels]
    entry["powers_W"] = [setup.power_at(level) for level in levels]
    entry["duration_s"] = _TYPICAL_CONDITIONING_S + len(levels) * setup.plan.steady.shortest_step


def _unwatched_outlet(setup: Setup) -> str | None:
    wall, length = setup.wall, setup.conditions.heated_length
    if not wall.wall_thickness or not wall.positions or wall.positions[-1] > 0.9 * length:
        return None
    return (
        f"no thermocouple is within {show(length - wall.positions[-1], 'length', 3)} of the "
        "outlet, where a tube dries first; it may overheat there unseen"
    )


def _overshoot(setup: Setup, estimate: Estimate) -> str | None:
    """Return a warning if a block may reach the cut-off before CHF, or the trip after it.

    Once a block's face is dry, all of it comes to the temperature of its heaters.
    """
    wall, limits = setup.wall, setup.limits
    if not (wall.is_block and estimate.expected):
        return None
    flux = min(estimate.expected, setup.max_wall_power / setup.heated_area)
    face = setup.conditions.saturation.temperature + SUPERHEAT_AT_CHF_K
    if (deepest := face + flux * max(wall.depth) / wall.conductivity) >= limits.cutoff:
        return (
            f"the deepest thermocouple would read about {show(deepest, 'temperature', 3)} at "
            f"{show(flux, 'heat flux', 3)}, so the cut-off may end the run before CHF"
        )
    stored = face + flux * wall.block_length / wall.conductivity
    # The power stays on until the face has risen by as much as the plan asks.
    if (peak := max(stored, face + setup.plan.chf_when.surface_rise)) < limits.trip:
        return None
    return (
        f"after CHF the block's stored heat may take it to {show(peak, 'temperature', 3)}, past "
        f"the trip at {show(limits.trip, 'temperature')}; check that it can bear that"
    )


def _preheater_shortfall(setup: Setup) -> str | None:
    """Return a warning if the preheater may be too weak.

    The liquid is taken to come back at the coldest inlet temperature that the rig can hold.
    """
    rig, wanted = setup.rig, setup.conditions
    if not (rig.preheater and rig.reach.inlet_temperature and wanted.mass_velocity):
        return None
    rise = wanted.inlet_temperature - rig.reach.inlet_temperature[0]
    saturated = wanted.saturation
    enthalpy = wanted.fluid.at_temperature(wanted.inlet_temperature - rise / 2).cp_f * rise
    enthalpy += max(wanted.inlet_quality, 0.0) * saturated.h_fg
    if (need := wanted.mass_velocity * wanted.flow_area * enthalpy) <= rig.preheater.max_power:
        return None
    return f"the inlet may need {need:.0f} W, and the preheater has {rig.preheater.max_power:g} W"
