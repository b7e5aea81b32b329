"""LabVIEW's formats, and real logs. Expected values are read from the files by other means."""

import csv

import numpy as np
import pytest
from nptdms import ChannelObject, TdmsFile, TdmsWriter

import rig
from rig.logs.importing import import_logs


@pytest.fixture
def imported(tmp_path):
    def imported(*paths, **keys):
        import_logs(paths, None, out := tmp_path / f"{paths[0].name}.h5", keys)
        return rig.load(out)

    return imported


def lvm_segment(second, rows):
    return (
        f"\t\nChannels\t1\nDate\t2024/05/01\nTime\t10:00:{second},5\nY_Unit_Label\tDeg C\n"
        f"X0\t0,0\nDelta_X\t0,25\n***End_of_Header***\nX_Value\tWall\tComment\n{rows}"
    )


def test_lvm_segments_count_from_their_own_stamps(tmp_path, imported):
    header = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\n***End_of_Header***\n"
    special = "***Start_Special***\n1\t2\n***End_Special***\n"
    first, second = "\t70,125\n\t71,125\n", "\t72,125\n\tNaN\n\t73,125\n\t74,1"
    (path := tmp_path / "log.txt").write_text(
        header + lvm_segment(10, first) + special + lvm_segment(20, second)
    )
    run = imported(path)
    assert list(run.samples.time_s) == [0, 0.25, 10, 10.25, 10.5]
    np.testing.assert_allclose(run.samples.Wall - 273.15, [70.125, 71.125, 72.125, np.nan, 73.125])
    assert "cut off" in run.result.warnings[0]


def test_tdms_with_waveforms_and_a_time_channel(tmp_path, imported):
    start = np.datetime64("2024-05-01T10:00:00")
    wave = {"wf_start_time": start, "wf_increment": 0.5, "unit_string": "deg C"}
    with TdmsWriter(path := tmp_path / "log.tdms") as writer:
        writer.write_segment(
            [
                ChannelObject("fast", "wall", np.array([70.0, 71, 9.9e37, 73]), wave),
                ChannelObject("slow", "when", start + np.array([0, 1], "m8[s]")),
                ChannelObject("slow", "power", np.array([1, 2]), {"unit_string": "kW"}),
            ]
        )
    expected = [[0, 343.15, 1e3], [0.5, 344.15, 1e3], [1, np.nan, 2e3], [1.5, 346.15, 2e3]]
    np.testing.assert_allclose(imported(path).samples, expected)


def test_a_damaged_tdms_file_is_refused(tmp_path, imported):
    (path := tmp_path / "log.tdms").write_bytes(b"TDSm" + bytes(range(200)))
    with pytest.raises(rig.InputError, match=r"log\.tdms"):
        imported(path)


def test_real_csv_logs(outside_logs, imported):
    paths = [*outside_logs.glob("boilerdata/*.csv"), *outside_logs.glob("ned3/*.csv")]
    assert len(paths) == 14
    for path in paths:
        run = imported(path)
        with path.open() as file:
            rows = list(csv.DictReader(file))
        headings = {heading.split(" (")[0]: heading for heading in rows[0]}
        assert len(run.units) >= min(len(headings) - 2, 28) and all(
            "columns left out" in w for w in run.result.warnings
        )
        for name in run.units:
            unit = headings[name].removeprefix(name)
            written = np.array([float(row[headings[name]] or "nan") for row in rows])
            si = written * (6894.757293 if unit == " (psi)" else 1) + 273.15 * (unit == " (C)")
            np.testing.assert_allclose(run.samples[name], si, rtol=1e-9)


def test_real_files_in_a_row(outside_logs, imported):
    run = imported(*sorted(outside_logs.glob("boilerdata/results_*"), reverse=True))
    assert run.about["log"]["starts_s"][0] == pytest.approx(33 * 60 + 1.22, abs=0.01)
    assert len(run.samples) == 7814 and run.samples.time_s.is_monotonic_increasing


def test_a_real_log_with_no_times(outside_logs, imported):
    path = outside_logs / "ned3" / "boiling-32_temp_heat_flux.txt"
    run, written = imported(path), np.loadtxt(path, skiprows=1)
    np.testing.assert_allclose(run.samples.iloc[:, 1:], written * [1, 1e4] + [273.15, 0])
    assert run.about["log"]["rate_assumed"] and "sample_rate" in run.result.warnings[0]


@pytest.mark.parametrize(
    ("name", "rows", "last"),
    [
        ("lvm/multi_time_column.lvm", 3, [3.90625e-5, -0.034191, 0.467541 * 9.80665]),
        ("lvm/short.lvm", 10, [9 * 3.90625e-5, 0.680572, 1.212775]),
        ("lvm/with_comments.lvm", 9, [9.723275, 1.717152e6, 278.557475, 89.8217]),
        ("lvm/with_empty_fields.lvm", 7, [0.006, -0.020074, 7.254639, -0.020074]),
        ("typed/spreadsheet_cp1252.csv", 6, [2.5, 343.65, 40]),
        ("typed/benchlink_comma_dayfirst.csv", 6, [10.005, 6, 335.65, 0, np.nan, 0, 332.4, 0]),
        ("typed/benchlink_tab_monthfirst.csv", 6, [10.005, 6, 335.65, 0, np.nan, 0, 332.4, 0]),
    ],
)
def test_real_exports(outside_logs, imported, name, rows, last):
    run = imported(outside_logs / name)
    assert len(run.samples) == rows
    np.testing.assert_allclose(run.samples.iloc[-1], last, rtol=1e-9)
    assert "benchlink" not in name or set(run.quality["102"]) == {2}


@pytest.mark.parametrize("name", ["raw1.tdms", "Digital_Input.tdms"])
def test_real_tdms(outside_logs, imported, name):
    samples = imported(path := outside_logs / "tdms" / name).samples.set_index("time_s")
    channels = [each for group in TdmsFile.read(path).groups() for each in group.channels()]
    for channel, column in zip(channels, samples, strict=True):
        times = channel.properties["wf_increment"] * np.arange(len(channel))
        rows = samples.index.get_indexer(times, "nearest", tolerance=1e-8)
        assert rows.min() == 0 and list(samples[column].iloc[rows]) == list(channel[:])
