"""What the calibrating procedures share."""

from rig.control.procedure import CaseFailed
from rig.records.step import Step
from rig.reduction.steps import readings


def steady_readings(step: Step) -> list[float]:
    if step["ending"] != "steady":
        raise CaseFailed(f"step {step['step']} did not settle; raise steady.greatest_dwell")
    return readings(step)
