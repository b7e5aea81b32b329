"""The levels of a boiling curve: coarse steps well short of the expected CHF, then fine ones."""

import math
from typing import Any, NamedTuple

from rig.config.levels import Level
from rig.config.loading import Setup
from rig.physics.calibration import Calibration
from rig.physics.models import estimate_chf
from rig.records.result import Result

# The coarse steps end this many times as far below the calibrated value as its 90 % interval
# does, since a CHF among them would have a wide bracket.
_CAUTION = 1.5
_FIRST_SHARE = 0.05  # of the heater's rating, with no CHF to expect


class Estimate(NamedTuple):
    """What a run expects of CHF before it starts, in W/m²."""

    model: str
    predicted: float | None  # the model's own value
    expected: float | None
    coarse_top: float  # where the coarse steps end
    warnings: tuple[str, ...] = ()
    calibrated: tuple[float, float, float] | None = None  # the value, and its 90 % interval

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


def estimate_for(setup: Setup, calibration: Calibration | None = None) -> Estimate:
    if setup.is_watch:
        return Estimate(setup.rig.model, None, None, 0.0)
    ramp, prediction = setup.plan.ramp, estimate_chf(setup.conditions, setup.rig.model)
    warnings = prediction.warnings
    if prediction.reason:
        warnings += (f"{prediction.model} gives no CHF: {prediction.reason}",)
    if note := setup.conditions.fluid.note:
        warnings += (note,)
    expected = ramp.expected_chf or prediction.chf
    top, calibrated = ramp.coarse_up_to * (expected or 0.0), None
    corrected = calibration.correct(setup.conditions, prediction) if calibration else None
    if corrected and not corrected.warning:
        calibrated = corrected.chf, corrected.low, corrected.high
        if ramp.learn and not ramp.expected_chf:
            expected, safe_share = corrected.chf, (corrected.low / corrected.chf) ** _CAUTION
            top = max(min(top, ramp.coarse_up_to * expected), safe_share * expected)
    return Estimate(prediction.model, prediction.chf, expected, top, warnings, calibrated)


def ramp_levels(setup: Setup, estimate: Estimate) -> list[Level]:
    """Up to the heater's limit. With nothing to expect, every step is fine."""
    ramp, (kind, rise) = setup.plan.ramp, setup.plan.ramp.fine_step
    if ramp.steps:
        return list(ramp.steps)
    if kind == "temperature":
        start = setup.conditions.inlet_temperature
        count = math.ceil((setup.limits.cutoff - start) / rise - 1e-9)
        return [Level(kind, start + rise * n) for n in range(1, count)]

    if kind == "share":
        return _growing(setup, estimate, rise)

    def level_of(power: float) -> float:
        exponent = 0.5 if kind in ("voltage", "current") else 1.0
        return float((power / setup.power_at(Level(kind, 1.0))) ** exponent)

    limit = level_of(setup.max_wall_power)
    top = min(level_of(estimate.coarse_top * setup.heated_area), limit)
    coarse = min(ramp.coarse_steps, math.floor(top / rise))  # never finer than fine
    values = [min(top * (n + 1) / coarse, limit) for n in range(coarse)]
    start = values[-1] if values else 0.0
    fine = math.ceil((limit - start) / rise - 1e-9)
    values += [min(start + rise * (n + 1), limit) for n in range(fine)]
    return [Level(kind, value) for value in values]


def _growing(setup: Setup, estimate: Estimate, share: float) -> list[Level]:
    """Each fine step adds a share of the power, so the bracket is as good at any CHF."""
    limit = setup.max_wall_power
    top = min(estimate.coarse_top * setup.heated_area or _FIRST_SHARE * limit, limit)
    coarse = max(min(setup.plan.ramp.coarse_steps, math.floor(1 / share)), 1)
    fine = math.ceil(math.log(limit / top) / math.log1p(share) - 1e-9)
    powers = [top * (n + 1) / coarse for n in range(coarse)]
    powers += [top * (1 + share) ** (n + 1) for n in range(fine)]
    return [Level("power", min(power, limit)) for power in powers]


def expected_steps(setup: Setup, estimate: Estimate) -> int:
    """How many steps the ramp takes if CHF comes where it is expected."""
    levels = [] if setup.is_watch else ramp_levels(setup, estimate)
    at_chf = (estimate.expected or math.inf) * setup.heated_area
    return min(sum(not setup.power_at(each) >= at_chf for each in levels) + 1, len(levels))
