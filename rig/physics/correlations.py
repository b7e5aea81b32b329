"""Flow-boiling CHF correlations, most as listed by Mudawar, Darges and Devahdhanush (2023).

Bo = q/(G h_fg), R = rho_f/rho_g, r = 1/R, l = L/D and w = 1/We_L. Properties are those of
saturation at the inlet pressure, and D is the hydraulic diameter unless stated. The examples
are that paper's ISS case 242, in W/cm2.
"""

import math

from rig.physics.conditions import Conditions, Prediction, other_fluid, other_shape, outside_range

_UNCONFIRMED = (
    "unconfirmed: this is the form printed by Mudawar et al. (2023), which misses that paper's "
    "own score by far"
)


def _answer(
    model: str, c: Conditions, boiling: float, outside: dict[str, str], *notes: str
) -> Prediction:
    if boiling <= 0:
        return Prediction(model, None, "it gives no CHF above zero here", outside, notes)
    chf = boiling * c.mass_velocity * c.saturation.h_fg
    outputs = {"boiling_number": boiling, "outlet_quality": c.outlet_quality(chf)}
    return Prediction(model, chf, None, outside, notes, outputs)


def _density_ratio(c: Conditions) -> float:
    return c.saturation.rho_f / c.saturation.rho_g


def _reynolds(c: Conditions) -> float:
    c.fluid.require(c.saturation, "mu_f")
    return c.mass_velocity * c.hydraulic_diameter / c.saturation.mu_f


def _not_a_tube(c: Conditions) -> dict[str, str]:
    return other_shape("a round tube, heated all round") if c.diameter is None else {}


def _not_upflow(c: Conditions) -> dict[str, str]:
    return outside_range(
        ("orientation", round(c.orientation_deg), 90, 90, "deg"),
        ("gravity", round(c.gravity, 1), 9.8, 9.8, "m/s2"),
    )


def _not_liquid(c: Conditions) -> dict[str, str]:
    return outside_range(("inlet quality", max(c.inlet_quality, 0.0), 0, 0, ""))


def not_water_rising(c: Conditions) -> dict[str, str]:
    return other_fluid(c.fluid, "water", "water") | _not_a_tube(c) | _not_upflow(c) | _not_liquid(c)


def heated_diameter(c: Conditions) -> float:
    return 4 * c.flow_area / c.heated_perimeter


def darges(c: Conditions) -> Prediction:
    """Darges, Devahdhanush and Mudawar (2022), for subcooled or saturated CHF.

        Bo = 0.353 We^-0.314 (L/De)^-0.226 R^-0.481 (1 - R^-0.094 x_in)
             (1 + 0.034/Fr) (1 + 0.008 Bd/We^0.543)

    De is four times the flow area over the heated perimeter. Of two walls, Bd is that of the one
    that faces down. Tested with nPFH and FC-72 in a channel, for We 15.24-19540, L/De 5.73-11.46,
    R 48.15-123.9, x_in -0.5-0.68, 1/Fr -5.82-14.68 and |Bd| up to 865.

    >>> round(darges(iss_case_242).chf / 1e4, 1)
    22.2
    """
    sat, diameter = c.saturation, heated_diameter(c)
    ratio, length, weber = _density_ratio(c), c.heated_length / diameter, c.weber(diameter)
    inverse_froude = sat.rho_f**2 * c.gravity_along * diameter / c.mass_velocity**2
    normal = -abs(c.gravity_normal) if c.heated_walls == 2 else c.gravity_normal
    bond = normal * (sat.rho_f - sat.rho_g) * diameter**2 / sat.sigma
    factors = (
        0.353 * weber**-0.314 * length**-0.226 * ratio**-0.481,
        1 - ratio**-0.094 * c.inlet_quality,
        1 + 0.034 * inverse_froude,
        1 + 0.008 * bond / weber**0.543,
    )
    outside = outside_range(
        ("Weber number", weber, 15.24, 19540, ""),
        ("L/De", round(length, 2), 5.73, 11.46, ""),
        ("density ratio", ratio, 48.15, 123.9, ""),
        ("inlet quality", c.inlet_quality, -0.5, 0.68, ""),
        ("1/Fr", inverse_froude, -5.82, 14.68, ""),
        ("Bond number", bond, -865, 865, ""),
    )
    outside |= other_fluid(c.fluid, "nPFH and FC-72", "npfh")
    outside |= other_shape("a channel heated on one or two walls") if c.diameter else {}
    # Two negative gravity terms must not make a positive CHF.
    return _answer("darges", c, math.prod(factors) if min(factors) > 0 else 0.0, outside)


