"""Logs as loggers and people really lay them out. The files are made up, after real layouts."""

import itertools
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, note, settings
from hypothesis import strategies as st

import rig
from rig.logs.importing import import_logs
from rig.logs.replaying import replay_logs
from tests.logs.made_up_logs import lagged, made_up, stairs

AWKWARD = Path(__file__).parents[1] / "data" / "awkward"


@pytest.fixture
def imported(tmp_path):
    numbers = itertools.count()

    def imported(log, **keys):
        if not isinstance(path := log, Path):
            path = tmp_path / f"{next(numbers)}.csv"
            path.write_bytes(log if isinstance(log, bytes) else log.encode())
        import_logs([path], None, out := tmp_path / f"{next(numbers)}.h5", keys)
        run = rig.load(out)
        run.said = " ".join(run.result.warnings)
        run.first = {name: (run.samples[name][0], unit) for name, unit in run.units.items()}
        return run

    return imported


def has(run, expected):
    assert {name: run.first.get(name) for name in expected} == {
        name: (pytest.approx(value), unit) for name, (value, unit) in expected.items()
    }


@pytest.mark.parametrize(
    ("name", "times", "first"),
    [
        (
            "toa5.dat",
            [0, 1],
            {"Wall_Avg": (378.65, "K"), "Bath_Avg": (372.25, "K"), "Heater": (20.5, "W")},
        ),
        ("toa5-min.dat", [0, 1], {"Supply_Min": (12.5, "V")}),
        ("graphtec.csv", [0, 0.5, 1, 1.5], {"CH1": (373.65, "K"), "CH2": (372.15, "K")}),
        ("padded-sign.csv", [0, 1, 2], {"bath": (372.15, "K")}),
        ("margin-note-log.xlsx", [0, 1, 2, 3, 4], {"wall": (378.65, "K")}),
        (
            "wrong-unit.csv",
            [0, 1],
            {
                "Frame rate": (150, "fps"),
                "Wall": (105.5, "Min"),
                "Tw-Tsat": (5.5, "K"),
                "Tsub": (10.5, "C"),
            },
        ),
        ("fraction-column.csv", [0, 0.5, 1, 1.5], {"Reading": (0.51, "")}),
        ("labjack.dat", [0, 5, 10], {"column 2": (105.5, "")}),
        (
            "unit-spellings.csv",
            [0, 0.5, 1],
            {
                "Wand": (378.65, "K"),
                "Leistung": (20.5, "W"),
                "Bad": (372.25, "K"),
                "101 - wall": (378.65, "K"),
                "p": (7.5, "psig"),
                "p2": (101325, "Pa"),
            },
        ),
        ("cp932.csv", [0, 1], {"wall": (378.65, "K")}),
    ],
)
def test_the_files(imported, name, times, first):
    run = imported(AWKWARD / name)
    assert list(run.samples.time_s) == pytest.approx(times)
    has(run, first)


def test_what_is_left_out_or_left_alone_is_said(imported, rig_command):
    noted = imported(AWKWARD / "margin-note-log.xlsx")
    assert (noted.samples.wall.max(), "'CHF here' at line 4" in noted.said) == (
        pytest.approx(403.35),
        True,
    )
    assert "text and not numbers: 'Sense'" in imported(AWKWARD / "fraction-column.csv").said
    assert (
        "'Frame rate (fps)', 'Wall (Min)', 'Tsub (C)'" in imported(AWKWARD / "wrong-unit.csv").said
    )
    said = rig_command("import", AWKWARD / "graphtec.csv", "--out", "o.h5").stdout
    for words in (
        "'Date&Time' and 'ms",
        "CH2: temperature, from degC to K",
        "Alarm1-10",
        "4 to 5",
    ):
        assert words in said


@pytest.mark.parametrize("name", ["101", "wall", "101 <wall>"])
def test_a_scanners_channel_goes_by_its_number_or_its_name(imported, name):
    assert imported(AWKWARD / "benchlink-named.csv", wall=name).about["log"]["walls"] == [
        "101 <wall>"
    ]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("log.mat", (AWKWARD / "log.mat").read_bytes(), "MATLAB.*CSV"),
        ("log.d7d", b"\1\0\2\3" * 99, "Dewesoft.*CSV"),
        ("log.dat", b'"TOB1","Rig"\r\n', "Campbell.*CSV"),
        ("log.csv", b"PAR1\0\1", "Parquet.*CSV"),
        ("log.xls", b"\xd0\xcf\x11\xe0\0\1", "workbook.*xlsx"),
        ("log.json", b'[{"t": 1}]', "JSON.*CSV"),
    ],
)
def test_a_format_that_is_not_read_is_named(imported, tmp_path, name, content, words):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(rig.InputError, match=words):
        imported(tmp_path / name)


