"""The uncertainty that a case can expect, before it is run."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TypedDict

from rig.config.loading import Setup
from rig.control.ramp import Estimate, ramp_levels
from rig.reduction.budget import (
    CHF,
    COEFFICIENT,
    HEAT_FLUX,
    SUPERHEAT,
    as_of_chf,
    budgets_at,
    exact_keys,
    expected_readings,
)

SUPERHEAT_AT_CHF_K = 25.0  # usual for water and for dielectric liquids alike
_QUANTITIES = {each.name: each for each in (CHF, HEAT_FLUX, SUPERHEAT, COEFFICIENT)}


class Part(TypedDict):
    source: str
    uncertainty: float | None  # None for a sensor that states none


class ExpectedQuantity(TypedDict):
    """A quantity at the expected CHF, with its uncertainty, in SI units."""

    quantity: str
    value: float
    uncertainty: float | None
    parts: list[Part]  # largest first


class ExpectedBudget(TypedDict):
    quantities: list[ExpectedQuantity]
    exact: list[str]


def expected_budget(setup: Setup, estimate: Estimate) -> ExpectedBudget | None:
    """Return the budgets at the expected CHF, or None if no CHF is expected."""
    if not (chf := estimate.expected):
        return None
    values = expected_readings(setup, chf, SUPERHEAT_AT_CHF_K)
    budgets = budgets_at(setup, values)
    if not budgets or budgets[0].quantity is not HEAT_FLUX:
        return None
    budgets.insert(0, as_of_chf(budgets[0], chf, _to_top_of_bracket(setup, estimate, chf)))

    def known(number: float) -> float | None:
        return None if math.isnan(number) else number

    quantities = [
        ExpectedQuantity(
            quantity=each.quantity.name,
            value=each.value,
            uncertainty=known(each.total),
            parts=[Part(source=s, uncertainty=known(part)) for s, part in each.parts.items()],
        )
        for each in budgets
    ]
    return ExpectedBudget(quantities=quantities, exact=exact_keys(setup, values))


def _to_top_of_bracket(setup: Setup, estimate: Estimate, chf: float) -> float:
    if setup.wall.is_block:  # its peak flux needs no bracket
        return 0.0
    fluxes = [setup.power_at(level) / setup.heated_area for level in ramp_levels(setup, estimate)]
    steps = [(high >= chf, high - low) for low, high in pairwise([0.0, *fluxes])]
    width = next((size for is_past, size in steps if is_past), steps[-1][1] if steps else 0.0)
    return abs(width) / (2 if setup.rig.chf_rule == "midpoint" else 1)


def budget_lines(budget: ExpectedBudget) -> Iterator[str]:
    """Yield a budget as a table for a terminal."""
    for each in budget["quantities"]:
        quantity = _QUANTITIES[each["quantity"]]

        def shown(number: float | None, scale: float = quantity.scale) -> str:
            return "unknown" if number is None else f"{number / scale:.3g}"

        parts = ", ".join(
            f"{part['source']} {shown(part['uncertainty'])}" for part in each["parts"]
        )
        whole = f"{shown(each['value'])} ± {shown(each['uncertainty'])} {quantity.unit}"
        yield f"  {quantity.name:10}{whole:25} {parts}"
    yield f"  Taken as exact: {', '.join(budget['exact'])}"
