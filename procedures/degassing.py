"""Driving dissolved gas out of the fluid, before a day's runs."""

from rig.control.lab import Lab
from rig.control.procedure import Waiting


def degassing(
    lab: Lab, duration: str = "30 min", level: str = "3 W/cm2", valve: str = ""
) -> Waiting[None]:
    """Keeps the fluid hot and gently boiling. `valve` is the output of a vent or contactor."""
    yield from lab.condition()
    if valve:
        lab.set_output(valve, 1.0)
    yield from lab.hold(level, duration)
    if valve:
        lab.set_output(valve, 0.0)
    yield from lab.step(level)
