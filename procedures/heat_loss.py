"""Measuring what a wall loses to its surroundings, for later runs to subtract."""

from collections.abc import Sequence

import numpy as np

from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CaseFailed, Findings, Waiting
from rig.records.step import Step
from rig.reduction.averages import mean
from rig.reduction.gauges import Gauges
from rig.units import to_si

from ._steady import steady_readings


def heat_loss(lab: Lab, lowest: str = "40 C", highest: str = "90 C") -> Waiting[Findings]:
    """In air, all of the power that holds a wall at a temperature is loss."""
    yield from _drain(lab)
    steps = []
    for temperature in np.linspace(to_si(lowest, "temperature"), to_si(highest, "temperature"), 4):
        steps.append((yield from lab.step(f"{temperature} K")))
    return _fit_heat_loss(lab, steps)


def _drain(lab: Lab) -> Waiting[None]:
    sequencer = sequencer_of(lab)
    if not sequencer.setup.limits.dry_power:
        raise CaseFailed("heating in air needs limits.dry_power in the rig file; add it")
    yield from lab.ask("Drain the liquid, so that the heated wall stands in still air")
    sequencer.take_as_drained()


def _fit_heat_loss(lab: Lab, steps: Sequence[Step]) -> Findings:
    """A straight line of power against temperature for each wall, as rig-file corrections."""
    setup, rows = sequencer_of(lab).setup, [steady_readings(step) for step in steps]
    gauges, fits, corrections = Gauges(setup), {}, {}
    for name in setup.heated_walls:
        columns = setup.rig.columns(*setup.rig.walls[name].thermocouples)
        temperatures = np.array([mean([row[column] for column in columns]) for row in rows])
        powers = np.array([gauges.power(row, name) for row in rows])
        line = np.poly1d(np.polyfit(temperatures, powers, 1))
        fits[name] = {"conductance_W_K": line[1], "misfit_W": max(abs(line(temperatures) - powers))}
        if fits[name]["misfit_W"] > 0.03 * powers.max():
            sequencer_of(lab).logbook.warn(
                f"the heat loss of {name} is up to {fits[name]['misfit_W']:.2g} W off its line; if "
                "the wall was still warming, tighten steady.wall_drift and measure it again"
            )
        ends = temperatures.min(), temperatures.max()
        corrections[name] = {"heat_loss": [[f"{t:.3f} K", f"{line(t):.5g} W"] for t in ends]}
    return {"heat_loss": fits, "corrections": {"walls": corrections}}
