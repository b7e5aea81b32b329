"""`rig follow`: a log that another program is writing."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest

import rig
from rig.config.loading import load_rig
from rig.control.requests import Refused, Request
from rig.errors import InputError
from rig.replay.logs import replay_as_rig
from rig.reports.export import export
from tests.following.support import append, as_csv, as_lvm, as_tdms, following
from tests.observing.support import CHF_W_M2, LEVELS_W, MAP, log_rig, pool_table
from tests.runner.test_notifications import receiver
from tests.support import QUICK, set_flags, started, wait_for

FORMATS = {"log.csv": as_csv, "log.lvm": as_lvm, "log.tdms": as_tdms}


def grow(log, data, seen, pieces=25):
    """Write it in pieces that end anywhere, as a writer that flushes now and then does."""
    cuts = np.sort(np.random.default_rng(0).integers(0, len(data), pieces)).tolist()
    for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
        append(log, data[start:stop])
        status = seen.look()
    return status


def check_as_replayed(found, log, rig_path, settings):
    whole = replay_as_rig([log], load_rig(rig_path), None, settings, log.parent / "whole")
    ours, theirs = rig.load(found.file), rig.load(whole.file)
    pd.testing.assert_frame_equal(ours.samples, theirs.samples)
    pd.testing.assert_frame_equal(ours.steps, theirs.steps)
    assert {**found, "file": None} == {**whole, "file": None}


@pytest.mark.parametrize("name", FORMATS)
def test_following_gives_what_replaying_does(tmp_path, name):
    log, own = tmp_path / name, log_rig(tmp_path)
    with following(log, own, MAP) as seen:
        assert seen.look()["state"] == "starting"  # there is no file yet
        status = grow(log, FORMATS[name](pool_table()), seen)
        live = rig.load(status["file"]).steps
    assert list(live.power_W) == pytest.approx(LEVELS_W, rel=0.005)
    assert status["result"].chf_W_m2 == pytest.approx(CHF_W_M2, rel=0.005)
    (alarm,) = seen.alarms()  # the wall dries at 300 s, and reaches the cut-off 6 s later
    assert alarm["cause"] == "dry-out" and 300 < alarm["time_s"] < 307
    check_as_replayed(seen.result, log, own, MAP)
    assert [each.suffix for each in (tmp_path / "runs").iterdir()] == [".h5"]


@pytest.mark.long
def test_so_does_following_an_export_of_our_own(short_run, tmp_path):
    export([rig.load(short_run.result.file).path], None, whole := tmp_path / "whole.csv")
    settings = {key: value for key, value in QUICK.items() if key.startswith("steady.")}
    with following(log := tmp_path / "log.csv", "fbce", settings) as seen:
        status = grow(log, whole.read_bytes(), seen, pieces=12)
    assert status["simulated"] and seen.result.simulated
    for found in (status["result"], seen.result):
        assert found.chf_W_m2 == pytest.approx(short_run.result.chf_W_m2, rel=0.01)
    assert {each["cause"] for each in seen.alarms()} == {"dry-out"}
    check_as_replayed(seen.result, log, "fbce", settings)


def test_the_status_shows_the_readings_the_model_and_whether_it_is_steady(tmp_path):
    lines = as_csv(pool_table()).splitlines(keepends=True)
    with following(log := tmp_path / "log.csv", log_rig(tmp_path), MAP) as seen:
        append(log, b"".join(lines[:253]))  # up to 5 s into the step of 12 W
        assert seen.look()["following"]["steady"] is False
        append(log, b"".join(lines[253:355]) + lines[355][:9])
        status = seen.look()
        with pytest.raises(Refused, match="cannot switch anything off"):
            seen.follower.submit(Request("pause")).result()
        seen.follower.submit(Request("note", "looks calm"))
        append(log, lines[355][9:])
    assert (status["following"]["steady"], status["time_s"], status["step"]) == (True, 176.5, 2)
    assert status["heat_flux_W_m2"] == pytest.approx(12e4, rel=0.01)
    assert status["predicted_W_m2"] == pytest.approx(14e4, rel=0.1)  # Zuber's, for FC-72
    assert [note["text"] for note in rig.load(seen.result.file).notes] == ["looks calm"]


@pytest.mark.parametrize(
    ("column", "from_200_s", "cause"),
    [
        ("p [kPa]", lambda t: 60.0, "over-pressure"),
        ("T1 [K]", lambda t: 0.12 * (t - 200), "dry-out"),  # which stays far under the cut-off
        ("T1 [K]", lambda t: np.nan, "wall-sensors"),
    ],
)
def test_trouble_raises_the_alarm_and_notifies(tmp_path, column, from_200_s, cause):
    table = pool_table(levels_W=[6], duration_s=400)
    late = table["t [s]"] > 200
    table.loc[late, column] += from_200_s(table["t [s]"][late])
    log, own = tmp_path / "log.csv", log_rig(tmp_path)
    with receiver() as server, following(log, own, MAP, notify=(server.url,)) as seen:
        status = grow(log, as_csv(table), seen, pieces=12)
    assert [each["cause"] for each in seen.alarms()] == [cause] and status["alarm"]
    assert [each["title"] for each in server.got] == [
        "my-pool ALARM",
        "my-pool: log.csv has finished",
    ]
    assert "cannot switch anything off" in server.got[0]["message"]


def test_a_log_that_stops_raises_the_alarm_but_a_slow_writer_does_not(tmp_path, mocker):
    lines, late_s = as_csv(pool_table()).splitlines(keepends=True), [0.0]
    for module in ("follower", "growing_log"):
        clock = mocker.patch(f"rig.following.{module}.time")
        clock.monotonic = lambda: late_s[0]
    with following(log := tmp_path / "log.csv", log_rig(tmp_path), MAP) as seen:
        for start in range(0, 64, 16):
            append(log, b"".join(lines[start : start + 16]))
            seen.look()
            late_s[0] += 8
            assert seen.look()["alarm"] is None
        late_s[0] += 20
        append(log, b"\r\n")  # which is no row
        assert "no new row for 28 s" in seen.look()["alarm"]
        append(log, lines[64])
        assert seen.look()["alarm"] is None
    assert [each["cause"] for each in seen.alarms()] == ["log-stopped"]
    assert "alarm" in set(rig.load(seen.result.file).events.kind)


def renamed(log, head, old, unread, new):
    append(log, unread)
    log.rename(log.with_name("log.old"))
    log.write_bytes(head + new)


def emptied(log, head, old, unread, new):
    log.write_bytes(b"")
    yield
    log.write_bytes(head + unread + new)


def saved_again(log, head, old, unread, new):
    log.write_bytes(head + old[:999])
    yield
    log.with_name("draft").write_bytes(head + old + unread + new)
    log.with_name("draft").replace(log)


def only_the_latest(log, head, old, unread, new):
    log.write_bytes(head + b"".join(old.splitlines(keepends=True)[-20:]) + unread + new)


def with_no_headings(log, head, old, unread, new):
    log.write_bytes(unread + new)


def next_number(log, head, old, unread, new):
    append(log, unread)
    log.with_name("log2.csv").write_bytes(head + new)


@pytest.mark.parametrize(
    "change", [renamed, emptied, saved_again, only_the_latest, with_no_headings, next_number]
)
def test_no_row_is_lost_or_doubled_when_the_file_is_replaced(tmp_path, mocker, change):
    mocker.patch("rig.following.growing_log._NEXT_FILE_AFTER_S", -60.0)
    head, *rows = as_csv(table := pool_table(150)).splitlines(keepends=True)
    old, unread, new = (b"".join(each) for each in (rows[:180], rows[180:190], rows[190:]))
    with following(log := tmp_path / "log1.csv", log_rig(tmp_path), MAP) as seen:
        log.write_bytes(head + old)
        seen.look()
        for _ in change(log, head, old, unread, new) or ():
            seen.look()
        live = rig.load(seen.look()["file"]).samples
    for samples in (live, rig.load(seen.result.file).samples):
        assert list(samples.time_s) == list(table["t [s]"])
        assert list(samples.surface) == list(table["T1 [K]"])


def test_a_log_that_cannot_be_read_is_named(tmp_path, rig_command):
    own, log = log_rig(tmp_path), tmp_path / "log.csv"
    flags = "--rig", own, *set_flags(MAP), "--idle", "0.3 s"
    done = rig_command("follow", log, *flags)
    assert done.returncode == 2 and f"rig: {log}: " in done.stderr
    log.write_bytes(as_csv(pool_table(20).rename(columns={"T1 [K]": "T9 [K]"})))
    done = rig_command("follow", log, *flags)
    assert done.returncode == 2 and "T1" in done.stderr and ".following" not in done.stderr
    assert list((tmp_path / "runs").iterdir()) == []
    with pytest.raises(InputError, match="a folder that exists"):
        following(tmp_path / "nowhere" / "log.csv", own, MAP).__enter__()


@pytest.mark.long
def test_the_command_follows_a_writer_that_keeps_its_file_open(tmp_path):
    data, log = as_csv(pool_table()), tmp_path / "log.csv"
    flags = "--rig", log_rig(tmp_path), *set_flags(MAP), "--out", tmp_path / "runs", "--json"
    with log.open("wb", buffering=0) as file:
        file.write(data[:999])
        with started("follow", log, *flags, "--idle", "3 s", stdout=subprocess.PIPE) as process:
            wait_for(lambda: list(tmp_path.glob("runs/*.h5")) or process.poll() is not None)
            file.write(data[999:])
            printed = process.communicate(timeout=120)[0]
    assert process.returncode == 0
    assert json.loads(printed)["runs"][0]["chf_W_m2"] == pytest.approx(CHF_W_M2, rel=0.005)
