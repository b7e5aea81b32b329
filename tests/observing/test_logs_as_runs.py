"""Logs that come with a rig file: our own exports, made-up logs and other labs' real ones."""

import math

import pytest

import rig
from rig.config.loading import load_rig
from rig.errors import InputError
from rig.reduction.onset import find_onset
from rig.replay.logs import replay_as_rig
from rig.reports.export import export
from rig.storage.reader import steps_of
from tests.logs.made_up_logs import late_dry_out, written
from tests.logs.test_awkward import AWKWARD
from tests.observing.support import CHF_W_M2, LEVELS_W, MAP, log_rig, pool_table
from tests.support import QUICK, rehearse, rig_like, set_flags

long = pytest.mark.long
UNCERTAIN = {
    "heat_flux_W_m2": "heat_flux_uncertainty_W_m2",
    "wall_K": "wall_uncertainty_K",
    "heat_transfer_coefficient_W_m2K": "heat_transfer_coefficient_uncertainty_W_m2K",
}
UNWIRED = dict.fromkeys(("instruments", "outputs", "loops"))


def through_csv(live, rig_path, folder):
    export([live.path], None, folder / "log.csv")
    return replay_as_rig([folder / "log.csv"], load_rig(rig_path), out=folder)


def check_alike(live, found):
    ours, theirs = steps_of(live), steps_of(rig.load(found.file))
    assert (found.outcome, found.simulated, found.doubts) == (live.result.outcome, True, [])
    assert [step["survived"] for step in theirs] == [step["survived"] for step in ours]
    for was, now in zip(ours, theirs, strict=True):
        for key, uncertainty in UNCERTAIN.items() if was["ending"] != "cutoff" else ():
            assert now[key] == pytest.approx(was[key], abs=was[uncertainty]), (was["step"], key)
    for key in ("chf_W_m2", "chf_low_W_m2", "chf_high_W_m2", "predicted_W_m2"):
        assert (found[key] or 0) == pytest.approx(live.result[key] or 0, rel=0.01), key


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("wire", 1),  # it burns out before its meters show the last step
        pytest.param("wire", 3, marks=long),  # it burns out half way through a step
        *(pytest.param(name, 1, marks=long) for name in ("fbce", "joule-tube", "microchannel")),
        *(pytest.param(name, 1, marks=long) for name in ("water-block", "copper-rod")),
    ],
)
def test_an_exported_run_gives_its_own_steps_and_chf(tmp_path, name, seed):
    live = rig.load(rehearse(tmp_path, name, seed=seed).result.file)
    found = through_csv(live, name, tmp_path)
    check_alike(live, found)
    if not isinstance(onset := find_onset(steps_of(live)[:-1]), str):
        (event,) = [each for each in found.events if each["kind"] == "onset"]
        assert onset.before["end_s"] - 1 <= event["time_s"] <= onset.after["end_s"]


def test_a_rig_file_for_logs_needs_no_wiring(short_run, tmp_path, rig_command):
    live, own = rig.load(short_run.result.file), rig_like(tmp_path, "fbce", UNWIRED)
    export([live.path], None, tmp_path / "log.csv")
    settings = {key: value for key, value in QUICK.items() if key.startswith("steady.")}
    check_alike(
        live, replay_as_rig([tmp_path / "log.csv"], load_rig(own), None, settings, tmp_path)
    )
    refused = rig_command("run", "fbce", "--rig", own, "--sim")
    assert refused.returncode == 2 and "can only read logs" in refused.stderr


def test_the_cool_down_after_chf_has_its_quench(tmp_path):
    settings = {"ramp.coarse_steps": 2, "ramp.fine_step": "10 %"}
    session = rehearse(tmp_path, "joule-tube", settings=settings)
    found, cut = session.result.findings["quench"], session.core.logbook.steps[-1]
    assert found["rewetting_s"] > cut["end_s"]
    # The simulated tube rewets from 42 K over saturation, but its outside is what is read.
    assert found["rewetting_K"] - cut["saturation_K"] == pytest.approx(42, abs=10)


@pytest.fixture
def pool_log(tmp_path):
    pool_table().to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def test_a_log_gets_all_that_a_live_run_does(pool_log, tmp_path, rig_command):
    flags = "--rig", log_rig(tmp_path), *set_flags(MAP), "--out", "runs", "--json"
    (found,) = rig_command("replay", pool_log, *flags).json["runs"]
    assert (found["chf_W_m2"], found["simulated"]) == (pytest.approx(CHF_W_M2, rel=0.005), False)
    run = rig.load(tmp_path / found["file"])
    steps = run.steps[:-1]
    assert list(steps.power_W) == pytest.approx(LEVELS_W[:-1], rel=0.002)
    # The made-up wall is 20 K × (q / 4 W/cm²)^⅓ over 330 K, and FC-72 boils near 330.2 K.
    rises = 20 * (steps.heat_flux_W_m2 / 4e4) ** (1 / 3)
    assert list(steps.superheat_K) == pytest.approx(list(rises - 0.2), abs=0.3)
    coefficients = steps.heat_flux_W_m2 / (rises + 1)
    assert list(steps.heat_transfer_coefficient_W_m2K) == pytest.approx(list(coefficients), 0.005)
    assert len(run.predictions) > 100 and found["predicted_W_m2"] == pytest.approx(14e4, rel=0.1)
    (row,) = rig.load(tmp_path / "runs").to_dict("records")
    assert found["chf_W_m2"] in row.values()
    (again,) = rig_command("replay", found["file"], "--json").json["runs"]
    assert again["chf_W_m2"] == found["chf_W_m2"]


