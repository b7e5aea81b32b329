"""A doubt is shown wherever its CHF is, and a doubted CHF teaches nothing."""

from pathlib import Path

import pandas as pd
import pytest

import rig
from rig.runner.messages import headline
from tests.support import QUICK, set_flags

DOUBT = "from its stated resistance"


@pytest.fixture
def doubted(rig_command):
    flags = "--sim", *set_flags(QUICK), "--fault", "high:wall1_voltage@1", "--out", "runs"
    return rig_command("run", "fbce", *flags)


def test_it_is_shown_beside_chf_and_teaches_nothing(doubted, rig_command, tmp_path):
    (file,) = (tmp_path / "runs").glob("*.h5")
    result = rig.load(file).result
    assert result.outcome == "chf" and DOUBT in result.doubts[0]
    assert f"DOUBT: {result.doubts[0]}" in doubted.stdout
    assert headline(result).endswith("(doubted)")
    assert "(doubted)" in rig_command("list", "runs").stdout
    rig_command("export", "runs", "--out", "results.csv")
    assert DOUBT in pd.read_csv(tmp_path / "results.csv").doubts[0]
    rig_command("report", file)
    assert DOUBT in next(Path(tmp_path).rglob("*.html")).read_text("utf-8")
    case = "--set", "mass_velocity=800 kg/m2s", "--set", "inlet_pressure=150 kPa"
    calibrate = "predict", "--rig", "fbce", *case, "--set", "inlet_subcooling=9 K", "--calibrate-on"
    for command in ((*calibrate, "runs"), ("assess", "results.csv")):
        done = rig_command(*command)
        assert "doubted" in done.stdout + done.stderr, command
