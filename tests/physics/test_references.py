"""Reference curves, pressure drop and independence of gravity, against values worked by hand."""

import math
from dataclasses import replace

import pytest

from rig.physics import gravity_independence as gravity
from rig.physics.fluid_names import SHIPPED, find_fluid
from rig.physics.pressure_drop import pressure_drop, vapour_quality
from rig.physics.reference_curves import References, critical_pressure, molar_mass, onset_superheat
from tests.physics.operating_points import channel, pool
from tests.physics.test_models import tube


def test_the_onset_of_boiling():
    assert onset_superheat(channel(800, 150e3, subcooling=10), 5e4) == pytest.approx(3.15, rel=0.01)


@pytest.mark.parametrize(
    ("name", "megapascals", "kilograms"),
    [
        ("water", 22.064, 18.015),
        ("R-134a", 4.059, 102.03),
        ("nitrogen", 3.396, 28.013),
        ("nPFH", 1.742, 338.04),
        ("R-113", 3.392, 187.38),
    ],
)
def test_a_table_gives_its_fluid_s_constants(name, megapascals, kilograms):
    assert critical_pressure(find_fluid(name)) == pytest.approx(megapascals * 1e6, rel=0.05)
    assert molar_mass(find_fluid(name)) == pytest.approx(kilograms, rel=0.015)


def test_cooper_in_water_at_one_atmosphere():
    reduced = 0.101325 / 22.064
    coefficient = 55 * reduced**0.12 * (-math.log10(reduced)) ** -0.55 * 18.015**-0.5 * 5e5**0.67
    for name in ("water", "water-1atm"):
        assert References(pool(name)).nucleate(5e5) == pytest.approx(5e5 / coefficient, rel=0.02)


def test_natural_convection_over_a_wide_plate():
    """Nu = 0.15 Ra^(1/3), with water at 100 °C: k 0.677, β 7.5e-4, ν 2.94e-7, Pr 1.75."""
    coefficient = 0.15 * 0.677 * (9.81 * 7.5e-4 * 5 * 1.75 / 2.94e-7**2) ** (1 / 3)
    references = References(pool("water", width=0.2, heated_length=0.2))
    assert references.single_phase(5 * coefficient) == pytest.approx(5, rel=0.03)


def test_forced_convection_lies_near_dittus_and_boelter():
    """Water at 133 °C, half way along: μ 2.08e-4, k 0.683, Pr 1.30."""
    c = tube(1e6, -0.1, 2000.0, 0.4)
    coefficient = 0.023 * (2000 * 4e-3 / 2.08e-4) ** 0.8 * 1.30**0.4 * 0.683 / 4e-3
    rise = References(c).single_phase(1e4) + c.subcooling - 1e4 * 200 / (2000 * 4270)
    assert 1e4 / rise == pytest.approx(coefficient, rel=0.1)


def test_subcooled_flow_boiling_is_liu_and_winterton_s():
    """Water at 7 MPa: μ 9.13e-5, k 0.573, Pr 0.860. Half way along, half the subcooling is left."""
    c = replace(tube(7e6, -0.1, 2000.0, 0.376), diameter=0.01)
    superheat, reynolds, reduced = References(c).nucleate(2e6), 2000 * 0.01 / 9.13e-5, 7 / 22.064
    liquid = 0.023 * reynolds**0.8 * 0.860**0.4 * 0.573 / 0.01
    cooper = 55 * reduced**0.12 * (-math.log10(reduced)) ** -0.55 * 18.015**-0.5
    boiling = cooper * 2e6**0.67 / (1 + 0.055 * reynolds**0.16)
    carried = math.hypot(liquid * (superheat + c.subcooling / 2), boiling * superheat)
    assert carried == pytest.approx(2e6, rel=0.04)


@pytest.mark.parametrize("name", [each for each in SHIPPED if "helium" not in each])
def test_every_shipped_fluid_has_its_curves_or_says_why_not(name):
    curves, missing = References(pool(name, 90, heated_length=0.01)).curves(2e5)
    assert len(curves) + len(missing) == 3
    assert not missing or any(map(math.isnan, find_fluid(name).at_pressure(101325.0)))
    assert all(each.superheat_K == sorted(each.superheat_K) for each in curves)


def test_liquid_alone_has_the_friction_of_blasius_and_its_own_head():
    c = tube(1e6, -0.1, 2000.0, 1.0)  # at 133 °C: ρ 932, μ 2.08e-4
    blasius = 0.3164 * (2000 * 4e-3 / 2.08e-4) ** -0.25 / 4e-3 * 2000**2 / (2 * 932)
    up, level, down = (pressure_drop(replace(c, orientation_deg=a), 0.0) for a in (90, 0, 270))
    assert up == pytest.approx((blasius, 0, 932 * 9.81), rel=0.025)
    assert (level.gravity, down.gravity) == (0, -up.gravity)


def test_a_flow_that_dries_is_accelerated_from_liquid_to_vapour():
    c = tube(1e6, 0.0, 200.0, 1.0)
    drop = pressure_drop(c, c.flux_per_quality)
    assert drop.acceleration == pytest.approx(200**2 * (0.19436 - 0.001127), rel=0.005)
    assert 5.15 * 9.81 < drop.gravity < 0.2 * 887 * 9.81


def test_vapour_outlives_a_subcooled_flow_from_the_point_of_saha_and_zuber():
    c = replace(tube(1e6, -0.2, 2000.0, 1.0), diameter=0.01)  # Pe over 70,000: St = 0.0065
    first = -1e6 / (0.0065 * 2000 * 2014.6e3)
    assert vapour_quality(c, 1e6, 1.01 * first) == 0 < vapour_quality(c, 1e6, 0.99 * first)
    assert vapour_quality(c, 1e6, 0.0) == pytest.approx(-first / math.e, rel=0.005)
    assert vapour_quality(c, 1e6, 0.4) == pytest.approx(0.4, rel=1e-4)


def test_darges_is_independent_of_gravity_where_its_terms_fall_to_a_tenth():
    """With one wall, CHF goes as (1 + a sinθ)(1 + b cosθ)."""
    c = gravity.PUBLISHED[0].conditions
    flow = gravity.model_independent_from(c, "darges")
    sat, diameter = c.saturation, 0.02

    def swing(g):
        a = 0.034 * sat.rho_f**2 * 9.81 * diameter / g**2
        b = 0.008 * 9.81 * (sat.rho_f - sat.rho_g) * diameter**2 / sat.sigma
        b /= (g**2 * diameter / (sat.rho_f * sat.sigma)) ** 0.543
        return max(b, (1 + a / 2**0.5) * (1 + b / 2**0.5) - 1)

    assert swing(flow) <= 0.1 < swing(flow / 1.091)


def test_the_runs_are_independent_of_gravity_only_if_all_faster_ones_are():
    falling = [(1600, 0.02), (1200, 0.09), (800, 0.3), (400, 0.05)]
    assert gravity.measured_independent_from(falling) == 1200
    assert gravity.measured_independent_from(falling[2:]) is None
    assert gravity.departure([8.0, 11.0, 11.0]) == pytest.approx(0.2)