def test_constants_stand_in_for_columns(tmp_path):
    table = pool_table()
    for n, watts in enumerate(LEVELS_W[:-1], 1):
        part = table[table["t [s]"].between(60 * n, 60 * n + 59.9)]
        part[["t [s]", "T1 [K]"]].to_csv(tmp_path / f"run_{watts:02}W.csv", index=False)
    settings = {"wall": "T1", "power.in_name": "W", "channels.bath": "56 C"}
    settings["inlet_pressure"] = "101 kPa"
    logs, own = sorted(tmp_path.glob("*.csv")), load_rig(log_rig(tmp_path))
    steps = rig.load(replay_as_rig(logs, own, None, settings, tmp_path).file).steps
    assert list(steps.heat_flux_W_m2) == pytest.approx([1e4 * each for each in LEVELS_W[:-1]])
    assert list(steps.inlet_temperature_K) == pytest.approx([329.15] * 4)


def test_a_raw_column_gets_the_rig_files_calibration(pool_log, tmp_path):
    own = load_rig(log_rig(tmp_path, ('uncertainty = "0.2 K"', 'offset = "1.5 K"')))
    finished, raw = (
        replay_as_rig([pool_log], own, None, MAP | more, tmp_path)
        for more in ({}, {"channels.surface.raw": True})
    )
    assert any("calibrated already" in each for each in finished.warnings)
    assert raw.peak_wall_C - finished.peak_wall_C == pytest.approx(1.5)


def test_what_is_not_logged_is_unknown_and_not_guessed(pool_log, tmp_path):
    settings = {"wall": "T1", "power": "Q", "heated_area": "2 cm2"}
    found = replay_as_rig([pool_log], load_rig(log_rig(tmp_path)), None, settings, tmp_path)
    assert found.chf_W_m2 == pytest.approx(CHF_W_M2, rel=0.005) and found.predicted_W_m2 is None
    assert rig.load(found.file).steps.superheat_K.isna().all()
    said = " ".join(found.warnings)
    assert "no inlet pressure" in said and "heated_area of 2 cm² is not used" in said


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"channels.surfase": "T1"}, "surface"),
        ({"channels.bath": "T2"}, "no column is named for surface"),
        ({**MAP, "channels.pressure": "T2"}, "named twice"),
        ({"channels.surface": "p"}, "no unit of temperature"),
        ({**MAP, "width": "3 mm"}, "the rig file gives the sizes"),
    ],
)
def test_a_map_that_does_not_fit_the_rig_is_refused(pool_log, tmp_path, settings, said):
    with pytest.raises(InputError, match=said):
        replay_as_rig([pool_log], load_rig(log_rig(tmp_path)), None, settings)


def test_a_quench_in_nitrogen_has_no_steps_and_a_flux_from_its_heat_capacity(tmp_path):
    own = load_rig(log_rig(tmp_path, ("FC-72", "nitrogen")))
    found = replay_as_rig([AWKWARD / "quench.csv"], own, None, {"wall": "wall"})
    assert (found.outcome, found.steps, found.chf_low_W_m2) == ("no_chf", 0, None)
    # It falls from 124 to 108 K in a quarter of a second, and holds 2 J/K on 1 cm².
    assert found.findings["quench"]["peak_heat_flux_W_m2"] == pytest.approx(2 * 64 / 1e-4, rel=0.01)


def test_a_run_away_that_does_not_count_is_named(tmp_path):
    own = load_rig(log_rig(tmp_path, ("FC-72", "water")))
    settings = {"wall": "wall", "power": "power", "fluid": "20 C", "inlet_pressure": "1 atm"}
    found = replay_as_rig([written(late_dry_out(), tmp_path / "log.csv")], own, None, settings)
    assert found.outcome == "no_chf" and any(
        "at which the fluid boils" in w for w in found.warnings
    )


def test_real_logs_keep_their_verdicts_under_a_rig_file(outside_logs, tmp_path):
    changes = ("FC-72", "water"), ("125 C", "240 C"), ("160 C", "260 C"), ("60 W", "400 W")
    own = load_rig(log_rig(tmp_path, *changes))
    settings = {"wall": "surface_temperature_C", "heat_flux": "heat_flux_W_cm2"}
    for number in (412, 417):
        log = outside_logs / "ned3" / f"boiling-{number}.csv"
        assert replay_as_rig([log], own, None, settings).outcome == "no_chf"
    settings = {"wall": "Temperature", "heat_flux": "Heat flux", "sample_rate": "10 Hz"}
    log = outside_logs / "ned3" / "boiling-32_temp_heat_flux.txt"
    assert math.isclose(replay_as_rig([log], own, None, settings).chf_W_m2, 185.07e4, rel_tol=0.002)
