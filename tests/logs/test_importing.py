"""Logs that are tables: their layouts, clocks, maps and joins."""

import itertools
import json
import math
import subprocess
import sys
import tomllib
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rig
from rig.logs.drafts import draft_map
from rig.logs.importing import import_logs

CLEAN = "time [s],wall [C],power [W]\n0.0,70.25,40.50\n0.5,70.50,40.50\n2.0,71.75,41.25\n"
WALL = 'wall = "wall"\n'
quick = settings(
    max_examples=30,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


@pytest.fixture
def imported(tmp_path):
    folders = (tmp_path / str(n) for n in itertools.count())

    def imported(*logs, map=None, **keys):
        (folder := next(folders)).mkdir()
        paths = [folder / f"{name}.csv" for name in "abcd"[: len(logs)]]
        for path, log in zip(paths, logs, strict=True):
            path.write_bytes(log if isinstance(log, bytes) else log.encode())
        if map is not None:
            (folder / "map.toml").write_text(map, encoding="utf-16")
        try:
            import_logs(paths, map and folder / "map.toml", folder / "run.h5", keys)
        except rig.InputError:
            assert {each.suffix for each in folder.iterdir()} <= {".csv", ".toml"}
            raise
        return rig.load(folder / "run.h5")

    return imported


@pytest.fixture
def tiny_blocks(monkeypatch):
    monkeypatch.setattr("rig.logs.tracks._CELLS_AT_ONCE", 9)


def test_with_no_map_every_numeric_column_is_a_channel(imported):
    run = imported(
        "t (ms),note,wall (F),superheat (F),level (ml),n\n0,a,212,9,3,1\n500,b,32,18,4,\n"
    )
    assert run.units == {"wall": "K", "superheat": "K", "level": "ml", "n": ""}
    expected = [[0, 373.15, 5, 3, 1], [0.5, 273.15, 10, 4, math.nan]]
    np.testing.assert_allclose(run.samples, expected)
    assert list(run.raw["wall"]) == [212, 32]
    assert (run.result.outcome, run.result.interrupted) == ("imported", False)
    assert run.about["log"] == {"rate_assumed": False, "sources": ["a.csv"], "starts_s": []}


def test_a_map_derives_power_and_heat_flux(imported):
    text = """
        sample_rate = "4 Hz"
        wall = [{ column = "TW", unit = "C" }]
        voltage = { column = "u", unit = "V" }
        current = { column = "i", unit = "mA" }
        heated_area = "1 cm2"
    """
    run = imported(
        "tw,u,i\n100,10,500\n101,OVLD,500\n", map=text, heated_area="2 cm2", cutoff="122 C"
    )
    log = run.about["log"]
    assert (log["walls"], log["cutoff"], log["rate_assumed"]) == (["tw"], 395.15, True)
    found = run.samples[["time_s", log["power"], log["heat_flux"]]]
    np.testing.assert_allclose(found, [[0, 5, 25_000], [0.25, math.nan, math.nan]])


@pytest.mark.parametrize(
    ("times", "keys", "seconds"),
    [
        (["23:59:59.5", "00:00:01", "12:00:02 AM"], {}, [0, 1.5, 2.5]),
        (["12/01/2024 23:59:59", "13/01/2024 00:00:01"], {}, [0, 2]),
        (["01/02/2024 10:00", "02/02/2024 10:00"], {"date_order": "mdy"}, [0, 31 * 86400]),
        (["01.02.2024 10:00:00", "02.02.2024 10:00:00"], {}, [0, 86400]),
        (["31-Jan-24 11:59:00 PM", "1-Feb-24 12:01:00 AM"], {}, [0, 120]),
        (["2024-10-27T02:59:00+02:00", "2024-10-27T02:01:00+01:00"], {}, [0, 120]),
        (["59:59", "60:01"], {"time.unit": "mm:ss"}, [0, 2]),
        (["1700000000", "1700000002"], {"time.unit": "s"}, [0, 2]),
        (["1", "2"], {"time.unit": "min"}, [60, 120]),
    ],
)
def test_times(imported, times, keys, seconds):
    run = imported("time,x\n" + "".join(f"{time},1\n" for time in times), **keys)
    assert list(run.samples.time_s) == seconds


def test_a_date_and_a_time_in_two_columns(imported):
    run = imported("Date;Time;x\n28.02.2024;23:00:00,5;1\n01.03.2024;00:00:00,5;2\n")
    assert list(run.samples.time_s) == [0, 25 * 3600]
    assert run.about["started"] == "2024-02-28T23:00:00.500"


@pytest.mark.parametrize("damaged", [0, 999])
def test_one_damaged_time_does_not_shift_the_rest(imported, damaged):
    run = imported("t [s],x\n" + "".join(f"{t},1\n" for t in [1, 2, damaged, 4, 5]))
    assert list(run.samples.time_s) == [1, 2, 3, 4, 5]
    assert "out of order" in run.result.warnings[0]


def test_a_clock_that_starts_again_is_carried_on(imported):
    run = imported("t [s],x\n" + "".join(f"{t},1\n" for t in [0, 1, 2, 3, 0, 1]))
    assert list(run.samples.time_s) == [0, 1, 2, 3, 4, 5]
    assert "goes back" in run.result.warnings[0]


@pytest.mark.parametrize(
    ("log", "keys", "words"),
    [
        ("time,x\n01/02/2024 10:00:00,1\n", {}, "01/02/2024 is ambiguous.*--set date_order=dmy"),
        ("time,x\n1,1\n2,1\n", {}, "'time' has no unit.*--set time.unit=s"),
        ("time,x\n10:00,1\n10:01,1\n", {}, "time.unit=mm:ss"),
        ("t [s],x\n1,1\n", {"wall": "x"}, "'x' has no unit of temperature.*wall.unit=C"),
        ("t [s]\tx\n1\t1,600\n", {}, "--set decimal=,"),
        ("t [s],x\n4,1\n3,1\n2,1\n1,1\n", {}, "oldest first"),
        ("wall [C],x\n1,1\n", {"wall": "wall"}, "sample_rate"),
        (CLEAN, {"wall": "wal"}, "did you mean 'wall'"),
        (CLEAN, {"time": "tim"}, "did you mean 'time'"),
        (CLEAN, {"cutof": "122 C"}, "did you mean 'cutoff'"),
        (CLEAN, {"voltage": "power"}, "current: is missing"),
        (CLEAN, {"files.other.offset": "1 s"}, "no log has this name"),
        ("time [s],x\n", {}, "no rows"),
        ("a,b\nc,d\n", {}, "no column holds numbers"),
    ],
)
def test_a_doubt_is_named_with_its_remedy(imported, log, keys, words):
    with pytest.raises(rig.InputError, match=words):
        imported(log, **keys)


def test_the_remedies_work(imported):
    log = "time\tx\n1\t1,600\n"
    keys = {"time.unit": "s", "wall": "x", "wall.unit": "K"}
    assert imported(log, decimal=",", **keys).samples.x[0] == 1.6
    assert imported(log, decimal=".", **keys).samples.x[0] == 1600


@pytest.mark.parametrize("kept", range(1, len("2.5,72.00,41.25")))
def test_a_last_line_cut_anywhere_is_left_out(imported, kept):
    run = imported(CLEAN + "2.5,72.00,41.25"[:kept])
    assert run.samples.equals(imported(CLEAN).samples)
    assert run.result.warnings == ["a.csv: line 5, the last, is cut off and was left out"]


@pytest.mark.parametrize(
    "log",
    [
        "time,wall,power\n0.0 s,70.25 C,40.50W\n0.5 s,70.50 C,40.50W\n2.0 s,71.75 C,41.25W\n",
        CLEAN + "Total,212.5,122.25\n",
        CLEAN.replace("\n0.0", "\n#DIV/0!,70,40\n0.0"),
        CLEAN.replace("time [s],wall [C],power [W]", "time_s,wall,power\ns,Deg C,W"),
    ],
)
def test_untidy_logs_give_the_clean_result(imported, log):
    assert imported(log).samples.equals(imported(CLEAN).samples)


def test_a_whole_last_line_needs_no_ending(imported):
    assert len(imported(CLEAN.strip()).samples) == 3


def test_overloads_and_open_thermocouples(imported, tiny_blocks):
    wandering = ["-9.9E+37", "-71", "288", "9.9E+37", "42"]
    columns = {
        "glitch": ["60", "OPEN", "", "-999", "ERR", *["61"] * 15],
        "open": wandering * 4,
        "broke": ["60"] * 15 + wandering,
    }
    rows = "".join(",".join(row) + "\n" for row in zip(*columns.values(), strict=True))
    quality = imported("glitch (C),open (C),broke (C)\n" + rows, sample_rate="1 Hz").quality
    assert list(quality.glitch) == [0, 2, 1, 3, 1] + [0] * 15
    assert list(quality.open) == [2] * 20
    assert list(quality.broke) == [0] * 15 + [2] * 5


def test_dated_files_follow_in_order_of_time_each_in_its_own_unit(imported):
    late = "time,wall (K)\n2024-05-01 10:01:00,300\n"
    early = "time,Wall (C)\n2024-05-01 10:00:00,0\n2024-05-01 10:00:02,1\n"
    run = imported(late, early)
    assert run.samples.to_numpy().tolist() == [[0, 273.15], [2, 274.15], [60, 300]]
    assert (run.about["log"]["sources"], run.about["log"]["starts_s"]) == (["b.csv", "a.csv"], [60])
    with pytest.raises(rig.InputError, match="overlaps"):
        imported(early, early)


def test_files_that_each_count_from_zero_follow_as_given(imported):
    run = imported(*["t [s],x\n0,1\n2,1\n"] * 2)
    assert list(run.samples.time_s) == [0, 2, 4, 6]
    assert "starts again" in run.result.warnings[0]


def test_power_logged_apart_is_joined_on_time(imported):
    walls = "time,wall (C)\n" + "".join(f"2024-05-01 10:00:{s:02},70\n" for s in (0, 2, 4, 30))
    power = "clock;P (W)\n11:00:01;5\n11:00:03;7\n"
    text = WALL + 'power = "P"\nheated_area = "1 cm2"\n'
    with pytest.raises(rig.InputError, match='offset="-3601 s"'):
        imported(power, walls, map=text)
    for run in (
        imported(power, walls, map=text, offset="-1 h"),
        imported(power, walls, map=text + '[files."a.csv"]\noffset = "-1 h"'),
    ):
        np.testing.assert_allclose(run.samples.heat_flux, [math.nan, 5e4, 7e4, math.nan])
        assert list(run.quality.P) == [1, 0, 0, 4]
    assert imported(power, walls, map=text, offset="-1 h", hold="1 min").samples.P[3] == 7


def test_a_workbook(tmp_path):
    book, start = openpyxl.Workbook(), datetime(2024, 1, 2, 23, 59, 59)
    for row in [["Run 3"], ["When", "Wall"], [None, "°C"]]:
        book.active.append(row)
    for n in range(3):
        book.active.append([start + timedelta(seconds=n), 70 + n if n else "70,0"])
    book.save(tmp_path / "log.xlsx")
    import_logs([tmp_path / "log.xlsx"], None, tmp_path / "run.h5", {})
    expected = [[0, 343.15], [1, 344.15], [2, 345.15]]
    np.testing.assert_allclose(rig.load(tmp_path / "run.h5").samples, expected)


def test_a_draft_is_a_working_map_but_guesses_no_unit(tmp_path, imported):
    log = 'time_s,surface_C,wall_superheat_C,"heat ""flux"" (W/cm2)"\n0,100,1,2\n'
    (path := tmp_path / "log.csv").write_text(log)
    text, lines = draft_map([path], {})
    run = imported(log, map=text)
    assert run.about["log"]["walls"] == ["surface_C"] and len(lines) == 4
    assert run.samples[run.about["log"]["heat_flux"]][0] == 2e4
    path.write_text("time,wall\n0,100\n")
    draft = tomllib.loads(draft_map([path], {})[0])
    assert draft == {
        "time": {"column": "time", "unit": ""},
        "wall": [{"column": "wall", "unit": ""}],
    }


def test_the_command_prints_json_and_never_overwrites(tmp_path):
    (tmp_path / "log.csv").write_text(CLEAN)
    command = [sys.executable, "-c", "from rig.cli import main; main()", "import", "log.csv"]
    first, second = (
        subprocess.run([*command, "--out", "r.h5", "--json"], cwd=tmp_path, capture_output=True)
        for _ in range(2)
    )
    assert json.loads(first.stdout)["samples"] == 3
    assert second.returncode == 2 and b"never overwritten" in second.stderr


@quick
@given(
    values=st.lists(st.integers(0, 10**7), min_size=2, max_size=20),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " ."]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], [["Versuch 3"]]]),
    head=st.sampled_from([[["t[s]", "wall[°C]"]], [["t", "wall"], ["s", "°C"]]]),
)
def test_any_layout_gives_the_values(imported, values, marks, ending, encoding, title, head):
    rows = [[str(n), f"{v / 100:.2f}".replace(".", marks[1])] for n, v in enumerate(values)]
    text = "".join(marks[0].join(row) + ending for row in title + head + rows)
    expected = [[n, value / 100 + 273.15] for n, value in enumerate(values)]
    np.testing.assert_allclose(imported(text.encode(encoding)).samples, expected)


@quick
@given(*[st.sets(st.integers(1, 60), min_size=1).map(lambda times: [0, *sorted(times)])] * 2)
def test_a_join_holds_each_files_last_reading(imported, tiny_blocks, first, second):
    logs = {"x": first, "y": second}
    texts = [f"t [s],{k}\n" + "".join(f"{t},{t}\n" for t in times) for k, times in logs.items()]
    samples = imported(*texts, hold="1 h").samples
    assert list(samples.time_s) == sorted({*first, *second})
    for name, times in logs.items():
        assert list(samples[name]) == [max(t for t in times if t <= s) for s in samples.time_s]


@settings(quick, max_examples=100)
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('09.,;:/\t\n" eE-[(a\0', max_size=9))
def test_damage_gives_rising_times_or_a_message(imported, at, lost, added):
    try:
        times = imported(CLEAN[:at] + added + CLEAN[at + lost :]).samples.time_s
    except rig.InputError as error:
        assert "a.csv" in str(error)
    else:
        assert times.is_monotonic_increasing and np.isfinite(times).all()
