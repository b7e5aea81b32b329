"""The figures that belong to one procedure each. They go by what a run holds, not by its name."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rig.physics.fluids import PropertyError
from rig.records.step import Step
from rig.reports import style
from rig.reports.measured import Measured
from rig.reports.page import flux
from rig.reports.style import NotApplicable
from rig.units import ZERO_CELSIUS

_FLOW_AXIS = "Mass velocity (kg/m²s)"
_ONE_POWER_SHARE = 0.015
_MOST_NAMED = 12  # sensors in a key


def _at_the_last_power(steps: Sequence[Step]) -> list[Step]:
    """Return the heated steps whose power is that of the last, up to the first cut-off."""
    cut = next((n for n, step in enumerate(steps) if step["ending"] == "cutoff"), len(steps))
    power = steps[cut - 1]["set_power_W"] if cut else 0.0
    return [s for s in steps[:cut] if abs(s["set_power_W"] - power) < _ONE_POWER_SHARE * power]


def flow_reduction_figure(measured: Measured) -> Figure:
    result = measured.result
    steps = _at_the_last_power(measured.steps) if result.moved_to else []
    flows = np.array([step["mass_velocity_kg_m2s"] for step in steps])
    low, high = result.chf_mass_velocity_low_kg_m2s, result.chf_mass_velocity_high_kg_m2s
    is_curve = "pressure_drop_Pa" in result.findings and not low
    if is_curve or not (low or (len(steps) > 1 and flows[-1] < (1 - _ONE_POWER_SHARE) * flows[0])):
        raise NotApplicable("the flow was not lowered at one heat flux")
    figure = style.new_figure()
    axes = figure.subplots()
    for key, label, colour, marker in (
        ("wall_max_K", "Hottest place", style.RED, "^"),
        ("wall_K", "Mean of the wall", style.BLUE, "o"),
    ):
        celsius = [step[key] - ZERO_CELSIUS for step in steps]  # type: ignore[literal-required]
        axes.plot(flows, celsius, marker=marker, color=colour, markersize=4, lw=1, label=label)
    if low and high:
        doubted = ", doubted" * bool(result.doubts)
        label = f"CHF, between {low:.4g} and {high:.4g}{doubted}"
        axes.axvspan(low, high, color=style.RED, alpha=0.2, linewidth=0, label=label)
    title = f"At {flux(steps[-1]['heat_flux_W_m2'])} W/cm²" if steps else ""
    axes.set_title(title, loc="left", fontsize=10)
    axes.set(xlabel=_FLOW_AXIS, ylabel="Wall temperature (°C)")
    style.legend_below(figure, axes)
    return figure


def _numbers(found: Any, *keys: str) -> list[Any]:
    """Return arrays from a procedure's findings, after checking their form, which may be any."""
    with suppress(KeyError, TypeError, ValueError):
        columns = [np.array(found[key], float) for key in keys]
        if len({each.shape for each in columns}) == 1 and columns[0].size:
            return columns
    raise NotApplicable(f"the procedure found no {keys[-1]}")


def drop_curve_figure(measured: Measured) -> Figure:
    result, keys = measured.result, ("mass_velocity_kg_m2s", "pressure_drop_Pa")
    flows, drops = _numbers(result.findings, *keys)
    figure = style.new_figure()
    axes = figure.subplots()
    axes.plot(flows, drops / 1e3, "o-", color=style.BLUE, markersize=4, lw=1, label="Measured")
    with suppress(NotApplicable):
        flow, drop = _numbers(result.findings.get("minimum"), *keys)
        look: style.Look = {"color": style.RED, "label": f"Minimum, near {flow:.4g}"}
        axes.plot(flow, drop / 1e3, "o", mfc="none", markersize=11, **look)
    if at_chf := result.chf_mass_velocity_kg_m2s:
        axes.axvline(at_chf, color=style.RED, linestyle=":", label=f"CHF, at {at_chf:.4g}")
    steps = _at_the_last_power(measured.steps)
    title = f"At {flux(steps[-1]['heat_flux_W_m2'])} W/cm²" if steps else ""
    title += "; no clear minimum" * (not result.findings.get("minimum"))
    axes.set_title(title.removeprefix("; "), loc="left", fontsize=10)
    axes.set(xlabel=_FLOW_AXIS, ylabel="Pressure drop (kPa)")
    style.legend_below(figure, axes)
    return figure


def calibration_figure(measured: Measured) -> Figure:
    found: Any = measured.result.findings.get("calibration")
    (true,) = _numbers(found, "reference_K")
    if not isinstance(sensors := found.get("sensors"), dict):
        raise NotApplicable("the procedure found no sensors")
    figure, order = style.new_figure(style.PAGE_IN), np.argsort(true)
    both = figure.subplots(1, 2, sharex=True)
    for number, (name, fit) in enumerate(sensors.items()):
        look: style.Look = {**style.series_style(number), "markersize": 4, "linewidth": 0.8}
        look["label"] = style.short(name, 30) if len(sensors) <= _MOST_NAMED else ""
        columns = _numbers({**fit, "true": true}, "true", "errors_K", "residuals_K")[1:]
        for axes, values in zip(both, columns, strict=True):
            axes.plot(true[order] - ZERO_CELSIUS, values[order], **look)
    for axes, label in zip(both, ("Reading less reference", "Left after correction"), strict=True):
        axes.axhline(0, color=style.INK, linewidth=0.8)
        axes.set(xlabel="Reference (°C)", ylabel=f"{label} (K)")
    both[0].set_title(f"{len(sensors)} sensors" * (len(sensors) > 1), loc="left", fontsize=10)
    style.legend_below(figure, both[0])
    return figure


def degassing_figure(measured: Measured) -> Figure:
    (allowed,) = _numbers(measured.result.findings, "allowed_Pa")
    points = []
    for step in measured.steps if (setup := measured.setup) else ():
        with suppress(PropertyError):
            assert setup
            vapour = setup.conditions.fluid.at_temperature(step["inlet_temperature_K"]).pressure
            points.append((step["end_s"] / 60, (step["inlet_pressure_Pa"] - vapour) / 1e3))
    if not points:
        raise NotApplicable("no step has a pressure and a temperature")
    figure = style.new_figure()
    axes = figure.subplots()
    band = float(allowed) / 1e3
    axes.axhspan(-band, band, color=style.GREEN, alpha=0.2, linewidth=0, label="Taken as degassed")
    axes.plot(*np.transpose(points), "o-", color=style.BLUE, markersize=4, lw=1, label="Measured")
    axes.set(xlabel="Time (min)", ylabel="Pressure over saturation (kPa)")
    style.legend_below(figure, axes)
    return figure