def _inlet_factors(constant: float, w: float, r: float, length: float) -> tuple[float, float]:
    """Return the factors K6 and K7 of Katto and Ohno."""
    return (
        1.043 / (4 * constant * w**0.043),
        5 / 6 * (0.0124 + 1 / length) / (r**0.133 * w ** (1 / 3)),
    )


def katto_ohno(c: Conditions) -> Prediction:
    """Katto and Ohno (1984), for saturated CHF: Bo = B (1 - K x_in), where B and K are each
    picked among several regimes. Tested for upflow of a liquid in tubes, with D 1-38.1 mm,
    l 5-940 and r 0.00027-0.517.

    >>> round(katto_ohno(iss_case_242).chf / 1e4)
    21
    """
    w, r = 1 / c.weber(c.heated_length), 1 / _density_ratio(c)
    length = c.heated_length / c.hydraulic_diameter
    constant, damping = min(max(0.25 + 0.0009 * (length - 50), 0.25), 0.34), 1 + 0.0031 * length
    b2 = constant * w**0.043 / length
    k6, k7 = _inlet_factors(constant, w, r, length)
    if r < 0.15:
        b3 = 0.10 * r**0.133 * w ** (1 / 3) / damping
        b4 = 0.098 * r**0.133 * w**0.433 * length**0.27 / damping
        basic, inlet = b2 if b2 < b3 else min(b3, b4), max(k6, k7)
    else:
        b5 = 0.0384 * r**0.6 * w**0.173 / (1 + 0.28 * w**0.233 * length)
        b13 = 0.234 * r**0.513 * w**0.433 * length**0.27 / damping
        k9 = 1.12 * (1.52 * w**0.233 + 1 / length) / (r**0.6 * w**0.173)
        basic, inlet = b2 if b2 < b13 else max(b13, b5), k6 if k6 > k7 else min(k7, k9)
    outside = outside_range(
        ("diameter", c.hydraulic_diameter * 1e3, 1, 38.1, "mm"),
        ("L/D", length, 5, 940, ""),
        ("vapour to liquid density ratio", r, 0.00027, 0.517, ""),
    )
    outside |= _not_a_tube(c) | _not_upflow(c) | _not_liquid(c)
    return _answer("katto-ohno", c, basic * (1 - inlet * c.inlet_quality), outside)


def tibirica(c: Conditions) -> Prediction:
    """Tibiriçá et al. (2012), for saturated CHF, in the tube of the same flow and heated areas.

        Bo = min(C w^0.0298 / l, 0.06213 r^0.085 w^0.31348 / (1 + 0.0031 l)) (1 - K x_in)

    Tested for D 1-2.2 mm, L 90-361 mm, G 100-1500 kg/m2s and 4-10 K of subcooling.

    >>> round(tibirica(iss_case_242).chf / 1e4)
    40
    """
    diameter = math.sqrt(4 * c.flow_area / math.pi)
    heated_length = c.heated_perimeter * c.heated_length / (math.pi * diameter)
    w, r, length = 1 / c.weber(heated_length), 1 / _density_ratio(c), heated_length / diameter
    constant = min(max(0.25 + 0.00076 * (length - 50), 0.25), 0.32576)
    basic = min(
        constant * w**0.0298 / length, 0.06213 * r**0.085 * w**0.31348 / (1 + 0.0031 * length)
    )
    inlet = max(_inlet_factors(constant, w, r, length))
    outside = outside_range(
        ("diameter", round(diameter * 1e3, 3), 1, 2.2, "mm"),
        ("heated length", round(heated_length * 1e3, 1), 90, 361, "mm"),
        ("mass velocity", c.mass_velocity, 100, 1500, "kg/m2s"),
        ("inlet subcooling", round(c.subcooling, 1), 4, 10, "K"),
    )
    outside |= _not_a_tube(c)
    return _answer("tibirica", c, basic * (1 - inlet * c.inlet_quality), outside)


