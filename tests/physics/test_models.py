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
    flagged = [list(answer.outside) for answer in answers]
    assert flagged == [[], [], ["orientation"] if walls == 1 else [], []]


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


def test_hall_mudawar():
    c = replace(tube(1e6, -0.3, 5000.0, 0.1), diameter=3e-3)
    answer = predict_chf(c, "hall-mudawar")
    assert (answer.chf, answer.outside) == (pytest.approx(13.56e6, rel=0.005), {})


@pytest.mark.parametrize(("angle", "expected"), [(0, 126.9e4), (90, 72.0e4)])
def test_kandlikar(angle, expected):
    given = predict_chf(pool("water", angle, contact_angle_deg=45.0), "kandlikar")
    assert (given.chf, given.warnings) == (pytest.approx(expected, rel=0.005), ())
    assert "taken as 45" in predict_chf(pool("water", angle), "kandlikar").warnings[0]


def test_sun_lienhard():
    answer = predict_chf(pool("water", diameter=1e-3), "sun-lienhard")
    assert (answer.chf, answer.outside) == (pytest.approx(152.6e4, rel=0.005), {})
    assert "diameter" in predict_chf(pool("water"), "sun-lienhard").reason


@pytest.mark.parametrize("pressure", [4e6, 7e6, 10e6])
@pytest.mark.parametrize("mass_velocity", [1000.0, 2000.0, 4000.0])
def test_three_unrelated_fits_to_the_world_s_tube_data_agree(pressure, mass_velocity):
    c = replace(tube(pressure, -0.1, mass_velocity, 2.0), diameter=0.01)
    katto, *others = (predict_chf(c, model) for model in ("katto-ohno", "bowring", "biasi"))
    assert [each.chf for each in others] == pytest.approx([katto.chf] * 2, rel=0.2)
    assert not any(each.outside for each in others)


def test_bowring_by_hand_where_its_pressure_factors_are_one():
    """h_fg 1512 kJ/kg: A = 2.317 × 5.126e6 / 2.939, C = 1.044 / 1.347."""
    c = replace(tube(6.895e6, -0.1, 1356.0, 2.0), diameter=0.01)
    expected = (2.317 * 5.126e6 / 2.939 + 0.5126e6) / (1.044 / 1.347 + 2)
    assert predict_chf(c, "bowring").chf == pytest.approx(expected, rel=0.003)


def test_to_darges_two_walls_are_one_case_either_way_up():
    up, down, one_up, one_down = (
        predict_chf(channel(400, 150e3, subcooling=5, walls=walls, angle=angle, g=9.81), "darges")
        for walls in (2, 1)
        for angle in (0, 180)
    )
    weightless = predict_chf(channel(400, 150e3, subcooling=5, walls=2), "darges")
    assert up.chf == down.chf < weightless.chf
    assert one_down.chf < one_up.chf


@pytest.mark.parametrize(
    ("model", "fluid", "share"),
    [
        ("vishnev", "FC-72", math.sqrt(40 / 190)),
        ("chang-you", "FC-72", 1 - 0.18 * math.tan(1.0839) - 0.122 * math.sin(0.8325)),
        ("brusstar-merte", "R-113", math.sqrt(0.5)),
        ("el-genk-guo", "water", 0.06845 / 0.14560),
    ],
)
def test_an_angle_correlation_scales_a_measured_chf(model, fluid, share):
    c = pool(fluid, 150, 5.0, chf_facing_up=30e4, width=5e-3)
    answer = predict_chf(c, model)
    assert (answer.chf, answer.outside) == (pytest.approx(share * 30e4, rel=0.003), {})


def test_the_subcooling_factor_of_water_in_a_vacuum_is_flagged():
    water = find_fluid("water")
    temperature = water.at_pressure(10e3).temperature - 20
    c = Conditions(
        water, 10e3, temperature, water.quality(temperature, 10e3), 0.0, orientation_deg=0
    )
    answer = predict_chf(c, "zuber")
    assert answer.outputs["subcooling_factor"] == pytest.approx(5.7, abs=0.1)
    assert list(answer.outside) == ["subcooling factor"]


LONG_TUBE = tube(length=1.0)
R113 = pool("R-113", 150, 5.0)


@pytest.mark.parametrize(
    ("model", "inside", "change", "quantity"),
    [
        ("katto-ohno", LONG_TUBE, {"orientation_deg": 0.0}, "orientation"),
        ("katto-ohno", LONG_TUBE, {"orientation_deg": 270.0}, "orientation"),
        ("katto-ohno", LONG_TUBE, {"gravity": 0.0}, "gravity"),
        ("katto-ohno", LONG_TUBE, {"inlet_quality": 0.1}, "inlet quality"),
        ("katto-ohno", LONG_TUBE, {"diameter": None, "width": 4e-3, "height": 4e-3}, "geometry"),
        ("zhang", LONG_TUBE, {"channels": 5}, "geometry"),
        ("sarma", tube(length=0.02), {"mass_velocity": 300.0}, "mass velocity"),
        ("sarma", tube(length=0.02), {"diameter": 0.04}, "diameter"),
        ("hall-mudawar", tube(length=0.02), {"heated_length": 0.7}, "outlet quality"),
        ("darges", channel(800, 150e3, subcooling=9), {"fluid": find_fluid("R-113")}, "fluid"),
        ("brusstar-merte", R113, {"orientation_deg": 170.0}, "orientation"),
        ("brusstar-merte", R113, {"inlet_temperature": 305.0}, "subcooling"),
        ("brusstar-merte", R113, {"fluid": find_fluid("HFE-7000"), "pressure": 160e3}, "fluid"),
        ("zuber", pool("water", width=0.1), {"width": 0.01}, "heater size"),
        ("zuber", pool("water"), {"diameter": 1e-3}, "geometry"),
        ("vishnev", pool(angle=90), {"heated_length": 0.0127}, "heater size"),
        ("kandlikar", pool("water"), {"orientation_deg": 100.0}, "orientation"),
        ("sun-lienhard", pool("water", diameter=0.76e-3), {"diameter": 0.74e-3}, "diameter"),
        ("sun-lienhard", pool("water", diameter=1e-3), {"orientation_deg": 90.0}, "orientation"),
    ],
)
def test_a_step_outside_a_model_s_source_is_flagged(model, inside, change, quantity):
    assert not predict_chf(inside, model).outside
    assert quantity in predict_chf(replace(inside, **change), model).outside


def test_the_lift_off_model_s_loss_in_orbit_is_as_the_manual_states():
    for subcooling in (5, 10):
        orbit, ground = (
            predict_chf(channel(200, 150e3, subcooling=subcooling, angle=0, g=g)).chf
            for g in (0, 9.81)
        )
        assert 0.31 < orbit / ground < 0.44
