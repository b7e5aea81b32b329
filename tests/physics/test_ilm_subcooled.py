"""Against Mudawar, Darges and Devahdhanush (2023)."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest

import rig
from rig.physics.models import details, follow_ilm, predict_chf
from tests.physics.operating_points import channel, iss_points, pool, random_case
from tests.physics.plain_ilm import plain_chf
from tests.support import ISS_CASES, iss_cases


def test_the_published_outputs_of_the_14_iss_cases(rig_command):
    answers = rig_command("predict", ISS_CASES, "--rig", "fbce", "--json").json["cases"]
    errors = []
    for case, answer in zip(iss_cases(), answers, strict=True):
        errors.append(abs(answer["chf_W_m2"] / 1e4 / case["ilm_chf [W/cm2]"] - 1))
        assert answer["wavelength_m"] * 1e3 == pytest.approx(case["ilm_wavelength [mm]"], rel=0.05)
        for value, column in (
            (answer["z0_m"] * 1e3, "ilm_z0 [mm]"),
            (answer["thickness_m"] * 1e3, "ilm_thickness [mm]"),
            (answer["outlet_quality"], "ilm_outlet_quality"),
            (answer["heat_utility"], "ilm_heat_utility"),
        ):
            assert value == pytest.approx(case[column], rel=0.05, abs=0.02)
    assert max(errors) < 0.04
    assert np.mean(errors) < 0.015


def test_of_two_solutions_the_lower_is_reported_and_the_other_mentioned():
    case = {"mass_velocity": "800 kg/m2s", "inlet_pressure": "150 kPa", "heated_walls": 2}
    (answer,) = rig.predict(rig="fbce", set={**case, "inlet_subcooling": "12 K"})
    assert answer["chf_W_m2"] == pytest.approx(20e4, rel=0.05)
    assert float(answer["warnings"][0].split()[-2]) == pytest.approx(26, rel=0.05)


@pytest.mark.parametrize("case", [234, 3138, 2140, 207, 2217, 27])
def test_the_compiled_model_agrees_with_plain_scipy(case):
    conditions, _ = iss_points()[case]
    assert predict_chf(conditions).chf == pytest.approx(plain_chf(conditions), rel=0.002)


def test_it_agrees_with_plain_scipy_at_any_orientation_and_gravity():
    random = Random(5)
    for conditions in (random_case("subcooled", random) for _ in range(8)):
        found, expected = predict_chf(conditions).chf or 0, plain_chf(conditions) or 0
        assert found == pytest.approx(expected, rel=0.002)


def test_two_walls_with_gravity_take_the_wall_that_faces_down():
    up, down = (channel(1200, 150e3, subcooling=20, walls=2, angle=a, g=9.81) for a in (0, 180))
    first, second = predict_chf(up), predict_chf(down)
    assert (first.outputs["wall"], second.outputs["wall"]) == (2, 1)
    assert first.chf == pytest.approx(second.chf)
    assert first.chf < predict_chf(replace(up, gravity=0.0)).chf


def test_a_stable_interface_is_a_reason_and_not_a_value():
    answer = predict_chf(channel(200, 150e3, subcooling=30, angle=180, g=9.81))
    assert plain_chf(channel(200, 150e3, subcooling=30, angle=180, g=9.81)) is None
    assert answer.chf is None
    assert "does not apply" in answer.reason


def test_following_a_solution_gives_what_a_search_does():
    others = channel(900, 150e3, quality=0.2, walls=2, angle=0, g=9.81), pool(angle=120)
    for conditions in (*(each for each, _ in iss_points().values()), *others):
        moved = replace(conditions, mass_velocity=0.98 * conditions.mass_velocity)
        followed = follow_ilm(moved, predict_chf(conditions).foothold)
        assert followed.flux == pytest.approx(predict_chf(moved).chf, rel=1e-3)


def test_the_profile_passes_through_the_published_landmarks():
    conditions, _ = iss_points()[242]
    profile = details(conditions, predict_chf(conditions))["profile"]
    z, slip = (
        profile["z_m"],
        np.subtract(profile["vapour_velocity_m_s"], profile["liquid_velocity_m_s"]),
    )
    assert z[-1] == pytest.approx(0.1146)
    assert np.interp(0, slip, z) == pytest.approx(0.70e-3, rel=0.05)
    assert np.interp(5.63e-3, z, profile["thickness_m"]) == pytest.approx(0.52e-3, rel=0.05)
    assert profile["equilibrium_quality"][-1] == pytest.approx(-0.06, abs=0.01)
