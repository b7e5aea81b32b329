"""The Interfacial Lift-off Model for flow in a rectangular channel."""

import math
from typing import NamedTuple

import numpy as np

from rig.physics._fixed_point import follow, foothold_at, solve
from rig.physics._vapour_layer import MOST_STEPS, TRACED, UNSOLVED, first_wave
from rig.physics.conditions import Conditions, Foothold, Prediction, other_fluid, outside_range

WETTING_FRONT_SHARE = 0.2  # b: length of a wetting front over the wavelength
_LIFT_OFF = 4 * math.pi * WETTING_FRONT_SHARE * math.sin(math.pi * WETTING_FRONT_SHARE)
_LEAST_CORE_QUALITY = 1e-4  # a thinner core only makes the equations stiff
_NO_TRACE = np.empty((0, len(TRACED)))
_PROFILE_POINTS = 61


class Trial(NamedTuple):
    lift_off_flux: float  # NaN if the interface is stable
    z0_m: float
    wavelength_m: float
    thickness_m: float
    outlet_quality: float
    heat_utility: float
    inlet_void_fraction: float


class Wall:
    """The vapour layer on one heated wall (0, or 1 for the opposite one) at any trial flux."""

    def __init__(self, c: Conditions, number: int = 0) -> None:
        sat, bulk = c.saturation, c.fluid.at_temperature(c.inlet_temperature)
        c.fluid.require(sat, "mu_f", "mu_g", "sigma")
        c.fluid.require(bulk, "mu_f")
        self.number, self._c, self._h_fg = number, c, sat.h_fg
        self._trials: dict[float, Trial] = {}
        core = c.inlet_quality if c.inlet_quality >= _LEAST_CORE_QUALITY else 0.0
        normal = -c.gravity_normal if number else c.gravity_normal
        shape = c.mass_velocity, c.width, c.height, c.heated_length, c.heated_walls
        properties = bulk.rho_f, sat.rho_g, bulk.mu_f, sat.mu_g, sat.sigma
        self._layer = tuple(map(float, (*shape, *properties, c.gravity_along, normal, core)))
        self._flux_per_quality = c.flux_per_quality
        self._utility_loss = 0.00285 * sat.rho_f / sat.rho_g * c.weber(c.hydraulic_diameter) ** 0.2
        self._saturated_enthalpy = sat.h_fg * (1 + c.jakob - max(c.inlet_quality, 0.0))
        to_vapour = sat.h_fg * (1 - min(c.inlet_quality, 0.0))
        self._growth_per_flux = 1 / (c.mass_velocity * c.height * to_vapour)
        self._lift_off = _LIFT_OFF * sat.sigma * sat.rho_g

    def trial(self, flux: float) -> Trial:
        if flux not in self._trials:
            quality = self._c.inlet_quality + flux / self._flux_per_quality
            jakob = max(-quality, 0.0)  # cp dT_out / h_fg
            utility = 1 - self._utility_loss * jakob
            z0, wavelength, thickness, core, lift_off = 0.0, 0.0, 0.0, 0.0, math.nan
            if utility > 0:
                layer = (*self._layer, float(utility * flux * self._growth_per_flux))
                z0, wavelength, thickness, core = first_wave(layer, _NO_TRACE)
            if wavelength > 0:
                enthalpy = self._h_fg * (1 + jakob) / utility if jakob else self._saturated_enthalpy
                lift_off = enthalpy * math.sqrt(self._lift_off * thickness) / wavelength
            self._trials[flux] = Trial(lift_off, z0, wavelength, thickness, quality, utility, core)
        return self._trials[flux]

    def lift_off(self, flux: float) -> float:
        return self.trial(flux).lift_off_flux

    def follow(self, foothold: Foothold) -> Foothold | None:
        """Follow a solution.

        Return None if it has moved far, or the outlet has passed saturation.
        """
        found = follow(self.lift_off, foothold)
        saturating = -self._c.inlet_quality * self._flux_per_quality
        return (
            found if found and (found.flux < saturating) == (foothold.flux < saturating) else None
        )

    def solutions(self) -> list[float]:
        """Return the fluxes that solve the model.

        The lift-off flux jumps where the outlet saturates, so each side is searched separately.
        """
        c = self._c
        evaporating = c.mass_velocity * self._h_fg
        saturating = -c.inlet_quality * self._flux_per_quality
        first_vapour = saturating - 0.98 * self._flux_per_quality / self._utility_loss
        least, most = 2e-5 * evaporating, max(0.1 * evaporating, 2 * saturating)
        guess = 0.014 * evaporating * c.weber(c.hydraulic_diameter) ** -0.28
        branches = (
            (max(least, first_vapour), saturating * (1 - 1e-9)),
            (max(least, saturating * (1 + 1e-9)), most),
        )
        return [root for low, high in branches if (root := solve(self.lift_off, low, high, guess))]

    def why_no_solution(self) -> str:
        trials = self._trials.values()
        if any(trial.lift_off_flux < flux for flux, trial in self._trials.items()):
            return "the interface stays stable until the flux is already past lift-off"
        if any(trial.wavelength_m > 0 for trial in trials):
            return "no flux lifts the interface off before the liquid runs out"
        if any(trial.wavelength_m == UNSOLVED for trial in trials):
            return "the equations of the vapour layer could not be integrated"
        return "the interface is stable over the heated length"

    def profile(self, flux: float) -> dict[str, list[float]]:
        """Return the layers along the wall, up to its end or to where the liquid runs out."""
        c, trace = self._c, np.zeros((MOST_STEPS, len(TRACED)))
        growth = float(self.trial(flux).heat_utility * flux * self._growth_per_flux)
        first_wave((*self._layer, growth), trace)
        steps = trace[trace[:, 0] > 0].T
        z = steps[0, -1] * np.linspace(0, 1, _PROFILE_POINTS)[1:] ** 2  # closer at the start
        found = {key: np.interp(z, steps[0], each) for key, each in zip(TRACED, steps, strict=True)}
        found["thickness_m"] = found["void_fraction"] * c.height
        found["layer_quality"] = growth * z
        found["equilibrium_quality"] = c.outlet_quality(flux * z / c.heated_length)
        return {key: each.tolist() for key, each in found.items() if each.any()}


