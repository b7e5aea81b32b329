"""The boiling curve of a run, with its CHF bracket and the model's value."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import AbstractPathEffect, withStroke

from rig.physics.reference_curves import Curve
from rig.records.step import Step
from rig.reduction.averages import Array, mean
from rig.reports import style
from rig.reports.measured import Measured
from rig.reports.page import flux, known
from rig.reports.references import draw_references, references_of
from rig.reports.style import W_CM2, NotApplicable
from rig.reports.time_history import Trace, thin
from rig.storage.reader import Run
from rig.units import ZERO_CELSIUS

_HOLLOW: list[AbstractPathEffect] = [withStroke(linewidth=3.6, foreground=style.RED)]


def column(steps: Sequence[Step], key: str) -> Array:
    return np.array([step.get(key) for step in steps], float)


def curve_steps(measured: Measured) -> list[Step]:
    """Return the steps to draw. The one at the cut-off is left out, as its wall was not steady."""
    return [
        step
        for step in measured.steps
        if step["ending"] != "cutoff"
        and all(known(step.get(k)) for k in ("heat_flux_W_m2", "wall_K"))
    ]


def has_superheat(steps: Sequence[Step]) -> bool:
    return any(known(step.get("superheat_K")) for step in steps)


def draw_steps(axes: Axes, steps: Sequence[Step], superheat: bool, **look: Any) -> None:
    """Draw the steps' flux against superheat, or else against wall temperature."""
    key, zero = ("superheat", 0.0) if superheat else ("wall", ZERO_CELSIUS)
    if steps:
        axes.errorbar(
            column(steps, f"{key}_K") - zero,
            column(steps, "heat_flux_W_m2") / W_CM2,
            column(steps, "heat_flux_uncertainty_W_m2") / W_CM2,
            column(steps, f"{key}_uncertainty_K"),
            **{**style.ERROR_BARS, "linewidth": 1, **look},
        )
    across = "Mean wall superheat (K)" if superheat else "Mean wall temperature (°C)"
    axes.set(xlabel=across, ylabel=style.FLUX_AXIS)


def _passage(measured: Measured) -> tuple[Array, Array] | None:
    """Return wall temperature and flux in time order, for a log with too few steps for a curve."""
    roles, names = measured.run.about.get("log", {}), list(measured.run.units)
    if len(measured.steady) >= 3 or not (roles.get("walls") and roles.get("heat_flux")):
        return None
    walls, heat = (
        [names.index(name) for name in roles["walls"]],
        names.index(str(roles["heat_flux"])),
    )
    wall = Trace("", "K", lambda rows: rows[:, heat], lambda row: mean([row[n] for n in walls]))
    (_, kelvin), (_, fluxes) = thin(measured.run, [wall, wall._replace(exact=None)])
    return kelvin - ZERO_CELSIUS, fluxes / W_CM2


def _is_only_moved(before: Step, step: Step) -> bool:
    """Return whether only a set-point moved. At one power, a change of flux is only noise."""
    has_moved = before.get("operating_point") != step.get("operating_point")
    return has_moved and before.get("set_power_W") == step.get("set_power_W")


def boiling_curve(measured: Measured) -> Figure:
    if not measured.seeks_chf:
        raise NotApplicable("this procedure prepares or calibrates the rig")
    steps, passage = curve_steps(measured), _passage(measured)
    if not steps and passage is None:
        raise NotApplicable("no step before a cut-off has both a heat flux and a wall temperature")
    figure = style.new_figure()
    axes, superheat = figure.subplots(), has_superheat(steps) and passage is None
    if passage is not None:
        axes.plot(*passage, color="0.55", linewidth=0.7, label="As logged, not steady")
    fluxes = column(measured.steps, "heat_flux_W_m2")
    falls = zip(pairwise(measured.steps), np.diff(fluxes) < 0, strict=True)
    fell = {id(step) for (before, step), down in falls if down and not _is_only_moved(before, step)}
    steady = [step for step in steps if step["ending"] == "steady"]
    rising, falling = ([s for s in steady if (id(s) in fell) == down] for down in (False, True))
    unsettled = [step for step in steps if step["ending"] != "steady"]
    for chosen, label, look in (
        (rising, "Flux rising" if falling else "Steady step", {"color": style.BLUE, "fmt": "o"}),
        (falling, "Flux falling", {"color": style.GREEN, "fmt": "v", "mfc": "white"}),
        (unsettled, "Did not settle", {"color": style.ORANGE, "fmt": "x"}),
    ):
        changes = np.diff(column(chosen, "heat_flux_W_m2"))
        one_sweep = chosen is not unsettled and (all(changes > 0) or all(changes < 0))
        draw_steps(axes, chosen, superheat, label=label, ls="-" if one_sweep else "", **look)
    _draw_scatter(axes, steps, superheat)
    _draw_chf(axes, measured)
    if superheat:
        draw_references(axes, reference_curves(measured)[0])
    axes.set_ylim(0, 1.04 * axes.get_ylim()[1])
    style.legend_below(figure, axes)
    return figure


