"""What the verdict makes of steps between which a procedure has moved the flow."""

from collections import Counter
from collections.abc import Container, Sequence
from itertools import pairwise
from statistics import median

from rig.detection.held_dry_out import BASELINE_COUNT, HELD_DRY_K, SCATTER_TIMES, HeldDryOut
from rig.records.step import Step
from rig.reduction.cross_checks import Commanded

SAME_POWER_SHARE = 0.015
"""Two steps whose powers are set within this share of one another are at one heat flux."""
SURELY_BOILS_K = 15.0
"""Over this superheat a wall boils, so a lower flow raises only its superheat in proportion."""


def first_linked_point(point: int, reached_by_flow: Container[int]) -> int:
    """Return the earliest operating point from which only moves of the flow led to this one."""
    while point in reached_by_flow:
        point -= 1
    return point


def have_one_power(one: Step, other: Step) -> bool:
    """Return whether two steps were at the same power.

    A wall that is set by hand may dry before its power is taken as set, and then its meters are
    used.
    """
    first, second = one["set_power_W"], other["set_power_W"]
    if not second:
        first, second = one["power_W"], other["power_W"]
    return abs(first - second) <= SAME_POWER_SHARE * first


def with_one_pump(steps: Sequence[Step], commanded: Sequence[Commanded]) -> list[Commanded]:
    """Return the commands with the pump's drive only at the point that has the most steps, since
    drives can be compared only at one flow."""
    counts = Counter(step["operating_point"] for step in reversed(steps))
    point = max(counts, key=counts.__getitem__, default=0)
    pairs = zip(steps, commanded, strict=True)
    return [c if s["operating_point"] == point else Commanded(c.settings) for s, c in pairs]


def dry_out_under_less_flow(steps: Sequence[Step]) -> HeldDryOut | None:
    """Return the first step at which the hottest place rose, for good, by more than the fall of
    the flow explains."""
    borne = [step for step in steps if step["ending"] in ("steady", "unsettled")]
    for n, (before, step) in enumerate(pairwise(borne), 1):
        if step["operating_point"] == before["operating_point"] or not have_one_power(before, step):
            continue
        superheat = before["wall_max_K"] - before["saturation_K"]
        rise = before["wall_max_K"] - before["inlet_temperature_K"]
        scatters = [x for s in borne[:n] if (x := s.get("wall_scatter_K", 0.0)) >= 0]
        allowed = HELD_DRY_K + SCATTER_TIMES * median(scatters[-BASELINE_COUNT:] or [0.0])
        # It may have begun late in this step, and so show in full only in the next.
        for later in borne[n : n + 2]:
            fall = before["mass_velocity_kg_m2s"] / later["mass_velocity_kg_m2s"] - 1
            explained = max(fall, 0.0) * (superheat if superheat > SURELY_BOILS_K else rise)
            lasting = [s["wall_max_K"] for s in borne[borne.index(later) :]]
            hotter = min(lasting) - before["wall_max_K"] - explained
            if have_one_power(before, later) and superheat > 0 and hotter > allowed:
                return HeldDryOut(later["step"], "the wall", step["heat_flux_W_m2"], hotter)
    return None
