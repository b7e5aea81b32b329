"""The levels of a boiling curve: coarse steps well short of the expected CHF, then fine ones."""

import math
from typing import Any, NamedTuple

from rig.config.levels import Level
from rig.config.loading import Setup
from rig.physics.calibration import Calibration, Origin
from rig.physics.conditions import Conditions, Prediction
from rig.physics.models import estimate_chf, rivals
from rig.records.result import Result
from rig.units import show

# A CHF among the coarse steps would have a wide bracket. So they end this many times as far below
# a calibrated value as its 90 % interval does, and never nearer to it than _NEAREST.
_CAUTION, _NEAREST = 2.0, 0.95
_LEAST_IN_RANGE, _LEAST_OUT_OF_RANGE = 0.75, 0.5  # true CHF over a model's, for planning
_CLEARANCE = 0.96  # a restless wall may dry a little under its CHF
_FEWEST_LEARNT_STEPS = 4  # coarse
_FIRST_SHARE = 0.05  # of the heater's rating, with no CHF to expect


class Estimate(NamedTuple):
    """What a run expects of CHF before it starts, in W/m²."""

    model: str
    predicted: float | None  # the model's own value
    expected: float | None
    coarse_top: float  # where the coarse steps end
    warnings: tuple[str, ...] = ()
    calibrated: tuple[float, float, float] | None = None  # the value, and its 90 % interval
    coarse_steps: int | None = None  # at most; None for the plan's own number

    @classmethod
    def from_json(cls, recorded: dict[str, Any]) -> "Estimate":
        tuples = {key: tuple(each) for key, each in recorded.items() if isinstance(each, list)}
        return cls(**recorded | tuples)

    def enter_in(self, result: Result) -> Result:
        result.model, result.predicted_W_m2 = self.model, self.predicted
        if self.calibrated:
            value, result.calibrated_low_W_m2, result.calibrated_high_W_m2 = self.calibrated
            result.calibrated_W_m2 = value
        return result


def estimate_at(conditions: Conditions, model: str) -> Estimate:
    """Return the plain model's value, at conditions to which a procedure has moved."""
    prediction = estimate_chf(conditions, model)
    return Estimate(prediction.model, prediction.chf, prediction.chf, 0.0)


