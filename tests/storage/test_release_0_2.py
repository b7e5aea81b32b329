"""Files written by release 0.2 open whole in this one. They are never made anew."""

from pathlib import Path

import pytest

import rig
from rig.config.loading import load_setup

FOLDER = Path(__file__).parents[1] / "data" / "release_0_2"


@pytest.mark.parametrize(
    ("plan", "run_file", "true_chf"),
    [("plan.toml", "run.h5", 120e4), ("wire-plan.toml", "wire.h5", 135.4e4)],
)
def test_a_run_opens_and_replays_to_its_recorded_chf(rig_command, plan, run_file, true_chf):
    run = rig.load(FOLDER / run_file)
    assert run.result.chf_W_m2 == pytest.approx(true_chf, rel=0.02)
    assert list(run.samples.columns[1:]) == list(load_setup(FOLDER / plan).rig.inputs)
    (replayed,) = rig_command("replay", run.path, "--json").json["runs"]
    assert replayed["chf_W_m2"] == pytest.approx(run.result.chf_W_m2)
    assert rig_command("export", run.path, "--out", "samples.csv").returncode == 0
