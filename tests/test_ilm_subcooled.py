"""Against Mudawar, Darges and Devahdhanush (2023)."""

import numpy as np
import pytest

import rig
from rig.physics.fluids import PropertyError, find_fluid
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


def test_npfh_properties():
    fluid = find_fluid("nPFH")
    sat = fluid.at_pressure(150.9e3)
    found = (
        sat.temperature,
        sat.rho_f,
        sat.rho_g,
        sat.h_fg,
        sat.cp_f,
        sat.sigma,
        sat.mu_f,
        sat.mu_g,
    )
    assert found == pytest.approx(
        (342.57, 1538.1, 19.55, 80.87e3, 1118.6, 7.05e-3, 358e-6, 12.1e-6), rel=3e-3
    )
    with pytest.raises(PropertyError, match="cover"):
        fluid.at_pressure(5e6)
