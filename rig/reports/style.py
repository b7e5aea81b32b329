"""The look that every figure shares. Nothing here touches pyplot or matplotlib's global settings.

A figure is drawn a little wider than a journal's column (90 mm) or page (190 mm), so that its
text is about 7 points high in print.
"""

import io
import os
import textwrap
import threading
import warnings
from collections.abc import Sequence
from typing import TypedDict

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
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
_CHARACTER_IN = 0.075  # its width at 9 points, with some to spare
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


def new_panels(count: int, wide: bool = False) -> tuple[Figure, list[Axes]]:
    """Return a figure with up to three panels in a row."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = new_figure(PAGE_IN if wide or columns > 1 else COLUMN_IN, 1.3 + 2.4 * rows)
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def _characters_across(axes: Axes) -> int:
    place, figure = axes.get_subplotspec(), axes.get_figure(root=True)
    columns = place.get_gridspec().ncols if place else 1
    return int(((figure.get_figwidth() if figure else COLUMN_IN) / columns - 0.7) / _CHARACTER_IN)


def set_title(axes: Axes, text: str) -> None:
    """Give a panel a title that stays inside its own width."""
    lines = textwrap.wrap(short(text), _characters_across(axes), max_lines=3, placeholder="…")
    axes.set_title("\n".join(lines), loc="left", fontsize=9)


def set_categories(axes: Axes, names: Sequence[str]) -> None:
    """Name the places 0, 1, 2… along the axis. Names that have no room side by side are slanted."""
    room = _characters_across(axes) // len(names) - 1
    if max((len(word) for name in names for word in name.split()), default=0) <= room:
        wrapped = (textwrap.wrap(short(name), room, max_lines=4, placeholder="…") for name in names)
        axes.set_xticks(range(len(names)), ["\n".join(lines) for lines in wrapped])
    else:
        slanted, angle = [short(name, 40) for name in names], 40 if room > 2 else 90
        axes.set_xticks(
            range(len(names)), slanted, rotation=angle, ha="right", rotation_mode="anchor"
        )
    axes.set_xlim(-0.5, len(names) - 0.5)


def share_scales(panels: Sequence[Axes], from_zero: bool = True) -> None:
    """Let every panel span what any of them does."""
    across, up = (
        [x for axes in panels for x in get(axes)] for get in (Axes.get_xlim, Axes.get_ylim)
    )
    for axes in panels:
        axes.set(xlim=(min(across), max(across)), ylim=(0 if from_zero else min(up), max(up)))


def legend_below(figure: Figure, *panels: Axes) -> None:
    """Add a key where it can hide no data, with each name once. The figure grows to make room."""
    named: dict[str, Artist] = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            named.setdefault(label, handle)
    # Series with error bars are listed last by matplotlib, but they are the measurements.
    labels = sorted(named, key=lambda label: not isinstance(named[label], ErrorbarContainer))
    handles = [named[label] for label in labels]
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
