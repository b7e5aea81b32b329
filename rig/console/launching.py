"""Starts a run or a watch in a process of its own, and waits until it can be followed."""

import subprocess
import threading
import time

from rig.console.live import LiveRun, LiveRuns
from rig.errors import RunError
from rig.safety.lock import state_folder
from rig.system.processes import python_module, send_line

_ADVERTISED_WITHIN_S = 30.0


def launch(module: str, order: str, runs: LiveRuns) -> tuple[LiveRun, "subprocess.Popen[bytes]"]:
    """Start a process and return its run, once that can be followed. Its input is left open."""
    log_path = state_folder() / "console.log"
    with log_path.open("ab") as log:
        process = python_module(f"rig.console.{module}", detached=True, stderr=log)
    assert process.stdout
    with process.stdout:
        send_line(process, order)
        pid = process.stdout.readline().strip()  # on Windows, not that of the process we made
    threading.Thread(target=process.wait, daemon=True).start()
    deadline = time.monotonic() + _ADVERTISED_WITHIN_S
    while pid.isdigit() and time.monotonic() < deadline:
        gone = process.poll() is not None
        if run := next((run for run in runs.all() if run.pid == int(pid)), None):
            return run, process
        if gone:
            break
        time.sleep(0.05)
    process.terminate()  # a run that nobody can watch or stop must not go on
    raise RunError(f"the run did not start; see {log_path}")
