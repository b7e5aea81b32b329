"""The boiling curve, up to critical heat flux."""

from rig.control.lab import Lab, Waiting


def boiling_curve(lab: Lab) -> Waiting[None]:
    """Ends when a wall reaches the cut-off, or when the heater runs out of power."""
    yield from lab.condition()
    for power in lab.ramp():
        yield from lab.step(power)
