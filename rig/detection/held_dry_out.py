"""A dry-out that holds: part of a wall gets hotter, and stays short of the cut-off for steps."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from rig.detection.curve_witness import (
    BOILS_ACROSS_TIMES,
    BOILS_OVER_SATURATION_K,
    BOILS_UNDER_SHARE,
)
from rig.records.step import Step

HELD_DRY_K = 5.0
"""A boiling thermocouple that ends this much hotter than the power explains has dried."""
BEGINS_K = 1.5
"""The dry-out began with the first step from which it was always this much hotter."""
SCATTER_TIMES = 2.0
"""The first is widened by this many deviations of the wall's scatter, and the second by half."""
BASELINE_COUNT = 3
"""What the power explains is judged from this many steps before."""


class HeldDryOut(NamedTuple):
    step: int
    channel: str
    heat_flux_W_m2: float  # midway between that step and the one before
    hotter_K: float


def _first_boiling(steps: Sequence[Step], channel: str) -> int:
    """Return the place of the first step at which this thermocouple's curve has flattened."""
    rises = [step["channels"][channel] - step["inlet_temperature_K"] for step in steps]
    for n, step in enumerate(steps):
        flux, superheat = step["heat_flux_W_m2"], step["channels"][channel] - step["saturation_K"]
        lower = [k for k in range(n) if flux >= BOILS_ACROSS_TIMES * steps[k]["heat_flux_W_m2"]]
        if lower and superheat > BOILS_OVER_SATURATION_K:
            growth = flux / steps[lower[-1]]["heat_flux_W_m2"]
            if rises[n] < rises[lower[-1]] * growth**BOILS_UNDER_SHARE:
                return n
    return len(steps)


def _in_channel(steps: Sequence[Step], channel: str) -> HeldDryOut | None:
    """Return a held dry-out in one channel, if its superheat grew faster than the flux.

    That never happens in boiling.
    """
    boiling = steps[_first_boiling(steps, channel) :]
    fluxes = [step["heat_flux_W_m2"] for step in boiling]
    superheats = [step["channels"][channel] - step["saturation_K"] for step in boiling]
    scatters = [each for step in boiling if (each := step.get("wall_scatter_K", 0.0)) >= 0]
    noise_K = SCATTER_TIMES * median(scatters[-BASELINE_COUNT:] or [0.0])
    for n in range(1, len(boiling)):
        before = range(max(n - BASELINE_COUNT, 0), n)
        per_flux = median(superheats[k] / fluxes[k] for k in before)
        excess = [s - per_flux * q for s, q in zip(superheats[n:], fluxes[n:], strict=True)]
        if excess[-1] > HELD_DRY_K + noise_K and all(
            each > BEGINS_K + noise_K / 2 for each in excess
        ):
            return HeldDryOut(
                boiling[n]["step"], channel, (fluxes[n - 1] + fluxes[n]) / 2, excess[-1]
            )
    return None


def find_held_dry_out(steps: Sequence[Step], channels: Sequence[str]) -> HeldDryOut | None:
    """Return the earliest held dry-out in the rising steps of one operating point, if any."""
    rising: list[Step] = []
    for step in steps:
        is_higher = step["heat_flux_W_m2"] > (rising[-1]["heat_flux_W_m2"] if rising else 0.0)
        if is_higher and (step["survived"] or step["ending"] == "unsettled"):
            rising.append(step)
    found = filter(None, (_in_channel(rising, channel) for channel in channels))
    return min(found, key=lambda each: (each.step, -each.hotter_K), default=None)
