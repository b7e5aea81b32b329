"""The Interfacial Lift-off Model for a near-vertical heater in a pool."""

import math
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from rig.physics._fixed_point import follow, foothold_at, solve
from rig.physics.conditions import (
    Conditions,
    Foothold,
    Prediction,
    other_fluid,
    other_shape,
    outside_range,
)
from rig.physics.pool import flux_scale, pool_outputs, untested_for_pool

Momentum = Literal["full", "no momentum gradient", "no shear"]
_LOG_FIRST, _LOG_LAST, _LOG_STEP = -20.0, 20.0, 0.02  # of the scaled distance
_PROFILE_POINTS = 61


class Variant(NamedTuple):
    """The simplifications that Howard and Mudawar compare. The defaults are their full model."""

    momentum: Momentum = "full"
    thickness_at: float = 1.0  # wavelengths from the leading edge
    thin_layer: bool = True  # False takes the vapour's own density, without coth(k thickness)


class Trial(NamedTuple):
    lift_off_flux: float  # NaN if the interface is stable
    wavelength_m: float = math.nan
    thickness_m: float = math.nan
    vapour_velocity_m_s: float = math.nan


@cache
def _log_velocities() -> list[float]:
    """Return the logarithms of the scaled vapour velocity along the heater.

    When it is scaled, every layer obeys d(uz)/dz = z/u - u^2, so one solution serves them all.
    """
    log_z = np.arange(_LOG_FIRST, _LOG_LAST + 1.5 * _LOG_STEP, _LOG_STEP)
    solution = solve_ivp(
        lambda t, y: np.exp(t - 2 * y) - np.exp(y) - 1,
        (log_z[0], log_z[-1]),
        [0.5 * (_LOG_FIRST + math.log(2 / 3))],
        "LSODA",
        log_z,
        rtol=1e-8,
    )
    return solution.y[0].tolist()


def _scaled_velocity(z: float, momentum: Momentum) -> float:
    log_z = math.log(z)
    if momentum == "no shear" or (momentum == "full" and log_z <= _LOG_FIRST):
        return math.sqrt(2 * z / 3)
    if momentum == "no momentum gradient" or log_z >= _LOG_LAST:
        return z ** (1 / 3)
    index, share = divmod((log_z - _LOG_FIRST) / _LOG_STEP, 1)
    low, high = _log_velocities()[int(index) : int(index) + 2]
    return math.exp(low + share * (high - low))


class Heater:
    """The vapour layer that rises along the heater, at any trial flux."""

    def __init__(self, c: Conditions, variant: Variant) -> None:
        self._sat, self._variant, self._length = c.saturation, variant, c.heated_length
        difference = self._sat.rho_f - self._sat.rho_g
        self._vapour_enthalpy = self._sat.rho_g * self._sat.h_fg * (1 + c.jakob)  # J/m3
        self._buoyancy = difference * abs(c.gravity_along) / self._sat.rho_g
        self._weight = difference * c.gravity_normal
        self._capillary_length = math.sqrt(self._sat.sigma / (difference * c.gravity))
        self.trial = cache(self._trial)

    def layer(self, flux: float, z: float) -> tuple[float, float]:
        """Return the vapour layer's velocity in m/s and thickness in metres, at a distance `z`."""
        scale = 4 * flux / self._vapour_enthalpy
        velocity = scale * _scaled_velocity(z * self._buoyancy / scale**2, self._variant.momentum)
        return velocity, flux * z / (self._vapour_enthalpy * velocity)

    def lift_off(self, flux: float) -> float:
        return self.trial(flux).lift_off_flux

    def follow(self, foothold: Foothold) -> Foothold | None:
        return follow(self.lift_off, foothold)

    def _margin(self, wavelength: float, flux: float) -> float:
        """Return a number that is positive if this wave is unstable, one wavelength from the
        edge.
        """
        sat, k = self._sat, 2 * math.pi / wavelength
        velocity, thickness = self.layer(flux, wavelength)
        vapour = sat.rho_g / math.tanh(k * thickness) if self._variant.thin_layer else sat.rho_g
        inertia = sat.rho_f * vapour * velocity**2 / (sat.rho_f + vapour)
        return (inertia * k + self._weight) / (sat.sigma * k * k) - 1

    def _trial(self, flux: float) -> Trial:
        short = 0.5 * self._capillary_length
        while self._margin(short, flux) >= 0:
            short /= 2
        while self._margin(1.2 * short, flux) < 0:
            if (short := 1.2 * short) > 1e3 * self._capillary_length:
                return Trial(math.nan)
        wavelength = brentq(self._margin, short, 1.2 * short, (flux,), rtol=1e-8)
        room = self._length - wavelength if self._length else math.inf
        if room <= wavelength / 16:
            return Trial(math.nan, wavelength)
        velocity, thickness = self.layer(flux, self._variant.thickness_at * wavelength)
        lifting = math.sqrt(2**1.5 * math.pi * self._sat.sigma * thickness / self._sat.rho_g)
        lift_off = self._vapour_enthalpy / 4 * lifting / wavelength * (1 - wavelength / (16 * room))
        return Trial(lift_off, wavelength, thickness, velocity)


