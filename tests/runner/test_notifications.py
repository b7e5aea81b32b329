"""Messages go to a receiver of our own, on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import rig
from rig.config.loading import load_rig, parse_rig
from rig.reports.run_report import run_report_html
from tests.safety.live_support import heating_on
from tests.support import QUICK, controller_of, in_real_time, served, set_flags, wait_for

SECRET = "s3cr3t-topic"


@contextmanager
def receiver(hangs=False):
    released = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.got.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            if hangs:
                released.wait()
                return
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.got, server.url = [], f"json://127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            released.set()
            server.shutdown()


def test_a_trip_is_told_with_its_cause_before_the_command_exits(rig_command):
    with receiver() as server:
        done = rig_command(
            "run", "fbce", "--sim", "--fault", "pump-stop@300", "--notify", server.url
        )
        trip, end = server.got
    assert done.returncode == 3
    assert (trip["title"], trip["type"]) == ("fbce (simulated) TRIPPED", "failure")
    assert "low-flow: the flow fell" in trip["message"]
    assert "low-flow" in end["message"]


def test_the_rig_files_url_hears_of_a_prompt_and_the_end_and_is_kept_nowhere(
    rig_command, edited_rig, tmp_path
):
    (tmp_path / "plan.toml").write_text('heated_walls = 1\nmatrix.by_hand.heated_walls = "Wire {}"')
    with receiver() as server:
        lines = (
            f'# notify = "{server.url}/old"\nnotify = [\n  "{server.url}",  # the lab\n]\nfluid ='
        )
        path = edited_rig(("fluid =", lines))
        done = rig_command("run", "plan.toml", "--rig", path, "--sim", "--json", *set_flags(QUICK))
        prompt, end = server.got
    assert (prompt["message"].split("\n")[0], end["type"]) == ("Wire 1", "success")
    assert end["message"].startswith("CHF ")
    run = rig.load(done.json["runs"][0]["file"])
    assert "Flow Boiling and Condensation" in run_report_html(run)  # its comments are kept
    assert SECRET not in run_report_html(run) + done.stdout + done.stderr + repr(load_rig(path))
    assert not any(SECRET.encode() in file.read_bytes() for file in (tmp_path / "runs").iterdir())


@pytest.mark.parametrize("line", ['notify = "{}"', "'notify' = '{}'", 'notify = """\n{}"""'])
def test_a_url_is_taken_out_however_it_is_written(line):
    found = parse_rig(f"{line.format('ntfy://' + SECRET)}\n{load_rig('wire').text}", "mine")
    assert (found.notify, SECRET in found.text) == ((f"ntfy://{SECRET}",), False)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("fluid =", 'notify = "nosuch://{}"\nfluid =', "notification URL 1 (nosuch://…)"),
        ("fluid =", 'notify = "{}"\nfluid =', "notification URL 1:"),
        ("fluid =", 'notify.url = "ntfy://{}"\nfluid =', "give a URL or a list"),
        ("[simulator]", '[simulator]\nnotify = "ntfy://{}"', "simulator.notify"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(rig_command, edited_rig, old, new, words):
    done = rig_command("run", "fbce", "--sim", "--rig", edited_rig((old, new.format(SECRET))))
    assert (done.returncode, words in done.stderr, SECRET in done.stderr) == (2, True, False)


def test_a_receiver_that_hangs_holds_up_neither_the_run_nor_another(tmp_path, mocker, caplog):
    mocker.patch("rig.system.notifying.WAIT_AT_EXIT_S", 1.0)
    with receiver(hangs=True) as hung, receiver() as sound:
        urls = [f"{hung.url}?rto=600", sound.url]
        faults = ["emergency-stop@20"]
        (result,) = rig.run("fbce", sim=True, set=QUICK, out=tmp_path, faults=faults, notify=urls)
        assert (result.outcome, len(hung.got), len(sound.got)) == ("tripped", 1, 2)
    assert "notification URL 1 (json://…) did not answer" in caplog.text


@in_real_time
def test_the_guardian_switches_off_first_and_then_tells(tmp_path):
    with (
        receiver(hangs=True) as server,
        served(tmp_path / "sim") as sim,
        heating_on(sim, tmp_path / "runs", "--notify", f"{server.url}?rto=600") as run,
    ):
        controller_of(run.process).kill()
        (message,) = wait_for(lambda: server.got)
        wait_for(lambda: sim.latest("heater_W") == 0, 5)
    assert "the controller died" in message["title"]
    assert "switched off wall_relay" in message["message"]
    assert SECRET not in next(run.out.glob("*.guardian.json")).read_text()
