"""Real logs of a rod and a block, reduced as their rigs' test sections."""

import math

import numpy as np
import pandas as pd
import pytest

import rig
from rig.config.loading import load_rig
from rig.detection.flux_peak import FluxPeak
from rig.replay.logs import replay_as_rig
from tests.support import rig_like

C = 273.15
ROD_MAP = {
    "time": "time",
    "wall": [f"T{n}cal" for n in range(1, 6)],
    "voltage": "V",
    "current": "I",
}


def replayed(logs, own, out):
    result = replay_as_rig(logs, load_rig(own), None, ROD_MAP, out)
    return result, rig.load(result.file).steps


def test_a_rods_line_against_its_authors_fit(outside_logs, tmp_path):
    authors = pd.read_csv(outside_logs / "boilerdata" / "authors_results.csv")
    logs = sorted(outside_logs.glob("boilerdata/results_*.csv"))
    result, steps = replayed(logs, "copper-rod", tmp_path)
    assert result.outcome == "no_chf" and len(steps) == 11
    depths = np.array([108.6, 96.5, 84.5, 72.4, 28.6]) / 1e3
    slopes, faces = np.polyfit(depths, authors[[f"T_{n}" for n in range(1, 6)]].T, 1)
    assert list(steps.heat_flux_W_m2 / 1e4) == pytest.approx(list(400 * slopes / 1e4), abs=0.1)
    assert list(steps.wall_K - C) == pytest.approx(list(faces), abs=0.15)
    # A line takes no account of the side's loss, and the replay says so.
    assert (steps.heat_flux_W_m2 / 1e4 - authors.q_s).between(0, 3.5).all()
    assert any("side_loss" in doubt for doubt in result.doubts)


@pytest.mark.parametrize("row", [0, 5, 10])
def test_with_its_authors_side_loss_the_surface_is_theirs(outside_logs, tmp_path, row):
    theirs = pd.read_csv(outside_logs / "boilerdata" / "authors_results.csv").iloc[row]
    log = sorted(outside_logs.glob("boilerdata/results_*.csv"))[row]
    changes = {"walls.rod.side_loss": f"{theirs.h_a * math.pi * 0.009525} W/mK"}
    changes |= {"walls.rod.room_temperature": "25 C", "walls.rod.conductivity": f"{theirs.k} W/mK"}
    result, steps = replayed([log], rig_like(tmp_path, "copper-rod", changes), tmp_path)
    assert steps.wall_K.iloc[-1] - C == pytest.approx(theirs.T_s, abs=0.8)
    assert not any("side_loss" in doubt for doubt in result.doubts)


def first_peak(times, fluxes, celsius):
    detector = FluxPeak(40.0, 100 + C, 5e4)
    for time, flux, surface in zip(times, fluxes, celsius, strict=True):
        detector.update(time, 1e4 * flux, surface + C)
        if detector.sign:
            return detector.passed.heat_flux / 1e4
    return None


def test_the_peak_of_a_real_blocks_flux(outside_logs):
    celsius, fluxes = np.loadtxt(outside_logs / "ned3/boiling-32_temp_heat_flux.txt", skiprows=1).T
    assert first_peak(np.arange(len(fluxes)) / 25, fluxes, celsius) == pytest.approx(
        185.07, rel=0.003
    )
    for number in (412, 417):  # their lab marks both as short of CHF
        log = pd.read_csv(outside_logs / f"ned3/boiling-{number}.csv")
        assert first_peak(log.time_s, log.heat_flux_W_cm2, log.surface_temperature_C) is None


def test_a_blocks_log_gives_its_peak(tmp_path, rig_command):
    times = np.arange(0, 300, 0.5)
    dry = 1 - np.exp(np.minimum(200 - times, 0) / 4)
    flux = 90e4 * (1 - np.exp(-np.minimum(times, 200) / 45)) * (1 - 0.9 * dry)
    face = 100 + 18 * (1 - np.exp(-times / 20)) + 60 * dry
    columns = {
        f"T{n} [C]": face + flux * mm / 392e3 for n, mm in enumerate((13.18, 10.64, 8.1, 5.56))
    }
    pd.DataFrame({"time [s]": times, **columns}).to_csv(tmp_path / "log.csv", index=False)
    flags = "--rig", "water-block", "--set", "time=time", "--json", "--set"
    (found,) = rig_command("replay", "log.csv", *flags, 'wall=["T0","T1","T2","T3"]').json["runs"]
    assert found["chf_W_m2"] == pytest.approx(flux.max(), rel=0.002)
    refused = rig_command("replay", "log.csv", *flags, 'wall=["T0","T1"]')
    assert refused.returncode == 2 and "name one for each" in refused.stderr
