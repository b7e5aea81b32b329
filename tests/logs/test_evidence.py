"""A finding needs evidence: warm-ups, quenches, late dry-outs, and what a log's heading says."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.logs.findings import examine
from rig.logs.formats.preamble import read_preamble
from rig.logs.importing import import_logs
from rig.logs.replaying import replay_logs
from tests.logs.made_up_logs import late_dry_out, made_up, quench, stairs, warm_up, written
from tests.logs.test_awkward import AWKWARD, imported  # noqa: F401

BY_POWER = {"wall": "wall", "power": "power"}
COARSE = {"count_K": 1, "has_heat": False}


def test_a_warm_up_is_no_dry_out():
    result = replay_logs([AWKWARD / "warm-up.csv"], None, {**BY_POWER, "heated_area": "20 cm2"})
    assert (result.outcome, result.chf_W_m2) == ("no_chf", None)
    assert "warm-up" in result.warnings[0]


@pytest.mark.parametrize("logger", [{}, COARSE, {"noise_K": 1}])
@pytest.mark.parametrize(
    ("from_K", "rise_K", "lag_s"), [(295, 150, 10), (295, 30, 300), (80, 30, 60)]
)
@pytest.mark.parametrize(("lags", "cools"), [(1, False), (6, False), (6, True)])
def test_no_warm_up_is_chf_and_no_cool_down_a_quench(from_K, rise_K, lag_s, lags, cools, logger):
    off_s = 100 + lags * lag_s
    times = {"on_s": 100, "off_s": off_s, "rate_hz": 20 / lag_s}
    found = examine(warm_up(from_K, rise_K, lag_s, off_s + 3 * lag_s * cools, **times, **logger))
    assert (found.crisis, found.quench, found.is_cooling_curve) == (None, None, False)


@pytest.mark.parametrize("from_K", [295, 335, 360])
def test_a_warm_up_that_the_log_cuts_short_is_no_chf(from_K):
    found = examine(warm_up(from_K, 400, 8000, 800))
    assert found.crisis is None


def test_a_dry_out_after_a_warm_up_is_still_found():
    log = warm_up(295, 85, 100, 2000)
    log.walls[:, 0] += np.maximum(log.times - 1900, 0)
    assert examine(log).crisis.excursion.start_s == pytest.approx(1900, abs=10)


def test_a_run_away_with_no_boiling_before_it_says_so():
    log = made_up(stairs([3e5], 1), 30, dry_from_s=15, rate_hz=10)
    assert "only warming up" in examine(log).doubts[0]
    assert examine(made_up(stairs([3e5], 1), 130, dry_from_s=115)).doubts == []


@pytest.mark.parametrize("flux", [{}, {"heat_flux": "flux"}])
def test_a_cooling_curve_is_a_quench_with_no_lower_bound(flux):
    name = "quench-flux.csv" if flux else "quench.csv"
    result = replay_logs([AWKWARD / name], None, {"wall": "wall", **flux})
    found = result.findings["quench"]
    assert (result.outcome, result.chf_low_W_m2, result.steps) == ("no_chf", None, 0)
    assert 134 <= found["rewetting_K"] <= 138
    assert [each for each in result.warnings if "cooling curve" not in each] == []
    if flux:
        assert (found["peak_heat_flux_W_m2"], found["peak_s"]) == pytest.approx((6.89e4, 16.75))


@pytest.mark.parametrize("logger", [{}, COARSE, {"noise_K": 1}, {"rate_hz": 2, "held_s": 30}])
@pytest.mark.parametrize("curve", [(290, 135, 77), (1100, 650, 373), (520, 480, 373)])
def test_a_quench_rewets_where_it_was_made_to(curve, logger):
    found = examine(log := quench(*curve, 60, **logger))
    _, rewets_K, bath_K = curve
    assert (found.is_cooling_curve, found.crisis, found.faults) == (True, None, [])
    assert found.quench["rewetting_K"] == pytest.approx(rewets_K, abs=0.12 * (rewets_K - bath_K))
    if log.heat_flux is not None:
        assert found.quench["peak_heat_flux_W_m2"] == log.heat_flux.max()


def test_a_cut_in_the_power_is_no_rewetting():
    log = quench(520, 480, 373, 60, has_heat=False)
    assert examine(replace(log, power=100.0 * (log.walls[:, 0] > 480))).quench is None


def test_a_dry_out_late_in_a_step_is_bracketed_by_the_step_before(tmp_path):
    log = written(late_dry_out(), tmp_path / "log.csv")
    result = replay_logs([log], None, {**BY_POWER, "heated_area": "1 cm2"})
    assert (result.chf_low_W_m2, result.chf_high_W_m2) == pytest.approx((120e4, 130e4), rel=0.002)
    assert (result.steps, result.chf_W) == (4, None)
    in_watts = replay_logs([log], None, BY_POWER)
    assert (in_watts.chf_W, in_watts.chf_W_m2) == (pytest.approx(125, rel=0.002), None)


def test_a_unit_that_is_unknown_keeps_its_name_and_its_values(imported):  # noqa: F811
    run = imported(AWKWARD / "slash-unit.csv")
    first = {name: run.first[name][0] for name in ("Resistance", "R2", "R3", "Slope")}
    assert first == {"Resistance": 0.1, "R2": 0.1, "R3": 0.1, "Slope": 0.04}
    assert "'Resistance (oC/W)', 'R2 (K/W)', 'R3 [K/W]', 'Slope (mV/K)'" in run.said


def test_a_recorders_channels_go_by_number_and_kind(imported):  # noqa: F811
    run = imported(AWKWARD / "yokogawa-names.GTD")
    numbers = ("0001", "0002", "0003", "0101", "0102")
    assert list(run.units)[:10] == [f"{n} {kind}" for n in numbers for kind in ("Min", "Max")]
    assert any("order ymd" in line for line in run.about["understood"])


def test_an_overload_is_as_the_heading_declares(imported):  # noqa: F811
    run = imported(AWKWARD / "yokogawa-over.GTD")
    assert list(run.samples["0101 Max"].isna()) == [False] * 12 + [True] * 3
    assert "0101 Max: overloads" in run.said


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("Sample interval: 1 min 30 s", 1 / 90),
        ("Interval=00h01m05s", 1 / 65),
        ("Interval=0h0m0s", None),
        ("Time between samples: 5 s", 0.2),
        ("Samples per second: 20", 20),
        ("fs = 2 kHz", 2000),
        ("Sampling Rate: 1000", None),  # a second, or milliseconds?
    ],
)
def test_a_rate_in_other_words(line, rate_hz):
    assert read_preamble([[line]], None).rate_hz == pytest.approx(rate_hz)


def test_the_rate_and_the_start_are_as_the_heading_says(imported):  # noqa: F811
    run = imported(AWKWARD / "pscs.csv")
    assert list(run.samples.time_s) == [0, 5, 10, 15] and "assumed" not in run.said
    assert run.about["started"].startswith("2024-03-05T09:00:00")


@pytest.mark.parametrize("name", ["pscs.csv", "labview-chart.csv"])
def test_a_space_after_each_comma_changes_nothing(imported, tmp_path, name):  # noqa: F811
    (spaced := tmp_path / name).write_text((AWKWARD / name).read_text().replace(",", ", "))
    assert imported(spaced).samples.equals(imported(AWKWARD / name).samples)


def test_a_charts_export_has_its_own_times(imported):  # noqa: F811
    assert list(imported(AWKWARD / "labview-chart.csv").samples.time_s) == [0, 0.25, 0.5, 0.75]


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("ms", 1e-3), ("min", 60)])
def test_a_charts_axis_may_state_its_unit(imported, tmp_path, unit, seconds):  # noqa: F811
    head = f"Time ({unit}) - Plot 0,Amplitude - Plot 0,Time ({unit}) - Plot 1,Amplitude - Plot 1"
    (log := tmp_path / "log.csv").write_text(f"{head}\n0,20,0,30\n5,21,5,31\n10,22,10,32\n")
    run = imported(log)
    assert list(run.samples.time_s) == pytest.approx([0, 5 * seconds, 10 * seconds])
    assert list(run.units) == ["Amplitude - Plot 0", "Amplitude - Plot 1"]
    assert "no unit" not in run.said


def test_a_column_that_ends_is_named(tmp_path):
    parts = [AWKWARD / "part1.csv", AWKWARD / "part2.csv"]
    assert "part2.csv has no 'power'" in import_logs(parts, None, tmp_path / "o.h5", BY_POWER)[0]


@given(
    st.sampled_from(["Sampling Interval", "Sample period", "# scan interval", "Log_Interval"]),
    st.sampled_from([[":"], ["="], [" = "], []]),
    st.integers(1, 900),
    st.sampled_from([("s", 1), ("S", 1), ("sec", 1), ("ms", 1e-3), ("min", 60)]),
)
def test_any_stated_interval_gives_its_rate(label, between, count, unit):
    cells = [f"{label}{between[0]}{count} {unit[0]}"] if between else [label, str(count), unit[0]]
    found = read_preamble([["Model", "X"], cells, ["Start time", "2024-03-05 09:00:00"]], None)
    assert found.rate_hz == pytest.approx(1 / (count * unit[1]))
    assert found.start == datetime(2024, 3, 5, 9)


@given(st.lists(st.lists(st.text("Start date rate:=/-.,0123456789 sHz", max_size=24), max_size=3)))
def test_any_heading_gives_a_rate_above_zero_or_none(rows):
    assert (read_preamble(rows, None).rate_hz or 1) > 0


def test_hundreds_of_files_import_with_a_summary(rig_command, tmp_path):
    for n in range(200):
        rows = "".join(f"{t},{100 + n / 10},x\n" for t in range(5))
        (tmp_path / f"step{n:03}_{n + 1}W.csv").write_text(f"t (s),wall (C),note\n{rows}")
    flags = "--set", "wall=wall", "--set", "power.in_name=W", "--out", "all.h5"
    done = rig_command("import", *sorted(tmp_path.glob("*.csv")), *flags)
    assert done.returncode == 0 and len((done.stdout + done.stderr).splitlines()) < 15
    assert list(rig.load(tmp_path / "all.h5").samples.power[::5]) == list(range(1, 201))