def zhang(c: Conditions) -> Prediction:
    """Zhang, Hibiki, Mishima and Mi (2006), for saturated CHF.

        Bo = 0.0352 (We_D + 0.0119 l^2.31 r^0.361)^-0.295 l^-0.311 (2.05 r^0.170 - x_in)

    Tested in water for D 0.33-6.22 mm, l 1-975 and 0.101-19 MPa.

    >>> round(zhang(iss_case_242).chf / 1e4, 1)
    17.4
    """
    r, length = 1 / _density_ratio(c), c.heated_length / c.hydraulic_diameter
    group = c.weber(c.hydraulic_diameter) + 0.0119 * length**2.31 * r**0.361
    boiling = 0.0352 * group**-0.295 * length**-0.311 * (2.05 * r**0.170 - c.inlet_quality)
    outside = other_fluid(c.fluid, "water", "water") | outside_range(
        ("diameter", c.hydraulic_diameter * 1e3, 0.33, 6.22, "mm"),
        ("L/D", length, 1, 975, ""),
        ("inlet pressure", c.pressure / 1e6, 0.101, 19, "MPa"),
    )
    return _answer("zhang", c, boiling, outside | _not_a_tube(c) | _not_liquid(c))


def hall_mudawar(c: Conditions) -> Prediction:
    """Hall and Mudawar (2000), for subcooled CHF.

        Bo = a (1 - b x_in) / (1 + 4 a b l),  a = 0.0722 We_D^-0.312 R^-0.644,  b = 0.9 R^0.724

    In a channel, 4 l is the heated area over the flow area. Tested in water for D 0.25-15 mm,
    l 2-200, G 300-30,000 kg/m2s and 0.1-20 MPa.
    """
    ratio, diameter = _density_ratio(c), c.hydraulic_diameter
    a, b = 0.0722 * c.weber(diameter) ** -0.312 * ratio**-0.644, 0.9 * ratio**0.724
    areas = 4 * c.heated_length / heated_diameter(c)
    outside = other_fluid(c.fluid, "water", "water") | outside_range(
        ("diameter", diameter * 1e3, 0.25, 15, "mm"),
        ("L/D", c.heated_length / diameter, 2, 200, ""),
        ("mass velocity", c.mass_velocity, 300, 30_000, "kg/m2s"),
        ("inlet pressure", c.pressure / 1e6, 0.1, 20, "MPa"),
    )
    boiling = a * (1 - b * c.inlet_quality) / (1 + a * b * areas)
    return _answer("hall-mudawar", c, boiling, outside | _not_a_tube(c))


