"""A console that watches a rig on instruments, and lets runs have it."""

import subprocess

import pytest

import rig
from tests.console.support import HOLDING
from tests.support import in_real_time, served, started, wait_for


def is_flowing(status):
    return (status.get("sensors", {}).get("flow") or 0) > 0.015


@in_real_time
@pytest.mark.long
def test_an_idle_rig_is_moved_by_hand_handed_to_a_run_and_watched_again(console, client):
    with served(console.folders.plans / "bench") as sim:
        watch = client.send("/api/watches", {"rig": "bench/rig.toml"}).json["id"]
        assert client.send("/api/watches", {"rig": "bench/rig.toml"}).json["id"] == watch
        first = client.status_when(watch, lambda status: status["state"] == "watch")

        def move(key, value):
            body = {"action": "move", "key": key, "value": value}
            return client.send(f"/api/runs/{watch}/commands", body)

        assert [move(key, 1).code for key in ("wall1_power", "wall_relay")] == [409, 409]
        assert move("pump", 0.4).code == 200
        client.status_when(watch, is_flowing)
        assert max(line["heater_W"] for line in sim.truth()) == 0

        form = client.get(f"runs/{watch}/form")
        assert form == {"plan": "fbce", "rig": "bench/rig.toml", "sim": False}
        run = client.send("/api/runs", {**form, "set": HOLDING, "yes": True}).json["id"]
        wait_for(lambda: sim.latest("wall_W") > 5)
        assert "another program is using" in client.get(f"runs/{watch}")["waiting_for"]
        assert move("pump", 0).code == 409
        idle = rig.load(first["file"])
        assert idle.commands.query("output == 'pump'").action.unique().tolist() == ["set"]
        assert idle.samples.time_s.diff().median() > 0.9
        client.send("/api/stop", {})
        client.status_when(run, lambda status: status["ended"])

        again = client.status_when(watch, lambda status: status["state"] == "watch")
        assert move("vent", 0.5).code == 200
        console.watches.close()
        assert client.get(f"runs/{watch}")["ended"]
        assert rig.load(again["file"]).commands.query("output == 'vent'").action.iloc[-1] == "off"


@in_real_time
def test_a_terminals_watch_holds_the_rig_until_the_console_starts_a_run(
    console, client, rig_command
):
    with served(console.folders.plans / "bench") as sim:
        quiet = {"stdin": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with started("watch", sim.rig_path, "--out", console.folders.runs, **quiet) as watch:
            client.status_when(client.newest_run(), lambda status: status["state"] == "watch")
            refused = rig_command("run", "fbce", "--rig", sim.rig_path, "--yes")
            assert (refused.returncode, "in use" in refused.stderr) == (1, True)
            form = {"plan": "fbce", "rig": "bench/rig.toml", "set": HOLDING, "yes": True}
            run = client.send("/api/runs", form).json["id"]
            assert watch.wait(60) == 0
        client.status_when(run, lambda status: status["state"] == "condition")
        client.send("/api/stop", {})
        client.status_when(run, lambda status: status["ended"])
