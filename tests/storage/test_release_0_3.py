"""Files written by release 0.3 open whole in this one. They are never made anew."""

import re
from pathlib import Path

import pytest

import rig
from rig.config.loading import load_setup

FOLDER = Path(__file__).parents[1] / "data" / "release_0_3"


def test_a_run_opens_and_replays_to_its_recorded_chf(rig_command):
    run = rig.load(FOLDER / "run.h5")
    assert run.about["software_version"] == "0.3.0"
    assert re.fullmatch("[0-9a-f]{40}", run.about["software_commit"])
    assert run.result.chf_low_W_m2 < 45e4 < run.result.chf_high_W_m2  # the plan's sim.chf
    assert "walls.plate.area" in [each["source"] for each in run.result.chf_budget]
    assert list(run.samples.columns[1:]) == list(load_setup(FOLDER / "plan.toml").rig.inputs)
    (replayed,) = rig_command("replay", run.path, "--json").json["runs"]
    assert replayed["chf_W_m2"] == pytest.approx(run.result.chf_W_m2)
    assert rig_command("export", run.path, "--out", "samples.csv").returncode == 0
