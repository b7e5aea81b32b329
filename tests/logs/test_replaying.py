"""`rig replay` on logs: real ones from other labs, and our simulator's as plain tables."""

import numpy as np
import pandas as pd
import pytest

import rig
from rig.logs.replaying import replay_logs
from rig.storage.reader import recorded_setup
from tests.logs.made_up_logs import made_up, stairs
from tests.support import simulate

NED3 = """time = { column = "time_s", unit = "s" }
wall = [{ column = "surface_temperature_C", unit = "C" }]
heat_flux = { column = "heat_flux_W_cm2", unit = "W/cm2" }
"""
ROD_POWER = 'voltage = "V"\ncurrent = "I"\nheated_area = "0.71 cm2"\n'


@pytest.fixture
def write_map(tmp_path):
    def write(text):
        (tmp_path / "map.toml").write_text(text, "utf-8")
        return tmp_path / "map.toml"

    return write


@pytest.fixture
def log_file(tmp_path):
    """Steps of 3 W/cm², of which the wall bears 27 and not 30."""
    log = made_up(stairs(np.arange(11) * 3e4, 60), 630, chf=2.9e5, cut_after_K=40, lag_s=2)
    table = {"time [s]": log.times, "wall [K]": log.walls[:, 0], "flux [W/m2]": log.heat_flux}
    pd.DataFrame({**table, "other": 7.0}).to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def of_kind(result, kind):
    return [event for event in result["events"] if event["kind"] == kind]


@pytest.mark.parametrize("rate", [2, 3, 7, 10, 20])
def test_boiling_32_is_chf_at_any_rate(outside_logs, write_map, rate):
    log = outside_logs / "ned3" / "boiling-32_temp_heat_flux.txt"
    names = write_map('wall = ["Temperature"]\nheat_flux = "Heat flux"')
    result = replay_logs([log], names, {"sample_rate": f"{rate} Hz"})
    assert (result.outcome, result.chf_W_m2) == ("chf", pytest.approx(185.07e4, 0.002))


def test_412_overshoots_at_onset_and_creeps(outside_logs, write_map):
    result = replay_logs([outside_logs / "ned3" / "boiling-412.csv"], write_map(NED3))
    assert result.outcome == "no_chf"
    assert [(e["kind"], round(e["time_s"])) for e in result["events"]] == [("onset", 46)]


def test_417_jumps_and_recovers(outside_logs, write_map):
    result = replay_logs([outside_logs / "ned3" / "boiling-417.csv"], write_map(NED3))
    [jump] = of_kind(result, "excursion")
    assert (result.outcome, jump["recovered"]) == ("no_chf", True)
    assert result.warnings == ["columns left out, as they hold text and not numbers: 'test_id'"]
    assert (jump["time_s"], jump["rise_K"]) == pytest.approx((130, 25), abs=3)


@pytest.mark.parametrize(("walls", "power"), [([5], ""), ([1, 2, 3, 4, 5], ROD_POWER)])
def test_each_boilerdata_file_ends_steady(outside_logs, write_map, tmp_path, walls, power):
    folder = outside_logs / "boilerdata"
    names = write_map(f"wall = {[f'T{n}cal' for n in walls]}\n{power}")
    authors = pd.read_csv(folder / "authors_results.csv")["T_5"] + 273.15
    for log, expected in zip(sorted(folder.glob("results_*")), authors, strict=True):
        result = replay_logs([log], names, out=tmp_path)
        last = rig.load(result.file).steps.iloc[-1]
        assert last.wall_random_uncertainty_K < 0.2
        assert (result.outcome, last.ending) == ("no_chf", "steady")
        assert last.T5cal == pytest.approx(expected, abs=0.1)
        failed = {f"T{n}cal" for n in range(1, 5) if "12-09-46" in log.name}  # mapped or not
        found = {event["channel"] for event in of_kind(result, "sensor-fault")}
        assert (failed <= found, "T5cal" in found, bool(found)) == (True, False, bool(failed))
        assert not of_kind(result, "excursion")


def test_boilerdata_files_together_are_one_curve(outside_logs, write_map, tmp_path):
    folder = outside_logs / "boilerdata"
    names = write_map(f"wall = {[f'T{n}cal' for n in range(1, 6)]}\n{ROD_POWER}")
    result = replay_logs(sorted(folder.glob("results_*")), names, out=tmp_path)
    steps, authors = rig.load(result.file).steps, pd.read_csv(folder / "authors_results.csv")
    assert (result.outcome, set(steps.ending)) == ("no_chf", {"steady"})
    assert list(steps.T5cal) == pytest.approx(list(authors["T_5"] + 273.15), abs=0.1)
    assert any("sensor fault: T1cal" in warning for warning in result.warnings)


