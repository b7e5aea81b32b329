"""What a sound rig's boiling curve should lie near: textbook correlations, from `ht`.

Superheat is the wall's mean over saturation at the inlet pressure, as in a step.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import ht
import numpy as np
from fluids.friction import friction_factor
from scipy.optimize import brentq

from rig.physics.conditions import Conditions
from rig.physics.fluid_names import find_fluid, is_shipped
from rig.physics.fluids import Fluid, PropertyError, Saturation
from rig.physics.pool import SLOW_FLOW

_GAS_CONSTANT = 8314.46  # J/kmol K
_POINTS = 48
_LAMINAR_TO, _TURBULENT_FROM = 2300.0, 4000.0
_MOST_SUPERHEAT_K = 400.0


class Curve(NamedTuple):
    name: str
    source: str
    superheat_K: list[float]
    heat_flux_W_m2: list[float]


def onset_superheat(c: Conditions, flux: float) -> float:
    """Return the least superheat, in K, at which a wall with cavities of every size boils.

    It follows from q = k_f h_fg dT^2 / (8 sigma T_sat v_fg).
    """
    sat = c.saturation
    c.fluid.require(sat, "k_f", "sigma")
    expansion = 1 / sat.rho_g - 1 / sat.rho_f
    return math.sqrt(8 * sat.sigma * sat.temperature * expansion * flux / (sat.k_f * sat.h_fg))


def critical_pressure(fluid: Fluid) -> float:
    """Estimate the critical pressure in Pa from the table's hot end, so that any table will do.

    The difference of the densities goes as the cube root of the distance to the critical
    temperature, and ln p goes with 1/T.
    """
    if len(fluid.rows) < 2:
        raise PropertyError(f"{fluid.name} is known at one pressure only")
    a, b = fluid.rows[max(len(fluid.rows) - 6, 0)], fluid.rows[-1]
    gap_a, gap_b = ((row.rho_f - row.rho_g) ** 3 for row in (a, b))
    if gap_a <= gap_b:
        raise PropertyError(f"the densities of {fluid.name} lead to no critical point")
    critical = b.temperature + (b.temperature - a.temperature) * gap_b / (gap_a - gap_b)
    beyond = (1 / b.temperature - 1 / critical) / (1 / a.temperature - 1 / b.temperature)
    return float(b.pressure * (b.pressure / a.pressure) ** beyond)


def molar_mass(fluid: Fluid) -> float:
    """Estimate the molar mass in kg/kmol, from the table's thinnest vapour."""
    row = fluid.rows[0]
    return row.rho_g * _GAS_CONSTANT * row.temperature / row.pressure


def with_full_table(c: Conditions) -> Conditions:
    """Give a fluid of one row its substance's full table, which has the transport properties."""
    if len(c.fluid.rows) > 1 or not is_shipped(c.fluid.substance):
        return c
    fluid = find_fluid(c.fluid.substance)
    temperature = fluid.at_pressure(c.pressure).temperature - c.subcooling
    return replace(c, fluid=fluid, inlet_temperature=temperature)


