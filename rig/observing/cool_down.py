"""The quench in a rig's cool-down after CHF."""

from collections.abc import Sequence

import numpy as np

from rig.config.loading import Setup
from rig.detection.history import History
from rig.detection.quench import find_quench
from rig.records.result import Quench, Result
from rig.records.step import Step
from rig.reduction.averages import Array
from rig.reduction.power import PowerMeter
from rig.reduction.sections.block import Block


def add_cool_down(result: Result, setup: Setup, history: History, steps: Sequence[Step]) -> None:
    """Look for a quench in what a run's history still holds of the time after its CHF."""
    cut_at = next((step["end_s"] for step in steps if step["ending"] == "cutoff"), None)
    if cut_at is None:
        return
    try:
        add_quench(result, setup, *history.after(cut_at))
    except Exception as error:  # the run's result has yet to be saved, and must not be lost for it
        result.warnings.append(f"the cool-down could not be examined for a quench: {error!r}")


def add_quench(result: Result, setup: Setup, times: Array, rows: Array) -> None:
    """Enter the quench that these samples show, if any, in the result's findings."""
    rig, wall, name = setup.rig, setup.wall, setup.heated_walls[0]
    columns = [
        c for each in setup.heated_walls for c in rig.columns(*rig.protecting(rig.walls[each]))
    ]
    if not (len(times) and columns):
        return
    power = PowerMeter(rig, name).powers(rows)
    if wall.is_block:
        gradient = Block(rig, name).gradient
        flux, surface = np.array([gradient(row)[:2] for row in rows.tolist()]).T
        quench = find_quench(times, surface, flux, power)
    else:
        hottest = columns[int(np.nanmax(rows[:, columns], axis=0, initial=0.0).argmax())]
        quench = find_quench(times, rows[:, hottest], None, power)
    if quench:
        result.findings = result.findings | {
            "quench": with_stored_heat(quench, setup, times, power)
        }


def with_stored_heat(quench: Quench, setup: Setup, times: Array, power: Array | None) -> Quench:
    """Give a quench with no measured flux the heat that its wall gave up, and any power."""
    if quench["peak_heat_flux_W_m2"] is not None:
        return quench
    taken_W = 0.0 if power is None else np.interp(quench["peak_s"], times, np.nan_to_num(power))
    given_up_W = setup.wall.heat_capacity * quench["peak_cooling_K_s"]
    return {**quench, "peak_heat_flux_W_m2": float(given_up_W + taken_W) / setup.heated_area}