def bowring(c: Conditions) -> Prediction:
    """Bowring (1972), for water: q = (A - D G h_fg x_in / 4) / (C + L), with A and C fitted in
    pressure, D and G. Tested for D 2-45 mm, L 0.15-3.7 m, G 136-18,600 kg/m2s and 0.2-19 MPa."""
    p, flow, diameter = c.pressure / 6.895e6, c.mass_velocity, heated_diameter(c)
    if p < 1:
        f1 = (p**18.942 * math.exp(20.89 * (1 - p)) + 0.917) / 1.917
        f2 = f1 * 1.309 / (p**1.316 * math.exp(2.444 * (1 - p)) + 0.309)
        f3 = (p**17.023 * math.exp(16.658 * (1 - p)) + 0.667) / 1.667
    else:
        f1 = p**-0.368 * math.exp(0.648 * (1 - p))
        f2, f3 = f1 / (p**-0.448 * math.exp(0.245 * (1 - p))), p**0.219
    quality = 2.317 * f1 / (1 + 0.0143 * f2 * math.sqrt(diameter) * flow)
    damping = 1 + 0.347 * f3 * p**1.649 * (flow / 1356) ** (2 - p / 2)
    length = c.heated_length + 0.077 * f3 * diameter * flow / damping
    outside = not_water_rising(c) | outside_range(
        ("diameter", diameter * 1e3, 2, 45, "mm"),
        ("heated length", c.heated_length, 0.15, 3.7, "m"),
        ("mass velocity", flow, 136, 18_600, "kg/m2s"),
        ("inlet pressure", c.pressure / 1e6, 0.2, 19, "MPa"),
    )
    return _answer("bowring", c, diameter * (quality - c.inlet_quality) / (4 * length), outside)


def biasi(c: Conditions) -> Prediction:
    """Biasi et al. (1967), for saturated CHF in water: the higher of two fluxes that each fall
    with the outlet quality. Tested for D 3-37.5 mm, L 0.2-6 m, G 100-6000 kg/m2s and 0.27-14 MPa.
    """
    bar, flow, diameter = c.pressure / 1e5, c.mass_velocity / 10, heated_diameter(c) * 100  # CGS
    size = diameter ** (0.4 if diameter >= 1 else 0.6)
    f = 0.7249 + 0.099 * bar * math.exp(-0.032 * bar)
    h = -1.159 + 0.149 * bar * math.exp(-0.019 * bar) + 8.99 * bar / (10 + bar**2)

    def balanced(slope: float, dry_at: float) -> float:
        return slope * (dry_at - c.inlet_quality) / (1 + slope / c.flux_per_quality)

    chf = balanced(3780e4 * max(h, 0.0) / (size * flow**0.6), 1.0)
    if flow >= 30:
        chf = max(chf, balanced(1883e4 / (size * flow ** (1 / 6)), f / flow ** (1 / 6)))
    outside = not_water_rising(c) | outside_range(
        ("diameter", diameter * 10, 3, 37.5, "mm"),
        ("heated length", c.heated_length, 0.2, 6, "m"),
        ("mass velocity", c.mass_velocity, 100, 6000, "kg/m2s"),
        ("inlet pressure", c.pressure / 1e6, 0.27, 14, "MPa"),
    )
    return _answer("biasi", c, chf / (c.mass_velocity * c.saturation.h_fg), outside)


