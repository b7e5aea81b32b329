"""Checking power, flow and temperatures against one another, with no boiling."""

from rig.control.lab import Findings, Lab, Waiting
from rig.control.measuring import heat_taken_up, part_way_to_saturation


def energy_balance(lab: Lab) -> Waiting[Findings]:
    """All of the walls' power should show in the liquid. A low flow gives a clearer rise."""
    levels = [part_way_to_saturation(lab, share) for share in (0.4, 0.55, 0.7)]
    yield from lab.condition()
    unheated = yield from lab.step(0)
    shares = []
    for level in levels:
        shares.append(heat_taken_up(lab, unheated, (yield from lab.step(level))))
        lab.note(f"the liquid took up {shares[-1]:.1%} of the power")
    return {"share_taken_up": sum(shares) / len(shares), "share_by_step": shares}
