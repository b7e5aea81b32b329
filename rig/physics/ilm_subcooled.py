"""The Interfacial Lift-off Model for a subcooled inlet (Mudawar, Darges, Devahdhanush 2023)."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from scipy.optimize import brentq

from rig.physics._vapour_layer import Layer, first_wave
from rig.physics.conditions import Conditions, Prediction, outside_range

MODEL = "ilm"
WETTING_FRONT_SHARE = 0.2  # b: length of a wetting front over the wavelength
_LIFT_OFF = 4 * math.pi * WETTING_FRONT_SHARE * math.sin(math.pi * WETTING_FRONT_SHARE)


class _Trial(NamedTuple):
    lift_off_flux: float  # NaN if the interface is stable
    z0_m: float
    wavelength_m: float
    thickness_m: float
    outlet_quality: float
    heat_utility: float


def subcooled_ilm(conditions: Conditions) -> Prediction:
    """CHF as the flux q at which vapour momentum lifts the first wetting front off the wall.

        q = rho_g dh sqrt(4 pi sigma b sin(pi b) / rho_g) sqrt(thickness) / wavelength

    Tested for G 199-3200 kg/m2s, 2.6-45.6 K of subcooling and 125-177 kPa.
    """
    normal = conditions.gravity * math.cos(math.radians(conditions.orientation_deg))
    two_sided = conditions.heated_walls == 2 and abs(normal) > 1e-9
    per_wall = [_solutions(conditions, g) for g in ((normal, -normal) if two_sided else (normal,))]
    warnings = _range_warnings(conditions)
    solved = [solutions for solutions in per_wall if solutions]
    if not solved:
        reason = "the interface is stable over the heated length, so the model does not apply"
        return Prediction(MODEL, None, reason, tuple(warnings))
    lowest, *others = min(solved)
    warnings += [
        f"a second solution lies at {other.lift_off_flux / 1e4:.1f} W/cm2" for other in others
    ]
    outputs = lowest._asdict()
    return Prediction(MODEL, outputs.pop("lift_off_flux"), None, tuple(warnings), outputs)


def _range_warnings(c: Conditions) -> list[str]:
    warnings = outside_range(
        ("mass velocity", c.mass_velocity, 199, 3200, "kg/m2s"),
        ("inlet subcooling", c.subcooling, 2.6, 45.6, "K"),
        ("inlet pressure", round(c.pressure / 1e3), 125, 177, "kPa"),
    )
    if c.gravity > 1 and c.mass_velocity < 800:
        warnings.append("in Earth gravity the model is validated only from 800 kg/m2s up")
    return warnings


def _solutions(c: Conditions, gravity_normal: float) -> list[_Trial]:
    """The lowest solution with a subcooled outlet, then the lowest with a saturated one."""
    sat, bulk = c.saturation, c.fluid.at_temperature(c.inlet_temperature)
    along = c.gravity * math.sin(math.radians(c.orientation_deg))
    layer = Layer(
        *map(float, (c.mass_velocity, c.width, c.height, c.heated_length, c.heated_walls)),
        *map(float, (bulk.rho_f, sat.rho_g, bulk.mu_f, sat.mu_g, sat.sigma, along, gravity_normal)),
    )
    h_fg, mass_flow = sat.h_fg, c.mass_velocity * c.flow_area
    flux_per_quality = mass_flow * h_fg / (c.heated_perimeter * c.heated_length)
    weber = c.mass_velocity**2 * c.hydraulic_diameter / (sat.rho_f * sat.sigma)
    utility_loss = 0.00285 * sat.rho_f / sat.rho_g * weber**0.2
    growth_per_flux = c.width / (mass_flow * h_fg * (1 - c.inlet_quality))
    saturated_enthalpy = sat.cp_f * c.subcooling + h_fg

    @cache
    def trial(flux: float) -> _Trial:
        quality = c.inlet_quality + flux / flux_per_quality
        jakob = max(-quality, 0.0)  # cp dT_out / h_fg
        utility = 1 - utility_loss * jakob
        enthalpy = h_fg * (1 + jakob) / utility if quality < 0 else saturated_enthalpy
        z0, wavelength, thickness = first_wave(layer, utility * flux * growth_per_flux)
        if wavelength == 0:
            return _Trial(math.nan, z0, 0.0, 0.0, quality, utility)
        lift_off = enthalpy * math.sqrt(_LIFT_OFF * sat.sigma * sat.rho_g * thickness) / wavelength
        return _Trial(lift_off, z0, wavelength, thickness, quality, utility)

    if c.nearby_chf and (followed := _follow(trial, c.nearby_chf)):
        return [followed]
    # The lift-off flux jumps where the outlet saturates, so each side is searched on its own.
    saturating = -c.inlet_quality * flux_per_quality
    first_vapour = saturating - 0.98 * flux_per_quality / utility_loss
    least = 5e-5 * c.mass_velocity * h_fg
    most = max(0.1 * c.mass_velocity * h_fg, 2 * saturating)
    branches = (
        (max(least, first_vapour), saturating * (1 - 1e-9)),
        (max(least, saturating * (1 + 1e-9)), most),
    )
    roots = (lowest_fixed_point(lambda q: trial(q).lift_off_flux, *each) for each in branches)
    return [trial(root) for root in roots if root is not None]


def _follow(trial: Callable[[float], _Trial], flux: float) -> _Trial | None:
    """One secant step from a flux within 1 % of a solution; None if it is not that near."""
    first = trial(flux)
    if not 1e-9 < abs((excess := first.lift_off_flux - flux) / flux) < 0.01:
        return None
    second = trial(first.lift_off_flux)
    slope = (second.lift_off_flux - first.lift_off_flux) / excess
    if not -3 < slope < 0.8 or first.outlet_quality * second.outlet_quality <= 0:
        return None
    return second._replace(lift_off_flux=flux + excess / (1 - slope))


def lowest_fixed_point(lift_off: Callable[[float], float], low: float, high: float) -> float | None:
    """The lowest flux in a range at which `lift_off(flux)` falls through the flux itself."""

    def excess(flux: float) -> float:
        value = lift_off(flux)
        return 1.0 if math.isnan(value) else value / flux - 1  # a stable interface stays wet

    below = None
    for flux in _ladder(low, high):
        value = lift_off(flux)
        if not value <= flux:
            below = flux
        elif below is not None:
            root = float(brentq(excess, below, flux, rtol=1e-5))
            if abs(excess(root)) < 1e-2:  # otherwise it is the edge of stability, not a root
                return root
            below = None
    return None


def _ladder(low: float, high: float) -> Iterator[float]:
    if low >= high:
        return
    while low < high:
        yield low
        low *= 2
    yield high