def celata(c: Conditions, outlet_quality: float | None = None) -> Prediction:
    """Celata, Cumo and Mariani (1994), for subcooled CHF.

        Bo = (0.216 + 0.0474 p[MPa]) psi / sqrt(Re)

    psi is 1 below an outlet quality x of -0.1, 0.825 + 0.986 x up to 0, and 1/(2 + 30 x) above.
    Without a measured x, CHF is the lowest flux that reaches the correlation's value at its own
    x. Tested in water for D 0.3-25.4 mm, G 900-90,000 kg/m2s and 0.1-8.4 MPa.

    >>> round(celata(iss_case_242, iss_case_242.outlet_quality(23.8e4)).chf / 1e4, 1)
    13.0
    """
    base = (0.216 + 0.0474 * c.pressure / 1e6) / math.sqrt(_reynolds(c))
    outside = other_fluid(c.fluid, "water", "water") | outside_range(
        ("diameter", c.hydraulic_diameter * 1e3, 0.3, 25.4, "mm"),
        ("mass velocity", c.mass_velocity, 900, 90_000, "kg/m2s"),
        ("inlet pressure", c.pressure / 1e6, 0.1, 8.4, "MPa"),
    )
    outside |= _not_a_tube(c)
    if outlet_quality is not None:
        return _answer("celata", c, base * _psi(outlet_quality), outside)
    x_in = c.inlet_quality
    rise = base * c.mass_velocity * c.saturation.h_fg / c.flux_per_quality  # of x, at psi = 1
    if x_in + rise < -0.1:
        x = x_in + rise
    elif x_in + rise * _psi(-0.1) <= -0.1:
        x = -0.1
    elif x_in + rise * _psi(0.0) <= 0:
        x = (x_in + 0.825 * rise) / (1 - 0.986 * rise)
    else:
        x = max((30 * x_in - 2 + math.sqrt((30 * x_in + 2) ** 2 + 120 * rise)) / 60, 0.0)
    notes = [f"the solution lies on the step in psi, at an outlet quality of {x:g}"]
    return _answer("celata", c, base * (x - x_in) / rise, outside, *notes * (x in (-0.1, 0.0)))


def _psi(x: float) -> float:
    return 1.0 if x < -0.1 else 0.825 + 0.986 * x if x <= 0 else 1 / (2 + 30 * x)


def tso(c: Conditions) -> Prediction:
    """Tso, Tou and Xu (2000), for subcooled CHF and We_L 1-1000. Unconfirmed.

        Bo R = 0.203 We_L^(-11/23) R^(15/23) l^(1/23) (1 + Ja)^(7/23) (1 + 0.021 R Ja)^(36/23)

    >>> round(tso(iss_case_242).chf / 1e4, 1)
    7.0
    """
    ratio, weber, jakob = _density_ratio(c), c.weber(c.heated_length), c.jakob
    length = c.heated_length / c.hydraulic_diameter
    subcooling = (1 + jakob) ** (7 / 23) * (1 + 0.021 * ratio * jakob) ** (36 / 23)
    boiling = 0.203 * weber ** (-11 / 23) * ratio ** (-8 / 23) * length ** (1 / 23) * subcooling
    outside = outside_range(("Weber number", weber, 1, 1000, ""))
    return _answer("tso", c, boiling, outside, _UNCONFIRMED)


def sarma(c: Conditions) -> Prediction:
    """Sarma et al. (2006), for subcooled CHF: Bo = 0.118 Re^-0.23 Pr^0.2 l^-0.45 Ja.

    Unconfirmed: Pr is taken as the Prandtl number, but may be the reduced pressure. Tested in
    water and R-12 for D 0.25-37.5 mm, L 1.77-2300 mm, G 385.3-90,000 kg/m2s, 0.0953-20.669 MPa and
    an inlet at 1.5-354 C.

    >>> round(sarma(iss_case_242).chf / 1e4, 1)
    3.8
    """
    sat = c.saturation
    c.fluid.require(sat, "mu_f", "k_f")
    prandtl, length = sat.mu_f * sat.cp_f / sat.k_f, c.heated_length / c.hydraulic_diameter
    boiling = 0.118 * _reynolds(c) ** -0.23 * prandtl**0.2 * length**-0.45 * c.jakob
    outside = other_fluid(c.fluid, "water and R-12", "water", "r12") | outside_range(
        ("diameter", c.hydraulic_diameter * 1e3, 0.25, 37.5, "mm"),
        ("heated length", c.heated_length * 1e3, 1.77, 2300, "mm"),
        ("mass velocity", c.mass_velocity, 385.3, 90_000, "kg/m2s"),
        ("inlet pressure", c.pressure / 1e6, 0.0953, 20.669, "MPa"),
        ("inlet temperature", c.inlet_temperature - 273.15, 1.5, 354, "°C"),
    )
    return _answer("sarma", c, boiling, outside | _not_a_tube(c), _UNCONFIRMED)
