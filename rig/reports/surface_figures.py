"""The figures that compare surfaces: their curves, their CHF, and how that drifts in run order."""

import math
from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rig.records.step import Step
from rig.reports import style
from rig.reports.boiling_curve import (
    column,
    curve_steps,
    draw_steps,
    has_superheat,
    reference_curves,
)
from rig.reports.measured import Measured
from rig.reports.published import NOTHING_PUBLISHED, Published, draw_published_curves
from rig.reports.references import draw_references
from rig.reports.repeats import Group
from rig.reports.series import SURFACE, alike_runs, names_of
from rig.reports.study import Part
from rig.reports.style import W_CM2, NotApplicable
from rig.units import ZERO_CELSIUS

_MOST_SERIES, _MOST_PANELS, _MOST_CONDITIONS = 16, 12, 24
_THIN: style.Look = {"markersize": 3.5, "capsize": 0, "elinewidth": 0.6}
_Draw = Callable[[Axes, Measured, list[Step], style.Look], None]


def _steady(run: Measured) -> list[Step]:
    return [step for step in curve_steps(run) if step["ending"] == "steady"]


def _panels(part: Part, runs: list[Measured], draw: _Draw) -> tuple[Figure, list[Axes]]:
    """Draw the runs, with the surfaces together in a panel for each set of conditions.

    Repeats look alike.
    """
    if not runs:
        raise NotApplicable("no run has a steady step that gives it")
    by_surface = len({run.surface for run in runs}) > 1
    sets = alike_runs(runs, but=[SURFACE]) if by_surface else [runs]
    if by_surface and all(len({run.surface for run in each}) == 1 for each in sets):
        by_surface, sets = False, [runs]  # no two surfaces were run alike
    series = alike_runs(runs)
    names = names_of([each[0] for each in series])
    surfaces = list(dict.fromkeys([*part.surfaces, ""]))
    if len(sets) > _MOST_PANELS or len(surfaces if by_surface else series) > _MOST_SERIES:
        raise NotApplicable(f"it has room for {_MOST_PANELS} panels of {_MOST_SERIES} series")
    figure, panels = style.new_panels(len(sets), wide=len(series) > 6)
    titles = names_of([each[0] for each in sets], but=[SURFACE])
    for axes, own, title in zip(panels, sets, titles, strict=True):
        style.set_title(axes, title)
        for number, (repeats, name) in enumerate(zip(series, names, strict=True)):
            if by_surface:
                number, name = surfaces.index(repeats[0].surface), repeats[0].surface or "unnamed"
            look = style.series_style(number) | _THIN
            look["label"] = f" {style.short(name or repeats[0].name, 60)}"
            for run in repeats if repeats[0] in own else ():
                draw(axes, run, _steady(run), look)
    return figure, panels


def _mark_chf(axes: Axes, run: Measured, place: tuple[float, float], look: style.Look) -> None:
    face = "white" if run.result.doubts else look["color"]
    axes.plot(*place, "*", color=look["color"], mfc=face, markersize=11, mew=0.7, zorder=3)


def _finish(figure: Figure, panels: list[Axes], runs: list[Measured]) -> Figure:
    for is_doubted, label in ((False, " CHF"), (True, " CHF, doubted")):
        if any(run.result.chf_W_m2 and bool(run.result.doubts) == is_doubted for run in runs):
            face = "white" if is_doubted else style.INK
            panels[-1].plot([], [], "*", color=style.INK, mfc=face, markersize=10, label=label)
    style.share_scales(panels)
    style.legend_below(figure, *panels)
    return figure


def curves_figure(part: Part, published: Published = NOTHING_PUBLISHED) -> Figure:
    runs = [run for run in part.runs if run.seeks_chf and _steady(run)]
    superheat = all(has_superheat(_steady(run)) for run in runs)

    def draw(axes: Axes, run: Measured, steps: list[Step], look: style.Look) -> None:
        draw_steps(axes, steps, superheat, **look)
        if chf := run.result.chf_W_m2:
            last = max(steps, key=lambda step: (step["heat_flux_W_m2"], step["end_s"]))
            across = last["superheat_K"] if superheat else last["wall_K"] - ZERO_CELSIUS
            _mark_chf(axes, run, (across, chf / W_CM2), look)

    figure, panels = _panels(part, runs, draw)
    for axes in panels if superheat else ():
        draw_published_curves(axes, published)
    if superheat and len({str(run.setup and run.setup.conditions) for run in runs}) == 1:
        draw_references(panels[0], reference_curves(runs[0])[0])
    return _finish(figure, panels, runs)