def pool_ilm(c: Conditions, variant: Variant | None = None) -> Prediction:
    """Predict CHF by Howard and Mudawar (1999), for 60 to 165 degrees and liquid near saturation.

        q = rho_g dh / 4 sqrt(2 sqrt(2) pi sigma thickness / rho_g) / wavelength
            [1 - wavelength / (16 (L - wavelength))]

    With no heated length the bracket is 1. Their vertical heater in FC-72 gives 16.24 W/cm2:

    >>> round(pool_ilm(vertical_in_fc72).chf / 1e4, 1)
    16.2
    """
    scale = flux_scale(c) * (1 + c.jakob)
    outside = {
        **outside_range(
            ("orientation", c.tilt_deg, 60, 165, "deg"),
            ("subcooling", round(c.subcooling), 0, 1, "K"),
        ),
        **other_fluid(
            c.fluid, "FC-72, PF-5052, water and helium", "npfh", "pf5052", "water", "helium"
        ),
        **untested_for_pool(c),
        **(other_shape("a flat heater") if c.is_wire else {}),
    }

    def no_solution(reason: str) -> Prediction:
        return Prediction("ilm", None, reason, outside, outputs=pool_outputs(c), form="pool")

    if c.gravity_along == 0:
        return no_solution(
            "no vapour layer rises along a horizontal heater; give an orientation from 60 to "
            "165 deg, or use a pool model such as zuber"
        )
    heater = Heater(c, variant or Variant())
    if chf := solve(heater.lift_off, 1e-3 * scale, scale, 0.13 * scale):
        outputs = heater.trial(chf)._asdict() | pool_outputs(c)
        del outputs["lift_off_flux"]
        foothold = foothold_at(heater.lift_off, chf)
        return Prediction("ilm", chf, None, outside, (), outputs, "pool", foothold)
    if c.heated_length and pool_ilm(replace(c, heated_length=0.0), variant).chf:
        return no_solution("the heater is too short for one wave, so the model does not apply")
    return no_solution("the interface is stable at this angle, so the model does not apply")


def profile(c: Conditions, flux: float) -> dict[str, list[float]]:
    """Return the layer along the heater, or over three wavelengths if its length is not known."""
    heater = Heater(c, Variant())
    length = c.heated_length or 3 * heater.trial(flux).wavelength_m
    z = np.linspace(0, length, _PROFILE_POINTS)[1:].tolist()
    velocity, thickness = zip(*(heater.layer(flux, each) for each in z), strict=True)
    return {"z_m": z, "vapour_velocity_m_s": list(velocity), "thickness_m": list(thickness)}


def variants(c: Conditions) -> dict[Variant, float | None]:
    every = (Variant(*each) for each in product(get_args(Momentum), (1.0, 1.5), (True, False)))
    return {variant: pool_ilm(c, variant).chf for variant in every}
