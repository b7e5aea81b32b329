"""The pressure drop over a duct's heated length, from `fluids`: separated flow with Kim and
Mudawar's friction, Zivi's void fraction, and properties at the inlet pressure."""

import math
from typing import NamedTuple

from fluids.friction import friction_factor
from fluids.two_phase import Kim_Mudawar, two_phase_dP_acceleration
from fluids.two_phase_voidage import Zivi

from rig.physics.conditions import Conditions

_CELLS = 40
_WETTEST, _DRIEST = 1e-12, 1 - 1e-6  # the library divides by each phase's share


class PressureDrop(NamedTuple):
    """The three parts of a pressure drop, in Pa. Gravity's part is negative in downflow."""

    friction: float
    acceleration: float
    gravity: float

    @property
    def total(self) -> float:
        return self.friction + self.acceleration + self.gravity


def vapour_quality(c: Conditions, flux: float, equilibrium: float) -> float:
    """Return the true vapour quality, by Levy's profile.

    Vapour survives in a subcooled flow from the point of Saha and Zuber on.
    """
    sat, boiling = c.saturation, flux / (c.mass_velocity * c.saturation.h_fg)
    peclet = c.mass_velocity * c.hydraulic_diameter * sat.cp_f / sat.k_f
    first = max(-boiling * min(0.0022 * peclet, 154.0), c.inlet_quality)
    if first >= 0 or equilibrium <= first:
        return max(equilibrium, 0.0)
    return equilibrium - first * math.exp(equilibrium / first - 1)


def pressure_drop(c: Conditions, flux: float) -> PressureDrop:
    sat, diameter, cell = c.saturation, c.hydraulic_diameter, c.heated_length / _CELLS
    c.fluid.require(sat, "mu_f", "mu_g", "k_f", "sigma")
    flow = c.mass_velocity * math.pi / 4 * diameter**2  # of the tube with the same mass velocity

    def state(share: float) -> tuple[float, float]:
        """Return the quality and the void fraction at this share of the heated length."""
        quality = min(vapour_quality(c, flux, c.outlet_quality(share * flux)), _DRIEST)
        return quality, Zivi(quality, sat.rho_f, sat.rho_g) if quality > 0 else 0.0

    friction = weight = 0.0
    for share in ((n + 0.5) / _CELLS for n in range(_CELLS)):
        quality, void = state(share)
        if quality > 0:
            properties = sat.rho_f, sat.rho_g, sat.mu_f, sat.mu_g, sat.sigma
            friction += Kim_Mudawar(flow, quality, *properties, diameter, cell)
            weight += cell * (void * sat.rho_g + (1 - void) * sat.rho_f)
        else:
            bulk = c.fluid.liquid_temperature(c.outlet_quality(share * flux), c.pressure)
            liquid = c.fluid.at_temperature(bulk)
            factor = friction_factor(c.mass_velocity * diameter / liquid.mu_f)
            friction += factor * cell / diameter * c.mass_velocity**2 / (2 * liquid.rho_f)
            weight += cell * liquid.rho_f
    qualities = [max(state(share)[0], _WETTEST) for share in (0.0, 1.0)]
    voids = [Zivi(quality, sat.rho_f, sat.rho_g) for quality in qualities]
    ends = *qualities, *voids, sat.rho_f, sat.rho_g
    acceleration = two_phase_dP_acceleration(flow, diameter, *ends)
    return PressureDrop(friction, acceleration, weight * c.gravity_along)
