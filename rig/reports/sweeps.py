"""Model curves over one quantity, with the measured points; and the models' errors."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rig.physics.conditions import Conditions
from rig.physics.fluids import PropertyError
from rig.physics.models import predict_chf, rivals
from rig.reports import style
from rig.reports.folder_figures import (
    INLET_QUALITY,
    MASS_VELOCITY,
    ORIENTATION,
    SUBCOOLING,
    Quantity,
)
from rig.reports.series import LABELS, SURFACE, Point
from rig.reports.style import CHF_AXIS, W_CM2, NotApplicable

_MOST_PANELS, _MOST_MODELS, _POINTS = 12, 3, 37
_DASHES = ("-", "--", "-.")
# Runs this near share a panel: a ratio, a ratio, and a difference.
_SAME_FLOW, _SAME_PRESSURE, _SAME_QUALITY = 1.05, 1.35, 0.06


def _at_quality(c: Conditions, quality: float) -> Conditions:
    temperature = c.fluid.liquid_temperature(quality, c.pressure)
    return replace(c, inlet_quality=quality, inlet_temperature=temperature)


def _subcooled(c: Conditions, subcooling: float) -> Conditions:
    quality = c.fluid.quality(c.saturation.temperature - subcooling, c.pressure)
    return _at_quality(c, min(quality, 0.0))


class Sweep(NamedTuple):
    quantity: Quantity
    moved: Callable[[Conditions, float], Conditions]
    span: Callable[[float, float], tuple[float, float]]  # from that of the runs


_FLOW = Sweep(
    MASS_VELOCITY,
    lambda c, g: replace(c, mass_velocity=g),
    lambda a, b: (a / 2, b * (2 if b < 2 * a else 1.1)),
)
_ANGLE = Sweep(
    ORIENTATION,
    lambda c, angle: replace(c, orientation_deg=angle),
    lambda a, b: (0, 360 if b > 180 else 180),
)
_COLDER = Sweep(SUBCOOLING, _subcooled, lambda a, b: (0, max(1.15 * b, 20)))
_DRIER = Sweep(INLET_QUALITY, _at_quality, lambda a, b: (min(a, 0), min(b + 0.2, 0.9)))


def alike(points: Sequence[Point], *but: Quantity) -> list[list[Point]]:
    """Return groups of points planned nearly alike except in those quantities, largest first."""
    free = {facet for quantity in but for facet in quantity.facets}
    exact = [
        key
        for key in ("rig", "fluid", "heated walls", "gravity", "orientation", SURFACE, LABELS)
        if key not in free
    ]

    def is_like(one: Point, other: Point) -> bool:
        a, b = one.setup.conditions, other.setup.conditions
        flows, pressures = (
            sorted((a.mass_velocity, b.mass_velocity)),
            sorted((a.pressure, b.pressure)),
        )
        return (
            pressures[1] <= _SAME_PRESSURE * pressures[0]
            and ("mass velocity" in free or flows[1] <= _SAME_FLOW * flows[0])
            and ("inlet" in free or abs(a.inlet_quality - b.inlet_quality) <= _SAME_QUALITY)
        )

    by_facets: dict[tuple[str, ...], list[list[Point]]] = {}
    for point in points:
        facets = point.facets
        groups = by_facets.setdefault(tuple(facets[key] for key in exact), [])
        if own := next((group for group in groups if is_like(group[0], point)), None):
            own.append(point)
        else:
            groups.append([point])
    return sorted((g for groups in by_facets.values() for g in groups), key=len, reverse=True)


def middle_of(group: Sequence[Point]) -> Conditions:
    planned = [point.setup.conditions for point in group]
    pressure, flow = (
        median(getattr(c, key) for c in planned) for key in ("pressure", "mass_velocity")
    )
    middle = replace(planned[0], pressure=pressure, mass_velocity=flow)
    return _at_quality(middle, median(c.inlet_quality for c in planned))


def describe(group: Sequence[Point], *but: Quantity) -> str:
    c, free = middle_of(group), {facet for quantity in but for facet in quantity.facets}
    inlet = f"{c.subcooling:.0f} K subcooled" if c.subcooling >= 0.5 else "saturated"
    words = {
        SURFACE: group[0].facets[SURFACE],
        "heated walls": group[0].facets["heated walls"] if c.in_duct else "",
        "mass velocity": f"{c.mass_velocity:.0f} kg/m²s" if c.mass_velocity else "",
        "orientation": f"{c.orientation_deg:g}°" if c.gravity > 0.01 else "",
        "inlet": f"quality {c.inlet_quality:.2g}" if c.inlet_quality > 0 else inlet,
        "pressure": f"{c.pressure / 1e3:.0f} kPa",
        LABELS: group[0].facets[LABELS],
    }
    return ", ".join(text for key, text in words.items() if text and key not in free)


def _models_for(points: Sequence[Point]) -> list[str]:
    """Return the models to draw: the rigs' own, and then those that are most often in range."""
    in_range = [each.model for p in points for each in rivals(p.conditions) if not each.outside]
    others = sorted(dict.fromkeys(in_range), key=in_range.count, reverse=True)
    return list(dict.fromkeys([*(p.setup.rig.model for p in points), *others]))[:_MOST_MODELS]


