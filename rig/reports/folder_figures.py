"""The figures of a campaign. A lower bound is drawn hollow, under an arrow, and joins no line."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from rig.physics.conditions import Conditions
from rig.physics.models import is_meant_for, predict_chf
from rig.reduction.steps import boiling_number, duct_flux
from rig.reports import style
from rig.reports.published import NOTHING_PUBLISHED, Published, draw_published_chfs
from rig.reports.series import LABELS, SURFACE, Point, Sorted, into_series
from rig.reports.style import CHF_AXIS, W_CM2, NotApplicable

_MOST_LABELS = 40


class Quantity(NamedTuple):
    name: str
    axis: str
    of: Callable[[Conditions], float]
    facets: tuple[str, ...]  # those that the axis itself shows
    applies: Callable[[Conditions], bool] = lambda c: True


MASS_VELOCITY = Quantity(
    "mass velocity", "Mass velocity (kg/m²s)", lambda c: c.mass_velocity, ("mass velocity",)
)
SUBCOOLING = Quantity(
    "subcooling",
    "Inlet subcooling (K)",
    lambda c: c.subcooling,
    ("inlet",),
    lambda c: c.inlet_quality <= 0,
)
INLET_QUALITY = Quantity(
    "inlet quality", "Inlet quality", lambda c: c.inlet_quality, ("inlet",), lambda c: c.in_duct
)
ORIENTATION = Quantity(
    "orientation", "Orientation (°)", lambda c: c.orientation_deg, ("orientation",)
)


def varies(points: Sequence[Point], quantity: Quantity, others: Sequence[Conditions] = ()) -> bool:
    """Say whether the points have this quantity, and it differs among them and the `others`."""
    cases = list(filter(quantity.applies, (point.setup.conditions for point in points)))
    values = {round(quantity.of(each), 6) for each in (*cases, *filter(quantity.applies, others))}
    return bool(cases) and len(values) > 1


def _varying(
    points: Sequence[Point], quantity: Quantity, others: Sequence[Conditions] = ()
) -> list[Point]:
    if not varies(points, quantity, others):
        raise NotApplicable(f"the runs do not differ in {quantity.name}")
    return [point for point in points if quantity.applies(point.setup.conditions)]


def _series(points: Sequence[Point], quantity: Quantity) -> Sorted:
    found = into_series(points, quantity.facets)
    if "inlet" in quantity.facets and len({point.facets["inlet"] for point in points}) == 1:
        return into_series(points, ("inlet", "pressure"))  # the pressure sets the subcooling
    return found


def _draw(
    axes: Axes,
    found: Sorted,
    across: Callable[[Point], float],
    unit: Callable[[Point], float] = lambda point: W_CM2,
    lines: bool = True,
) -> None:
    """Draw each series. Lines join points only if nothing but the axis's quantity differs."""
    for number, (label, points) in enumerate(found.series.items()):
        look: style.Look = {**style.series_style(number), "linestyle": "", "markersize": 5}
        axes.plot([], [], label=f" {style.short(label, 60)}" if label else None, **look)
        for is_chf in (True, False):
            rows = [
                (across(p), p.flux / unit(p), (p.uncertainty or math.nan) / unit(p))
                for p in points
                if (p.is_sound_chf if is_chf else not p.is_chf)
            ]
            x, y, spread = np.reshape(sorted(rows), (-1, 3)).T
            if is_chf:
                look["linestyle"] = "-" if lines and not found.mixed else ""
                axes.errorbar(x, y, spread, **look | style.Look(linewidth=1, elinewidth=0.8))
            else:
                axes.plot(x, y, mfc="white", **look | style.Look(linestyle=""))
                for place in zip(x, y, strict=True):
                    up = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center"}
                    axes.annotate("↑", place, color=look["color"], **up)  # type: ignore[arg-type]
        if doubted := [(across(p), p.flux / unit(p)) for p in points if p.is_chf and p.is_doubted]:
            axes.plot(*zip(*doubted, strict=True), mfc="white", **look | style.Look(linestyle=""))
    if any(p.is_chf and p.is_doubted for points in found.series.values() for p in points):
        axes.plot([], [], "o", color=style.INK, mfc="white", label=" Hollow: a doubted CHF")
    if not all(point.is_chf for points in found.series.values() for point in points):
        axes.plot([], [], "o", color=style.INK, mfc="white", label=" ↑ No CHF: a lower bound")


def _finish(figure: Figure, axes: Axes, found: Sorted) -> Figure:
    if found.mixed:
        note = f"Also varied: {', '.join(found.mixed)}"
        axes.set_title(note, loc="left", fontsize=8, color="0.35", wrap=True)
    style.legend_below(figure, axes)
    return figure


