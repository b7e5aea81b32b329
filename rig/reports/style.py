"""The look that every figure shares. Nothing here touches pyplot or matplotlib's global settings.

A figure is drawn a little wider than a journal's column (90 mm) or page (190 mm), so that its
text is about 7 points high in print.
"""

import io
import os
import threading
import warnings
from collections.abc import Sequence
from typing import TypedDict

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text


class Look(TypedDict, total=False):
    """Of a series, in matplotlib's words."""

    color: object
    marker: str
    markersize: float
    linestyle: str
    linewidth: float
    elinewidth: float
    capsize: float
    label: str


W_CM2 = 1e4
COLUMN_IN, PAGE_IN = 4.7, 9.4
# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PINK, ORANGE, SKY, INK = COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222"),
)
MARKERS = "osD^vP<X>*hp"
FLUX_AXIS, CHF_AXIS = "Heat flux (W/cm²)", "CHF (W/cm²)"
ERROR_BARS: Look = {"elinewidth": 0.8, "capsize": 1.5, "markersize": 4.5}

_LONGEST_TEXT = 90
_rendering = threading.Lock()  # matplotlib's fonts and caches are not safe across threads


class NotApplicable(Exception):
    """A figure cannot be drawn from these runs. The message says why."""


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain one only once pyplot is in use."""
        return render(self, "png", dpi=110)


def new_figure(width_in: float = COLUMN_IN, height_in: float = 3.7) -> Figure:
    return _Figure((width_in, height_in), layout=ConstrainedLayoutEngine(w_pad=0.07))


def series_style(number: int) -> Look:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def short(text: str, length: int = _LONGEST_TEXT) -> str:
    """People's text, on one line that fits in a figure."""
    line = "".join(each if each.isprintable() else " " for each in text)
    return line if len(line) <= length else f"{line[: length - 1]}…"


def told_apart(names: Sequence[str]) -> list[str]:
    """Short, by leaving out the words that they all begin with."""
    words = [name.split() for name in names]
    shared = min(len(os.path.commonprefix(words)), min(map(len, words)) - 1) if names[1:] else 0  # noqa: RUF071
    return [short(" ".join(each[shared:]), 60) for each in words]


def legend_below(figure: Figure, axes: Axes) -> None:
    """Where it can hide no data. The figure grows to make room."""
    handles, labels = axes.get_legend_handles_labels()
    if not labels:
        return
    width, height = figure.get_size_inches()
    columns = max(1, min(len(labels), int(width / (0.55 + 0.066 * max(map(len, labels))))))
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    figure.set_size_inches(width, height + 0.2 * -(-len(labels) // columns))


def finished(figure: Figure, simulated: bool) -> Figure:
    for axes in figure.axes:
        axes.grid(color="0.9", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    if simulated:
        figure.suptitle("SIMULATED", x=0.99, ha="right", color=RED, size=9, weight="bold")
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a $ in someone's name is only a $
    return figure


def render(figure: Figure, kind: str, dpi: int = 300) -> bytes:
    """As "png" or "svg"."""
    image = io.BytesIO()
    with _rendering, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows, as a box
        figure.savefig(image, format=kind, dpi=dpi)
        figure.set_layout_engine("none")  # laying out is half the work, and is now done
    return image.getvalue()


def is_off_scale(axes: Axes, value: float) -> bool:
    """So far above what is drawn that showing it would flatten the measurements."""
    return value > 3 * axes.get_ylim()[1]
