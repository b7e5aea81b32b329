"""Pool-boiling CHF models and the wavelengths of the Rayleigh-Taylor instability.

Z = rho_g h_fg [sigma g (rho_f - rho_g) / rho_g^2]^(1/4). Every model here is multiplied by the
subcooling factor of Ivey and Morris, unless it scales a measured CHF. The forms are those given by
Howard and Mudawar (1999), Brusstar and Merte (1994), and Seo and Bang.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from rig.physics.conditions import Conditions, Prediction, other_fluid, other_shape, outside_range

SLOW_FLOW = 0.085  # m/s: the fastest at which Brusstar and Merte found a flow to act as a pool
_ZUBER = math.pi / 24
_FEWEST_WAVELENGTHS = 3  # across a heater that acts as an endless one
_MOST_SUBCOOLING_FACTOR = 3.0  # ours: no source bounds it, and it runs away at a low pressure
_USUAL_CONTACT_ANGLE_DEG = 45.0
# Substance: (a, b, n) of a + b (180 - angle)^n.
_EL_GENK_GUO = {
    "water": (0.034, 0.0037, 0.656),
    "nitrogen": (0.033, 0.0096, 0.479),
    "helium": (0.002, 0.0051, 0.633),
}


def flux_scale(c: Conditions) -> float:
    """Return the flux Z = h_fg (rho_g^2 sigma g (rho_f - rho_g))^0.25, in W/m²."""
    sat = c.saturation
    return sat.h_fg * (sat.rho_g**2 * sat.sigma * c.gravity * (sat.rho_f - sat.rho_g)) ** 0.25


def subcooling_factor(c: Conditions) -> float:
    """Return the factor of Ivey and Morris: 1 + 0.102 (rho_f/rho_g)^0.75 cp dT / h_fg."""
    return 1 + 0.102 * (c.saturation.rho_f / c.saturation.rho_g) ** 0.75 * c.jakob


def pool_outputs(c: Conditions) -> dict[str, float]:
    """Return three lengths of the Rayleigh-Taylor instability, in metres.

    They are the critical wavelength 2 pi sqrt(sigma / (g (rho_f - rho_g))), the most dangerous
    wavelength, and the least clear height that vapour needs over the heater (Seo and Bang).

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
    if (factor := subcooling_factor(c)) > _MOST_SUBCOOLING_FACTOR:
        outside["subcooling factor"] = (
            f"subcooling {c.subcooling:.3g} K multiplies CHF by {factor:.2g} at this pressure; "
            f"the factor of Ivey and Morris is not to be trusted above {_MOST_SUBCOOLING_FACTOR:g}"
        )
    if c.grid_height and c.grid_height < (needed := pool_outputs(c)["critical_height_m"]):
        outside["grid height"] = (
            f"grid height {c.grid_height * 1e3:.3g} mm is under the critical height of "
            f"{needed * 1e3:.3g} mm, so CHF may be lower, by an amount that no model gives"
        )
    return outside


def _answer(
    model: str, c: Conditions, over_z: float, *checks: dict[str, str], notes: tuple[str, ...] = ()
) -> Prediction:
    outside = {key: text for each in (untested_for_pool(c), *checks) for key, text in each.items()}
    factor = subcooling_factor(c)
    outputs = {"subcooling_factor": factor, **pool_outputs(c)}
    if over_z <= 0:
        return Prediction(model, None, "it gives no CHF above zero at this angle", outside)
    return Prediction(model, over_z * flux_scale(c) * factor, None, outside, notes, outputs)


def _by_angle(
    model: str, c: Conditions, over_z: Callable[[float], float], *checks: dict[str, str]
) -> Prediction:
    """Predict CHF from `over_z`, which gives CHF/Z for a tilt in degrees.

    If CHF was measured at 0 degrees, only the shape of `over_z` counts.
    """
    if not c.chf_facing_up:
        return _answer(model, c, over_z(c.tilt_deg), *checks, _not_flat(c))
    measured = c.chf_facing_up / (flux_scale(c) * subcooling_factor(c))
    found = _answer(model, c, measured * over_z(c.tilt_deg) / over_z(0.0), *checks, _not_flat(c))
    in_the_measurement = "subcooling factor", "grid height"
    outside = {key: text for key, text in found.outside.items() if key not in in_the_measurement}
    return replace(found, outside=outside)


def _facing_up(c: Conditions) -> dict[str, str]:
    return outside_range(("orientation", c.tilt_deg, 0, 60, "deg"))


def _not_flat(c: Conditions) -> dict[str, str]:
    return other_shape("a flat heater; for a wire use sun-lienhard") if c.is_wire else {}


def _too_small(c: Conditions) -> dict[str, str]:
    """Return a warning if the heater is too small for the field of vapour jets that Zuber
    assumes.
    """
    least = _FEWEST_WAVELENGTHS * pool_outputs(c)["most_dangerous_wavelength_m"]
    across = min(filter(None, (c.width, c.heated_length)), default=math.inf)
    if across >= least:
        return {}
    return {
        "heater size": f"heater size {across * 1e3:.3g} mm is outside the tested range, from "
        f"{_FEWEST_WAVELENGTHS} Taylor wavelengths ({least * 1e3:.3g} mm) up"
    }


