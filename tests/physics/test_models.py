"""Published values, and those of a separate SciPy solution of the same equations."""

import doctest
import math
from dataclasses import replace
from random import Random

import pytest

from rig.physics import correlations, ilm_channel, ilm_pool, uncertainty
from rig.physics import pool as pool_models
from rig.physics.conditions import Conditions
from rig.physics.fluid_names import find_fluid
from rig.physics.ilm_pool import Variant, pool_ilm
from rig.physics.models import MODELS, details, estimate_chf, predict_chf
from tests.physics.operating_points import channel, iss_points, pool, random_case

# Z of FC-72, from Howard and Mudawar's properties.
Z = 13.43 * 94.8e3 * (8.35e-3 * 9.80665 * (1600.1 - 13.43) / 13.43**2) ** 0.25


@pytest.mark.parametrize("module", [correlations, ilm_channel, ilm_pool, pool_models, uncertainty])
def test_the_examples_in_docstrings(module):
    examples = {
        "iss_case_242": iss_points()[242][0],
        "facing_up_in_fc72": pool(),
        "vertical_in_fc72": pool(angle=90),
    }
    failed, attempted = doctest.testmod(module, extraglobs=examples)
    assert attempted and not failed


def test_two_phase_inlet_landmarks():
    conditions = channel(800, 150e3, quality=0.05, walls=2, angle=0, g=9.81)
    trial = ilm_channel.Wall(conditions).trial(20e4)
    assert trial.z0_m == pytest.approx(2e-3, rel=0.1)
    assert trial.inlet_void_fraction == pytest.approx(0.658, rel=0.01)


@pytest.mark.parametrize(
    ("walls", "quality", "expected"),
    [(1, 0.03, (25.8, 20.9, 10.4, 15.8)), (2, 0.20, (14.9, 16.3, 14.9, 16.2))],
)
def test_two_phase_inlet_chf_round_the_compass(walls, quality, expected):
    answers = [
        predict_chf(channel(800, 150e3, quality=quality, walls=walls, angle=angle, g=9.81))
        for angle in (0, 90, 180, 270)
    ]
    assert [answer.chf / 1e4 for answer in answers] == pytest.approx(expected, rel=0.02)
    assert {answer.form for answer in answers} == {"two-phase"}
    assert not any(answer.outside for answer in answers)


@pytest.mark.parametrize(
    ("momentum", "published"),
    [
        ("full", (16.24, 11.38, 19.77, 15.21)),
        ("no momentum gradient", (18.58, 12.65, 23.51, 17.74)),
        ("no shear", (19.78, 15.00, 22.85, 18.16)),
    ],
)
def test_the_twelve_variants_of_the_pool_model(momentum, published):
    vertical = pool(angle=90)
    variants = details(vertical, predict_chf(vertical))["variants"]
    found = [each["chf_W_m2"] / 1e4 for each in variants if each["momentum"] == momentum]
    assert found == pytest.approx(published, rel=0.02)


@pytest.mark.parametrize(
    ("variant", "over_z"),
    [
        (Variant("no momentum gradient", 1.0, False), 2 ** (-31 / 8) * (2 * math.pi) ** 0.25),
        (
            Variant("no momentum gradient", 1.5, False),
            2 ** (-113 / 24) * 3 ** (5 / 6) * (2 * math.pi) ** 0.25,
        ),
        (Variant("no shear", 1.0, False), (math.pi / 3) ** 0.25 / 8),
        (Variant("no shear", 1.5, False), 2**-3.5 * (3 * math.pi) ** 0.25),
    ],
)
def test_the_closed_forms(variant, over_z):
    assert pool_ilm(pool(angle=90), variant).chf == pytest.approx(over_z * Z, rel=0.02)


def test_the_pool_model_against_angle():
    found = [predict_chf(pool(angle=angle)).chf / 1e4 for angle in (60, 120, 150, 240)]
    assert found == pytest.approx([17.37, 13.86, 8.67, 13.86], rel=0.01)
    assert "stable" in predict_chf(pool(angle=165)).reason
    assert "horizontal" in predict_chf(pool(angle=0)).reason


@pytest.mark.parametrize(
    ("fluid", "published"), [("FC-72-1atm", 161), ("water-1atm", 162.5), ("helium-1atm", 150)]
)
def test_the_last_unstable_angle(fluid, published):
    last = max(angle for angle in range(140, 180) if predict_chf(pool(fluid, angle)).chf)
    assert last == pytest.approx(published, abs=5)


def test_a_short_heater_lowers_the_pool_value_and_must_hold_a_wave():
    endless, block, speck = (
        predict_chf(pool(angle=90, heated_length=length)) for length in (0.0, 0.0127, 1e-4)
    )
    assert 0.9 * endless.chf < block.chf < endless.chf
    assert "too short" in speck.reason


@pytest.mark.parametrize(
    ("model", "angle", "over_z"),
    [
        ("zuber", 0, 153.5e3 / Z),
        ("kutateladze", 0, 0.16),
        ("brusstar-merte", 60, math.pi / 24),
        ("brusstar-merte", 150, math.pi / 24 * math.sqrt(0.5)),
        ("brusstar-merte", 210, math.pi / 24 * math.sqrt(0.5)),
        ("vishnev", 180, math.pi / 24 * math.sqrt(1 / 19)),
        ("chang-you", 180, math.pi / 24 * 0.1175),
    ],
)
def test_pool_models(model, angle, over_z):
    assert predict_chf(pool(angle=angle), model).chf == pytest.approx(over_z * Z, rel=0.005)


