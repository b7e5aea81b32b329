"""`rig reduce`: a finished run under its own rig file, and under a corrected one."""

import hashlib
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rig
from rig.config.loading import load_rig, load_setup
from rig.errors import InputError
from rig.logs.importing import import_logs
from rig.plugins import simulator
from rig.prediction.calibrating import _from_runs
from rig.replay.correcting import correct
from rig.replay.logs import replay_as_rig
from rig.storage.notes import add_note
from rig.storage.reader import texts
from tests.observing.support import CHF_W_M2, MAP, log_rig, pool_table
from tests.support import QUICK, rehearse, rig_like, simulate

DATA, long = Path(__file__).parents[1] / "data", pytest.mark.long
WRONG = {
    "geometry.heated_length": "119.2 mm",  # 4 % too long
    "walls.wall1.depth": "5.2 mm",
    "channels.wall1_current.range": ["0 A", "4.95 A"],
    "channels.wall1_tc.offset": "-1.5 K",
}


@pytest.fixture
def original(short_run, tmp_path):
    (tmp_path / "runs").mkdir()
    return Path(shutil.copy(short_run.result.file, tmp_path / "runs" / "run.h5"))


def check_the_same(path, rig_path, folder):
    was, found = rig.load(path), correct(Path(path), load_rig(rig_path), folder)
    now = rig.load(found.file)
    numbers = was.steps.select_dtypes("number").columns
    pd.testing.assert_frame_equal(now.steps[numbers], was.steps[numbers], rtol=1e-6)
    pd.testing.assert_frame_equal(now.samples, was.samples)
    assert list(now.steps.ending) == list(was.steps.ending) and found.changes == []
    for key in (
        "outcome",
        "chf_W_m2",
        "chf_uncertainty_W_m2",
        "peak_wall_C",
        "doubts",
        "simulated",
    ):
        assert now.result[key] == pytest.approx(was.result[key]), key


def test_under_its_own_rig_file_a_run_gives_its_own_numbers(original, tmp_path):
    check_the_same(original, "fbce", tmp_path)


@pytest.mark.parametrize(
    ("name", "settings", "faults"),
    [
        ("wire", {}, ()),
        pytest.param("joule-tube", {}, (), marks=long),
        pytest.param("microchannel", {}, (), marks=long),
        pytest.param("water-block", {}, (), marks=long),
        pytest.param("fbce", {**QUICK, "sim.flow_oscillation": "8 %"}, (), marks=long),
        pytest.param("fbce", {**QUICK, "heated_walls": 2}, (), marks=long),
        pytest.param("fbce", QUICK, ("pump-stop@100",), marks=long),
        pytest.param("fbce", QUICK, ("relay-spike@100",), marks=long),
    ],
)
def test_so_does_each_kind_of_run(tmp_path, name, settings, faults):
    live = rehearse(tmp_path, name, settings=settings, faults=faults).result.file
    check_the_same(live, tmp_path / "changed.toml", tmp_path)


@pytest.mark.parametrize(
    ("run", "own"), [("format1/run.h5", "rig.toml"), ("release_0_2/wire.h5", "wire-rig.toml")]
)
def test_so_does_a_run_of_an_earlier_release(tmp_path, run, own):
    found = correct(DATA / run, load_rig((DATA / run).with_name(own)), tmp_path)
    assert found.chf_W_m2 == pytest.approx(rig.load(DATA / run).result.chf_W_m2, rel=1e-6)


@long
def test_a_run_under_a_wrong_file_gives_the_truth_once_corrected(tmp_path, mocker):
    ramp = {
        "ramp.steps": [f"{watts} W" for watts in range(50, 64, 2)],
        "steady.fixed_dwell": "30 s",
    }
    right, bench = simulate(tmp_path, ramp).result, simulator()
    as_built = load_setup("fbce", None, QUICK | ramp)  # the plant stays as the right file has it
    mocker.patch(
        "rig.runner.session.simulator", lambda: lambda _, options: bench(as_built, options)
    )
    wrong = simulate(tmp_path, ramp, rig=rig_like(tmp_path, "fbce", WRONG)).result
    found, truth = correct(Path(wrong.file), load_rig("fbce"), None), right.truth["chf_W_m2"]
    assert not wrong.chf_low_W_m2 <= truth <= wrong.chf_high_W_m2
    assert found.chf_low_W_m2 <= truth <= found.chf_high_W_m2
    assert abs(found.chf_W_m2 - truth) <= right.chf_uncertainty_W_m2
    curve = rig.load(right.file).steps[:-1]

    def off_the_curve_K(result):
        steps = rig.load(result.file).steps[1:-1]
        steps = steps[steps.heat_flux_W_m2.between(*curve.heat_flux_W_m2.agg(["min", "max"]))]
        return abs(
            steps.wall_K - np.interp(steps.heat_flux_W_m2, curve.heat_flux_W_m2, curve.wall_K)
        )

    assert off_the_curve_K(found).max() < curve.wall_uncertainty_K.min() < 1
    assert off_the_curve_K(wrong).min() > 1


