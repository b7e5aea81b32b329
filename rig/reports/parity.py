"""Parity plots: predicted against measured CHF."""

import math
from collections.abc import Sequence
from itertools import count
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from rig.errors import InputError
from rig.physics.models import MODELS
from rig.prediction.scores import Comparison, Pair, score
from rig.reports import style

_STYLES = {"subcooled": ("o", style.BLUE), "saturated": ("^", style.RED)}


def draw_parity(axes: Axes, pairs: Sequence[Pair], title: str) -> None:
    """Draw predicted against measured CHF. Cases outside the model's tested range are hollow."""
    fluxes = [flux / style.W_CM2 for pair in pairs for flux in (pair.measured, pair.predicted)]
    span = np.array([min(fluxes) / 1.4, max(fluxes) * 1.4])
    axes.fill_between(span, 0.7 * span, 1.3 * span, color="0.91", linewidth=0)
    axes.loglog(span, span, color="0.3", linewidth=0.9)
    for kind, (marker, colour) in _STYLES.items():
        for in_range in (True, False):
            chosen = [p[:2] for p in pairs if p.chf_type == kind and p.in_range == in_range]
            points = np.reshape(chosen, (-1, 2)).T / style.W_CM2
            face = colour if in_range else "none"
            axes.plot(*points, marker, color=colour, markerfacecolor=face, markersize=5)
    axes.set(xlim=span, ylim=span, xlabel="Measured (W/cm²)", ylabel="Predicted (W/cm²)")
    axes.set_box_aspect(1)
    # The finest of these that leaves at most five ticks, so that their numbers never touch.
    ways = (1, 1.5, 2, 3, 4, 6, 8), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)
    choices = ([x * 10.0**n for n in range(-3, 7) for x in way] for way in ways)
    inside = [[tick for tick in ticks if span[0] <= tick <= span[1]] for ticks in choices]
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(next((each for each in inside if len(each) <= 5), inside[-1][::2]))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    mae = f"MAE {100 * (score(pairs)['mae'] or 0):.1f} %"
    axes.set_title(f"{title}: {mae}", loc="left", fontsize=10, parse_math=False)


def parity_figure(comparisons: Sequence[Comparison]) -> Figure:
    """Draw a panel for each model that answered."""
    shown = [each for each in comparisons if each.pairs]
    columns = min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = style.new_figure(max(columns, 2) * style.PAGE_IN / 3, 3 * rows + 0.5)
    for number, each in enumerate(shown, 1):
        title = each.model + ("" if MODELS[each.model].confirmed else " (unconfirmed)")
        draw_parity(figure.add_subplot(rows, columns, number), each.pairs, title)
    keys = [
        Line2D([], [], marker=marker, color=colour, ls="", label=f"{kind.capitalize()} CHF")
        for kind, (marker, colour) in _STYLES.items()
    ]
    keys += [
        Line2D([], [], marker="o", color="0.3", mfc="none", ls="", label="Outside tested range"),
        Line2D([], [], color="0.91", linewidth=8, label="±30 %"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def save_parity_plot(comparisons: Sequence[Comparison], folder: Path, stem: str) -> str | None:
    if not any(each.pairs for each in comparisons):
        return None
    names = (folder / f"{stem}-parity{f'-{n}' if n > 1 else ''}.png" for n in count(1))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path = next(name for name in names if not name.exists())
        with path.open("xb") as file:
            parity_figure(comparisons).savefig(file, format="png", dpi=130)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another --out") from None
    return str(path)