def channel_ilm(c: Conditions) -> Prediction:
    """Predict CHF as the flux q at which vapour lifts the first wetting front off the wall.

        q = rho_g dh sqrt(4 pi sigma b sin(pi b) / rho_g) sqrt(thickness) / wavelength

    Subcooled inlet: Mudawar, Darges and Devahdhanush (2023), tested for G 199-3200 kg/m2s,
    2.6-45.6 K of subcooling and 125-177 kPa. Two-phase inlet: Kharangate, O'Neill and Mudawar
    (2016), tested for G 184-2030 kg/m2s, quality 0-0.69 and 110-192 kPa.

    The ISS case 242, for which the authors' own solution is 18.8 W/cm2:

    >>> round(channel_ilm(iss_case_242).chf / 1e4)
    19
    """
    two_sided = c.heated_walls == 2 and c.gravity_normal != 0
    found = {wall: wall.solutions() for wall in (Wall(c, n) for n in range(1 + two_sided))}
    for wall, solutions in found.items():
        if not solutions:  # the other wall's value would not bound CHF
            which = f" on heated wall {wall.number + 1}" if two_sided else ""
            reason = f"{wall.why_no_solution()}{which}, so the model does not apply"
            return Prediction("ilm", None, reason, _untested(c), form=_form(c))
    wall = min(found, key=found.__getitem__)
    chf, *others = found[wall]
    outputs = {**wall.trial(chf)._asdict(), "wall": wall.number + 1}
    del outputs["lift_off_flux"]
    notes = tuple(f"a second solution lies at {other / 1e4:.1f} W/cm2" for other in others)
    foothold = foothold_at(wall.lift_off, chf, wall.number)
    return Prediction("ilm", chf, None, _untested(c), notes, outputs, _form(c), foothold)


def _form(c: Conditions) -> str:
    return "subcooled" if c.inlet_quality < 0 else "two-phase"


def _untested(c: Conditions) -> dict[str, str]:
    kilopascals, mass_velocity = round(c.pressure / 1e3), round(c.mass_velocity)
    if c.inlet_quality < 0:
        outside = outside_range(
            ("mass velocity", mass_velocity, 199, 3200, "kg/m2s"),
            ("inlet subcooling", round(c.subcooling, 1), 2.6, 45.6, "K"),
            ("inlet pressure", kilopascals, 125, 177, "kPa"),
        )
    else:
        outside = outside_range(
            ("mass velocity", mass_velocity, 184, 2030, "kg/m2s"),
            ("inlet quality", c.inlet_quality, 0, 0.69, ""),
            ("inlet pressure", kilopascals, 110, 192, "kPa"),
        )
    if c.gravity > 1 and mass_velocity < 800:
        slow = "with gravity the model is validated only from a mass velocity of 800 kg/m2s up"
        outside.setdefault("mass velocity", slow)
    faces_down = c.heated_walls == 1 and c.gravity_normal < -0.5 * c.gravity < -0.5
    if faces_down and mass_velocity < 1200 and c.inlet_quality < 0.1:
        outside["orientation"] = (
            "one wall facing down is outside the tested range under a mass velocity of "
            "1200 kg/m2s and an inlet quality of 0.1, where the vapour may lie still along it"
        )
    outside |= outside_range(
        ("gravity", round(c.gravity, 1), 0, 9.8, "m/s2"),
        ("width", round(c.width * 1e3, 1), 2.5, 2.5, "mm"),
        ("height", round(c.height * 1e3, 1), 5, 5, "mm"),
        ("heated length", round(c.heated_length * 1e3, 1), 114.6, 114.6, "mm"),
    )
    return outside | other_fluid(c.fluid, "nPFH and FC-72", "npfh")
