"""The JSON API, and the console's independence from its runs."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rig
from rig.config.loading import load_rig
from rig.console.overview import MOST_POINTS, STRETCH, Overview
from rig.safety.lock import TripLatch, state_folder
from tests.console.support import HOLDING, Client, requests_of, running, wait_until_heating
from tests.support import QUICK, WALL_AREA, in_real_time, served, set_flags, started, wait_for


def test_commands_are_carried_out_or_refused_and_all_are_in_the_run_file(console, client):
    manual = {"procedure": "manual-hold", "parameters.level": "5 W"}
    with running(console.folders.runs, manual) as run:
        run_id = client.newest_run()

        def command(action, **more):
            return client.send(f"/api/runs/{run_id}/commands", {"action": action, **more})

        status = client.status_when(run_id, lambda status: status.get("set_points"))
        assert status["set_points"]["wall_power"] == {"value": 5, "low": 0, "high": 175}
        assert command("set", key="wall_power", value=20).code == 200
        status = client.status_when(run_id, lambda status: status["power_W"]["wall1"] > 19)
        assert status["heat_flux_W_m2"] == pytest.approx(20 / WALL_AREA, rel=0.05)
        too_much = command("set", key="wall_power", value=176)
        assert (too_much.code, "from 0 W to 175 W" in too_much.json["error"]) == (409, True)
        assert command("resume").code == 409
        for action in ("pause", "resume", "next", "skip"):
            assert command(action).code == 200
            if action == "resume":
                wait_for(lambda: not run.session.core.walls.returning)
        status = client.status_when(run_id, lambda status: status["ended"])
        assert command("pause").code == 409
    assert status["result"]["cause"] == "skipped by the operator"
    logged = rig.load(status["file"]).events.action.dropna().tolist()
    assert logged == ["set", "set", "resume", "pause", "resume", "next", "skip"]


def test_a_bad_command_is_explained_and_never_reaches_the_run(console, client):
    with running(console.folders.runs) as run:
        path = f"/api/runs/{client.newest_run()}"
        for body, named in [
            (b"pause", "JSON"),
            (b"[]", "JSON"),
            ({}, "action"),
            *(({"action": action}, "action") for action in ("leave", "trip", "ask", "fail", [])),
            ({"action": "pause", "txet": ""}, "did you mean 'text'"),
            ({"action": "note"}, "text"),
            ({"action": "note", "text": "\x1b[2J"}, "control characters"),
            ({"action": "note", "text": "x" * 2001}, "2000"),
            ({"action": "set", "key": "cutoff", "value": 500}, "key"),
            *(
                ({"action": "set", "key": "wall_power", "value": value}, "value")
                for value in ("5", None, True, float("nan"), 10**400)
            ),
        ]:
            answer = client.send(f"{path}/commands", body)
            assert (answer.code, named in answer.json["error"]) == (400, True), body
        for query in ("span_s=soon", "span_s=0", "end_s=nan"):
            assert client.send(f"{path}/history?{query}").code == 400
        assert client.send("/api/runs/1-abc/commands", {"action": "pause"}).code == 404
        assert requests_of(run) == []


def test_stop_for_one_simulation_leaves_another_going(console, client):
    with running(console.folders.runs) as first:
        first_id = client.newest_run()
        with running(console.folders.runs) as second:
            wait_until_heating(second)
            assert client.send("/api/stop", {"run": first_id}).json == {"stopped": [first_id]}
            assert (first.session.core.machine.outcome, second.session.core.machine.outcome) == (
                "aborted",
                None,
            )
            client.send("/api/stop", {})
            assert second.session.core.machine.outcome == "aborted"


@in_real_time
def test_a_rig_needs_a_yes_and_its_trip_acknowledged_and_any_stop_stops_it(console, client):
    with served(console.folders.plans / "bench") as sim:
        form = {"plan": "fbce", "rig": "bench/rig.toml", "set": HOLDING}
        TripLatch(load_rig(sim.rig_path)).set("low-flow: the pump stopped")
        assert "the pump stopped" in client.send("/api/check", form).json["trip"]
        assert client.send("/api/runs", {**form, "acknowledge": True}).code == 400
        assert client.send("/api/runs", {**form, "acknowledge": True, "yes": "no"}).code == 400
        assert client.send("/api/runs", {**form, "yes": True}).code == 409
        assert client.get("runs") == {"runs": []}

        run_id = client.send("/api/runs", {**form, "yes": True, "acknowledge": True}).json["id"]
        wait_for(lambda: sim.latest("wall_W") > 5)
        assert client.send("/api/stop", {"run": "some simulation"}).json == {"stopped": [run_id]}
        wait_for(lambda: sim.latest("heater_W") == 0)
        assert client.status_when(run_id, lambda status: status["outcome"])["outcome"] == "aborted"


def test_a_run_outlives_its_console_and_another_console_finds_it(tmp_path, console, client):
    arguments = ("console", "--port", 0, "--no-browser", "--json", "--out", console.folders.runs)
    with started(*arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = json.loads("".join(iter(process.stdout.readline, "}\n")) + "}")
        assert printed["url"].startswith("http://127.0.0.1:")
        form = {"plan": "fbce", "sim": True, "speed": 20, "set": HOLDING}
        run_id = Client(printed["url"], printed["token"]).send("/api/runs", form).json["id"]
    try:
        then = client.status_when(run_id, lambda status: status.get("step"))["time_s"]
        status = client.status_when(run_id, lambda status: status["time_s"] > then + 10)
        assert status["outcome"] is None
        assert status["power_W"]["wall1"] > 5
    finally:
        client.send("/api/stop", {})
        client.status_when(run_id, lambda status: status["ended"])


def test_a_terminals_run_is_found_and_its_death_is_shown(tmp_path, client):
    arguments = ("run", "fbce", "--sim", "--speed", 20, "--out", tmp_path, *set_flags(HOLDING))
    with started(*arguments, stderr=subprocess.DEVNULL, stdin=subprocess.DEVNULL):
        run_id = client.newest_run()
        client.status_when(run_id, lambda status: status.get("step"))
        assert wait_for(lambda: len(client.get(f"runs/{run_id}/history")["time_s"]) > 10)
    status = client.get(f"runs/{run_id}")
    assert (status["ended"], status["stale"]) == (True, True)
    assert "has gone" in status["error"]


def test_stale_and_broken_adverts_are_passed_over(client):
    with subprocess.Popen([sys.executable, "-c", ""]) as gone:
        gone.wait()
    stale = state_folder() / "stale.run"
    stale.write_text(json.dumps({"pid": gone.pid, "began": 0, "sim": False}))
    os.utime(stale, (0, 0))
    (state_folder() / "broken.run").write_text("{")
    assert client.get("runs") == {"runs": []}
    assert not stale.exists()


def test_an_unwatched_run_leaves_no_advert_and_needs_no_state_folder(tmp_path, monkeypatch, caplog):
    rig.run("fbce", sim=True, set=QUICK, out=tmp_path)
    assert list(state_folder().iterdir()) == []
    (tmp_path / "a file").touch()
    monkeypatch.setenv("BOILRIG_STATE_DIR", str(tmp_path / "a file"))
    assert rig.run("fbce", sim=True, set=QUICK, out=tmp_path)[0].outcome == "chf"
    assert "no console can attach" in caplog.text


def test_a_replay_shows_what_was_recorded(console, client, short_run):
    console.folders.runs.mkdir()
    shutil.copy(short_run.result.file, console.folders.runs / "a run.h5")
    (console.folders.runs / "damaged.h5").write_text("not HDF5")
    assert [bool(each["error"]) for each in client.get("files")["files"]] == [False, True]
    assert client.send("/api/files/damaged.h5/history").code == 400

    run = rig.load(short_run.result.file)
    row = run.samples[run.samples.time_s < run.steps.end_s[1]].iloc[-1]
    status = client.get(f"files/a%20run.h5/status?time_s={row.time_s}")
    assert (status["state"], status["step"], status["result"]) == ("settle", 2, None)
    assert status["walls_K"]["wall1"][3] == row.wall1_tc4
    assert len(client.get(f"files/a%20run.h5/history?end_s={row.time_s}")["steps"]) == 1
    references = client.get("files/a%20run.h5/references")
    assert (len(references["curves"]), references["missing"]) == (3, [])
    assert all(c["heat_flux_W_m2"][-1] > run.result.chf_W_m2 for c in references["curves"][1:])
    wall = client.get("files/a%20run.h5/history")["series"][0]
    assert max(wall["high"]) - 273.15 == pytest.approx(run.result.peak_wall_C)
    near = client.get(f"files/a%20run.h5/history?end_s={row.time_s}&span_s=5&channel=mass_flow")
    assert near["series"][-1]["high"][-50:] == run.samples.mass_flow[: row.name + 1].tolist()[-50:]
    assert client.get("files/a%20run.h5/history")["events"][-1]["kind"] == "chf"
    assert client.send("/api/files/a%20run.h5/history?channel=flow").code == 400


@given(
    st.integers(1, 30_000),
    st.sampled_from([0.001, 0.1, 5.0]),
    st.integers(1, 6),
    st.randoms(use_true_random=False),
)
def test_thinning_keeps_every_peak_however_the_samples_arrive(count, period_s, pieces, random):
    times, values = np.arange(count) * period_s, np.zeros((count, 2))
    up, down = random.randrange(count), random.randrange(count)
    values[:, 0], values[up, 0], values[down, 1] = np.nan, 9.0, -9.0
    overview = Overview(2)
    for end in np.linspace(0, count, pieces + 1).astype(int):
        overview.add(times[overview.wants_from : end], values[overview.wants_from : end])
    whole = overview.of(overview.samples_around(0.0, times[-1]), [0, 1])
    at, lows, highs = whole.thinned(width_s := times[-1] / MOST_POINTS)
    assert len(at) <= MOST_POINTS + 1
    assert (np.nanmax(highs[:, 0]), lows[:, 1].min()) == (9.0, -9.0)
    assert 0 <= times[up] - at[np.nanargmax(highs[:, 0])] <= width_s + STRETCH * period_s


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("console", "--plans", "nowhere"), "--plans"),
        (("console", "--host", ""), "--host"),
        (("console", "--sim"), "--rig"),
        (("console", "--rig", "fbce"), "address: is empty"),
        (("console", "--notify", "nothing://secret"), "notification URL 1"),
        (("demo", "--console", "--no-browser", "--speed", "max"), "speed"),
    ],
)
def test_bad_arguments(rig_command, arguments, named):
    done = rig_command(*arguments, *(("--port", 0) * (arguments[0] == "console")))
    assert (done.returncode, named in done.stderr) == (2, True)


def test_a_port_that_is_taken_is_named(console, rig_command):
    done = rig_command("console", "--port", console.url.rpartition(":")[2])
    assert (done.returncode, "--port" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("settings", "kind", "peak"),
    [((), "unmapped", 110), (("--set", "wall=top", "--set", "wall.unit=C"), "wall_K", 383.15)],
)
def test_an_imported_log_is_replayed_with_no_rig_file(
    client, rig_command, tmp_path, settings, kind, peak
):
    (tmp_path / "log.csv").write_text("time [s],top\n0,100\n1,110\n2,105\n")
    (tmp_path / "runs").mkdir()
    assert rig_command("import", "log.csv", "--out", "runs/log.h5", *settings).returncode == 0
    (series,) = client.get("files/log.h5/history")["series"]
    assert (series["kind"], max(series["high"])) == (kind, pytest.approx(peak))
    status = client.get("files/log.h5/status?time_s=1.5")
    assert (status["rig"], status["channels"]) == (None, {"top": pytest.approx(peak)})
