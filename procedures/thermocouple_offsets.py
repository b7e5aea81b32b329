"""Bringing the thermocouples into agreement, with the rig at one temperature."""

from rig.control.lab import CaseFailed, Findings, Lab, Waiting
from rig.control.measuring import find_offsets


def thermocouple_offsets(lab: Lab, reference: str = "") -> Waiting[Findings]:
    """`reference` names a channel to trust. Without one, the thermocouples' median is taken."""
    if reference and reference not in lab.readings:
        raise CaseFailed(f"parameters.reference: no channel is named {reference!r}")
    yield from lab.condition(preheat=False)
    return find_offsets(lab, (yield from lab.step(0)), reference)
