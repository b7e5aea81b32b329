"""Groeneveld's table, against values worked out by hand from the published one."""

import pytest

import rig


def predicted(pressure, flow, diameter_mm, length_m, subcooling, fluid="water"):
    case = {
        "fluid": fluid,
        "inlet_pressure": f"{pressure} MPa",
        "mass_velocity": f"{flow} kg/m2s",
        "diameter": f"{diameter_mm} mm",
        "heated_length": f"{length_m} m",
        "inlet_subcooling": f"{subcooling} kJ/kg",
    }
    return rig.predict(model="groeneveld", set=case)[0]


@pytest.mark.parametrize(
    ("case", "chf_kW_m2", "quality"),
    [
        ((7, 1000, 8, 2, 200), 1203.6, 0.667),
        ((10, 3000, 12, 3, 100), 1193.7, 0.226),
        ((0.5, 238.7, 4, 0.4, 472.2), 1141.5, 0.683),
    ],
)
def test_check_values(case, chf_kW_m2, quality):
    answer = predicted(*case)
    assert answer["chf_W_m2"] == pytest.approx(1e3 * chf_kW_m2, rel=0.002)
    assert answer["outlet_quality"] == pytest.approx(quality, abs=0.002)
    assert answer["in_range"]


@pytest.mark.parametrize(
    ("case", "quantity"),
    [((7, 20000, 8, 2, 200), "mass velocity"), ((7, 1000, 40, 2, 200), "diameter")],
)
def test_its_edge_is_never_used_in_silence(case, quantity):
    answer = predicted(*case)
    assert answer["out_of_range"] == [quantity]
    assert any("edge" in warning for warning in answer["warnings"])


def test_it_is_only_for_water():
    answer = predicted(1, 1000, 8, 2, 20, "R-134a")
    assert answer["chf_W_m2"] is None
    assert "for water" in answer["reason"]
