import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
import rig.physics
from rig.config.fluid_choice import load_fluid
from rig.config.loading import load_setup, setup_from_texts
from rig.physics.fluid_names import find_fluid
from rig.physics.fluids import ATMOSPHERE, PropertyError
from rig.replay.replaying import replay
from tests.support import simulate

HEADING = (
    "temperature [C],pressure [kPa],liquid_density [kg/m3],vapour_density [kg/m3],"
    "latent_heat [kJ/kg],specific_heat [J/kgK],surface_tension [mN/m],"
    "liquid_viscosity [mPa s],vapour_viscosity [uPa s],liquid_conductivity [W/mK]"
)
CASE = {"mass_velocity": "800 kg/m2s", "inlet_pressure": "150.9 kPa", "inlet_temperature": "59.9 C"}


def write_table(path, celsius=range(0, 141, 10)):
    """nPFH as a lab would copy it from a data sheet: a row every 10 K, to four figures."""
    lines = [HEADING]
    for degrees in celsius:
        s = find_fluid("nPFH").at_temperature(degrees + 273.15)
        cells = degrees, s.pressure / 1e3, s.rho_f, s.rho_g, s.h_fg / 1e3, s.cp_f, s.sigma * 1e3
        lines.append(
            ",".join(f"{cell:.4g}" for cell in (*cells, s.mu_f * 1e3, s.mu_g * 1e6, s.k_f))
        )
    path.write_text("\n".join(lines))
    return path


def test_npfh_properties():
    s = find_fluid("nPFH").at_pressure(150.9e3)
    found = s.temperature, s.rho_f, s.rho_g, s.h_fg, s.cp_f, s.sigma, s.mu_f, s.mu_g
    expected = 342.57, 1538.1, 19.55, 80.87e3, 1118.6, 7.05e-3, 358e-6, 12.1e-6
    assert found == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(
    ("name", "handbook"),
    [  # at 1 atm: boiling point, liquid density, latent heat
        ("Water", (373.12, 958.4, 2256.5e3)),
        ("nitrogen", (77.355, 806.1, 199.2e3)),
        ("helium", (4.224, 124.7, 20.6e3)),
        ("R113", (320.74, 1508.2, 144.3e3)),
        ("pf 5052", (323.15, 1643.2, 104.7e3)),
    ],
)
def test_shipped_fluids_at_one_atmosphere(name, handbook):
    s = find_fluid(name).at_pressure(ATMOSPHERE)
    assert (s.temperature, s.rho_f, s.h_fg) == pytest.approx(handbook, rel=3e-3)


@pytest.mark.parametrize("name", ["nPFH", "R-113", "water", "nitrogen", "helium", "PF-5052"])
def test_nothing_is_extrapolated(name):
    fluid = find_fluid(name)
    for pressure in (0.9 * fluid.rows[0].pressure, 1.1 * fluid.rows[-1].pressure, math.nan):
        with pytest.raises(PropertyError, match="cover"):
            fluid.at_pressure(pressure)
    with pytest.raises(PropertyError, match="cover"):
        fluid.at_temperature(0.5 * fluid.rows[0].temperature)


@given(st.sampled_from(["nPFH", "R-113", "water"]), st.floats(1e5, 1e6), st.floats(0.1, 50))
def test_quality_and_temperature_are_inverses(name, pressure, subcooling):
    fluid = find_fluid(name)
    temperature = fluid.at_pressure(pressure).temperature - subcooling
    assert (quality := fluid.quality(temperature, pressure)) < 0
    assert fluid.liquid_temperature(quality, pressure) == pytest.approx(temperature, abs=1e-3)


def test_stand_ins_and_missing_properties_are_said():
    (answer,) = rig.predict(rig="fbce", set={**CASE, "fluid": "FC-72"})
    assert any("n-perfluorohexane" in warning for warning in answer["warnings"])
    case = {**CASE, "fluid": "PF-5052", "inlet_pressure": "1 atm", "inlet_temperature": "40 C"}
    assert "viscosity" in rig.predict(rig="fbce", set=case)[0]["reason"]


def test_r134a_against_its_makers_table():
    s = find_fluid("r-134a").at_temperature(298.15)
    assert (s.pressure, s.rho_f, s.h_fg) == pytest.approx((665.4e3, 1206.7, 177.8e3), rel=2e-3)