def test_the_new_file_keeps_the_record_and_names_its_parent(original, tmp_path, rig_command):
    add_note(original, "the wall was polished")
    before, own = original.read_bytes(), rig_like(tmp_path, "fbce", {"geometry.width": "2.6 mm"})
    done = rig_command("reduce", original.parent, "--rig", own, "--json")
    was, now = rig.load(original), rig.load(done.json["runs"][0]["file"])
    assert original.read_bytes() == before
    assert now.result.chf_W_m2 == pytest.approx(was.result.chf_W_m2 * 2.5 / 2.6)
    assert now.about["correction"]["parent_sha256"] == hashlib.sha256(before).hexdigest()
    assert now.about["correction"]["changes"] == ["geometry.width: 2.5 mm → 2.6 mm"]
    assert (texts(now)["plan"], now.notes, now.result.simulated) == (
        texts(was)["plan"],
        was.notes,
        True,
    )
    assert now.steps[["start_s", "end_s"]].equals(was.steps[["start_s", "end_s"]])
    old, new = (f"{each.result.chf_W_m2 / 1e4:.2f} W/cm²" for each in (was, now))
    assert any(old in line and new in line for line in done.stderr.splitlines())


def test_only_the_newest_counts_and_a_correction_can_be_undone(original, tmp_path, rig_command):
    rig_command("reduce", original.parent, "--rig", rig_like(tmp_path, "fbce", WRONG))
    (back,) = rig_command("reduce", original.parent, "--rig", "fbce", "--json").json["runs"]
    assert back["chf_W_m2"] == pytest.approx(rig.load(original).result.chf_W_m2)
    files = sorted(original.parent.glob("*.h5"))
    assert len(files) == 3 and list(rig.load(original.parent).file) == [back["file"]]
    points = [name for name, point in _from_runs(files, []) if not isinstance(point, str)]
    assert points == [Path(back["file"]).name]


def test_heat_loss_fluid_and_uncertainty_are_corrected(original, tmp_path):
    changes = {"walls.wall1.heat_loss": [["0 C", "2 W"], ["200 C", "2 W"]], "fluid": "R-113"}
    changes["channels.wall1_voltage.uncertainty"] = "5 %"
    found = correct(original, load_rig(rig_like(tmp_path, "fbce", changes)), None)
    step = rig.load(found.file).steps.iloc[-2]
    assert step.heat_flux_W_m2 == pytest.approx((step.power_W - 2) / (0.1146 * 0.0025))
    assert step.heat_flux_uncertainty_W_m2 == pytest.approx(0.05 * step.heat_flux_W_m2, rel=0.1)
    assert step.saturation_K == pytest.approx(328.3, abs=1)  # R-113 boils at 55 °C under 130 kPa


def test_a_channel_can_be_left_out(original, tmp_path):
    kept = [f"wall1_tc{n}" for n in range(2, 8)]
    changes = {"walls.wall1.thermocouples": kept}
    found = correct(original, load_rig(rig_like(tmp_path, "fbce", changes)), None)
    was, now = rig.load(original).steps.iloc[-2], rig.load(found.file).steps.iloc[-2]
    drop_K = was[["wall1_tc1", *kept]].mean() - was.wall_K
    assert now.wall_K == pytest.approx(was[kept].mean() - drop_K, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"limits.cutoff": "115 C"}, "decided when the heat was cut"),
        ({"steady.wall_drift": "9 K/min"}, "decided when each step ended"),
        ({"channels.wall1_tc.type": "K"}, "the instrument itself used its type"),
        ({"channels.wall1_voltage.port": "cDAQ1Mod5/ai15"}, "has no readings of"),
        ({"name": "other"}, "the run was made on 'fbce'"),
    ],
)
def test_what_cannot_be_corrected_is_refused(original, tmp_path, changes, reason):
    with pytest.raises(InputError, match=reason):
        correct(original, load_rig(rig_like(tmp_path, "fbce", changes)), None)
    assert list(original.parent.iterdir()) == [original]


def test_a_log_with_a_fault_in_a_window_gives_its_own_numbers(tmp_path):
    table, own = pool_table(), log_rig(tmp_path)
    table.loc[table["t [s]"].between(230, 232), "T2 [K]"] += 40
    table.to_csv(tmp_path / "log.csv", index=False)
    kept = replay_as_rig([tmp_path / "log.csv"], load_rig(own), None, MAP, tmp_path)
    was, now = (
        rig.load(r.file).steps for r in (kept, correct(Path(kept.file), load_rig(own), None))
    )
    assert any("sensor fault: bath" in each for each in kept.warnings)
    columns = ["heat_flux_W_m2", "wall_K", "inlet_temperature_K"]
    pd.testing.assert_frame_equal(now[columns][:-1], was[columns][:-1], rtol=1e-6)


def test_an_imported_log_is_given_its_rig_file(tmp_path, rig_command):
    pool_table().to_csv(tmp_path / "log.csv", index=False)
    import_logs([tmp_path / "log.csv"], None, tmp_path / "runs" / "log.h5", MAP)
    for width, chf in (("10 mm", CHF_W_M2), ("20 mm", CHF_W_M2 / 2)):
        own = log_rig(tmp_path, ("10 mm", width))
        (found,) = rig_command("reduce", "runs", "--rig", own, "--json").json["runs"]
        assert found["chf_W_m2"] == pytest.approx(chf, rel=0.005)
