"""A console with runs to watch, a client for its API, and Chromium."""

import http.client
import json
import os
import shutil
import threading
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

from rig.config.matrix import load_matrix
from rig.control.requests import Request
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from tests.support import HURRIED, wait_for

# Heats within ten simulated seconds, and stays in its first step.
HOLDING = {**HURRIED, "steady.fixed_dwell": "3600 s"}
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


def chromium_path():
    return os.environ.get("BOILRIG_CHROMIUM") or shutil.which("chromium")


def launch(playwright):
    return playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET)


class Client:
    def __init__(self, url, token):
        self.url, self.token = url, token

    def send(self, path, body=None, *, token=..., **headers):
        """POST if there is a body. `token=None` sends none."""
        if token := self.token if token is ... else token:
            headers["Authorization"] = f"Bearer {token}"
        data = body if body is None or isinstance(body, bytes) else json.dumps(body)
        link = http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=120)
        try:
            link.request("GET" if body is None else "POST", path, data, headers)
            response = link.getresponse()
            text = response.read().decode()
        finally:
            link.close()
        found = json.loads(text) if "json" in response.headers["content-type"] else None
        return SimpleNamespace(
            code=response.status, json=found, text=text, headers=response.headers
        )

    def get(self, path):
        answer = self.send(f"/api/{path}")
        assert answer.code == 200, answer.text
        return answer.json

    def newest_run(self):
        return wait_for(lambda: self.get("runs")["runs"])[0]["id"]

    def status_when(self, run_id, condition):
        return wait_for(lambda: condition(status := self.get(f"runs/{run_id}")) and status)


@contextmanager
def running(out, settings=(), plan="fbce", speed=20, **options):
    """A simulated run on a thread of this process."""
    options = Options(sim=True, speed=speed, out=out, attended=True, **options)
    run = MatrixRun(load_matrix(plan, None, {**HOLDING, **dict(settings)}), options)
    thread = threading.Thread(target=run.run)
    thread.start()
    try:
        wait_for(lambda: run.session and run.session.core.logbook.time > 0)
        yield run
    finally:
        run.submit(Request("leave"))
        thread.join()


def wait_until_heating(run):
    wait_for(lambda: run.session.core.walls.applied > 0)


def requests_of(run):
    return [event["action"] for event in run.session.core.logbook.events if "action" in event]
