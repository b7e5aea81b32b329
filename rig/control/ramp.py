"""The powers of a boiling curve: coarse steps well short of the expected CHF, then fine ones."""

import math
from typing import Any, NamedTuple

from rig.config.loading import Setup
from rig.physics.models import estimate_chf


class Estimate(NamedTuple):
    """What a run expects of CHF before it starts, in W/m²."""

    model: str
    predicted: float | None  # the model's own value
    expected: float | None  # what the ramp is laid out from
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_record(cls, recorded: dict[str, Any]) -> "Estimate":
        return cls(**{**recorded, "warnings": tuple(recorded["warnings"])})

    def result_keys(self) -> dict[str, Any]:
        return {"predicted_W_m2": self.predicted, "model": self.model}


def estimate_for(setup: Setup) -> Estimate:
    prediction = estimate_chf(setup.conditions, setup.rig.model)
    warnings = prediction.warnings
    if prediction.reason:
        warnings += (f"{prediction.model} gives no CHF: {prediction.reason}",)
    if note := setup.conditions.fluid.note:
        warnings += (note,)
    expected = setup.plan.ramp.expected_chf or prediction.chf
    return Estimate(prediction.model, prediction.chf, expected, warnings)


def ramp_powers(setup: Setup, estimate: Estimate) -> list[float]:
    """Watts a wall, up to the heater's limit. With nothing to expect, every step is fine."""
    ramp, limit = setup.plan.ramp, setup.max_wall_power
    top = min(ramp.coarse_up_to * (estimate.expected or 0.0) * setup.heated_area, limit)
    coarse = min(ramp.coarse_steps, math.floor(top / ramp.fine_step))  # never finer than fine
    powers = [min(top * (n + 1) / coarse, limit) for n in range(coarse)]
    start = powers[-1] if powers else 0.0
    fine = math.ceil((limit - start) / ramp.fine_step - 1e-9)
    return powers + [min(start + ramp.fine_step * (n + 1), limit) for n in range(fine)]


def expected_steps(setup: Setup, estimate: Estimate) -> int:
    """How many steps the ramp takes if CHF comes where it is expected."""
    powers = ramp_powers(setup, estimate)
    at_chf = (estimate.expected or math.inf) * setup.heated_area
    return min(sum(power < at_chf for power in powers) + 1, len(powers))