@pytest.mark.parametrize(
    "log",
    [
        # Rows of names, units and remarks, in any order
        "t,wall,P\ns,degC,W\nType,Type K,Shunt\n0,100,20\n0.5,101,20\n",
        "Model,GP10\nCh,,0001,0002\nTag,,wall,P\nUnit,,°C,W\nDate,Time\n"
        "2024/03/15,10:00:00.0,100,20\n2024/03/15,10:00:00.5,101,20\n",
        "Mode,Tc,Voltage\nRange,2000C,10V\nTime[s],wall[°C],P[W]\n0,100,20\n0.5,101,20\n",
        ",,\n,Run 3,\n,t / s,wall / °C,P / W\n,0,100,20\n,0.5,101,20\n",
        't/s,"wall, °C",P W\n0,100,20\n0.5,101,20\n',
        # Times
        "Stamp,msec,wall (C),P (W)\n10:00:00,700,100,20\n10:00:01,200,101,20\n",
        "Time,wall (C),P (W)\n1710496800000,100,20\n1710496800500,101,20\n",
        "Year,Month,Day,Hour,Minute,Second,wall (C),P (W)\n"
        "2023,12,31,23,59,59.5,100,20\n2024,1,1,0,0,0,101,20\n",
        "Since start [ms],wall (C),P (W)\n0,100,20\n500,101,20\n",
        "Time (s),wall (C),Time (s),P (W)\n0,100,0,20\n0.5,101,,\n",
        "Began,Time,wall (C),P (W)\n09:00:00,10:00:00.0,100,20\n09:00:00,10:00:00.5,101,20\n",
        "# From savetxt\n# t(s) wall(C) P(W)\n0 100 20\n0.5 101 20\n",
        # One reading a row
        "time (s),channel,value,unit\n0,wall,100,C\n0,P,20,W\n0.5,wall,101,C\n0.5,P,20,W\n",
        "Sensor;t [s];Wert\nwall [°C];0;100\nwall [°C];0,5;101\nP [W];0;20\nP [W];0,5;20\n",
        "t (s),what,x\n0,wall (C),100\n0,P (W),20\n0.5,wall (C),101\n0.5,P (W),20\n",
        # Cells
        "t (s),wall (C),P (W)\n0,+ 100,2.0D+01,pump on\n0.5,+ 101,2.0D+01\n",
        "t (s),wall (C),P (W),,\n0,100,20,,\n0.5,101,20,,42\n",
    ],
)
def test_other_layouts_of_the_same_kinds(imported, log):
    run = imported(log, hold="1 min")
    expected = [[0, 373.15, 20], [0.5, 374.15, 20]]
    np.testing.assert_allclose(run.samples[["time_s", "wall", "P"]], expected, atol=1e-6)


def test_merged_headings_name_the_columns_under_them(imported):
    run = imported(",Wall,,Bath,\nt,top,low,top,low\ns,C,C,C,C\n0,1,2,3,4\n1,1,2,3,4\n")
    assert list(run.units) == ["Wall top", "Wall low", "Bath top", "Bath low"]


def test_a_state_beside_the_readings_is_no_channels_name(imported):
    assert list(imported("t (s),phase,wall (C)\n0,up,1\n1,down,2\n2,up,3\n3,down,4\n").units) == [
        "wall"
    ]


def test_headings_that_change_stop_the_import(imported):
    with pytest.raises(rig.InputError, match="line 4: the headings change"):
        imported("t (s),a,b\n0,1,2\n1,1,2\nt (s),b,a\n2,2,1\n")


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        *((name, 10) for name in ("T1 - T2 (C)", "ΔT (°C)", "dTsat (C)", "Wall_Std (C)")),
        *(
            (name, 283.15)
            for name in ("Riser (C)", "Diffuser (C)", "TC-top (C)", "T (℃)", "T (DEG C)")
        ),
        *((name, 10) for name in ("Speed (rpm)", "Gain (Mpc)", "Note (pt)", "Q (mw)", "T (Max)")),
        ("q (KW/M2)", 1e4),
        ("G (kg m-2 s-1)", 10),
    ],
)
def test_a_unit_is_taken_only_for_what_a_lab_means_by_it(imported, heading, value):
    assert imported(f"t (s),{heading}\n0,10\n").samples.iloc[0, 1] == pytest.approx(value)


