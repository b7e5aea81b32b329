"""The onset of boiling: where the heat transfer coefficient leaves its single-phase value."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from rig.records.step import Step
from rig.reduction.averages import Array

Values = TypeVar("Values", float, Array)
_RISE = 1.2  # more than warming liquid and developing flow explain
_FIRST_RISE = 1.08  # of the steps that lead up to that


class Onset(NamedTuple):
    before: Step  # the last with no boiling to be seen
    after: Step

    @property
    def overshoot_K(self) -> float:
        """Return how far the wall's temperature fell as it began to boil."""
        return max(self.before["wall_K"] - self.after["wall_K"], 0.0)


def first_rise(steady: Sequence[Step]) -> list[Step]:
    """Return the heated steps of the first way up. On the way down, boiling lasts longer."""
    rising: list[Step] = []
    for step in steady:
        if step["heat_flux_W_m2"] > 0 and step["heat_transfer_coefficient_W_m2K"] > 0:
            if rising and step["heat_flux_W_m2"] < 0.98 * rising[-1]["heat_flux_W_m2"]:
                break
            if rising and step.get("operating_point") != rising[-1].get("operating_point"):
                break
            rising += [step] * bool(step["set_power_W"] != 0)
    return rising


def single_phase_level(coefficient: Values, flux: Values, is_pool: bool) -> Values:
    """Return what stays constant until boiling begins. In a pool, h grows with the flux's fourth
    root."""
    return coefficient / flux**0.25 if is_pool else coefficient


def last_before_boiling(levels: Sequence[float], is_liquid: Sequence[bool]) -> int | None:
    """Return the place of the last point of a rising curve that shows no boiling, if a later one
    does. A point `is_liquid` if it is known to be too cold to boil."""
    usual, began = levels[0], None
    for n in range(1, len(levels)):
        usual = levels[n] if is_liquid[n] else usual
        began = (began or n) if levels[n] > _FIRST_RISE * usual else None
        if began and levels[n] > _RISE * usual:
            return began - 1
    return None


def find_onset(steady: Sequence[Step]) -> Onset | str:
    """Return the two steps between which boiling began, or why the steps do not show it."""
    if len(steps := first_rise(steady)) < 2:
        return "it needs two heated steady steps"
    if steps[0]["inlet_quality"] > 0:
        return "the flow boils before it reaches the wall"
    fluxes = [step["heat_flux_W_m2"] for step in steps]
    levels = [
        single_phase_level(s["heat_transfer_coefficient_W_m2K"], q, not s["mass_velocity_kg_m2s"])
        for s, q in zip(steps, fluxes, strict=True)
    ]
    is_liquid = [step["wall_max_K"] <= step["saturation_K"] for step in steps]
    is_close = fluxes[1] < 1.5 * fluxes[0]  # h rises little anyway
    may_boil_already = steps[0]["wall_max_K"] > steps[0]["saturation_K"]
    if may_boil_already and (is_close or levels[1] > _RISE * levels[0]):
        return "the wall may boil from the first step; begin with smaller ones"
    at = last_before_boiling(levels, is_liquid)
    return "no step shows boiling" if at is None else Onset(steps[at], steps[at + 1])
