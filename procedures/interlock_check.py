"""Trying each way of switching the walls off, at low power, before it is needed at high power."""

from rig.control.lab import Findings, Lab, Waiting
from rig.control.proving import prove_cutoff, prove_relays, prove_supplies


def interlock_check(lab: Lab, level: str = "") -> Waiting[Findings]:
    """`level` is the second step of the plan's ramp unless given."""
    low_power = level or lab.ramp()[:2][-1]
    yield from lab.condition()
    yield from prove_cutoff(lab, low_power, rise=2.0)
    yield from lab.condition()
    yield from prove_supplies(lab, low_power)
    has_relays = yield from prove_relays(lab, low_power)
    return {"cutoff": "passed", "supplies": "passed", "relays": "passed" if has_relays else "none"}
