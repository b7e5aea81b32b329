"""A run's figures beside its boiling curve: along the wall, the energy balance, and the models."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from rig.physics.conditions import Prediction
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.heat_balance import Balance, heat_balances
from rig.reduction.profiles import wall_profile
from rig.reports import style
from rig.reports.measured import NO_SETUP, Measured
from rig.reports.page import flux
from rig.reports.style import W_CM2, NotApplicable
from rig.units import ZERO_CELSIUS

_PROFILES = 5


def _spread_over_flux(steps: Sequence[Step]) -> list[Step]:
    """Return a few steps of the way up, at even shares of the highest flux."""
    fluxes = np.array([step["heat_flux_W_m2"] for step in steps])
    rising = fluxes[: fluxes.argmax() + 1]
    aims = np.linspace(0, rising[-1], _PROFILES + 1)[1:]
    return [steps[n] for n in dict.fromkeys(abs(rising - aim).argmin() for aim in aims)]


def along_the_wall(measured: Measured) -> Figure:
    if (setup := measured.setup) is None:
        raise NotApplicable(NO_SETUP)
    depths = setup.rig.depths(setup.wall)
    if len(depths) < 2 or (len(set(depths)) > 1 and not setup.wall.positions):  # a stack
        raise NotApplicable("the wall's temperature is measured at one place only")
    if not (heated := [s for s in measured.steady if s["set_power_W"] and s["heat_flux_W_m2"] > 0]):
        raise NotApplicable("there is no heated steady step")
    steps, walls = _spread_over_flux(heated), setup.heated_walls
    profiles = {wall: [wall_profile(setup, step, wall) for step in steps] for wall in walls}
    figure = style.new_figure(style.PAGE_IN, 0.6 + 2.7 * len(walls))
    rows = figure.subplots(len(walls), 2, sharex=True, sharey="col", squeeze=False)
    for (left, right), wall in zip(rows, walls, strict=True):
        for number, (step, profile) in enumerate(zip(steps, profiles[wall], strict=True)):
            look: style.Look = {
                "color": colormaps["viridis"](0.8 * number / max(len(steps) - 1, 1)),
                "marker": style.MARKERS[number],
                "linewidth": 1,
                "label": f"{flux(step['heat_flux_W_m2'])} W/cm²",
                **style.ERROR_BARS,
            }
            millimetres, (kelvin, spread) = profile.position_m * 1e3, profile.wall_K
            left.errorbar(millimetres, kelvin - ZERO_CELSIUS, spread, **look)
            right.errorbar(millimetres, *profile.coefficient_W_m2K / 1e3, **look)
        left.set(ylabel="Wall temperature (°C)", xlim=(0, setup.conditions.heated_length * 1e3))
        right.set_ylabel("Local h (kW/m²K)")
        if len(walls) > 1:
            left.set_title(style.short(wall, 40), loc="left", fontsize=10)
    rows[0, 1].set_ylim(bottom=0)
    for axes in rows[-1]:
        axes.set_xlabel("Distance along the heated length (mm)")
    style.legend_below(figure, rows[0, 0])
    return figure


def energy_balance(measured: Measured) -> list[Balance]:
    if (setup := measured.setup) is None:
        raise NotApplicable(NO_SETUP)
    if not setup.conditions.mass_velocity:
        raise NotApplicable("a pool has no flow whose warming could be measured")
    if not setup.rig.sensors.outlet_temperature:
        raise NotApplicable("the rig file names no sensors.outlet_temperature")
    if not (balances := heat_balances(setup, measured.steady)):
        raise NotApplicable(
            "no heated steady step has a flow with a subcooled outlet, where a thermometer can "
            "tell the heat taken up"
        )
    return balances


def balance_figure(measured: Measured) -> Figure:
    balances = energy_balance(measured)
    figure = style.new_figure()
    axes, top = figure.subplots(), 1.08 * max(each.supplied_W for each in balances)
    axes.plot([0, top], [0, top], color=style.INK, linewidth=0.8, label="Balance")
    for boiling, label, marker, colour, face in (
        (False, "No boiling", "o", style.BLUE, style.BLUE),
        (True, "Wall over saturation", "s", style.RED, "white"),
    ):
        if chosen := [each[1:4] for each in balances if each.boiling == boiling]:
            supplied, taken_up, spread = np.transpose(chosen)
            look: style.Look = {"color": colour, "label": label, **style.ERROR_BARS}
            axes.errorbar(supplied, taken_up, spread, fmt=marker, mfc=face, **look)
    axes.set(xlabel="Heat from the walls (W)", ylabel="Heat taken up by the liquid (W)")
    axes.set_xlim(0, top)
    style.legend_below(figure, axes)
    return figure


def models_figure(result: Result, predictions: Sequence[Prediction]) -> Figure:
    answers = {each.model: (each.chf, bool(each.outside)) for each in predictions if each.chf}
    if not answers:
        raise NotApplicable("no model has a CHF for these conditions")
    figure = style.new_figure(height_in=max(1.3 + 0.3 * len(answers), 2.4))
    axes = figure.subplots()
    if chf := result.chf_W_m2:
        spread = result.chf_uncertainty_W_m2
        axes.axvline(
            chf / W_CM2,
            color=style.RED,
            lw=1,
            label=f"Measured {flux(chf, spread)}" + ", doubted" * bool(result.doubts),
        )
        if spread:
            span = (chf - spread) / W_CM2, (chf + spread) / W_CM2
            axes.axvspan(*span, color=style.RED, alpha=0.2, linewidth=0)
    elif bound := result.chf_high_W_m2 or result.chf_low_W_m2:
        label = f"{'CHF is below' if result.chf_high_W_m2 else 'No CHF up to'} {flux(bound)}"
        axes.axvline(bound / W_CM2, color=style.RED, linestyle=":", label=label)
    for untested, label in ((False, "In its tested range"), (True, "Outside it")):
        points = [(q / W_CM2, n) for n, (q, out) in enumerate(answers.values()) if out == untested]
        if points:
            face = "white" if untested else style.BLUE
            axes.plot(*np.transpose(points), "o", color=style.BLUE, mfc=face, label=label)
    axes.set_yticks(range(len(answers)), list(answers))
    axes.set(xlabel=style.CHF_AXIS, ylim=(len(answers) - 0.5, -0.5))
    axes.set_xlim(0, 1.04 * axes.get_xlim()[1])
    style.legend_below(figure, axes)
    return figure