def coefficient_figure(part: Part) -> Figure:
    key = "heat_transfer_coefficient_W_m2K"

    def draw(axes: Axes, run: Measured, steps: list[Step], look: style.Look) -> None:
        fluxes, coefficients = column(steps, "heat_flux_W_m2") / W_CM2, column(steps, key) / 1e3
        spread = column(steps, "heat_transfer_coefficient_uncertainty_W_m2K") / 1e3
        axes.errorbar(fluxes, coefficients, spread, **look | style.Look(linewidth=1))
        if chf := run.result.chf_W_m2:
            _mark_chf(axes, run, (chf / W_CM2, coefficients[fluxes.argmax()]), look)
        axes.set(xlabel=style.FLUX_AXIS, ylabel="Mean h (kW/m²K)")

    runs = [run for run in part.runs if run.seeks_chf and (column(_steady(run), key) > 0).any()]
    figure, panels = _panels(part, runs, draw)
    for axes in panels:
        axes.set_xlim(left=0)
    return _finish(figure, panels, runs)


def _side_by_side(
    axes: Axes,
    part: Part,
    groups: Sequence[Group],
    value_of: Callable[[Group], tuple[float, float | None] | None],
) -> dict[Group, float]:
    """Draw a mark for each group, beside those of the same conditions, and return their places."""

    def conditions(group: Group) -> str:
        return (group.baseline or group).conditions_name

    places, sets = {}, list(dict.fromkeys(map(conditions, groups)))
    surfaces = list(dict.fromkeys(group.surface for group in groups))
    if len(sets) > _MOST_CONDITIONS or len(surfaces) > _MOST_SERIES:
        raise NotApplicable(f"it has room for {_MOST_CONDITIONS} sets of conditions")
    for group in groups:
        offset = 0.6 * (surfaces.index(group.surface) - (len(surfaces) - 1) / 2) / len(surfaces)
        places[group] = x = sets.index(conditions(group)) + offset
        look = style.series_style([*part.surfaces, ""].index(group.surface))
        look |= {"linestyle": "", "markersize": 6, "capsize": 3, "elinewidth": 1}
        if found := value_of(group):
            label = f" {style.short(group.surface or 'unnamed', 50)}"
            axes.errorbar([x], [found[0]], [found[1] or math.nan], label=label, **look)
    style.set_categories(axes, sets)
    return places


def _width_for(groups: Sequence[Group]) -> float:
    return style.PAGE_IN if len({g.conditions_name for g in groups}) > 4 else style.COLUMN_IN


def surfaces_figure(part: Part) -> Figure:
    if len({group.surface for group in part.groups}) < 2:
        raise NotApplicable("fewer than two surfaces have a CHF")
    figure = style.new_figure(_width_for(part.groups))
    axes = figure.subplots()
    places = _side_by_side(
        axes, part, part.groups, lambda g: (g.chf.mean / W_CM2, (g.point.uncertainty or 0) / W_CM2)
    )
    for group, x in places.items():
        if len(values := [each / W_CM2 for each in group.chf.values]) > 1:
            axes.plot([x + 0.05] * len(values), values, ".", color="0.4", ms=4, label=" One run")
    axes.set(ylabel=style.CHF_AXIS, ylim=(0, 1.08 * axes.get_ylim()[1]))
    style.legend_below(figure, axes)
    return figure


def ratios_figure(part: Part) -> Figure:
    if not (groups := [g for g in part.groups if g.baseline not in (None, g)]):
        raise NotApplicable("no other surface has a CHF at the baseline's conditions")
    figure, base = style.new_figure(style.PAGE_IN), style.short(str(part.baseline), 24)
    of_chf, of_h = figure.subplots(1, 2)
    _side_by_side(of_chf, part, groups, lambda g: g.over_baseline and g.over_baseline[:2])
    _side_by_side(of_h, part, groups, lambda g: g.h_over_baseline and g.h_over_baseline[:2])
    for axes, name in ((of_chf, "CHF"), (of_h, "h")):
        axes.axhline(1, color=style.INK, linewidth=0.8)
        axes.set_ylabel(f"{name} over that of {base}")
    style.share_scales([of_chf, of_h], from_zero=False)
    style.legend_below(figure, of_chf)
    return figure


def run_order_figure(part: Part) -> Figure:
    if not (groups := [group for group in part.groups if group.runs[1:]]):
        raise NotApplicable("no case was repeated")
    figure = style.new_figure()
    axes, is_named = figure.subplots(), len(groups) <= 8
    axes.axhline(0, color=style.INK, linewidth=0.8)
    for number, group in enumerate(groups):
        colour = style.series_style([*part.surfaces, ""].index(group.surface))["color"]
        look = style.series_style(number if is_named else 0) | style.Look(linewidth=0.9)
        if part.surfaces[1:] or not is_named:
            look["color"] = colour
        name = group.name if is_named else group.surface
        shares = [100 * (value / group.chf.mean - 1) for value in group.chf.values]
        order = [part.runs.index(run) + 1 for run in group.runs]
        axes.plot(order, shares, label=name and f" {style.short(name, 60)}", **look)
    reach = max(1.0, *map(abs, axes.get_ylim()))
    axes.set(xlabel="Run, in the order made", ylabel="CHF less the mean of its repeats (%)")
    axes.set_ylim(-reach, reach)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    style.legend_below(figure, axes)
    return figure
