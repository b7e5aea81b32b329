import csv
import subprocess
import threading
from collections import Counter

import pytest

import rig
from rig.config.matrix import load_matrix
from rig.control.requests import Request
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from tests.runner.matrix.plans import named_cases, write_plan
from tests.support import controller_of, started, wait_for


def outcomes(done):
    return [run["outcome"] for run in done.json["runs"]]


def summary(done):
    with open(done.json["summary"], encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


@pytest.mark.long
def test_killed_in_its_third_case_and_resumed(tmp_path, rig_command):
    plan, out = write_plan(tmp_path, named_cases(19, 20, 21, 22)), tmp_path / "runs"
    arguments = ("run", plan, "--sim", "--out", out)
    with started(*arguments, "--speed", 60, stderr=subprocess.DEVNULL) as process:
        wait_for(lambda: len(list(out.glob("*.h5"))) == 3)
        process.kill()
    assert len(list(out.glob("*summary.csv"))) == 1
    before = {path: path.read_bytes() for path in out.glob("*.h5")}

    changed = rig_command(*arguments, "--resume", "--set", "heated_walls=2")
    assert (changed.returncode, "has changed" in changed.stderr) == (2, True)

    done = rig_command(*arguments, "--resume", "--json")
    assert (done.returncode, outcomes(done)) == (0, ["chf"] * 4)
    for run, truth in zip(done.json["runs"], (19e4, 20e4, 21e4, 22e4), strict=True):
        assert run["chf_low_W_m2"] < truth < run["chf_high_W_m2"]
    on_disk = Counter(
        (r.result.outcome, r.about["case"]["number"]) for r in map(rig.load, out.glob("*.h5"))
    )
    assert on_disk == {("interrupted", 3): 1, **{("chf", n): 1 for n in (1, 2, 3, 4)}}
    assert all(path.read_bytes() == data for path, data in before.items())
    assert [row["name"] for row in summary(done)] == ["19", "20", "21", "22"]

    assert rig_command(*arguments, "--resume", "--json").json["runs"] == done.json["runs"]
    assert len(list(out.glob("*.h5"))) == 5


def test_workers_do_not_outlive_a_killed_matrix(tmp_path):
    plan = write_plan(tmp_path, named_cases(19, 20), **{"steady.fixed_dwell": "3000 s"})
    with started("run", plan, "--sim", "--jobs", 2, "--out", tmp_path) as process:
        wait_for(lambda: len(list(tmp_path.glob("*.h5"))) == 2)
        workers = controller_of(process).children()
        process.kill()
    assert len(workers) == 2
    wait_for(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    assert all(rig.load(path).result.outcome == "interrupted" for path in tmp_path.glob("*.h5"))


def test_a_case_that_cannot_be_conditioned_is_skipped(tmp_path, rig_command):
    text = '[[cases]]\nname = "=cold"\nsteady.longest_conditioning = "5 s"\n' + named_cases(20)
    done = rig_command("run", write_plan(tmp_path, text), "--sim", "--jobs", 1, "--json")
    assert (done.returncode, outcomes(done)) == (1, ["failed", "chf"])
    assert done.json["runs"][0]["skipped"]
    assert "the inlet was not steady" in summary(done)[0]["cause"]
    assert summary(done)[0]["name"] == "'=cold"


def test_a_trip_stops_the_matrix(tmp_path, rig_command):
    plan = write_plan(tmp_path, named_cases(19, 20, 21))
    done = rig_command("run", plan, "--sim", "--fault", "pump-stop@40", "--json")
    assert (done.returncode, outcomes(done)) == (3, ["tripped"])
    assert "--resume" in done.stderr


def test_between_cases_the_wall_rewets_with_the_pump_running(tmp_path):
    matrix = load_matrix(write_plan(tmp_path, named_cases(19, 20)))
    run = MatrixRun(matrix, Options(sim=True, out=tmp_path, jobs=1))
    run.run()
    first, last = (session.bench.world.plant for session in run.sessions)
    assert first.walls["wall1"].dry_share == 0
    assert (first.outputs["pump"] > 0, last.outputs["pump"]) == (True, 0)


def test_an_operator_answers_pauses_skips_and_aborts(tmp_path):
    text = '[matrix.by_hand]\nname = "Fit sample {}"\n' + named_cases(19, 20, 21)
    settings = {"steady.fixed_dwell": "3000 s", "ramp.pause_power": "5 W"}
    matrix = load_matrix(write_plan(tmp_path, text, **settings))
    run = MatrixRun(matrix, Options(sim=True, out=tmp_path, attended=True, speed=200))
    thread = threading.Thread(target=run.run, daemon=True)
    thread.start()

    def ask(action):
        run.submit(Request(action)).result(30)

    def wall_power():
        return run.session.bench.world.plant.power["wall1"]

    try:
        wait_for(
            lambda: (
                run.session
                and run.session.core.sequencer.prompt
                and run.session.core.logbook.time > 1
            )
        )
        assert run.session.core.sequencer.prompt == "Fit sample 19"
        assert not any(run.session.bench.world.plant.power.values())
        ask("confirm")
        full = wait_for(lambda: wall_power() > 20 and wall_power())
        ask("pause")
        wait_for(lambda: wall_power() == pytest.approx(5, rel=0.03))
        ask("resume")
        wait_for(lambda: wall_power() == pytest.approx(full, rel=0.03))
        ask("skip")
        wait_for(lambda: run.session.core.sequencer.prompt == "Fit sample 20")
    finally:
        ask("abort")
        thread.join(60)
    assert [(r.outcome, r["skipped"]) for r in run.results.values()] == [
        ("aborted", True),
        ("aborted", False),
    ]
    events = rig.load(run.results[1].file).events
    assert list(events.action.dropna()) == ["ask", "confirm", "pause", "resume", "skip"]
