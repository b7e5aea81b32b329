"""A run's uncertainty budgets, as tables on a page."""

import math

from rig.reduction.bracket import lower_step, step_at_chf
from rig.reduction.budget import Budget, chf_budget, exact_keys, step_budgets
from rig.reduction.steps import readings
from rig.reports.measured import Measured
from rig.reports.page import Number, Page


def budgets_of(run: Measured) -> tuple[list[Budget], list[str]]:
    """Return the budgets of CHF and of the highest survived step, and what they take as exact."""
    if not (run.setup and (step := lower_step(run.steps) or step_at_chf(run.steps))):
        return [], []
    if not (budgets := step_budgets(run.setup, step)):
        return [], []
    of_chf = chf_budget(run.setup, run.steps, run.result)
    return [*filter(None, [of_chf]), *budgets], exact_keys(run.setup, readings(step))


def in_its_unit(budget: Budget, value: float, digits: int = 2) -> Number:
    if math.isnan(value):
        return Number("unknown")
    return Number(f"{float(f'{value / budget.quantity.scale:.{digits}g}'):g}".replace("-", "−"))


def add_budgets(page: Page, run: Measured, heading: str = "Uncertainty", whose: str = "") -> None:
    """Add a table for each quantity, with its largest source first."""
    budgets, exact = budgets_of(run)
    if not budgets:
        return
    page.heading(heading)
    page.text(
        f"{whose}Heat flux, superheat and h are those of the highest step that the wall survived. "
        "The sources are independent, and are joined as a root sum of squares.",
        "aside",
    )
    page.side_by_side([_rows(budget) for budget in budgets if budget.parts])
    page.text(f"Taken as exact: {', '.join(exact)}.")
    if unknown := {s: 0 for each in budgets for s, x in each.parts.items() if math.isnan(x)}:
        page.text(f"The rig file states no uncertainty for {', '.join(unknown)}.", "alert")


def _rows(budget: Budget) -> list[dict[str, str]]:
    name, unit = budget.quantity.name, budget.quantity.unit
    title = f"{name}: {in_its_unit(budget, budget.value, 4)} {unit}"
    return [
        {title: source, f"±{unit}": in_its_unit(budget, part)}
        for source, part in (*budget.parts.items(), ("Together", budget.total))
    ]
