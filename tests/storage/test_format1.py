"""Files written by the first release open whole in this one. They are never made anew."""

from pathlib import Path

import h5py
import pytest

import rig
from rig.config.matrix import load_matrix

FOLDER = Path(__file__).parents[1] / "data" / "format1"


def test_the_run_file_opens_whole():
    run = rig.load(FOLDER / "run.h5")
    with h5py.File(run.path, "r") as file:
        assert file.attrs["format_version"] == 1
        stored = file["samples"][()]
        counts = [len(file["commands"]), len(file["predictions"])]
        counts += [file[name][()].tobytes().count(b"\n") for name in ("events", "steps")]
    assert run.samples.time_s.tolist() == stored["time"].tolist()
    assert run.samples.to_numpy()[-1, 1:].tolist() == stored["value"][-1].tolist()
    assert run.raw.to_numpy()[-1, 1:].tolist() == stored["raw"][-1].tolist()
    assert list(map(len, (run.commands, run.predictions, run.events, run.steps))) == counts
    assert (run.result.outcome, run.result.simulated, run.units["wall1_tc1"]) == ("chf", True, "K")
    assert run.result.chf_low_W_m2 < 20e4 < run.result.chf_high_W_m2  # the plan's sim.chf


def test_the_commands_take_it(rig_command):
    (replayed,) = rig_command("replay", FOLDER / "run.h5", "--json").json["runs"]
    assert replayed["chf_W_m2"] == pytest.approx(rig.load(FOLDER / "run.h5").result.chf_W_m2)
    assert rig_command("export", FOLDER / "run.h5", "--out", "samples.csv").returncode == 0
    assert rig_command("report", FOLDER / "run.h5", "--out", "report").returncode == 0


def test_the_rig_file_and_plans_load():
    (setup,) = load_matrix(FOLDER / "plan.toml").setups()
    assert [str(level) for level in setup.plan.ramp.steps] == ["10 W", "18 W/cm²", "45 V"]
    assert setup.rig.offsets == {"wall1_tc3": pytest.approx(-0.12)}
    cases = load_matrix(FOLDER / "matrix.toml").cases
    assert [case.title for case in cases if case.setup] == ["cold"] * 2 + ["warm"] * 4