def _against(
    found: Sorted,
    across: Callable[[Point], float],
    labels: tuple[str, str],
    unit: Callable[[Point], float] = lambda point: W_CM2,
    lines: bool = True,
) -> Figure:
    figure = style.new_figure()
    _draw(axes := figure.subplots(), found, across, unit, lines)
    axes.set(xlabel=labels[0], ylabel=labels[1], ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.locator_params("x", nbins=6)
    return _finish(figure, axes, found)


def chf_against(
    points: Sequence[Point], quantity: Quantity, published: Published = NOTHING_PUBLISHED
) -> Figure:
    others = [c for cases in published.chfs.values() for c, _ in cases]
    # Published points at just our conditions still need a figure.
    is_home = bool(others) and quantity is SUBCOOLING and points[0].conditions.inlet_quality <= 0
    chosen = points if is_home else _varying(points, quantity, others)
    found, figure = _series(chosen, quantity), style.new_figure()
    _draw(axes := figure.subplots(), found, lambda point: quantity.of(point.conditions))
    draw_published_chfs(axes, published, lambda c: quantity.of(c) if quantity.applies(c) else None)
    axes.set(xlabel=quantity.axis, ylabel=CHF_AXIS, ylim=(0, 1.1 * axes.get_ylim()[1]))
    axes.locator_params("x", nbins=6)
    return _finish(figure, axes, found)


def _outlet_quality(point: Point) -> float:
    return point.conditions.outlet_quality(duct_flux(point.setup, point.flux))


def _in_ducts(points: Sequence[Point]) -> Sorted:
    if not (chosen := [point for point in points if point.conditions.in_duct]):
        raise NotApplicable("a pool has no outlet")
    return into_series(chosen, ("inlet", "pressure"), are_joined=False)


def chf_against_outlet_quality(points: Sequence[Point]) -> Figure:
    labels = "Outlet quality", CHF_AXIS
    return _against(_in_ducts(points), _outlet_quality, labels, lines=False)


def boiling_number_figure(points: Sequence[Point]) -> Figure:
    found, figure = _in_ducts(points), style.new_figure()
    axes = figure.subplots()
    _draw(axes, found, _outlet_quality, lambda p: 1e-3 / boiling_number(p.conditions, 1), False)
    axes.set(xlabel="Outlet quality", ylabel="Boiling number, Bo × 1000")
    axes.locator_params("x", nbins=6)
    values = [
        1e3 * boiling_number(p.conditions, p.flux) for each in found.series.values() for p in each
    ]
    if max(values) > 5 * min(values):
        axes.set(yscale="log", ylim=(min(values) / 1.4, max(values) * 1.4))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.15 * max(values))
    return _finish(figure, axes, found)


def collapse_figure(points: Sequence[Point]) -> Figure:
    """Draw Bo²We_D, which is q² D / (rho_f sigma h_fg²) and so has no mass velocity in it."""

    def group(point: Point) -> float:
        c = point.conditions
        return boiling_number(c, point.flux) ** 2 * c.weber(c.hydraulic_diameter)

    found, figure = _in_ducts(points), style.new_figure()
    axes = figure.subplots()
    unsure = {
        k: [p._replace(uncertainty=2 * (p.uncertainty or 0)) for p in each]
        for k, each in found.series.items()
    }
    _draw(axes, found._replace(series=unsure), _outlet_quality, lambda p: p.flux / group(p), False)
    values = [group(point) for each in found.series.values() for point in each]
    axes.set(
        xlabel="Outlet quality",
        ylabel="Bo² We",
        yscale="log",
        ylim=(min(values) / 2, max(values) * 2),
    )
    axes.locator_params("x", nbins=6)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    return _finish(figure, axes, found)


def polar_figure(points: Sequence[Point]) -> Figure:
    found = _series(chosen := _varying(points, ORIENTATION), ORIENTATION)
    half = max(point.conditions.orientation_deg for point in chosen) <= 180
    figure = style.new_figure(height_in=4.4)
    axes: Any = figure.add_subplot(projection="polar")
    _draw(axes, found, lambda point: math.radians(point.conditions.orientation_deg))
    axes.set_ylim(0, 1.1 * max(point.flux for point in chosen) / W_CM2)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    flowing = any(point.conditions.mass_velocity for point in chosen)
    names = {0: "faces up", 180: "faces down"}
    names |= {90: "upflow", 270: "downflow"} if flowing else {90: "vertical"}
    angles = range(0, 181 if half else 360, 30 if half else 45)
    axes.set_thetagrids(angles, [f"{angle}°\n{names.get(angle, '')}".strip() for angle in angles])
    axes.tick_params(axis="x", pad=13 if half else 18)
    if half:  # upright, it fills a column better
        axes.set(theta_zero_location="N", theta_direction=-1)
    axes.set_rlabel_position(22.5)
    axes.set_thetalim(0, math.pi if half else 2 * math.pi)
    axes.set_xlabel(f"Radius: {CHF_AXIS}")
    return _finish(figure, axes, found)


def over_zuber_figure(points: Sequence[Point]) -> Figure:
    """Draw CHF over Zuber's subcooled value, which ignores the angle, for pools and slow flows."""

    def zuber(point: Point) -> float:
        suits = is_meant_for("zuber", point.conditions)
        return (suits and predict_chf(point.conditions, "zuber").chf) or 0.0

    if not (slow := [point for point in points if zuber(point)]):
        raise NotApplicable("no run is of a pool or a slow flow, under gravity")
    found = _series(_varying(slow, ORIENTATION), ORIENTATION)
    labels = ORIENTATION.axis, "CHF over Zuber's, with subcooling"
    figure = _against(found, lambda point: point.conditions.orientation_deg, labels, zuber)
    figure.axes[0].xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 4.5, 9, 10]))
    return figure


def labels_figure(points: Sequence[Point]) -> Figure:
    def label_of(point: Point) -> str:
        return ", ".join(filter(None, (point.facets[SURFACE], point.facets[LABELS])))

    labels = list(dict.fromkeys(map(label_of, points)))
    if len({point.facets[LABELS] for point in points}) < 2 or len(labels) > _MOST_LABELS:
        raise NotApplicable(f"it needs 2 to {_MOST_LABELS} different sets of labels")
    found = into_series(points, (LABELS, SURFACE))
    figure = style.new_figure(style.PAGE_IN if len(labels) > 6 else style.COLUMN_IN, 4.4)
    axes = figure.subplots()
    _draw(axes, found, lambda point: labels.index(label_of(point)), lines=False)
    style.set_categories(axes, [label or "no label" for label in labels])
    axes.set(ylabel=CHF_AXIS, ylim=(0, 1.06 * axes.get_ylim()[1]))
    return _finish(figure, axes, found)
