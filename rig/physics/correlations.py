"""Flow-boiling CHF correlations."""

import math

from rig.physics.conditions import Conditions, Prediction, outside_range


def darges(c: Conditions) -> Prediction:
    """Darges, Devahdhanush and Mudawar (2022), for subcooled or saturated CHF.

        Bo = 0.353 We^-0.314 (L/De)^-0.226 R^-0.481 (1 - R^-0.094 x_in)
             (1 + 0.034/Fr) (1 + 0.008 Bd/We^0.543)

    De is four times the flow area over the heated perimeter, and R = rho_f/rho_g.
    """
    sat, angle = c.saturation, math.radians(c.orientation_deg)
    diameter = 4 * c.flow_area / c.heated_perimeter
    ratio, length = sat.rho_f / sat.rho_g, c.heated_length / diameter
    weber = c.mass_velocity**2 * diameter / (sat.rho_f * sat.sigma)
    inverse_froude = sat.rho_f**2 * c.gravity * math.sin(angle) * diameter / c.mass_velocity**2
    bond = c.gravity * math.cos(angle) * (sat.rho_f - sat.rho_g) * diameter**2 / sat.sigma
    boiling = (
        0.353
        * weber**-0.314
        * length**-0.226
        * ratio**-0.481
        * (1 - ratio**-0.094 * c.inlet_quality)
        * (1 + 0.034 * inverse_froude)
        * (1 + 0.008 * bond / weber**0.543)
    )
    warnings = outside_range(
        ("Weber number", weber, 15.24, 19540, ""),
        ("L/De", round(length, 2), 5.73, 11.46, ""),
        ("density ratio", ratio, 48.15, 123.9, ""),
        ("inlet quality", c.inlet_quality, -0.5, 0.68, ""),
        ("1/Fr", inverse_froude, -5.82, 14.68, ""),
        ("Bond number", bond, -865, 865, ""),
    )
    if boiling <= 0:
        return Prediction("darges", None, "its gravity terms give no positive CHF", tuple(warnings))
    return Prediction("darges", boiling * c.mass_velocity * sat.h_fg, None, tuple(warnings))
