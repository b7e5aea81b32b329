"""A quench: a dry wall cools slowly under its vapour, and then quickly as the liquid wets it."""

import math

import numpy as np
from scipy.ndimage import median_filter

from rig.detection.series import first
from rig.records.result import Quench
from rig.reduction.averages import Array
from rig.units import show

LEAST_FALL_K = 20.0  # a smaller fall may be the onset of boiling, or a step down
_BANDS = 50  # of temperature, in each of which the cooling rate is taken
_BAND_NOISE_TIMES = 4.0  # a band is at least this many deviations of the noise wide
_FEWEST_DRY_BANDS, _MOST_DRY_BANDS = 3, 5  # that give the dry wall's rate
_FEWEST_QUICK_BANDS = 2  # noise can hurry the wall through one
_QUICKENS_TIMES = 1.5  # the wall has rewetted once it cools this much faster than when dry
_PEAK_TIMES = 2.5  # it must reach this, which a lagging thermocouple's slow start does not
_POWER_CUT_SHARE = 0.2  # of the highest power: a greater cut explains the quicker cooling


def find_quench(
    times: Array, wall: Array, flux: Array | None = None, power: Array | None = None
) -> Quench | None:
    """Return the quench that follows the wall's highest temperature, if there is one.

    `flux` is what leaves the surface, which must rise as it rewets. `power` must not fall.
    """
    known = np.flatnonzero(~np.isnan(wall))
    if len(known) < 2 * _MOST_DRY_BANDS:
        return None
    calm = median_filter(wall[known], 3, mode="nearest")
    levels, passed = _passages(times[known], calm, _noise_K(wall[known]))
    rates = -np.diff(levels) / np.maximum(np.diff(passed), 1e-9)
    if (found := _knee(rates)) is None:
        return None
    knee, fastest = found
    dry_s, knee_s = passed[[max(knee - _MOST_DRY_BANDS, 0), knee]]
    fastest_s = (passed[fastest] + passed[fastest + 1]) / 2
    dry = slice(max(times.searchsorted(dry_s) - 1, 0), times.searchsorted(knee_s, "right"))
    wet = slice(dry.stop - 1, times.searchsorted(3 * passed[fastest + 1] - 2 * knee_s) + 1)
    if power is not None:
        cut = _median(power[dry]) - _median(power[wet][len(power[wet]) // 2 :])
        if cut > _POWER_CUT_SHARE * np.nanmax(np.abs(power), initial=0.0):
            return None
    peak_flux, peak_s = None, fastest_s
    if flux is not None and not np.isnan(flux[wet]).all():
        at = wet.start + int(np.nanargmax(np.abs(flux[wet])))  # its sign is a matter of custom
        peak_flux, peak_s = abs(float(flux[at])), times[at]
        if peak_flux <= _QUICKENS_TIMES * abs(_median(flux[dry])):
            return None
    return Quench(
        rewetting_K=float(levels[knee]),
        rewetting_s=float(knee_s),
        peak_heat_flux_W_m2=peak_flux,
        peak_s=float(peak_s),
        peak_cooling_K_s=float(rates[fastest]),
    )


def quench_in_words(quench: Quench) -> str:
    """Return where the wall rewets and how it then peaks, as part of a sentence."""
    where = f"the wall rewets at {show(quench['rewetting_K'], 'temperature')}"
    peak = f"it cools by up to {quench['peak_cooling_K_s']:.3g} K/s"
    if flux := quench["peak_heat_flux_W_m2"]:
        peak = f"its flux peaks at {show(flux, 'heat flux', 3)}"
    return f"{where}, and {peak} at {quench['peak_s']:.6g} s"


def _median(values: Array) -> float:
    return math.nan if np.isnan(values).all() else float(np.nanmedian(values))


def _noise_K(wall: Array) -> float:
    """Return how rough the readings are after the hottest, which is at least a logger's count."""
    bends = np.abs(np.diff(wall[int(wall.argmax()) :], 2))
    rough = bends[bends > 1e-6]
    return max(float(np.median(bends)) / 1.65, float(rough.min())) if len(rough) else 0.0


def _passages(times: Array, wall: Array, noise: float) -> tuple[Array, Array]:
    """Return evenly spaced temperatures below the highest, and when the wall first fell to each."""
    top = int(wall.argmax())
    times, wall = times[top:], wall[top:]
    lowest = np.minimum.accumulate(wall)
    if (fall := wall[0] - lowest[-1]) < LEAST_FALL_K or len(wall) < 3:
        return wall[:1], times[:1]
    bands = int(min(_BANDS, fall / max(_BAND_NOISE_TIMES * noise, 1e-9)))
    levels = np.linspace(wall[0], lowest[-1], bands + 1)[:-1]
    after = np.maximum(np.searchsorted(-lowest, -levels), 1)
    drops = wall[after - 1] - wall[after]
    share = (wall[after - 1] - levels) / np.where(drops > 0, drops, np.inf)
    return levels, times[after - 1] + share * (times[after] - times[after - 1])


def _knee(rates: Array) -> tuple[int, int] | None:
    """Return the band in which the cooling quickens most, and that in which it is then fastest."""
    found: dict[int, tuple[float, int]] = {}  # by the fastest band
    for knee in range(_FEWEST_DRY_BANDS, len(rates)):
        dry = float(np.median(rates[max(knee - _MOST_DRY_BANDS, 0) : knee]))
        quick = rates[knee:] > _QUICKENS_TIMES * dry
        if count := first(~quick, len(quick)):
            fastest = knee + int(rates[knee : knee + count].argmax())
            if rates[fastest] > _PEAK_TIMES * dry and count >= _FEWEST_QUICK_BANDS:
                found.setdefault(fastest, (rates[fastest] / dry, knee))
    best = max(found, key=lambda fastest: found[fastest], default=None)
    return None if best is None else (found[best][1], best)
