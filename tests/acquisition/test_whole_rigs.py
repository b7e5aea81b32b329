"""One plan on different sets of instruments."""

import json
import subprocess
from pathlib import Path

import pytest

import rig
from rig.acquisition.samples import Quality
from tests.support import HURRIED, RIG, finish, in_real_time, served, session_for, set_flags, when

BENCH_RIG = Path(__file__).parents[2] / "docs" / "examples" / "bench-rig.toml"
# The second step is so far past CHF that even a hurried rule cannot call it steady.
TWO_STEPS = {
    **HURRIED,
    "ramp.coarse_steps": 1,
    "ramp.fine_step": "50 W",
    "steady.wall_drift": "120 K/min",
}


@in_real_time
@pytest.mark.parametrize(
    "rig_file", ["fbce", pytest.param(BENCH_RIG, marks=pytest.mark.long)], ids=["fbce", "bench"]
)
def test_a_curve_reaches_chf_in_real_time(tmp_path, rig_file):
    with served(tmp_path / "sim", rig_file, "--set", f"sim.chf={HURRIED['sim.chf']}") as sim:
        arguments = ["run", "fbce", "--rig", sim.rig_path, "--yes", "--json", "--out", tmp_path]
        done = subprocess.run(
            [*RIG, *arguments, *set_flags(TWO_STEPS)], capture_output=True, text=True, timeout=240
        )
        assert sim.latest("heater_W") == 0
    (run,) = json.loads(done.stdout)["runs"]
    assert run["outcome"] == "chf", done.stderr
    assert run["chf_low_W_m2"] < 20e4 < run["chf_high_W_m2"]


def test_a_lost_link_is_marked_as_a_gap_and_comes_back(tmp_path):
    session = session_for(tmp_path, rig=BENCH_RIG)
    world = session.bench.world
    faults = world.terminals["outlet_gauge"].faults
    when(session, lambda: world.time > 10, lambda: faults.add("silent"))
    when(session, lambda: world.time > 13, faults.clear)
    result = finish(session).result
    assert result["outcome"] == "chf"
    run = rig.load(result["file"])
    gap = run.quality["outlet_pressure"] == Quality.GAP
    assert 3 <= gap.sum() / 8 <= 4
    assert run.events.message.str.contains("outlet_gauge is back").sum() == 1
