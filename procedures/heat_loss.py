"""Measuring what a wall loses to its surroundings, for later runs to subtract."""

import numpy as np

from rig.control.lab import Findings, Lab, Waiting
from rig.control.measuring import drain, fit_heat_loss
from rig.units import to_si


def heat_loss(lab: Lab, lowest: str = "40 C", highest: str = "90 C") -> Waiting[Findings]:
    """In air, all of the power that holds a wall at a temperature is loss."""
    yield from drain(lab)
    steps = []
    for temperature in np.linspace(to_si(lowest, "temperature"), to_si(highest, "temperature"), 4):
        steps.append((yield from lab.step(f"{temperature} K")))
    return fit_heat_loss(lab, steps)
