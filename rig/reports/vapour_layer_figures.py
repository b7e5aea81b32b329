"""The lift-off model's vapour layer along the wall, at its own CHF."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rig.physics.conditions import Conditions, Prediction
from rig.physics.models import details, predict_chf
from rig.reduction.averages import Array
from rig.reports import style
from rig.reports.measured import NO_SETUP, Measured
from rig.reports.series import SURFACE, Point, are_alike, names_by_facets
from rig.reports.style import NotApplicable

_ALONG, _THICKNESS = "Distance along the heated length (mm)", "Thickness of the vapour layer (mm)"
_MOST_RUNS = 16


def _layer(c: Conditions) -> tuple[Prediction, dict[str, Array]]:
    one = c.as_one_channel()[0]
    if not (profile := details(one, prediction := predict_chf(one)).get("profile")):
        raise NotApplicable(f"the lift-off model has no solution: {prediction.reason}")
    return prediction, {key: np.array(values) for key, values in profile.items()}


def _lift_off_mm(prediction: Prediction) -> tuple[float, float]:
    outputs = prediction.outputs
    return 1e3 * (outputs.get("z0_m", 0.0) + outputs["wavelength_m"]), 1e3 * outputs["thickness_m"]


def layer_figure(measured: Measured) -> Figure:
    if not measured.setup or not measured.seeks_chf:
        raise NotApplicable("this run did not look for CHF" if measured.setup else NO_SETUP)
    prediction, profile = _layer(measured.conditions or measured.setup.conditions)
    figure = style.new_figure(style.PAGE_IN, 3.1)
    left, right = figure.subplots(1, 2, sharex=True)
    along = profile["z_m"] * 1e3
    left.fill_between(along, profile["thickness_m"] * 1e3, color=style.SKY, alpha=0.4, linewidth=0)
    left.plot(*_lift_off_mm(prediction), "o", color=style.RED, label="First wetting front")
    for phase, colour, dash in (
        ("vapour", style.BLUE, "-"),
        ("liquid", style.GREEN, "--"),
        ("core", style.ORANGE, ":"),
    ):
        if (speed := profile.get(f"{phase}_velocity_m_s")) is not None:
            right.plot(along, speed, color=colour, linestyle=dash, label=phase.capitalize())
    left.set(xlabel=_ALONG, ylabel=_THICKNESS, xlim=(0, along[-1]), ylim=(0, None))
    right.set(xlabel=_ALONG, ylabel="Velocity (m/s)", ylim=(0, None))
    for axes in (left, right):
        axes.legend(frameon=False, fontsize=9)
    return figure


def layers_figure(points: Sequence[Point]) -> Figure:
    cases: list[Point] = []  # the model knows nothing of surfaces
    for point in points:
        if not any(are_alike(point.setup, each.setup, [SURFACE]) for each in cases):
            cases.append(point)
    solved = [point for point in cases if predict_chf(point.conditions).chf]
    if not 1 <= len(solved) <= _MOST_RUNS:
        raise NotApplicable(f"it needs 1 to {_MOST_RUNS} runs that the lift-off model solves")
    figure = style.new_figure(style.PAGE_IN, 3.9)
    axes, names = figure.subplots(), names_by_facets([point.facets for point in solved], [SURFACE])
    for number, (point, name) in enumerate(zip(solved, names, strict=True)):
        prediction, profile = _layer(point.conditions)
        look: style.Look = {**style.series_style(number), "linewidth": 1, "markersize": 5}
        look["linestyle"] = ("-", "--", ":")[number // len(style.COLOURS)]
        along, thickness = profile["z_m"] * 1e3, profile["thickness_m"] * 1e3
        axes.plot(along, thickness, **look | style.Look(marker=""))
        axes.plot(*_lift_off_mm(prediction), label=name and f" {style.short(name, 60)}", **look)
    axes.set(xlabel=_ALONG, ylabel=_THICKNESS, xlim=(0, None), ylim=(0, None))
    style.legend_below(figure, axes)
    return figure
