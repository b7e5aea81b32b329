"""Bringing the thermocouples into agreement, with the rig at one temperature."""

import math

import numpy as np

from rig.control.lab import Lab, sequencer_of
from rig.control.procedure import CaseFailed, Findings, Waiting
from rig.records.step import Step

from ._steady import steady_readings

_LARGEST_OFFSET_K = 3.0


def thermocouple_offsets(lab: Lab, reference: str = "") -> Waiting[Findings]:
    """`reference` names a channel to trust. Without one, the thermocouples' median is taken."""
    if reference and reference not in lab.readings:
        raise CaseFailed(f"parameters.reference: no channel is named {reference!r}")
    yield from lab.condition(preheat=False)
    return _find_offsets(lab, (yield from lab.step(0)), reference)


def _find_offsets(lab: Lab, step: Step, reference: str) -> Findings:
    """What to add to each thermocouple of the test section to bring it to the reference."""
    rig = sequencer_of(lab).setup.rig
    read = dict(zip(rig.inputs, steady_readings(step), strict=True))
    names = [name for wall in rig.walls.values() for name in rig.protecting(wall)]
    names += filter(None, (rig.sensors.inlet_temperature, rig.sensors.outlet_temperature))
    known = {name: read[name] for name in names if not math.isnan(read[name])}
    true = read[reference] if reference else float(np.median(list(known.values())))
    if far := [name for name in known if not abs(true - known[name]) < _LARGEST_OFFSET_K]:
        raise CaseFailed(
            f"{', '.join(far)}: over {_LARGEST_OFFSET_K:g} K from the reference; let the rig come "
            "to one temperature, or check the sensors"
        )
    offsets = {name: rig.offsets.get(name, 0.0) + true - value for name, value in known.items()}
    corrections = {name: f"{offset:.3f} K" for name, offset in offsets.items()}
    return {"offsets_K": offsets, "corrections": {"offsets": corrections}}
