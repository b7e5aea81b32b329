"""Bringing the thermocouples into agreement, with the rig at one temperature."""

import math
from collections.abc import Generator
from statistics import median

from rig import CaseFailed, Lab

LARGEST_OFFSET_K = 3.0


def thermocouple_offsets(lab: Lab, reference: str = "") -> Generator[None, None, dict[str, object]]:
    """Find each thermocouple's offset from the channel `reference`, or else from their median."""
    if reference and reference not in lab.readings:
        raise CaseFailed(f"parameters.reference: no channel is named {reference!r}")
    yield from lab.condition(preheat=False)
    step = yield from lab.step(0)
    if step["ending"] != "steady":
        raise CaseFailed(f"step {step['step']} did not settle; raise steady.greatest_dwell")
    return find_offsets(lab, step["channels"], reference)


def find_offsets(lab: Lab, read: dict[str, float], reference: str) -> dict[str, object]:
    """Return what to add to each thermocouple of the test section to bring it to the reference."""
    rig = lab.rig
    ends = (rig.sensors.get(part) for part in ("inlet_temperature", "outlet_temperature"))
    names = [*rig.wall_thermocouples, *filter(None, ends)]
    known = {name: read[name] for name in names if not math.isnan(read[name])}
    true = read[reference] if reference else median(known.values())
    if far := [name for name in known if not abs(true - known[name]) < LARGEST_OFFSET_K]:
        raise CaseFailed(
            f"{', '.join(far)}: over {LARGEST_OFFSET_K:g} K from the reference; let the rig come "
            "to one temperature, or check the sensors"
        )
    offsets = {name: rig.offsets_K.get(name, 0.0) + true - value for name, value in known.items()}
    corrections = {name: f"{offset:.3f} K" for name, offset in offsets.items()}
    return {"offsets_K": offsets, "corrections": {"offsets": corrections}}
