"""Pool-boiling CHF models and the wavelengths of the Rayleigh-Taylor instability.

Z = rho_g h_fg [sigma g (rho_f - rho_g) / rho_g^2]^(1/4). Every model here is multiplied by the
subcooling factor of Ivey and Morris. The forms are those given by Howard and Mudawar (1999),
Brusstar and Merte (1994), and Seo and Bang.
"""

import math

from rig.physics.conditions import Conditions, Prediction, outside_range

SLOW_FLOW = 0.085  # m/s: the fastest at which Brusstar and Merte found a flow to act as a pool
_ZUBER = math.pi / 24
# Substance: (a, b, n) of a + b (180 - angle)^n.
_EL_GENK_GUO = {
    "water": (0.034, 0.0037, 0.656),
    "nitrogen": (0.033, 0.0096, 0.479),
    "helium": (0.002, 0.0051, 0.633),
}


def flux_scale(c: Conditions) -> float:
    """Z."""
    sat = c.saturation
    return sat.h_fg * (sat.rho_g**2 * sat.sigma * c.gravity * (sat.rho_f - sat.rho_g)) ** 0.25


def subcooling_factor(c: Conditions) -> float:
    """Ivey and Morris: 1 + 0.102 (rho_f/rho_g)^0.75 cp dT / h_fg."""
    return 1 + 0.102 * (c.saturation.rho_f / c.saturation.rho_g) ** 0.75 * c.jakob


def pool_outputs(c: Conditions) -> dict[str, float]:
    """The critical wavelength 2 pi sqrt(sigma / (g (rho_f - rho_g))), the most dangerous one,
    and the least clear height that vapour needs over the heater (Seo and Bang).

    >>> round(pool_outputs(facing_up_in_fc72)["critical_wavelength_m"] * 1e3, 2)
    4.6
    """
    sat = c.saturation
    critical = 2 * math.pi * math.sqrt(sat.sigma / (c.gravity * (sat.rho_f - sat.rho_g)))
    return {
        "critical_wavelength_m": critical,
        "most_dangerous_wavelength_m": math.sqrt(3) * critical,
        "critical_height_m": 2 * math.pi * critical / 9,
    }


def untested_for_pool(c: Conditions) -> dict[str, str]:
    outside = outside_range(
        ("liquid velocity", round(c.mass_velocity / c.saturation.rho_f, 3), 0, SLOW_FLOW, "m/s"),
        ("inlet quality", max(c.inlet_quality, 0.0), 0, 0, ""),
        ("gravity", round(c.gravity, 1), 9.8, 9.8, "m/s2"),
    )
    if c.grid_height and c.grid_height < (needed := pool_outputs(c)["critical_height_m"]):
        outside["grid height"] = (
            f"grid height {c.grid_height * 1e3:.3g} mm is under the critical height of "
            f"{needed * 1e3:.3g} mm, so CHF may be lower, by an amount that no model gives"
        )
    return outside


def _answer(model: str, c: Conditions, over_z: float, *checks: dict[str, str]) -> Prediction:
    outside = {key: text for each in (*checks, untested_for_pool(c)) for key, text in each.items()}
    factor = subcooling_factor(c)
    outputs = {"subcooling_factor": factor, **pool_outputs(c)}
    if over_z <= 0:
        return Prediction(model, None, "it gives no CHF above zero at this angle", outside)
    return Prediction(model, over_z * flux_scale(c) * factor, None, outside, (), outputs)


def _facing_up(c: Conditions) -> dict[str, str]:
    return outside_range(("orientation", c.tilt_deg, 0, 60, "deg"))


def zuber(c: Conditions) -> Prediction:
    """Zuber, for a large heater that faces up: q = (pi/24) Z.

    >>> round(zuber(facing_up_in_fc72).chf / 1e3, 1)
    153.5
    """
    return _answer("zuber", c, _ZUBER, _facing_up(c))


def kutateladze(c: Conditions) -> Prediction:
    """Kutateladze, for a large heater that faces up: q = 0.16 Z."""
    return _answer("kutateladze", c, 0.16, _facing_up(c))


def brusstar_merte(c: Conditions) -> Prediction:
    """Brusstar and Merte (1994): Zuber's value, times sqrt(|sin(angle)|) from 90 to 270 degrees.

    Tested in R-113 with 2.8 to 22.2 K of subcooling; holds up to 8.5 cm/s, and not at 35 cm/s.
    """
    share = math.sqrt(abs(c.gravity_along) / c.gravity) if c.tilt_deg > 90 else 1.0
    subcooling = outside_range(("subcooling", round(c.subcooling, 1), 2.8, 22.2, "K"))
    return _answer("brusstar-merte", c, _ZUBER * share, subcooling)


def vishnev(c: Conditions) -> Prediction:
    """Vishnev, for 0 to 180 degrees: Zuber's value times sqrt((190 - angle) / 190)."""
    return _answer("vishnev", c, _ZUBER * math.sqrt((190 - c.tilt_deg) / 190))


def chang_you(c: Conditions) -> Prediction:
    """Chang and You, for 0 to 180 degrees: Zuber's value times

    1 - 0.00120 angle tan(0.414 angle) - 0.122 sin(0.318 angle)
    """
    angle = math.radians(c.tilt_deg)
    share = 1 - 0.00120 * c.tilt_deg * math.tan(0.414 * angle) - 0.122 * math.sin(0.318 * angle)
    return _answer("chang-you", c, _ZUBER * share)


def el_genk_guo(c: Conditions) -> Prediction:
    """El-Genk and Guo, for 0 to 180 degrees: q = [a + b (180 - angle)^n] Z, with
    constants for each of water, nitrogen and helium."""
    if c.fluid.substance not in _EL_GENK_GUO:
        reason = f"it has constants for water, nitrogen and helium, not for {c.fluid.name}"
        return Prediction("el-genk-guo", None, reason, {"fluid": reason})
    least, rise, power = _EL_GENK_GUO[c.fluid.substance]
    return _answer("el-genk-guo", c, least + rise * (180 - c.tilt_deg) ** power)
