"""Shows the mass velocity above which orientation no longer matters, by the runs and the model."""

import math
from collections.abc import Sequence
from statistics import mean
from typing import NamedTuple

from matplotlib.figure import Figure

from rig.physics import gravity_independence as physics
from rig.physics.conditions import Conditions
from rig.reports import style
from rig.reports.folder_figures import MASS_VELOCITY, ORIENTATION
from rig.reports.page import Number, Page
from rig.reports.series import Point
from rig.reports.style import NotApplicable
from rig.reports.sweeps import alike, describe, middle_of

CAPTION = (
    "How far CHF at any orientation lies from the mean of all. Lines are the model's, over eight "
    "orientations, and end where one has no solution. Points need runs at three or more."
)
_FEWEST_ANGLES, _MOST_GROUPS = 3, 7


class Family(NamedTuple):
    """Runs that differ only in orientation and mass velocity."""

    name: str
    conditions: Conditions
    model: str | None  # one that knows of gravity
    departures: list[tuple[float, float]]  # by mass velocity, from the fastest down


def families(points: Sequence[Point]) -> list[Family]:
    found = []
    flowing = [point for point in points if point.is_sound_chf and point.conditions.in_duct]
    for group in alike(flowing, MASS_VELOCITY, ORIENTATION):
        departures = []
        for turned in alike([p for p in group if p.conditions.gravity > 0.01], ORIENTATION):
            by_angle: dict[float, list[float]] = {}
            for point in turned:
                by_angle.setdefault(point.conditions.orientation_deg % 360, []).append(point.flux)
            if len(by_angle) >= _FEWEST_ANGLES:
                chfs = [mean(repeats) for repeats in by_angle.values()]
                departures.append((middle_of(turned).mass_velocity, physics.departure(chfs)))
        model = group[0].setup.rig.model
        if (has_gravity := model in physics.MODELS_WITH_GRAVITY) or departures:
            name, falling = describe(group, MASS_VELOCITY, ORIENTATION), sorted(departures)[::-1]
            found.append(Family(name, middle_of(group), model if has_gravity else None, falling))
    if not found:
        raise NotApplicable("it needs a flow at three orientations, or a model that has gravity")
    return sorted(found, key=lambda each: not each.departures)


def gravity_figure(points: Sequence[Point]) -> Figure:
    shown, figure = families(points)[:_MOST_GROUPS], style.new_figure(style.PAGE_IN, 3.7)
    axes, flows = figure.subplots(), physics.MASS_VELOCITIES
    axes.axhspan(0, 100 * physics.TOLERANCE, color="0.6", alpha=0.15, linewidth=0)
    for number, family in enumerate(shown):
        look: style.Look = {**style.series_style(number), "linewidth": 1.2, "markersize": 7}
        look["linestyle"] = ("-", "--", "-.")[number % 3] if family.model else ""
        look["marker"] = look["marker"] if family.departures else ""
        axes.plot([], [], label=f" {style.short(family.name, 60)}", **look)
        if model := family.model:
            curve = [100 * physics.model_departure(family.conditions, model, g) for g in flows]
            axes.plot(flows, curve, **look | style.Look(marker=""))
        for flow, departure in family.departures:
            axes.plot(flow, 100 * departure, mec="white", zorder=3, **look)
    axes.set(xscale="log", xlabel=MASS_VELOCITY.axis, ylabel="Effect of orientation on CHF (%)")
    axes.set_ylim(0, min(max(axes.get_ylim()[1], 20), 100))
    axes.set_xticks(ticks := [round(each) for each in flows[::2]], list(map(str, ticks)))
    axes.minorticks_off()
    style.legend_below(figure, axes)
    return figure


def _by_model(c: Conditions, model: str | None) -> Number:
    if model is None:
        return Number("–")
    found, flows = physics.model_independent_from(c, model), physics.MASS_VELOCITIES
    if found is None or found == flows[0]:
        return Number(f"≤ {flows[0]:.0f}" if found else f"> {flows[-1]:.0f}")
    return Number(f"{round(found, -1):.0f}")


def _by_runs(departures: list[tuple[float, float]]) -> Number:
    if not departures:
        return Number("–")
    if (found := physics.measured_independent_from(departures)) is None:
        return Number(f"> {departures[0][0]:.0f}")
    return Number(f"{'≤ ' * (found == departures[-1][0])}{found:.0f}")


def published_rows() -> list[dict[str, str]]:
    return [
        {
            "Heated walls": Number(each.heated_walls),
            "Inlet quality": Number(each.inlet_quality),
            "Published (kg/m²s)": Number(each.mass_velocity),
            **{f"{m} (kg/m²s)": _by_model(each.conditions, m) for m in physics.MODELS_WITH_GRAVITY},
        }
        for each in physics.PUBLISHED
    ]


def add_tables(page: Page, points: Sequence[Point]) -> None:
    found = families(points)[: 3 * _MOST_GROUPS]
    page.text(
        f"The mass velocity from which CHF at every orientation is within {physics.TOLERANCE:.0%} "
        "of the mean. For runs in orbit, the model is given Earth's gravity.",
        "aside",
    )
    page.table(
        [
            {
                "Conditions": each.name,
                "By the runs (kg/m²s)": _by_runs(each.departures),
                "By the model (kg/m²s)": _by_model(each.conditions, each.model),
                "Model": each.model or "",
            }
            for each in found
        ]
    )
    theirs = physics.PUBLISHED[0].conditions
    if any(_is_same_channel(each.conditions, theirs) for each in found):
        page.text(
            "Kharangate, O'Neill and Mudawar (2016) measured it in this channel, at a few mass "
            "velocities and by their own criterion. The models are at 150 kPa, and are not fitted "
            "to these values; where they differ, trust the measurement.",
            "aside",
        )
        page.table(published_rows())


def _is_same_channel(a: Conditions, b: Conditions) -> bool:
    sizes = (a.width, b.width), (a.height, b.height)
    return a.fluid.substance == b.fluid.substance and all(math.isclose(*pair) for pair in sizes)
