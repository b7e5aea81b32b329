"""Tables of cases with other people's headings."""

import openpyxl
import pytest

import rig
from rig.config.matrix import load_matrix
from tests.logs.test_awkward import AWKWARD

POOL = {"model": "zuber", "set": {"fluid": "water"}}
TUBE = {
    "fluid": "water",
    "diameter": "5 mm",
    "heated_length": "0.5 m",
    "inlet_pressure": "1 MPa",
    "mass_velocity": "500 kg/m2s",
}


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "cases.csv").write_text(text, "utf-8")
        return tmp_path / "cases.csv"

    return write


def fluxes(entries):
    return [entry["chf_W_m2"] / 1e4 for entry in entries]


def test_the_files(rig_command):
    pool = rig.predict(AWKWARD / "ignored-pressure.csv", **POOL)
    assert fluxes(pool) == pytest.approx([41.55, 82.76], abs=0.01)
    assert pool[0]["Pressure (kPa)"] == "10"
    scored = rig_command("assess", AWKWARD / "ignored-flow.csv", "--set", "fluid=water", "--json")
    models = [each["model"] for each in scored.json["models"]]
    assert ("katto-ohno" in models, "zuber" in models) == (True, False)
    assert "'Mass Flux [kg/m^2/s]' as mass_velocity" in scored.stderr
    setups = load_matrix(AWKWARD / "ignored-matrix.toml").setups()
    assert [(s.conditions.pressure, s.plan.labels) for s in setups] == [(130e3, {}), (170e3, {})]
    assert fluxes(rig.predict(AWKWARD / "unit-hyphen.csv", rig="fbce")) == pytest.approx(
        [18.64], abs=0.01
    )
    noted = rig.predict(AWKWARD / "margin-note.xlsx", rig="fbce")
    assert (len(fluxes(noted)), "'refilled' at line 3" in noted[0]["warnings"][-1]) == (3, True)
    same = {
        "mass_velocity": "2400 kg/m2s",
        "inlet_pressure": "150.5 kPa",
        "inlet_temperature": "59.5 C",
    }
    texts = rig.predict(AWKWARD / "text-thousands.xlsx", rig="fbce")
    assert fluxes(texts)[1:] == fluxes(rig.predict(rig="fbce", set=same))


def test_a_subcooling_may_be_an_enthalpy(table):
    """By steam tables, water's latent heat at 1 MPa is 2014.6 kJ/kg."""
    expected = fluxes(rig.predict(model="katto-ohno", set={**TUBE, "inlet_quality": -300 / 2014.6}))
    given = rig.predict(
        AWKWARD / "enthalpy-subcooling.csv", model="katto-ohno", set={"fluid": "water"}
    )
    typed = rig.predict(model="katto-ohno", set={**TUBE, "inlet_subcooling": "300 kJ/kg"})
    both = "Outlet Quality,Inlet Subcooling,Inlet Temperature\n-,kJ/kg,C\n0.6,300,110\n0.6,300,40\n"
    agreeing, clashing = rig.predict(table(both), model="katto-ohno", set=TUBE)
    assert fluxes([*given, *typed, agreeing]) == pytest.approx(expected * 3, rel=1e-3)
    assert "inlet_temperature: it does not fit" in clashing["error"]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(
            (name, 50)
            for name in ("pressure_kpa", "P / kPa", "PRESSURE [KPA]", "p_in (kPa)", "P(kPa)")
        ),
        *(
            (name, 50)
            for name in (
                "SystemPressure_kPa",
                "Pressure in kPa",
                '"Pressure, P (kPa)"',
                "P_sat [kPa]",
            )
        ),
        ("inlet_pressure_mpa", 0.05),
        ("Chamber pressure (bar abs)", 0.5),
        ("pressure", "50 kPa"),
    ],
)
def test_a_pressure_however_it_is_headed(table, heading, cell):
    (entry,) = rig.predict(table(f"run,{heading},chf_W_cm2\n1,{cell},85\n"), **POOL)
    assert (entry["chf_W_m2"], entry["measured_chf_W_m2"]) == (
        pytest.approx(82.76e4, abs=100),
        85e4,
    )


@pytest.mark.parametrize(
    "headings",
    [
        "G (KG/M2S),P_in (kPa),T_in (°C)",
        "mass_flux_kg_m2s,pressure_kpa,inlet_temp_c",
        "Mass flux [kg/s-m2],Inlet pressure / kPa,Tin [degC]",
        ",Inlet,,Outlet\nG,Pressure,Temperature,Pressure\nkg/(m²·s),kPa,C,kPa",
    ],
)
def test_a_flow_however_it_is_headed(table, headings):
    row = "800,150,60" + ",140" * ("Outlet" in headings)
    assert fluxes(rig.predict(table(f"{headings}\n{row}\n"), rig="fbce")) == pytest.approx(
        [18.64], abs=0.01
    )


@pytest.mark.parametrize(
    ("headings", "words"),
    [
        ("Pressure (kPa),P_sys (kPa)", "two columns give inlet_pressure"),
        ("run,Gauge 2 (kPa)", r"'Gauge 2 \(kPa\)' looks like inlet_pressure"),
        ("run,Outlet pressure (kPa)", "Outlet pressure"),
        ("run,Pressure (psig)", "absolute"),
        ("run,Pressure", "'Pressure' needs a unit"),
        ("run,P", "'P' looks like"),
        ("run,T_sat (C)", "T_sat"),
        ("run,Temperature (C)", "looks like inlet_temperature"),
        ("run,diameter (Min)", "needs a unit of length"),
    ],
)
def test_nothing_is_assumed_over_a_column_that_may_be_the_answer(table, headings, words):
    with pytest.raises(rig.InputError, match=words):
        rig.predict(table(f"{headings},chf (W/cm2)\n50,50,85\n"), **POOL)


def test_columns_that_are_plainly_something_else_pass_through(table):
    others = "Wall temperature (C),Contact angle (deg),P (W),Pressure drop (kPa),Roughness (um)"
    (entry,) = rig.predict(table(f"{others},chf (W/cm2)\n1,2,3,4,5,6\n"), **POOL)
    assert (entry["chf_W_m2"], entry["warnings"]) == (pytest.approx(110.76e4, abs=100), [])


def test_an_empty_cell_and_a_note_are_warned_of(table):
    first, second = rig.predict(
        table("p (kPa),chf (W/cm2)\n50,85\n,90\nrepeat next week,\n"), **POOL
    )
    assert first["warnings"][-1] == "cases.csv: line 4 is a note, not a case: 'repeat next week'"
    assert "its 'p (kPa)' is empty, so a default stands in" in second["warnings"]


def test_a_number_stored_as_text_that_could_be_two_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["G (kg/m2s)"], [800], ["2.400"]):
        book.active.append(row)
    book.save(tmp_path / "cases.xlsx")
    with pytest.raises(rig.InputError, match=r"line 3: 2\.400 could be 2\.400 or 2400"):
        rig.predict(tmp_path / "cases.xlsx", rig="fbce")


def test_a_matrix_past_its_limit_is_refused_before_the_rest_is_read(table, tmp_path):
    table(
        "G (kg/m2s)\n" + "800\n" * 10_001 + 'a quotation mark " that is never reached\n"\n1,2\n3,4'
    )
    (tmp_path / "plan.toml").write_text('rig = "fbce"\nmatrix.table = "cases.csv"')
    with pytest.raises(rig.InputError, match="over 10,000 rows"):
        load_matrix(tmp_path / "plan.toml")