@pytest.mark.parametrize(
    ("encoding", "time", "wall"),
    [
        ("cp932", "時間", "壁温"),
        ("gbk", "时间", "壁温"),
        ("cp949", "시간", "온도"),
        ("cp950", "時間", "溫度"),
        ("gbk", "t", "wall"),
    ],
)
def test_east_asian_code_pages(imported, encoding, time, wall):
    has(imported(f"{time} (s),{wall} (℃)\n0,100\n".encode(encoding)), {wall: (373.15, "K")})


def test_a_code_page_that_cannot_be_told_is_warned_of_and_can_be_given(imported):
    log = "t (s),沸騰試験 (W)\n0,1\n".encode("cp932")
    assert "--set encoding" in imported(log).said
    assert list(imported(log, encoding="cp932").units) == ["沸騰試験"]


def test_a_second_sheet_is_named(imported, tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Tuesday")):
        sheet.append(["t (s)", "x"])
        sheet.append([0, 1])
    book.save(tmp_path / "two.xlsx")
    assert "not 'Tuesday'" in imported(tmp_path / "two.xlsx").said


@pytest.mark.parametrize("marks", [",.", ";,", "\t.", " ."])
def test_odd_rows_deep_in_a_long_log_are_treated_as_in_its_head(imported, monkeypatch, marks):
    """Past its first 500 rows a log goes through a quicker parser."""
    monkeypatch.setattr("rig.logs.tracks._CELLS_AT_ONCE", 200)
    rows = [[str(n), f"{n / 8}", "20.5"] for n in range(1200)]
    rows[600][1], rows[700][1], rows[750][1], rows[800][2] = "OVLD", "oops", "True", "NaN"
    rows[900] += ["7"]
    rows[1000:1000] = [["t[s]", "a", "b"], ["Total", "1", "2"]]
    lines = (marks[0].join(row).replace(".", marks[1]) for row in [["t[s]", "a", "b"], *rows])
    run = imported("\n".join(lines) + "\n")
    times = np.delete(np.arange(1200), 900)
    np.testing.assert_array_equal(run.samples.time_s, times)
    np.testing.assert_array_equal(
        run.samples.a, np.where(np.isin(times, [600, 700, 750]), np.nan, times / 8)
    )
    for words in (
        "2, first 'oops' at line 702",
        "rows left out: 2, the first at line 902",
        "overloads",
    ):
        assert words in run.said


UNITS = {
    "°C": (1, 273.15),
    "degF": (5 / 9, 273.15 - 32 * 5 / 9),
    "kPa": (1e3, 0),
    "W": (1, 0),
    "mV": (1e-3, 0),
    "rpm": (1, 0),
}
HEADINGS = ["{} ({})", "{} [{}]", "{} / {}", "{} in {}", "units row", "units and statistics"]


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.randoms(use_true_random=False))
def test_every_value_of_a_random_table_is_read_back_or_reported(imported, tmp_path, random):
    names = random.sample(
        ["wall", "Bath 2", "T_in", "Heater", "ch3", "Druck"], random.randint(1, 5)
    )
    units, count = [random.choice(list(UNITS)) for _ in names], random.randint(4, 30)
    values = np.array([[random.randint(-900, 9000) / 100 for _ in names] for _ in range(count)])
    delimiter, decimal = random.choice([",.", ";,", ";.", "\t,", "\t.", "x."])
    form, style = (
        random.choice(HEADINGS),
        random.choice(["{:.2f}", "{:+.2f}", "{:=+8.2f}", "{:.4E}"]),
    )
    start, clock = datetime(2024, 3, 15, 23, 59, 55), random.choice(["count", "stamp", "parts"])

    def time_cells(n):
        moment = start + timedelta(seconds=n / 2)
        if clock == "parts":
            return [f"{moment:%d.%m.%Y}", f"{moment:%H:%M:%S}", str(moment.microsecond // 1000)]
        return [moment.isoformat(" ") if clock == "stamp" else str(n / 2).replace(".", decimal)]

    times = {
        "count": [("t", "s")],
        "stamp": [("Time", "")],
        "parts": [("Date", ""), ("Time", ""), ("ms", "")],
    }
    columns = [*times[clock], *zip(names, units, strict=True)]
    rows = [
        [*time_cells(n), *(style.format(v).replace(".", decimal) for v in row)]
        for n, row in enumerate(values)
    ]
    reported = []
    if random.random() < 0.4:
        columns.append(("Remark", ""))
        rows = [[*row, "fine"] for row in rows]
        reported.append("Remark")
    if random.random() < 0.4:
        at, column = random.randrange(1, count), random.randrange(len(names))
        rows[at][len(times[clock]) + column], values[at, column] = "ERR", np.nan
        reported.append("ERR")
    if random.random() < 0.4:
        random.choice(rows).append("valve opened")
        reported.append("valve opened")
    if "{}" in form:
        top = [[form.format(name, unit) if unit else name for name, unit in columns]]
    else:
        top = [list(each) for each in zip(*columns, strict=True)]
        top += [["", *["Avg"] * (len(columns) - 1)]] * ("statistics" in form)
    table = random.choice([[], [["Run 7"], []], [["Operator", "AB"], ["Data"]]]) + top + rows
    note(str(table))
    if delimiter == "x":
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        book.save(log := tmp_path / "random.xlsx")
    else:
        text = "".join(delimiter.join(row) + "\r\n" for row in table)
        log = text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    run = imported(log)
    assert list(run.samples.time_s) == [n / 2 for n in range(count)]
    assert list(run.units) == names
    scales, offsets = np.array([UNITS[unit] for unit in units]).T
    np.testing.assert_allclose(run.samples[names], values * scales + offsets, atol=1e-9)
    assert all(words in run.said for words in reported + ["rpm"] * ("rpm" in units))


def test_a_creep_is_chf_only_with_no_evidence_that_the_wall_is_cooled():
    creep, names = [AWKWARD / "creep.csv"], {"wall": "wall", "heat_flux": "flux"}
    held = replay_logs(creep, None, names)
    assert (held.outcome, held.chf_W_m2) == ("no_chf", None)
    assert "possible dry-out at 150 W/cm²" in held.warnings[0]
    assert "flux_from=power" in held.warnings[0]
    for said in ({"flux_from": "power"}, {"cutoff": "130 C"}):
        assert replay_logs(creep, None, names | said).chf_W_m2 == pytest.approx(150e4, rel=0.01)


def replayed(tmp_path, table, **names):
    pd.DataFrame(table).to_csv(tmp_path / "log.csv", index=False)
    return replay_logs([tmp_path / "log.csv"], None, {"wall": "wall", **names})


@pytest.mark.parametrize("noise_K", [0.05, 2])
@pytest.mark.parametrize(
    ("falls_by", "jumps", "outcome"), [(0, 0, "no_chf"), (0.3, 0, "chf"), (0, 8, "chf")]
)
def test_a_creep_with_a_flux_that_falls_or_a_jump_is_chf(
    tmp_path, noise_K, falls_by, jumps, outcome
):
    log = made_up(stairs([3e5], 1), 900, dry_from_s=500, dry_rate=0.1, noise_K=noise_K)
    flux = log.heat_flux * (1 - falls_by * np.maximum(log.times - 500, 0) / 400)
    wall = log.walls[:, 0] + jumps * np.maximum(log.times - 896, 0)
    table = {"t (s)": log.times, "wall (K)": wall, "q (W/m2)": flux}
    assert replayed(tmp_path, table, heat_flux="q").outcome == outcome


def test_a_burst_is_no_lower_bound():
    names = {"wall": "wall", "power": "power", "heated_area": "1 cm2"}
    result = replay_logs([AWKWARD / "burst.csv"], None, names)
    assert result.chf_low_W_m2 == pytest.approx(70e4, rel=0.005)
    assert "no lower bound" in result.warnings[-1]


@pytest.mark.parametrize(
    ("burst_s", "lag_s", "after_s"), [(30, 300, 900), (90, 600, 900), (45, 200, 0)]
)
def test_nor_is_one_that_warms_the_block(tmp_path, burst_s, lag_s, after_s):
    times = np.arange(0, 900 + burst_s + after_s, 0.05)
    power = np.where((times > 900) & (times < 900 + burst_s), 300.0, 60.0)
    wall = 373 + lagged(lagged(0.3 * power, lag_s), lag_s / 4)
    noise = np.random.default_rng(0).normal(0, 0.03, len(times))
    table = {"t (s)": times[::20], "wall (K)": (wall + noise)[::20], "P (W)": power[::20]}
    result = replayed(tmp_path, table, power="P", heated_area="1 cm2")
    assert (result.outcome, result.chf_low_W_m2) == ("no_chf", pytest.approx(60e4, rel=0.01))


def test_a_thermocouple_that_is_not_mapped_is_checked_too(tmp_path):
    log = made_up(stairs(np.arange(6) * 3e4, 120), 720, walls=3)
    log.walls[600:700, 1] += 60
    table = {"t (s)": log.times, "q (W/m2)": log.heat_flux}
    table |= dict(zip(("wall (K)", "T2", "T3 (K)"), (log.walls - [0, 273.15, 0]).T, strict=True))
    result = replayed(tmp_path, table, heat_flux="q")
    assert [e["channel"] for e in result.events if e["kind"] == "sensor-fault"] == ["T2"]