def test_any_other_fluid_comes_from_coolprop():
    s = find_fluid("ethanol").at_pressure(ATMOSPHERE)
    assert (s.temperature, s.h_fg) == pytest.approx((351.4, 846e3), rel=6e-3)
    with pytest.raises(PropertyError, match="did you mean 'water'") as refusal:
        find_fluid("watter")
    assert "pip" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "boiling_C"),  # as their makers give them
    [
        *(("Novec 649", 49), ("Novec 7000", 34), ("HFE-7100", 61), ("novec-7200", 76)),
        *(("HFE7500", 128), ("FC-87", 30), ("R1233zd(E)", 18.3), ("R-1336mzz(Z)", 33.4)),
        *(("R-245fa", 15.1), ("R-1234yf", -29.5), ("R-1234ze(E)", -19), ("R-123", 27.8)),
    ],
)
def test_common_coolants_have_every_property(name, boiling_C):
    s = find_fluid(name).at_pressure(ATMOSPHERE)
    assert s.temperature - 273.15 == pytest.approx(boiling_C, abs=1)
    assert all(math.isfinite(value) for value in s)


@pytest.mark.parametrize(("name", "kg_mol"), [("HFE-7200", 0.264), ("HFE-7500", 0.414)])
def test_no_vapour_is_thinner_than_an_ideal_gas(name, kg_mol):
    def compressibility(s):
        return s.pressure * kg_mol / (s.rho_g * 8.31446 * s.temperature)

    fluid = find_fluid(name)
    assert max(map(compressibility, fluid.rows)) < 1.0001
    assert 0.9 < compressibility(fluid.at_pressure(ATMOSPHERE)) < 0.97  # HFE-7100 has 0.95


def test_a_data_sheets_fluid_says_so_and_gives_a_likely_vapour():
    (answer,) = rig.predict(model="zuber", set={"fluid": "HFE-7100"})
    assert any("data sheet's point values" in warning for warning in answer["warnings"])
    s = find_fluid("HFE-7100").at_pressure(ATMOSPHERE)
    ideal_gas = ATMOSPHERE * 0.250 / (8.314 * s.temperature)
    assert 1.0 < s.rho_g / ideal_gas < 1.08


def test_a_coarse_table_of_a_labs_own_gives_the_published_value(tmp_path):
    write_table(tmp_path / "mine.csv", range(140, -1, -10))
    (cases := tmp_path / "cases.csv").write_text("fluid,heated_walls\nmine.csv,1\n")
    (answer,) = rig.predict(cases, rig="fbce", set=CASE)
    assert answer["chf_W_m2"] == pytest.approx(18.8e4, rel=0.01)
    assert answer["out_of_range"] == ["fluid"]


def test_a_table_of_one_row_holds_only_at_its_pressure(tmp_path):
    case = {"fluid": str(write_table(tmp_path / "one.csv", [57]))}
    assert "fixed properties" in rig.predict(model="zuber", set=case)[0]["warnings"][0]
    with pytest.raises(rig.InputError, match="not 150 kPa"):
        rig.predict(model="zuber", set={**case, "inlet_pressure": "150 kPa"})


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[kJ/kg]", "[J/kg]", "Clapeyron"),
        (" [kJ/kg]", "", "latent_heat"),
        ("surface_tension", "tension", "surface_tension"),
        ("\n20,", "\n10,", "lines 3 and 4"),
        ("\n20,", "\nwarm,", "line 4"),
        ("\n20,", "\n20,5,", "line 4"),
        ("vapour_density [kg/m3]", "vapour_density [g/cm3]", "check"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, old, new, words):
    path = write_table(tmp_path / "bad.csv")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(rig.InputError, match=words):
        load_fluid("bad.csv", tmp_path, "fluid")


def test_a_run_keeps_its_table_and_replays_without_it(tmp_path, edited_rig):
    table = write_table(tmp_path / "mine.csv")
    own = edited_rig(('fluid = "nPFH"', 'fluid = "mine.csv"'))
    setup, result = load_setup("fbce", own), simulate(tmp_path, rig=own).result
    texts = setup.texts
    table.unlink()
    again = setup_from_texts(texts, "run.h5").conditions
    assert again.inlet_quality == setup.conditions.inlet_quality
    assert result.outcome == "chf"
    assert replay(rig.load(result.file).path).chf_W_m2 == result.chf_W_m2
