"""The onset of boiling: where the heat transfer coefficient leaves its single-phase value."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from rig.records.step import Step

_RISE = 1.2  # more than warming liquid and developing flow explain
_FIRST_RISE = 1.08  # of the steps that lead up to that


class Onset(NamedTuple):
    before: Step  # the last with no boiling to be seen
    after: Step

    @property
    def overshoot_K(self) -> float:
        """How far the wall fell as it began to boil."""
        return max(self.before["wall_K"] - self.after["wall_K"], 0.0)


def first_rise(steady: Sequence[Step]) -> list[Step]:
    """The heated steps of the first way up. On the way down, boiling lasts longer."""
    rising: list[Step] = []
    for step in steady:
        if step["heat_flux_W_m2"] > 0 and step["heat_transfer_coefficient_W_m2K"] > 0:
            if rising and step["heat_flux_W_m2"] < 0.98 * rising[-1]["heat_flux_W_m2"]:
                break
            if rising and step.get("operating_point") != rising[-1].get("operating_point"):
                break
            rising += [step] * bool(step["set_power_W"] != 0)
    return rising


def find_onset(steady: Sequence[Step]) -> Onset | str:
    """Or why the steps do not show it."""

    def level(step: Step) -> float:
        """Natural convection improves with the fourth root of the flux."""
        exponent = 0.0 if step["mass_velocity_kg_m2s"] else 0.25
        return step["heat_transfer_coefficient_W_m2K"] / math.pow(step["heat_flux_W_m2"], exponent)

    if len(steps := first_rise(steady)) < 2:
        return "it needs two heated steady steps"
    if steps[0]["inlet_quality"] > 0:
        return "the flow boils before it reaches the wall"
    usual = level(steps[0])
    began: Onset | None = None
    for before, after in pairwise(steps):
        may_boil_already = before is steps[0] and before["wall_max_K"] > before["saturation_K"]
        is_close = after["heat_flux_W_m2"] < 1.5 * before["heat_flux_W_m2"]  # h rises little anyway
        has_risen = level(after) > _RISE * usual
        if may_boil_already and (has_risen or is_close):
            return "the wall may boil from the first step; begin with smaller ones"
        if after["wall_max_K"] <= after["saturation_K"]:
            usual = level(after)
        began = (began or Onset(before, after)) if level(after) > _FIRST_RISE * usual else None
        if began and level(after) > _RISE * usual:
            return began
    return "no step shows boiling"
