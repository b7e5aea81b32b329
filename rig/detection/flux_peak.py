"""CHF on a wall that stores heat: its flux peaks, and then falls while its surface runs away."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

SMOOTHED_OVER_S = 1.5
"""The flux is the median over this time, so that noise makes no peak."""
FALLEN_SHARE = 0.6
"""CHF is sure once the flux is under this share of its peak, with `surface_rise` on the surface."""
COLLAPSED_SHARE = 0.35
"""When the flux is under this share of its peak, a quarter of `surface_rise` is enough."""
FALLING_SHARE = 0.85
"""When the flux is under this share of its peak, a thermocouple that reaches the cut-off shows that
the peak was CHF."""
LEAST_RISE_K = 10.0
"""The least rise of the surface that counts with a collapse. Half of it counts with a fall."""
RETREAT_K = 0.3
"""A surface that has cooled by this much since the peak is wet, so that was no CHF."""

_LEAST_READINGS, _OF_A_COLLAPSE = 3, 0.25


class Peak(NamedTuple):
    time: float  # the end of the stretch that it is the median of
    heat_flux: float
    surface_K: float


class FluxPeak:
    """Finds the peak of a block's flux, and says when the wall is surely past it.

    In strongly subcooled water a surface may gain 35 K, lose 30 % of its flux, and recover.
    """

    def __init__(self, surface_rise: float, saturation: float, least_flux: float) -> None:
        self._surface_rise, self._saturation, self._least_flux = (
            surface_rise,
            saturation,
            least_flux,
        )
        self._recent: deque[tuple[float, float, float]] = deque()
        self._peak = self._now = Peak(0.0, -math.inf, math.inf)

    def update(self, time: float, heat_flux: float, surface_K: float) -> None:
        if math.isnan(heat_flux):
            return
        recent = self._recent
        recent.append((time, heat_flux, surface_K))
        while len(recent) > _LEAST_READINGS and recent[0][0] < time - SMOOTHED_OVER_S + 1e-6:
            recent.popleft()
        _, fluxes, surfaces = zip(*recent, strict=True)
        now = self._now = Peak(time, median(fluxes), median(surfaces))
        on_the_way_down = now.surface_K < self._peak.surface_K - RETREAT_K
        if now.heat_flux > self._peak.heat_flux or on_the_way_down:
            self._peak = now

    def _has_gone(self, share: float, rise: float) -> bool:
        now, peak = self._now, self._peak
        hot = now.surface_K > max(peak.surface_K, self._saturation) + rise
        return hot and peak.heat_flux > self._least_flux and now.heat_flux < share * peak.heat_flux

    @property
    def passed(self) -> Peak | None:
        """Return the peak if the wall may be past it, or else None."""
        return self._peak if self._has_gone(FALLING_SHARE, LEAST_RISE_K / 2) else None

    @property
    def sign(self) -> str:
        """Return in words how the wall has shown CHF, or "" until it is surely past the peak."""
        collapse_K = max(LEAST_RISE_K, _OF_A_COLLAPSE * self._surface_rise)
        if not (
            self._has_gone(FALLEN_SHARE, self._surface_rise)
            or self._has_gone(COLLAPSED_SHARE, collapse_K)
        ):
            return ""
        now, peak = self._now, self._peak
        lost, gained = 1 - now.heat_flux / peak.heat_flux, now.surface_K - peak.surface_K
        return f"lost {lost:.0%} of its flux as its surface rose {gained:.0f} K"