class References:
    """The reference curves at one operating point.

    `heating` is the share of a duct's wall that the heater covers.
    """

    def __init__(self, conditions: Conditions, heating: float = 1.0) -> None:
        self._c, self._fins = with_full_table(conditions).as_one_channel()
        self._heating = heating
        c = self._c
        self._is_forced = c.in_duct and c.mass_velocity / c.saturation.rho_f > SLOW_FLOW

    def curves(self, top_flux: float) -> tuple[list[Curve], list[str]]:
        """Return the curves up to that flux, and the reason for each curve that cannot be drawn."""
        flowing = self._c.in_duct
        fluxes = (top_flux * np.linspace(0, 1, _POINTS + 1)[1:] ** 2.5).tolist()
        curves: list[Curve] = []
        missing = []
        for name, source, superheat in (
            ("Nucleate boiling", "Liu–Winterton" if self._is_forced else "Cooper", self.nucleate),
            ("Onset of boiling", "Sato–Matsumura", self.onset),
            (
                "Single-phase",
                "forced convection" if flowing else "natural convection",
                self.single_phase,
            ),
        ):
            try:
                points = [(found, q) for q in fluxes if not math.isnan(found := superheat(q))]
            except (PropertyError, ArithmeticError, ValueError) as error:
                missing.append(f"no {name.lower()} curve: {error}")
                continue
            # Far past the others it would only stretch the axis.
            hottest = max((max(each.superheat_K) for each in curves), default=math.inf)
            if points := [each for each in points if each[0] <= hottest or name != "Single-phase"]:
                curves.append(Curve(name, source, *map(list, zip(*points, strict=True))))
        return curves[::-1], missing

    def onset(self, flux: float) -> float:
        return onset_superheat(self._c, flux / self._fins)

    def onset_flux(self, top_flux: float) -> float | None:
        """Return the flux at which the single-phase and onset curves meet, if under `top_flux`."""

        def beyond(flux: float) -> float:
            return self.single_phase(flux) - self.onset(flux)

        least = 1e-6 * top_flux
        return brentq(beyond, least, top_flux) if beyond(least) < 0 < beyond(top_flux) else None

    def single_phase(self, flux: float) -> float:
        """Return the superheat in K with no boiling, or NaN if the inlet is boiling already."""
        c, flux = self._c, flux / self._fins
        if c.inlet_quality > 0:
            return math.nan
        subcooling = self._middle(flux)[1]
        liquid = c.fluid.at_temperature(c.saturation.temperature - subcooling)
        c.fluid.require(liquid, "mu_f", "k_f")
        forced = self._forced(liquid) if c.in_duct else 0.0
        if self._is_forced:
            return flux / forced - subcooling
        rise = _solved(lambda rise: rise * max(self._natural(liquid, rise), forced), flux, 1e9)
        return rise - subcooling

    def nucleate(self, flux: float) -> float:
        """Return the superheat in K of nucleate boiling, or NaN if convection alone prevents it."""
        c, sat, flux = self._c, self._c.saturation, flux / self._fins
        fluid = {"P": c.pressure, "Pc": critical_pressure(c.fluid), "MW": molar_mass(c.fluid)}
        if not self._is_forced:
            return flux / float(ht.Cooper(q=flux, **fluid))
        c.fluid.require(sat, "mu_f", "k_f")
        (quality, subcooling), diameter = self._middle(flux), c.hydraulic_diameter
        if quality >= 1:
            return math.nan
        flow = c.mass_velocity * math.pi / 4 * diameter**2, quality, diameter
        liquid = sat.rho_f, sat.rho_g, sat.mu_f, sat.k_f, sat.cp_f

        # The paper takes Cooper's term at the whole flux, and `ht` at a superheat that it is given.
        in_a_pool_K = flux / float(ht.Cooper(q=flux, **fluid))
        convective, whole = (
            float(ht.Liu_Winterton(*flow, *liquid, Te=each, **fluid))
            for each in (1e-9, in_a_pool_K)
        )

        def carried(superheat: float) -> float:
            """Return the flux at a superheat. The whole difference drives its convective part."""
            further = convective**2 * subcooling * (subcooling + 2 * superheat)
            return math.sqrt((whole * superheat) ** 2 + further)

        return _solved(carried, flux, _MOST_SUPERHEAT_K)

    def _middle(self, flux: float) -> tuple[float, float]:
        """Return the vapour quality and the subcooling, half way along the heater."""
        c = self._c
        if not c.in_duct:
            return 0.0, c.subcooling
        quality = c.outlet_quality(self._heating * flux / 2)
        if quality >= 0:
            return quality, 0.0
        return 0.0, c.subcooling * quality / c.inlet_quality

    def _forced(self, liquid: Saturation) -> float:
        """Return h of forced convection, in W/m²K.

        It is that of developing laminar flow, or Gnielinski's with its allowance for the entry, or
        a blend of the two.
        """
        c, prandtl = self._c, liquid.mu_f * liquid.cp_f / liquid.k_f
        diameter, length = c.hydraulic_diameter, c.heated_length
        reynolds = c.mass_velocity * diameter / liquid.mu_f
        slow, fast = min(reynolds, _LAMINAR_TO), max(reynolds, _TURBULENT_FROM)
        laminar = max(ht.laminar_entry_thermal_Hausen(slow, prandtl, length, diameter), 48 / 11)
        turbulent = ht.turbulent_Gnielinski(fast, prandtl, friction_factor(fast))
        turbulent *= 1 + (diameter / length) ** (2 / 3)
        nusselt = np.interp(reynolds, (_LAMINAR_TO, _TURBULENT_FROM), (laminar, turbulent))
        return float(nusselt * liquid.k_f / diameter)

    def _natural(self, liquid: Saturation, rise: float) -> float:
        c, prandtl = self._c, liquid.mu_f * liquid.cp_f / liquid.k_f
        cooler = c.fluid.at_temperature(liquid.temperature - 0.1)
        expansion = abs(cooler.rho_f / liquid.rho_f - 1) / 0.1
        length, width = c.heated_length or 0.01, c.width or c.heated_length or 0.01
        is_level = not 60 <= c.tilt_deg <= 120
        size = c.diameter or (length * width / (2 * (length + width)) if is_level else length)
        grashof = c.gravity * expansion * rise * size**3 * (liquid.rho_f / liquid.mu_f) ** 2
        if c.diameter:
            nusselt = ht.Nu_horizontal_cylinder_Churchill_Chu(prandtl, grashof)
        elif is_level:
            nusselt = ht.Nu_horizontal_plate_McAdams(prandtl, grashof, buoyancy=c.tilt_deg < 90)
        else:
            nusselt = ht.Nu_vertical_plate_Churchill(prandtl, grashof)
        return float(nusselt * liquid.k_f / size)


def _solved(carried: Callable[[float], float], flux: float, most_K: float) -> float:
    """Return the difference of temperature that carries the flux, or NaN if none does."""
    if not carried(1e-9) < flux < carried(most_K):
        return math.nan
    return math.exp(
        brentq(lambda ln: carried(math.exp(ln)) - flux, math.log(1e-9), math.log(most_K))
    )