def estimate_for(
    setup: Setup, calibration: Calibration | None = None, origin: Origin | None = None
) -> Estimate:
    if setup.is_watch:
        return Estimate(setup.rig.model, None, None, 0.0)
    ramp, prediction = setup.plan.ramp, estimate_chf(setup.conditions, setup.rig.model)
    warnings = prediction.warnings
    if prediction.reason:
        warnings += (f"{prediction.model} gives no CHF: {prediction.reason}",)
    if note := setup.conditions.fluid.note:
        warnings += (note,)
    expected = ramp.expected_chf or prediction.chf
    top = ramp.coarse_up_to * (expected or 0.0)
    estimate = Estimate(prediction.model, prediction.chf, expected, top, warnings)
    is_laid_out = not (ramp.expected_chf or ramp.steps or ramp.fine_step.kind == "temperature")
    if is_laid_out and prediction.chf:
        estimate = _short_of_the_model(setup, estimate, prediction)
    corrected = calibration.correct(setup.conditions, prediction, origin) if calibration else None
    if not (corrected and corrected.base):
        return estimate
    estimate = estimate._replace(
        calibrated=corrected[:3], warnings=estimate.warnings + corrected.notes
    )
    if not (ramp.learn and is_laid_out):
        return estimate
    share = min((corrected.low / corrected.chf) ** _CAUTION, _NEAREST)
    plain_top = min(estimate.coarse_top, _cleared(ramp.coarse_up_to) * corrected.chf)
    top, count = max(share * corrected.chf, plain_top), estimate.coarse_steps
    if share > _cleared(ramp.coarse_up_to):  # the runs before have traced the curve's lower part
        count = min(max(ramp.coarse_steps // 2, _FEWEST_LEARNT_STEPS), ramp.coarse_steps)
    if top != estimate.coarse_top:
        estimate = estimate._replace(warnings=warnings + corrected.notes)
    return estimate._replace(expected=corrected.chf, coarse_top=top, coarse_steps=count)


def _cleared(share: float) -> float:
    """Return a share of the expected CHF, lowered to keep clear of the least likely CHF.

    That is the least that a model in its range leaves likely, or a bolder plan's own share.
    """
    return min(share, _CLEARANCE * max(share, _LEAST_IN_RANGE))


def _short_of_the_model(setup: Setup, estimate: Estimate, prediction: Prediction) -> Estimate:
    ramp, chf = setup.plan.ramp, prediction.chf or 0.0
    share = _cleared(ramp.coarse_up_to)
    if not prediction.outside and prediction.model == setup.rig.model:
        # The clearance costs fine steps, which the coarse ones make up for.
        extra = _fine_steps_between(setup, share * chf, estimate.coarse_top)
        count = max(ramp.coarse_steps - extra, min(ramp.coarse_steps, 1))
        return estimate._replace(coarse_top=share * chf, coarse_steps=count)
    top, expected = min(share, _CLEARANCE * _LEAST_OUT_OF_RANGE) * chf, chf
    told = f"{setup.rig.model} is out of its range here, and no other model is in range"
    if in_range := [(r.chf, r.model) for r in rivals(setup.conditions) if r.chf and not r.outside]:
        expected, name = min(in_range)
        top = min(top, share * expected)
        told = f"{setup.rig.model} is out of its range here, so CHF is expected where {name} has it"
        told += f", at {show(expected, 'heat flux', 3)}"
    told += f"; to be safe the coarse steps end at {show(top, 'heat flux', 3)}"
    told += ". If you know better, give ramp.expected_chf"
    warnings = estimate.warnings + (told,) * bool(ramp.coarse_steps)
    return estimate._replace(expected=expected, coarse_top=top, warnings=warnings)


def _level_of(setup: Setup, power: float) -> float:
    """Return a power in the unit of the fine step."""
    kind = setup.plan.ramp.fine_step.kind
    exponent = 0.5 if kind in ("voltage", "current") else 1.0
    return float((power / setup.power_at(Level(kind, 1.0))) ** exponent)


def _fine_steps_between(setup: Setup, low_flux: float, high_flux: float) -> int:
    kind, rise = setup.plan.ramp.fine_step
    if kind == "share":
        return math.ceil(math.log(high_flux / low_flux) / math.log1p(rise) - 1e-9)
    low, high = (_level_of(setup, flux * setup.heated_area) for flux in (low_flux, high_flux))
    return math.ceil((high - low) / rise - 1e-9)


def _coarse_steps(setup: Setup, estimate: Estimate) -> int:
    return setup.plan.ramp.coarse_steps if estimate.coarse_steps is None else estimate.coarse_steps


def ramp_levels(setup: Setup, estimate: Estimate) -> list[Level]:
    """Return the levels up to the heater's limit. With no expected CHF, every step is fine."""
    ramp, (kind, rise) = setup.plan.ramp, setup.plan.ramp.fine_step
    if ramp.steps:
        return list(ramp.steps)
    if kind == "temperature":
        start = setup.conditions.inlet_temperature
        count = math.ceil((setup.limits.cutoff - start) / rise - 1e-9)
        return [Level(kind, start + rise * n) for n in range(1, count)]

    if kind == "share":
        return _growing(setup, estimate, rise)
    limit = _level_of(setup, setup.max_wall_power)
    top = min(_level_of(setup, estimate.coarse_top * setup.heated_area), limit)
    coarse = min(_coarse_steps(setup, estimate), math.floor(top / rise))  # never finer than fine
    values = [min(top * (n + 1) / coarse, limit) for n in range(coarse)]
    start = values[-1] if values else 0.0
    fine = math.ceil((limit - start) / rise - 1e-9)
    values += [min(start + rise * (n + 1), limit) for n in range(fine)]
    return [Level(kind, value) for value in values]


def _growing(setup: Setup, estimate: Estimate, share: float) -> list[Level]:
    """Return levels whose fine steps each add a share of the power, to suit any CHF equally."""
    limit = setup.max_wall_power
    top = min(estimate.coarse_top * setup.heated_area or _FIRST_SHARE * limit, limit)
    coarse = max(min(_coarse_steps(setup, estimate), math.floor(1 / share)), 1)
    fine = math.ceil(math.log(limit / top) / math.log1p(share) - 1e-9)
    powers = [top * (n + 1) / coarse for n in range(coarse)]
    powers += [top * (1 + share) ** (n + 1) for n in range(fine)]
    return [Level("power", min(power, limit)) for power in powers]


def expected_steps(setup: Setup, estimate: Estimate) -> int:
    """Return how many steps the ramp takes if CHF comes where it is expected."""
    levels = [] if setup.is_watch else ramp_levels(setup, estimate)
    at_chf = (estimate.expected or math.inf) * setup.heated_area
    return min(sum(not setup.power_at(each) >= at_chf for each in levels) + 1, len(levels))
