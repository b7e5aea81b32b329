"""Solves lift_off(flux) = flux, where the lift-off flux is NaN while the interface is stable."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

from rig.physics.conditions import Foothold

LiftOff = Callable[[float], float]
_SCAN_RATIO = 1.15


def solve(lift_off: LiftOff, low: float, high: float, guess: float) -> float | None:
    """Return the flux in a range at which the lift-off flux falls through the flux itself.

    Their ratio is close to a falling power of the flux, so a few strides from a guess bracket
    it. Near the edge of stability it is not, and the whole range is scanned from below.
    """
    if low >= high:
        return None
    flux = min(max(guess, low), high)
    excess = math.log(lift_off(flux) / flux)
    while not math.isnan(excess):
        stride = math.copysign(min(max(3 * abs(excess), 0.05), 0.7), excess)
        if (other := min(max(flux * math.exp(stride), low), high)) == flux:
            break
        other_excess = math.log(lift_off(other) / other)
        if excess * other_excess <= 0:
            if root := _refine(lift_off, *sorted((flux, other))):
                return root
            return _scan(lift_off, low, high)
        if not abs(other_excess) < abs(excess):
            return _scan(lift_off, low, high)
        flux, excess = other, other_excess
    return _scan(lift_off, low, high) if math.isnan(excess) else None


def _scan(lift_off: LiftOff, low: float, high: float) -> float | None:
    count, below = math.ceil(math.log(high / low, _SCAN_RATIO)), None
    for flux in (*(low * _SCAN_RATIO**n for n in range(count)), high):
        if not lift_off(flux) <= flux:
            below = flux
        elif below is not None:
            if root := _refine(lift_off, below, flux):
                return root
            below = None
    return None


def _refine(lift_off: LiftOff, below: float, above: float) -> float | None:
    def excess(flux: float) -> float:
        value = lift_off(flux)
        return 1.0 if math.isnan(value) else value / flux - 1  # a stable interface stays wet

    root = float(brentq(excess, below, above, rtol=3e-5))
    return root if abs(excess(root)) < 2e-3 else None  # otherwise a jump, not a root


def foothold_at(lift_off: LiftOff, root: float, wall: int = 0) -> Foothold | None:
    """Return a foothold at a solution, or None if that is too ill-conditioned to be followed."""
    slope = (lift_off(1.01 * root) - lift_off(root)) / (0.01 * root)
    return Foothold(root, slope, wall) if -3 < slope < 0.9 else None


def follow(lift_off: LiftOff, foothold: Foothold) -> Foothold | None:
    """Follow a solution by Newton's method with a fixed slope. Return None if it has moved far."""
    flux = foothold.flux
    for _ in range(4):
        correction = (lift_off(flux) - flux) / (1 - foothold.slope)
        if not abs(correction) < 0.1 * flux:
            break
        if abs(correction) < 0.004 * flux:
            return Foothold(flux + correction, foothold.slope, foothold.wall)
        flux += correction
    return None
