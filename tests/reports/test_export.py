import csv
import io
import shutil

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.control.requests import Request
from rig.tables import writing as spreadsheets
from tests.support import finish, session_for, when

FORMULA = '=HYPERLINK("x","µ")'


@pytest.fixture(scope="module")
def aborted_file(tmp_path_factory):
    settings = {"name": FORMULA, "labels.who": "@me"}
    session = session_for(tmp_path_factory.mktemp("aborted"), settings)
    when(session, lambda: session.core.logbook.time > 1, lambda: session.submit(Request("abort")))
    return finish(session).result.file


def test_one_run_gives_its_samples_exactly_with_bad_readings_empty(
    rig_command, short_run, tmp_path
):
    with h5py.File(shutil.copy(short_run.result.file, tmp_path / "a.h5"), "r+") as file:
        rows = file["samples"][()]
        rows["quality"][50, 0] = 2
        file["samples"][...] = rows
    done = rig_command("export", "a.h5", "--json")
    assert (done.json["file"], done.json["rows"]) == ("a-samples.csv", len(rows))
    table = pd.read_csv(tmp_path / "a-samples.csv")
    assert np.allclose(table["time [s]"], rows["time"], rtol=1e-14, atol=0)
    assert np.allclose(table["wall1_tc1 [K]"][51:], rows["value"][51:, 0], rtol=1e-14, atol=0)
    assert np.isnan(table["wall1_tc1 [K]"][50]) and set(table["simulated"]) == {"yes"}
    assert table["mass_flow [kg/s]"].median() == pytest.approx(0.03, rel=0.01)


def test_steps_have_units_and_every_channel(rig_command, short_run, tmp_path):
    rig_command("export", short_run.result.file, "--table", "steps", "--out", "steps.xlsx")
    table, steps = pd.read_excel(tmp_path / "steps.xlsx"), rig.load(short_run.result.file).steps
    for heading, key in {
        "heat_flux [W/m2]": "heat_flux_W_m2",
        "heat_transfer_coefficient_uncertainty [W/m2K]": (
            "heat_transfer_coefficient_uncertainty_W_m2K"
        ),
        "mass_velocity [kg/m2s]": "mass_velocity_kg_m2s",
        "outlet_quality": "outlet_quality",
        "mean_inlet_pressure [Pa]": "inlet_pressure",
    }.items():
        assert list(table[heading]) == pytest.approx(list(steps[key]))


@pytest.mark.parametrize("name", ["results.csv", "results.xlsx"])
def test_results_are_a_table_that_assess_reads(rig_command, short_run, aborted_file, name):
    assert rig_command("export", short_run.result.file, aborted_file, "--out", name).returncode == 0
    done = rig_command("assess", name, "--model", "darges", "--json")
    assert done.returncode == 0 and done.json["cases"] == 1
    case = {
        "mass_velocity": "2400 kg/m2s",
        "inlet_pressure": "130 kPa",
        "inlet_temperature": "30 C",
    }
    flags = [word for key, value in case.items() for word in ("--set", f"{key}={value}")]
    planned = rig_command("predict", "--rig", "fbce", "--model", "darges", *flags, "--json")
    error = planned.json["cases"][0]["chf_W_m2"] / 20e4 - 1
    assert done.json["models"][0]["all"]["bias"] == pytest.approx(error, abs=0.05)


def test_names_stay_text(rig_command, aborted_file, tmp_path):
    for name in ("a.csv", "a.xlsx"):
        rig_command("export", aborted_file, "--table", "results", "--out", name)
    row = pd.read_csv(tmp_path / "a.csv").iloc[0]
    assert (row["name"], row["label_who"], row["conditions"]) == (f"'{FORMULA}", "'@me", "planned")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == (FORMULA, "s")


@given(st.text())
def test_no_text_starts_a_formula_in_csv(text):
    file = io.BytesIO()
    file.close = lambda: None
    spreadsheets.write_csv(file, ["a", "b"], [[text.replace("\0", ""), -1.5]])
    _, (cell, number) = csv.reader(io.StringIO(file.getvalue().decode("utf-8-sig"), newline=""))
    assert not cell.lstrip().startswith(tuple("=+-@")) and number == "-1.5"


def test_what_excel_cannot_hold_is_said(mocker):
    mocker.patch.object(spreadsheets, "EXCEL_ROWS", 3)
    rows = [[1.0], [float("inf")], ["a\x07"], [4.0], [5.0]]
    count, warnings = spreadsheets.write_xlsx(file := io.BytesIO(), "t", ["x"], rows)
    sheets = {each.title: [row[0] for row in each.values] for each in openpyxl.load_workbook(file)}
    assert sheets["t 2"] == ["x", "a\ufffd", 4] and sheets["t 3"] == ["x", 5]
    assert count == 5 and "3 sheets" in warnings[0] and "control characters" in warnings[1]


def test_a_damaged_file_is_named_and_the_rest_exported(rig_command, aborted_file, tmp_path):
    shutil.copy(aborted_file, tmp_path / "good.h5")
    (tmp_path / "bad.h5").write_text("not HDF5")
    done = rig_command("export", ".", "--table", "events", "--out", "events.csv")
    assert done.returncode == 2 and "bad.h5" in done.stderr
    assert "abort" in list(pd.read_csv(tmp_path / "events.csv")["message"])


def test_a_failed_export_leaves_no_half_table(rig_command, aborted_file, tmp_path, mocker):
    mocker.patch("rig.reports.export.write_csv", side_effect=OSError(28, "No space left"))
    done = rig_command("export", aborted_file)
    assert done.returncode == 2 and "No space left" in done.stderr and not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--out", "mine.csv"], "the file exists"),
        (["--out", "a.xls"], ".csv or .xlsx"),
        (["--out", "mine.csv/a.csv"], "choose another --out"),
        (["--table", "step"], "steps"),
    ],
)
def test_bad_flags_change_nothing(rig_command, aborted_file, tmp_path, flags, said):
    (mine := tmp_path / "mine.csv").write_text("mine")
    done = rig_command("export", aborted_file, *flags)
    assert done.returncode == 2 and said in done.stderr
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"