def reference_curves(measured: Measured) -> tuple[list[Curve], list[str]]:
    """Return a run's reference curves, and the reason for each that is missing."""
    top = max((step["heat_flux_W_m2"] for step in curve_steps(measured)), default=0.0)
    if not measured.setup or top <= 0:
        return [], []
    return references_of(measured.setup, measured.conditions).curves(top)


def _draw_scatter(axes: Axes, steps: Sequence[Step], superheat: bool) -> None:
    if steps := [step for step in steps if known(step.get("wall_scatter_K"))]:
        wall = column(steps, "superheat_K") if superheat else column(steps, "wall_K") - ZERO_CELSIUS
        spread, fluxes = 2 * column(steps, "wall_scatter_K"), column(steps, "heat_flux_W_m2")
        axes.hlines(
            fluxes / W_CM2,
            wall - spread,
            wall + spread,
            label="Wall scatter, ±2σ",
            color=style.SKY,
            alpha=0.6,
            linewidth=3,
            zorder=1,
        )


def _draw_chf(axes: Axes, measured: Measured) -> None:
    result = measured.result
    low, high = result.chf_low_W_m2, result.chf_high_W_m2
    if chf := result.chf_W_m2:
        label = f"CHF {flux(chf, result.chf_uncertainty_W_m2)}"
        if result.doubts:  # a hollow line
            axes.axhline(
                chf / W_CM2,
                color="white",
                linewidth=2,
                path_effects=_HOLLOW,
                label=f"{label}, doubted",
            )
        else:
            axes.axhline(chf / W_CM2, color=style.RED, linewidth=1, label=label)
        if low and high and not result.doubts:
            axes.axhspan(low / W_CM2, high / W_CM2, color=style.RED, alpha=0.2, linewidth=0)
    elif bound := high or low:
        label = f"{'CHF is below' if high else 'No CHF up to'} {flux(bound)}"
        axes.axhline(bound / W_CM2, color=style.RED, linestyle=":", label=label)
    if dry_out := result.dry_out_W_m2:
        label = f"Began to dry {flux(dry_out)}"
        axes.axhline(dry_out / W_CM2, color=style.ORANGE, linestyle="-.", linewidth=1, label=label)
    if predicted := result.predicted_W_m2:
        model = measured.run.about["estimate"]["model"]
        where = "after the move" if measured.result.moved_to else "as planned"
        label = f"{model.upper() if model == 'ilm' else model}, {where} {flux(predicted)}"
        if style.is_off_scale(axes, predicted / W_CM2):
            axes.plot([], [], " ", label=f"{label}, off the scale")
        else:
            axes.axhline(predicted / W_CM2, color=style.INK, ls="--", linewidth=1, label=label)


def save_boiling_curve(run: Run) -> Path | None:
    """Save the curve as a PNG beside the run file.

    Return its path, or None if there is no curve.
    """
    measured = Measured(run)
    try:
        figure = boiling_curve(measured)
    except NotApplicable:
        return None
    title = f"{style.short(measured.name, 36)}: {measured.outcome}"
    figure.axes[0].set_title(title, loc="left", fontsize=10)
    image = style.render(style.finished(figure, run.result.simulated), "png", dpi=200)
    with (path := run.path.with_suffix(".png")).open("xb") as file:
        file.write(image)
    return path
