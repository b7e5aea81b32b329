"""CHF as a bracket between two steps."""

import math
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.flow_bracket import FlowBracket, flow_bracket

WIDE_BRACKET = 0.05  # half its width over CHF; the published campaign averaged 2.2 %
_SAME_FLUX, _SAME_PEAK = 1.01, 1.03  # a peak has the noise of only 1.5 s of readings


class Bracket(NamedTuple):
    chf: float | None
    low: float | None
    high: float | None
    warning: str | None = None
    uncertainty: float | None = None
    doubt: str | None = None
    flows: FlowBracket | None = None

    def enter_in(self, result: Result) -> Result:
        result.chf_W_m2, result.chf_uncertainty_W_m2 = self.chf, self.uncertainty
        result.chf_low_W_m2, result.chf_high_W_m2 = self.low, self.high
        if self.flows:
            result.chf_mass_velocity_kg_m2s = self.flows.middle
            result.chf_mass_velocity_low_kg_m2s, result.chf_mass_velocity_high_kg_m2s = self.flows
        return result


def bracket(steps: Sequence[Step], is_logged: bool = False) -> Bracket:
    """Return the bracket of CHF.

    CHF is midway between the flux that reached the cut-off and the highest that the wall survived,
    or is that flux itself if the cut-off step's `chf_rule` says so. A flux that is measured at the
    surface needs no bracket: its peak is CHF.

    With no cut-off, the highest survived flux is a lower bound. The uncertainty joins the isolation
    error (from CHF to the top of the bracket) with the sensors' part, a share of the flux.
    Steps that another program set are `is_logged`, which changes only the advice.
    """
    cut, below = _first_cutoff(steps), lower_step(steps)
    low = below["heat_flux_W_m2"] if below else None
    if cut is None:
        return Bracket(None, low, None)
    high = cut["heat_flux_W_m2"]
    if (borne := cut.get("borne_W_m2", math.nan)) >= 0:  # on a ramp, no step lies just below
        low, below = borne, cut
    is_peak = cut.get("chf_rule") == "peak-flux"
    if low and low > (_SAME_PEAK if is_peak else _SAME_FLUX) * high:
        problem = (
            f"the wall reached the cut-off at {high / 1e4:.4g} W/cm², having survived "
            f"{low / 1e4:.4g}; that gives no CHF, so repeat the case"
        )
        return Bracket(None, None, None, problem, doubt=problem)
    if is_peak:
        sensors = cut.get("heat_flux_uncertainty_W_m2", math.nan)
        return Bracket(high, low and min(low, high), high, None, sensors if sensors >= 0 else None)
    if below is None or not low:
        problem = "the wall survived no step at these conditions before the cut-off; start lower"
        return Bracket(None, None, None if math.isnan(high) else high, problem)
    low = min(low, high)
    half_width, warning = (high - low) / (high + low), None
    if half_width > WIDE_BRACKET:
        remedy = f'ramp.expected_chf = "{low / 1e4:.3g} W/cm2" or a smaller ramp.fine_step'
        remedy = "smaller steps near CHF" if is_logged else remedy
        warning = f"the CHF bracket is wide (±{half_width:.1%}); repeat with {remedy}"
    chf = low if cut.get("chf_rule") == "last-steady" else (low + high) / 2
    sensors = below.get("heat_flux_uncertainty_W_m2", math.nan) / low
    uncertainty = None if math.isnan(sensors) else math.hypot(high - chf, chf * sensors)
    if flows := flow_bracket(below, cut):  # CHF grows no faster than the flow
        uncertainty = uncertainty and math.hypot(uncertainty, chf * flows.width_share / 2)
        return Bracket(chf, low, high, flows.warning, uncertainty, flows=flows)
    return Bracket(chf, low, high, warning, uncertainty)


def _first_cutoff(steps: Sequence[Step]) -> Step | None:
    return next((step for step in steps if step["ending"] == "cutoff"), None)


def step_at_chf(steps: Sequence[Step]) -> Step | None:
    """Return the step whose conditions are those of CHF."""
    cut = _first_cutoff(steps)
    return cut if cut and cut.get("chf_rule") == "peak-flux" else lower_step(steps)


def lower_step(steps: Sequence[Step]) -> Step | None:
    """Return the step at the bracket's lower end.

    It is the highest that the wall survived at the operating point of the first cut-off, or else at
    the last operating point. If a lower flow brought the cut-off about, it is the last step that
    the wall survived.
    """
    cut = _first_cutoff(steps)
    survived = [
        step
        for step in takewhile(lambda step: step is not cut, steps)
        if step.get("survived", step["ending"] == "steady") and step["heat_flux_W_m2"] > 0
    ]
    if not survived:
        return None
    if cut and flow_bracket(survived[-1], cut):
        wet = (s for s in survived[::-1] if not s["end_s"] > cut.get("dry_from_s", math.nan) + 1e-6)
        return next(wet, None)
    last = cut or survived[-1]
    alike = (
        step
        for step in survived
        if step.get("operating_point") == last.get("operating_point")
        and not step.get("end_s", 0.0) > last.get("dry_from_s", math.nan) + 1e-6
    )
    return max(alike, key=lambda step: step["heat_flux_W_m2"], default=None)
