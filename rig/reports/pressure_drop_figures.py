"""The measured pressure drop against its predicted parts."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from rig.physics.fluids import PropertyError
from rig.physics.pressure_drop import PressureDrop, pressure_drop
from rig.records.step import Step
from rig.reduction.gauges import Gauges
from rig.reduction.steps import duct_flux, readings
from rig.reports import style
from rig.reports.measured import NO_SETUP, Measured
from rig.reports.page import Number, flux, number
from rig.reports.style import W_CM2, NotApplicable

CAPTION = (
    "Predicted over the heated length alone. Taps further apart, and fittings between them, add "
    "to what is measured; a differential sensor with liquid in its lines does not see its head."
)
_AXIS = "Pressure drop (kPa)"
_PARTS = (("Friction", style.BLUE), ("Acceleration", style.ORANGE), ("Gravity", style.GREEN))
_MOST_RUNS = 40


class Drop(NamedTuple):
    step: Step
    measured: float  # Pa; NaN with no sensor
    predicted: PressureDrop


def drops_of(measured: Measured, steps: Sequence[Step]) -> list[Drop]:
    if (setup := measured.setup) is None:
        raise NotApplicable(NO_SETUP)
    if not setup.conditions.in_duct or setup.is_watch:
        raise NotApplicable("there is no flow through a heated duct")
    gauges, drops = Gauges(setup), []
    for step in steps:
        if (c := measured.conditions_of(step)) and not math.isnan(step["heat_flux_W_m2"]):
            try:
                predicted = pressure_drop(c, duct_flux(setup, max(step["heat_flux_W_m2"], 0.0)))
            except PropertyError as error:
                raise NotApplicable(str(error)) from None
            drops.append(Drop(step, gauges.pressure_drop(readings(step)), predicted))
    if not drops:
        raise NotApplicable("no steady step has measured conditions")
    return drops


def drop_rows(measured: Measured) -> list[dict[str, str]]:
    def kilopascals(value: float) -> Number:
        return number(value, 3, unit=1e3)

    return [
        {
            "Step": Number(step["step"]),
            "Heat flux (W/cm²)": flux(step["heat_flux_W_m2"]),
            "Measured (kPa)": kilopascals(total),
            "Acceleration (kPa)": kilopascals(parts.acceleration),
            "Gravity (kPa)": kilopascals(parts.gravity),
            "Left for friction (kPa)": kilopascals(total - parts.acceleration - parts.gravity),
            "Predicted friction (kPa)": kilopascals(parts.friction),
        }
        for step, total, parts in drops_of(measured, measured.steady)
    ]


def drop_figure(measured: Measured) -> Figure:
    drops = sorted(drops_of(measured, measured.steady), key=lambda d: d.step["heat_flux_W_m2"])
    fluxes = [each.step["heat_flux_W_m2"] / W_CM2 for each in drops]
    parts = np.array([each.predicted for each in drops]) / 1e3
    figure = style.new_figure()
    axes = figure.subplots()
    if np.isfinite(totals := np.array([each.measured / 1e3 for each in drops])).any():
        axes.plot(fluxes, totals, "o", color=style.RED, markersize=4, label="Measured")
    marker = (
        "."
        if len({each.step.get("operating_point") for each in drops}) > 1 or not drops[1:]
        else ""
    )
    axes.plot(fluxes, parts.sum(axis=1), color=style.INK, lw=1.4, marker=marker, label="Predicted")
    for (name, colour), values, dash in zip(_PARTS, parts.T, ("--", "-.", ":"), strict=True):
        axes.plot(fluxes, values, color=colour, ls=dash, lw=1.2, marker=marker, label=name)
    axes.set(xlabel=style.FLUX_AXIS, ylabel=_AXIS, xlim=(0, None))
    style.legend_below(figure, axes)
    return figure


def drops_figure(runs: Sequence[Measured], titles: Sequence[str]) -> Figure:
    names, drops = [], []
    for each, title in zip(runs, titles, strict=True):
        with suppress(NotApplicable):
            highest = sorted(each.steady, key=lambda step: np.nan_to_num(step["heat_flux_W_m2"]))
            drops += drops_of(each, highest[-1:])
            names.append(style.short(title or each.name, 60))
    if not 1 <= len(drops) <= _MOST_RUNS:
        raise NotApplicable(f"it needs 1 to {_MOST_RUNS} runs of a flow, with a steady step")
    figure = style.new_figure(style.PAGE_IN, 1.3 + 0.24 * len(drops))
    axes, rows = figure.subplots(), np.arange(len(drops))
    parts = np.array([each.predicted for each in drops]) / 1e3
    starts = np.zeros(len(drops))
    for (name, colour), values, hatch in zip(_PARTS, parts.T, ("", "///", "..."), strict=True):
        axes.barh(
            rows,
            values,
            0.7,
            left=starts * (values > 0),
            label=name,
            fc=colour,
            hatch=hatch,
            ec="white",
            lw=0,
        )
        starts += np.maximum(values, 0)
    if np.isfinite(totals := np.array([each.measured / 1e3 for each in drops])).any():
        axes.plot(totals, rows, "o", color=style.RED, mec="white", label="Measured")
    axes.plot(parts.sum(axis=1), rows, "|", color=style.INK, markersize=12, label="Predicted")
    axes.set_yticks(rows, names)
    axes.use_sticky_edges = False
    axes.set(xlabel=_AXIS, ylim=(len(drops) - 0.4, -0.6))
    style.legend_below(figure, axes)
    return figure