@pytest.mark.parametrize(
    ("fluid", "over_z"), [("water", 0.1048), ("nitrogen", 0.1159), ("helium", 0.0900)]
)
def test_el_genk_guo_on_a_vertical_heater(fluid, over_z):
    vertical = pool(fluid, 90)
    ratio = predict_chf(vertical, "el-genk-guo").chf / predict_chf(vertical, "kutateladze").chf
    assert 0.16 * ratio == pytest.approx(over_z, rel=0.005)


def test_subcooling_raises_pool_chf_as_ivey_and_morris_have_it():
    factor = 1 + 0.102 * (1600.1 / 13.43) ** 0.75 * 1102 * 10 / 94.8e3
    assert predict_chf(pool(subcooling=10), "zuber").chf == pytest.approx(
        153.5e3 * factor, rel=1e-3
    )


def test_wavelengths_and_a_low_grid():
    outputs = predict_chf(pool(), "zuber").outputs
    critical = outputs["critical_wavelength_m"]
    assert critical == pytest.approx(4.60e-3, rel=0.005)
    # Seo and Bang list no properties, so only the ratios of their lengths can be compared.
    assert outputs["most_dangerous_wavelength_m"] / critical == pytest.approx(
        8.51 / 4.91, rel=0.005
    )
    assert outputs["critical_height_m"] / critical == pytest.approx(3.42 / 4.91, rel=0.005)
    low, high = (predict_chf(pool(grid_height=height), "zuber") for height in (1e-3, 5e-3))
    assert low.chf == high.chf
    assert (list(low.outside), list(high.outside)) == (["grid height"], [])


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("darges", (22.23, 14.42)),
        ("katto-ohno", (20.75, 10.70)),
        ("tibirica", (39.91, 15.69)),
        ("zhang", (17.44, 8.57)),
        ("celata", (13.02, 0.59)),
        ("tso", (6.98, 6.61)),
        ("sarma", (3.84, 1.40)),
    ],
)
def test_correlations_on_iss_cases_242_and_207(model, expected):
    answers = [predict_chf(c, model, measured=chf) for c, chf in map(iss_points().get, (242, 207))]
    assert [answer.chf / 1e4 for answer in answers] == pytest.approx(expected, rel=0.01)
    unconfirmed = any("unconfirmed" in warning for warning in answers[0].warnings)
    assert unconfirmed == (model in ("tso", "sarma"))


def tube(pressure=1e6, quality=-0.2, mass_velocity=2000.0, length=0.2):
    water = find_fluid("water")
    temperature = water.liquid_temperature(quality, pressure)
    return Conditions(water, pressure, temperature, quality, length, mass_velocity, diameter=4e-3)


def test_a_round_tube():
    c = tube()
    sat = c.saturation
    assert c.outlet_quality(1e6) == pytest.approx(-0.2 + 4e6 * 50 / (2000 * sat.h_fg))
    assert not predict_chf(tube(length=1.0), "zhang").outside
    assert "rectangular" in predict_chf(c).reason


def test_katto_ohno_near_the_critical_point():
    """By hand, with water at 20 MPa: r 0.3475, w 5.93e-8, l 250; B5 and K9 govern."""
    c = tube(20e6, -0.2, 2850.0, 1.0)
    r, w = 170.5 / 490.2, 490.2 * c.saturation.sigma / 2850.0**2
    b5 = 0.0384 * r**0.6 * w**0.173 / (1 + 0.28 * w**0.233 * 250)
    k9 = 1.12 * (1.52 * w**0.233 + 1 / 250) / (r**0.6 * w**0.173)
    expected = 2850 * 585.1e3 * b5 * (1 + 0.2 * k9)
    assert predict_chf(c, "katto-ohno").chf == pytest.approx(expected, rel=0.01)


def test_celata_is_solved_for_its_own_outlet_quality():
    steps = 0
    for length in (0.005 * 1.15**n for n in range(40)):
        answer = predict_chf(c := tube(length=length), "celata")
        below, above = (
            predict_chf(c, "celata", measured=answer.chf * k).chf for k in (0.999, 1.001)
        )
        assert below > 0.999 * answer.chf and above < 1.001 * answer.chf
        steps += bool(answer.notes)
    assert 0 < steps < 20


@pytest.mark.parametrize("form", ["subcooled", "two-phase", "pool"])
def test_a_sweep_of_the_tested_range_gives_a_value_or_a_reason(form):
    random, solved = Random(2023), 0
    for c in (random_case(form, random) for _ in range(400)):
        answer = predict_chf(c)
        assert (answer.model, answer.form) == ("ilm", form)
        if answer.chf is None:
            assert "does not apply" in answer.reason or "horizontal" in answer.reason
            assert "integrated" not in answer.reason
            fallback = estimate_chf(c)
            assert fallback.chf > 0 and f"using {fallback.model} instead" in fallback.warnings[0]
        else:
            solved += 1
            assert answer.reason is None and 1e3 < answer.chf < 3e6
            assert all(map(math.isfinite, answer.outputs.values()))
    assert solved > 240


@pytest.mark.parametrize("model", MODELS)
def test_absurd_conditions_get_a_value_or_a_reason(model):
    usual = channel(800, 150e3, subcooling=10, g=9.81)
    for key in ("mass_velocity", "width", "height", "heated_length", "gravity"):
        for value in (0.0, 1e-200, 1e-9, 1e9, 1e200):
            for start in (usual, pool(angle=90)):
                answer = predict_chf(replace(start, **{key: value}), model)
                assert bool(answer.reason) != (answer.chf is not None and 0 < answer.chf < math.inf)


def test_each_untested_quantity_is_named():
    answer = predict_chf(channel(5000, 250e3, subcooling=10))
    assert list(answer.outside) == ["mass velocity", "inlet pressure"]
    assert "5000" in answer.warnings[-2]
    assert list(predict_chf(channel(400, 150e3, subcooling=10, g=9.81)).outside) == [
        "mass velocity"
    ]
