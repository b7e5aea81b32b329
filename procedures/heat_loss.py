"""Measuring what a wall loses to its surroundings, for later runs to subtract."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from rig import CaseFailed, Lab


def heat_loss(
    lab: Lab, lowest: str = "40 C", highest: str = "90 C"
) -> Generator[None, None, dict[str, object]]:
    """Measure a drained wall's loss at four temperatures.

    In air, all of the power that holds a wall at a temperature is loss.
    """
    temperatures = np.linspace(lab.si(lowest, "temperature"), lab.si(highest, "temperature"), 4)
    yield from lab.drain()
    steps = []
    for temperature in temperatures:
        steps.append((yield from lab.step(f"{temperature} K")))
    return fit_heat_loss(lab, steps)


def fit_heat_loss(lab: Lab, steps: Sequence[Any]) -> dict[str, object]:
    """Return a straight line of power against temperature for each wall, as corrections."""
    for step in steps:
        if step["ending"] != "steady":
            raise CaseFailed(f"step {step['step']} did not settle; raise steady.greatest_dwell")
    fits, corrections = {}, {}
    for name, thermocouples in lab.rig.heated_walls.items():
        readings = [[step["channels"][each] for each in thermocouples] for step in steps]
        temperatures = np.nanmean(readings, axis=1)
        powers = np.array([lab.heat_of(step)[name].power_W for step in steps])
        line = np.poly1d(np.polyfit(temperatures, powers, 1))
        fits[name] = {"conductance_W_K": line[1], "misfit_W": max(abs(line(temperatures) - powers))}
        if fits[name]["misfit_W"] > 0.03 * powers.max():
            lab.warn(
                f"the heat loss of {name} is up to {fits[name]['misfit_W']:.2g} W off its line; if "
                "the wall was still warming, tighten steady.wall_drift and measure it again"
            )
        ends = temperatures.min(), temperatures.max()
        corrections[name] = {"heat_loss": [[f"{t:.3f} K", f"{line(t):.5g} W"] for t in ends]}
    return {"heat_loss": fits, "corrections": {"walls": corrections}}