@pytest.mark.parametrize("cutoff", [{}, {"cutoff": "120 C"}])
def test_a_simulated_run_as_a_plain_table_gives_the_same_chf(write_map, tmp_path, cutoff):
    run = rig.load(simulate(tmp_path, {"steady.least_dwell": "12 s"}).result.file)
    walls = [f"wall1_tc{n}" for n in range(1, 8)]
    run.samples[["time_s", *walls, "wall1_voltage", "wall1_current"]].to_csv(
        tmp_path / "log.csv", index=False
    )
    picks = ", ".join(f'{{ column = "{name}", unit = "K" }}' for name in walls)
    names = write_map(
        f'wall = [{picks}]\nheated_area = "{recorded_setup(run).heated_area} m2"\n'
        'voltage = { column = "wall1_voltage", unit = "V" }\n'
        'current = { column = "wall1_current", unit = "A" }\n'
    )
    result = replay_logs([tmp_path / "log.csv"], names, cutoff)
    assert result.chf_W_m2 == pytest.approx(run.result.chf_W_m2, 0.01)
    assert result.steps == run.result.steps


def test_a_draft_map_is_written_and_works(rig_command, log_file, tmp_path):
    first, second = rig_command("replay", log_file), rig_command("replay", log_file)
    assert (first.returncode, second.returncode) == (2, 2)
    assert "flux [W/m2]" in first.stderr
    assert "--map log.map.toml" in first.stderr
    assert "--map log-2.map.toml" in second.stderr
    before = set(tmp_path.iterdir())
    done = rig_command("replay", log_file, "--map", "log.map.toml", "--json")
    [entry] = done.json["runs"]
    assert (done.returncode, entry["outcome"], entry["file"]) == (0, "chf", str(log_file))
    assert entry["chf_W_m2"] == pytest.approx(2.85e5, 0.01)
    assert "does not recover" in done.stderr
    assert set(tmp_path.iterdir()) == before


def test_a_kept_replay_loads_and_replays_alone(rig_command, log_file, write_map, tmp_path):
    names = write_map('wall = ["wall"]\nheat_flux = "flux"')
    [kept] = rig_command("replay", log_file, "--map", names, "--out", "o", "--json").json["runs"]
    run = rig.load(tmp_path / kept["file"])
    assert list(run.steps.heat_flux_W_m2) == pytest.approx(np.arange(1, 11) * 3e4, 0.01)
    assert set(run.steps.other) == {7.0}
    assert {"step", "onset", "excursion", "chf"} == set(run.events.kind)
    assert (len(run.samples), run.result.chf_W_m2) == (1260, kept["chf_W_m2"])
    assert rig_command("replay", kept["file"], "--json").json["runs"] == [kept]
    higher = rig_command("replay", kept["file"], "--set", "cutoff=300 C", "--json")
    assert higher.json["runs"][0]["outcome"] == "no_chf"


def test_a_long_log_is_averaged_down(log_file, write_map, monkeypatch):
    monkeypatch.setattr("rig.logs.reducing.MOST_POINTS", 500)
    result = replay_logs([log_file], write_map('wall = ["wall"]\nheat_flux = "flux"'))
    assert (result.steps, result.chf_W_m2) == (10, pytest.approx(2.85e5, 0.01))


def test_power_with_no_area_gives_chf_in_watts_only(log_file, write_map):
    log_file.write_text(log_file.read_text().replace("flux [W/m2]", "power [mW]"))
    result = replay_logs([log_file], write_map('wall = ["wall"]\npower = "power"'))
    assert (result.outcome, result.chf_W_m2) == ("chf", None)
    assert "CHF came at 28" in result.warnings[-1]


@pytest.mark.parametrize(
    ("text", "setting", "said"),
    [
        ('heat_flux = "flux"', "cutoff=120 C", "no column is named as a wall"),
        ('wall = ["wall"]', "cutoff=120", "--set cutoff"),
        ('wall = ["wall"]', "steady.flow_scatter=0.1", "a log takes only steady.window"),
        ('wall = ["wall"]', "steady.window=-1 s", "--set steady.window"),
    ],
)
def test_bad_input_is_named(rig_command, log_file, write_map, text, setting, said):
    done = rig_command("replay", log_file, "--map", write_map(text), "--set", setting)
    assert done.returncode == 2
    assert said in done.stderr
