"""The main result of a study, in words and tables: each case's CHF, and the ratios."""

from rig.reports.page import Number, Page, flux, number
from rig.reports.repeats import Group, Ratio, drift_of
from rig.reports.study import Part
from rig.reports.style import W_CM2

_MOST_SURFACES_IN_WORDS = 6


def headline(part: Part) -> list[str]:
    """Return the sentences that open a report."""
    groups, said = part.groups, []
    if len(groups) == 1:
        chf, count = groups[0].chf, len(groups[0].runs)
        mean = f", the mean of {count} runs" * (count > 1)
        return [f"CHF is {flux(chf.mean, chf.uncertainty)} W/cm²{mean}."]
    for surface in part.surfaces[1:] if len(part.surfaces) <= _MOST_SURFACES_IN_WORDS else ():
        ratios = sorted(g.over_baseline for g in groups if g.surface == surface and g.over_baseline)
        if ratios:
            span = " to ".join(dict.fromkeys(map(_ratio, (ratios[0], ratios[-1]))))
            said.append(f"CHF on {surface} is {span} times that on {part.baseline}.")
    if groups and not said:
        least, most = (flux(end(group.chf.mean for group in groups)) for end in (min, max))
        said.append(f"CHF is from {least} to {most} W/cm², over {len(groups)} sets of conditions.")
    return said


def _ratio(ratio: Ratio | None) -> Number:
    if ratio is None:
        return number(None, 0)
    decimals = 3 if (ratio.uncertainty or 1) < 0.05 else 2
    return number(ratio.value, decimals, ratio.uncertainty)


def _row(group: Group) -> dict[str, str]:
    chf, is_base = group.chf, group.baseline is group
    return {
        "Surface": group.surface + " (baseline)" * is_base,
        "Conditions": group.conditions_name,
        "Runs": Number(len(group.runs)),
        "CHF (W/cm²)": flux(chf.mean, chf.uncertainty),
        "Standard deviation": number(chf.deviation, 2, unit=W_CM2),
        "95 % interval of the mean": number(chf.interval, 2, unit=W_CM2),
        "CHF over baseline": _ratio(None if is_base else group.over_baseline),
        "h over baseline": _ratio(None if is_base else group.h_over_baseline),
        "h compared at (W/cm²)": flux(group.compared_at),
    }


def add_groups(page: Page, part: Part) -> None:
    """Add the table of groups, with what a reader needs to trust it."""
    page.table([_row(group) for group in part.groups])
    if any(group.runs[1:] for group in part.groups):
        page.text(
            "The uncertainty of CHF joins the interval of the mean with the uncertainty of one "
            "run, which repeating does not shrink.",
            "aside",
        )
    if compared := [g for g in part.groups if g.over_baseline and g.baseline is not g]:
        widest = max(
            (g.over_baseline or Ratio(1, 0, 0)).if_nothing_is_shared or 0 for g in compared
        )
        page.text(
            "A sensor or a size that two rig files state alike is taken to be the same one, so its "
            "error cancels in a ratio."
            + f" If each surface had its own, a ratio of CHF is uncertain by up to ±{widest:.2g}."
            * bool(widest),
            "aside",
        )
    if any(len(g.runs) == 1 or (g.baseline and len(g.baseline.runs) == 1) for g in compared):
        page.text("Where a surface was run only once, its ratio leaves out repeatability.", "aside")
    if part.baseline and (alone := [group.name for group in part.groups if not group.baseline]):
        page.text(f"{part.baseline} has no one CHF to compare with: {'; '.join(alone)}.", "aside")
    if left_out := len(part.points) - len(part.groups):
        page.text(f"Runs left out for a doubted CHF, or for a lower bound: {left_out}.", "alert")
    for surface in dict.fromkeys(group.surface for group in part.groups):
        drift = drift_of([group for group in part.groups if group.surface == surface])
        if drift and drift.is_clear:
            subject = f"CHF on {surface}" if surface else "CHF"
            page.text(
                f"{subject} {'falls' if drift.per_repeat < 0 else 'rises'} "
                f"by {100 * abs(drift.per_repeat):.2g} ± {100 * drift.uncertainty:.2g} % from one "
                "repeat to the next. The surface may be ageing, and then the mean hides a trend.",
                "alert",
            )