def zuber(c: Conditions) -> Prediction:
    """Zuber, for a large heater that faces up: q = (pi/24) Z.

    >>> round(zuber(facing_up_in_fc72).chf / 1e3, 1)
    153.5
    """
    return _answer("zuber", c, _ZUBER, _facing_up(c), _too_small(c), _not_flat(c))


def kutateladze(c: Conditions) -> Prediction:
    """Kutateladze, for a large heater that faces up: q = 0.16 Z."""
    return _answer("kutateladze", c, 0.16, _facing_up(c), _too_small(c), _not_flat(c))


def kandlikar(c: Conditions) -> Prediction:
    """Kandlikar (2001), for 0 to 90 degrees, with b the receding contact angle:

    q = (1 + cos b)/16 sqrt(2/pi + (pi/4)(1 + cos b) cos(angle)) Z
    """
    contact, notes = c.contact_angle_deg, []
    if contact is None:
        contact = _USUAL_CONTACT_ANGLE_DEG
        notes.append(f"no contact_angle is given, so the receding angle is taken as {contact:g}°")
    wetting = 1 + math.cos(math.radians(contact))
    holding = 2 / math.pi + math.pi / 4 * wetting * c.gravity_normal / c.gravity
    over_z = wetting / 16 * math.sqrt(max(holding, 0.0))
    tilt = outside_range(("orientation", c.tilt_deg, 0, 90, "deg"))
    return _answer("kandlikar", c, over_z, tilt, _not_flat(c), notes=tuple(notes))


def sun_lienhard(c: Conditions) -> Prediction:
    """Sun and Lienhard (1970), for a horizontal wire whose radius is R' capillary lengths, from
    0.15 up: Zuber's value times 0.89 + 2.27 exp(-3.44 sqrt(R')).

    A ribbon is taken as the wire of the same perimeter.
    """
    if c.mass_velocity or not (c.diameter or (c.width and c.height)):
        reason = "the model needs a wire in a pool; give its diameter"
        return Prediction("sun-lienhard", None, reason, {"geometry": reason})
    diameter = c.diameter or 2 * (c.width + c.height) / math.pi
    radius = math.pi * diameter / pool_outputs(c)["critical_wavelength_m"]
    outside = outside_range(("orientation", c.tilt_deg % 180, 0, 0, "deg"))
    outside |= {} if c.is_wire else other_shape("a round wire")
    if radius < 0.15:
        outside["diameter"] = (
            f"diameter {diameter * 1e3:.3g} mm is outside the tested range, from "
            f"{0.15 / radius * diameter * 1e3:.3g} mm up in this fluid"
        )
    share = 0.89 + 2.27 * math.exp(-3.44 * math.sqrt(radius))
    return _answer("sun-lienhard", c, _ZUBER * share, outside)


def brusstar_merte(c: Conditions) -> Prediction:
    """Brusstar and Merte (1994): Zuber's value, times sqrt(|sin(angle)|) from 90 to 270 degrees.

    It agrees with R-113 at 2.8 to 11.1 K of subcooling, up to 8.5 cm/s and not at 35 cm/s.
    Howard and Mudawar limit it to 165 degrees.
    """

    def over_z(tilt: float) -> float:
        return _ZUBER * math.sqrt(round(math.sin(math.radians(max(tilt, 90))), 12))

    tested = other_fluid(c.fluid, "R-113", "r113") | outside_range(
        ("subcooling", round(c.subcooling, 1), 2.8, 11.1, "K"),
        ("orientation", c.tilt_deg, 0, 165, "deg"),
    )
    return _by_angle("brusstar-merte", c, over_z, tested)


def vishnev(c: Conditions) -> Prediction:
    """Vishnev, for 0 to 180 degrees: CHF at 0 degrees, measured or else Zuber's, times
    sqrt((190 - angle) / 190)."""
    size = {} if c.chf_facing_up else _too_small(c)
    return _by_angle("vishnev", c, lambda tilt: _ZUBER * math.sqrt((190 - tilt) / 190), size)


def chang_you(c: Conditions) -> Prediction:
    """Chang and You, for 0 to 180 degrees: CHF at 0 degrees, measured or else Zuber's, times

    1 - 0.00120 angle tan(0.414 angle) - 0.122 sin(0.318 angle)
    """

    def over_z(tilt: float) -> float:
        angle = math.radians(tilt)
        drop = 0.00120 * tilt * math.tan(0.414 * angle) + 0.122 * math.sin(0.318 * angle)
        return _ZUBER * (1 - drop)

    return _by_angle("chang-you", c, over_z, {} if c.chf_facing_up else _too_small(c))


def el_genk_guo(c: Conditions) -> Prediction:
    """El-Genk and Guo, for 0 to 180 degrees: q = [a + b (180 - angle)^n] Z, with
    constants for each of water, nitrogen and helium."""
    if c.fluid.substance not in _EL_GENK_GUO:
        reason = f"it has constants for water, nitrogen and helium, not for {c.fluid.name}"
        return Prediction("el-genk-guo", None, reason, {"fluid": reason})
    least, rise, power = _EL_GENK_GUO[c.fluid.substance]
    return _by_angle("el-genk-guo", c, lambda tilt: least + rise * (180 - tilt) ** power)