def _draw_model(
    axes: Axes, values: Sequence[float], cases: Sequence[Conditions | None], model: str, n: int
) -> None:
    answers = [case and predict_chf(case, model) for case in cases]
    chfs = np.array([(each and each.chf) or math.nan for each in answers]) / W_CM2
    tested = np.where([bool(each and not each.outside) for each in answers], chfs, math.nan)
    colour = (style.INK, style.BLUE, style.GREEN)[n]
    axes.plot(values, chfs, color=colour, linestyle=_DASHES[n], linewidth=0.9, alpha=0.35)
    axes.plot(values, tested, color=colour, linestyle=_DASHES[n], linewidth=1.4, label=model)


def _sweep_figure(points: Sequence[Point], sweep: Sweep) -> Figure:
    def moved(c: Conditions, value: float) -> Conditions | None:
        try:
            return sweep.moved(c, value)
        except PropertyError:
            return None

    quantity, models = sweep.quantity, _models_for(points)
    groups = (every := alike(points, quantity))[:_MOST_PANELS]
    planned = [quantity.of(point.setup.conditions) for point in points]
    values = np.linspace(*sweep.span(min(planned), max(planned)), _POINTS).tolist()
    columns = 2 if len(groups) == 4 else min(len(groups), 3)
    rows = -(-len(groups) // columns)
    figure = style.new_figure(style.PAGE_IN if columns > 1 else style.COLUMN_IN, 1.2 + 2.1 * rows)
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(len(groups))]
    for axes, group in zip(panels, groups, strict=True):
        cases = [moved(middle_of(group), value) for value in values]
        for number, model in enumerate(models):
            _draw_model(axes, values, cases, model, number)
        for kind, marker, label in (
            ((True, True), "o", "Measured"),
            ((True, False), "o", "Measured, but doubted"),
            ((False, False), "^", "No CHF: a lower bound"),
        ):
            of_kind = [p for p in points if (p.is_chf, p.is_sound_chf) == kind]
            chosen = [(quantity.of(p.conditions), p.flux / W_CM2) for p in group if p in of_kind]
            if of_kind:
                face = style.RED if all(kind) else "white"
                axes.plot(
                    *np.reshape(chosen, (-1, 2)).T,
                    marker,
                    color=style.RED,
                    mfc=face,
                    ms=5,
                    label=label,
                    clip_on=False,
                    in_layout=False,
                )
        style.set_title(axes, describe(group, quantity))
        axes.locator_params(nbins=5)
        if sweep is _ANGLE:
            axes.set_xticks(np.linspace(0, values[-1], 5))
    top = min(
        1.05 * max(axes.get_ylim()[1] for axes in panels), 2.5 * max(p.flux for p in points) / W_CM2
    )
    for number, axes in enumerate(panels):
        axes.set(xlim=(min(values[0], *planned), values[-1]), ylim=(0, top))
        axes.set_xlabel(quantity.axis if number + columns >= len(panels) else "")
        axes.set_ylabel("" if number % columns else CHF_AXIS)
    if left_out := len(every) - len(groups):
        panels[0].plot([], [], " ", label=f"{left_out} more sets of conditions are not shown")
    style.legend_below(figure, panels[0])
    return figure


def _flowing(points: Sequence[Point]) -> list[Point]:
    if not (chosen := [point for point in points if point.conditions.in_duct]):
        raise NotApplicable("a pool has no mass velocity")
    return chosen


def sweep_of_flow(points: Sequence[Point]) -> Figure:
    return _sweep_figure(_flowing(points), _FLOW)


def sweep_of_inlet(points: Sequence[Point]) -> Figure:
    if any(point.setup.conditions.inlet_quality > 0 for point in points):
        return _sweep_figure(_flowing(points), _DRIER)
    return _sweep_figure(points, _COLDER)


def sweep_of_angle(points: Sequence[Point]) -> Figure:
    if not (chosen := [point for point in points if point.conditions.gravity > 0.01]):
        raise NotApplicable("with no gravity, orientation has no meaning")
    return _sweep_figure(chosen, _ANGLE)


def error_figure(points: Sequence[Point]) -> Figure:
    if not (found := [point for point in _flowing(points) if point.is_sound_chf]):
        raise NotApplicable("no run of a flow has a CHF")
    figure = style.new_figure()
    axes, is_flagged = figure.subplots(), False
    axes.axhspan(-30, 30, color="0.6", alpha=0.15, linewidth=0, label="Within 30 %")
    axes.axhline(0, color=style.INK, linewidth=0.8)
    for number, model in enumerate(_models_for(found)):
        look: style.Look = {**style.series_style(number), "linestyle": "", "markersize": 5}
        axes.plot([], [], label=model, **look)
        for point in found:
            if (answer := predict_chf(point.conditions, model, measured=point.flux)).chf:
                face, error = (
                    "white" if answer.outside else look["color"],
                    answer.chf / point.flux - 1,
                )
                axes.plot(point.conditions.mass_velocity, 100 * error, mfc=face, **look)
                is_flagged |= bool(answer.outside)
    if is_flagged:
        axes.plot([], [], "o", color=style.INK, mfc="white", label="Outside its tested range")
    fastest = max(point.conditions.mass_velocity for point in found)
    axes.set(
        xlabel=MASS_VELOCITY.axis,
        ylabel="Predicted over measured CHF, less 1 (%)",
        xlim=(0, 1.1 * fastest),
    )
    style.legend_below(figure, axes)
    return figure
