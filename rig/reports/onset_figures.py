"""The onset of boiling, of a run and of a campaign."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from matplotlib.figure import Figure

from rig.physics.fluids import PropertyError
from rig.reduction.onset import Onset, find_onset, first_rise
from rig.reports import style
from rig.reports.boiling_curve import column
from rig.reports.measured import NO_SETUP, Measured
from rig.reports.page import flux
from rig.reports.references import references_of
from rig.reports.style import W_CM2, NotApplicable


def onset_of(measured: Measured) -> Onset:
    if measured.setup is None:
        raise NotApplicable(NO_SETUP)
    if not measured.seeks_chf:
        raise NotApplicable("this procedure prepares or calibrates the rig")
    if isinstance(found := find_onset(measured.steady), str):
        raise NotApplicable(found)
    return found


def _predicted(measured: Measured, onset: Onset) -> float | None:
    with suppress(PropertyError):
        if setup := measured.setup:
            references = references_of(setup, measured.conditions_of(onset.before))
            return references.onset_flux(20 * onset.after["heat_flux_W_m2"])
    return None


def onset_in_words(measured: Measured) -> str:
    before, after = onset = onset_of(measured)
    text = (
        f"Boiling set in between {flux(before['heat_flux_W_m2'])} and "
        f"{flux(after['heat_flux_W_m2'])} W/cm², from a mean superheat of "
        f"{before['superheat_K']:z.1f} K."
    )
    if onset.overshoot_K:
        text += f" The wall then fell by {onset.overshoot_K:.1f} K."
    if predicted := _predicted(measured, onset):
        text += f" With cavities of every size it would begin at {flux(predicted)} W/cm²."
    return text


def onset_figure(measured: Measured) -> Figure:
    onset, steps = onset_of(measured), first_rise(measured.steady)
    figure = style.new_figure()
    axes = figure.subplots()
    axes.errorbar(
        column(steps, "heat_flux_W_m2") / W_CM2,
        column(steps, "heat_transfer_coefficient_W_m2K") / 1e3,
        column(steps, "heat_transfer_coefficient_uncertainty_W_m2K") / 1e3,
        fmt="o-",
        **style.ERROR_BARS | style.Look(color=style.BLUE, linewidth=1, label="Steady step"),
    )
    low, high = (step["heat_flux_W_m2"] / W_CM2 for step in onset)
    axes.axvspan(low, high, color=style.ORANGE, alpha=0.3, linewidth=0, label="Onset")
    if predicted := _predicted(measured, onset):
        axes.axvline(predicted / W_CM2, color=style.INK, ls=":", lw=1, label="Earliest predicted")
    axes.set(xlabel=style.FLUX_AXIS, ylabel="Mean h (kW/m²K)", xlim=(0, None), ylim=(0, None))
    style.legend_below(figure, axes)
    return figure


def onsets_figure(runs: Sequence[Measured], order: Sequence[str] = ()) -> Figure:
    """Draw measured against predicted onsets. Surfaces take their colours in this `order`."""
    brackets, surfaces, reasons = [], [], []
    for each in runs:
        try:
            if predicted := _predicted(each, onset := onset_of(each)):
                brackets.append([predicted, *(step["heat_flux_W_m2"] for step in onset)])
                surfaces.append(each.surface)
        except NotApplicable as reason:
            reasons.append(str(reason))
    if not brackets:
        raise NotApplicable(max(reasons, key=reasons.count, default="no onset can be predicted"))
    figure = style.new_figure()
    axes, top = figure.subplots(), 1.08 * max(map(max, brackets)) / W_CM2
    axes.plot([0, top], [0, top], color=style.INK, linewidth=0.8, label="Equal")
    for number, surface in enumerate(dict.fromkeys(surfaces)):
        own = [each for each, name in zip(brackets, surfaces, strict=True) if name == surface]
        across, lows, highs = np.array(own).T / W_CM2
        look = style.series_style(order.index(surface) if surface in order else number)
        look |= style.ERROR_BARS | style.Look(label=f" {style.short(surface or 'Measured', 50)}")
        axes.errorbar(across, (lows + highs) / 2, (highs - lows) / 2, ls="", **look)
    axes.set(xlabel="Earliest predicted onset (W/cm²)", ylabel="Onset of boiling (W/cm²)")
    axes.set(xlim=(0, top), ylim=(0, top))
    style.legend_below(figure, axes)
    return figure
