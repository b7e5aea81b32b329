"""CHF as a bracket of flows at one heat flux."""

from typing import NamedTuple

from rig.records.step import Step

MARGIN_SHARE = 0.008  # at each end, as a flow wavers and the inlet is held only so well
WIDE_SHARE = 0.05  # the whole width, over the middle


class FlowBracket(NamedTuple):
    """Mass velocities. The wall was wet at the high one, and had dried by the low one."""

    low: float
    high: float

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width_share(self) -> float:
        return (self.high - self.low) / self.middle

    @property
    def warning(self) -> str | None:
        if self.width_share <= WIDE_SHARE:
            return None
        return (
            f"the bracket of flows is {self.width_share:.0%} wide; lower the flow in smaller steps "
            f"from {self.high:.4g} kg/m2s"
        )


def flow_bracket(survived: Step, cut: Step) -> FlowBracket | None:
    """Return None unless it was a lower flow that brought the wall to its cut-off."""
    if not (lowest := cut.get("lowest_mass_velocity_kg_m2s", 0.0)) > 0:
        return None
    highest = max(survived["mass_velocity_kg_m2s"], lowest)
    return FlowBracket((1 - MARGIN_SHARE) * lowest, (1 + MARGIN_SHARE) * highest)
