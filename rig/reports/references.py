"""The reference curves of a run, for its report and for the console."""

from matplotlib.axes import Axes

from rig.config.loading import Setup
from rig.physics.conditions import Conditions
from rig.physics.reference_curves import Curve, References
from rig.reduction.steps import duct_flux
from rig.reports.style import W_CM2
from rig.storage.reader import Run, recorded_setup

_LOOKS = {"Single-phase": (0, (5, 2)), "Onset of boiling": ":", "Nucleate boiling": "-."}


def references_of(setup: Setup, conditions: Conditions | None = None) -> References:
    return References(conditions or setup.conditions, duct_flux(setup, 1.0))


def planned_curves(run: Run) -> tuple[list[Curve], list[str]]:
    """Return the reference curves at the planned conditions, to well past the expected CHF.

    They serve for a run that is still going.
    """
    if (setup := recorded_setup(run)) is None or not setup.has_conditions:
        return [], []
    most = setup.max_wall_power / setup.heated_area
    expected = run.about.get("estimate", {}).get("expected") or most
    return references_of(setup).curves(min(2.5 * expected, most))


def draw_references(axes: Axes, curves: list[Curve]) -> None:
    """Draw the curves behind the measurements, and stretch the axis by no more than half."""
    (left, right), heights = axes.get_xlim(), axes.get_ylim()
    for curve in curves:
        fluxes = [each / W_CM2 for each in curve.heat_flux_W_m2]
        label = f"{curve.name} ({curve.source})"
        axes.plot(
            curve.superheat_K,
            fluxes,
            color="0.45",
            lw=0.9,
            ls=_LOOKS[curve.name],
            zorder=0.9,
            label=label,
        )
    reach = (right - left) / 2
    drawn = axes.get_xlim()
    axes.set(xlim=(max(drawn[0], min(left - reach, 0)), min(drawn[1], right + reach)), ylim=heights)
