"""A lab's record and notes, wherever a run is shown."""

import csv
import hashlib
import shutil
from pathlib import Path

import openpyxl
import pytest

import rig
from tests.support import QUICK, set_flags

SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"


def test_the_record_and_later_notes_are_shown_everywhere_as_text(rig_command, tmp_path):
    (tmp_path / "plan.toml").write_text('rig = "fbce"\nfluid_batch = 2026-11-02\nlabels.seal = 2')
    record = (
        "--record",
        f"Operator={FORMULA}",
        "--record",
        f"surface={SCRIPT}",
        "--record",
        "a.b=007",
    )
    done = rig_command("run", "plan.toml", "--sim", "--json", *set_flags(QUICK), *record)
    file = Path(done.json["runs"][0]["file"]).absolute()
    digest = hashlib.sha256(file.read_bytes()).digest()
    for text in (FORMULA, SCRIPT):
        assert rig_command("note", file, text).returncode == 0
    assert rig_command("note", file, "\x1b[2J").returncode == 2
    assert hashlib.sha256(file.read_bytes()).digest() == digest

    run = rig.load(file)
    named = {"operator": FORMULA, "surface": SCRIPT, "fluid_batch": "2026-11-02"}
    assert run.record == {**named, "seal": "2", "a_b": "007"}
    assert [note["text"] for note in run.notes] == [FORMULA, SCRIPT]
    for shown in (rig_command("show", file).stdout, rig_command("list", "runs").stdout):
        assert (shown.count(SCRIPT), shown.count(FORMULA), "CHF " in shown) == (2, 2, True)
    assert rig_command("list", "runs", "--json").json["runs"][0]["record"] == run.record
    reports = [rig_command("report", each, "--json").json["report"] for each in (file, "runs")]
    for page in (*(Path(each).read_text("utf-8") for each in reports), run._repr_html_()):
        assert (page.count("&lt;script&gt;") >= 2, "<script" in page) == (True, False)
    rig_command("export", "runs", "--out", "all.csv")
    (row,) = csv.DictReader(Path("all.csv").read_text("utf-8-sig").splitlines())
    assert (row["operator"], row["notes"]) == (f"'{FORMULA}", f"'{FORMULA}; {SCRIPT}")
    rig_command("export", "runs", "--out", "all.xlsx")
    assert "f" not in {cell.data_type for cell in openpyxl.load_workbook("all.xlsx").active[2]}


def test_a_torn_note_loses_no_other(short_run, tmp_path, rig_command):
    file = Path(shutil.copy(short_run.result.file, tmp_path / "run.h5"))
    file.with_suffix(".notes.jsonl").write_text('{"added": "2026", "te')
    rig_command("note", file, "µ-channel")
    assert [note["text"] for note in rig.load(file).notes] == ['{"added": "2026", "te', "µ-channel"]


def test_another_operator_may_resume(tmp_path):
    (first,) = rig.run("fbce", sim=True, set=QUICK, out=tmp_path, record={"operator": "day"})
    again = rig.run(
        "fbce", sim=True, set=QUICK, out=tmp_path, record={"operator": "night"}, resume=True
    )
    assert [each.file for each in again] == [first.file]


def test_a_run_shows_itself_and_a_folder_is_a_table(short_run, tmp_path):
    shutil.copy(short_run.result.file, tmp_path / "run.h5")
    (tmp_path / "broken.h5").write_text("no")
    run = rig.load(tmp_path / "run.h5")
    assert isinstance(run, rig.Run)
    assert "2400 kg/m2s, 130 kPa, 30 °C; CHF " in repr(run)
    assert run.plot()._repr_png_().startswith(b"\x89PNG")
    assert "superheat" in run.plot().axes[0].get_xlabel()
    with pytest.raises(rig.InputError, match="did you mean 'history'"):
        run.plot("histroy")
    with pytest.warns(UserWarning, match="broken.h5"):
        (row,) = rig.load(tmp_path).itertuples()
    assert (row.chf_W_m2, row.mass_velocity_kg_m2s) == pytest.approx((20e4, 2400), rel=0.03)
    assert rig.load(row.file).result.outcome == row.outcome == "chf"
