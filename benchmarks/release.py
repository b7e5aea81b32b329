"""A simulated curve's speed beside that of release 0.2, which is taken from the git history."""

import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

_RELEASE = "a98b0bb"
_ROOT = Path(__file__).parents[1]
# It runs in either checkout, so it uses only what both have.
_RUNNER = """
import os, sys, time
from tests.support import session_for, simulate
folder, core = sys.argv[1], int(sys.argv[2])
os.sched_setaffinity(0, {core})
simulate(folder)  # loads the compiled code
print(flush=True)
sys.stdin.readline()
simulated_s, cpu_s, end = 0.0, 0.0, time.monotonic() + 60
while time.monotonic() < end:
    session, start = session_for(folder, base={}), time.process_time()
    simulated_s += session.run().duration_s
    cpu_s += time.process_time() - start
print(simulated_s / cpu_s)
"""


def measure() -> float:
    """Return our speed divided by the release's.

    Both share one core, so a change in its speed affects them equally.
    """
    core = min(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        release = Path(folder, "release")
        release.mkdir()
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=release, check=True)
        command = [sys.executable, "-c", _RUNNER, str(Path(folder, "runs")), str(core)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        both = [
            stack.enter_context(subprocess.Popen(command, cwd=root, **pipes))
            for root in (_ROOT, release)
        ]
        for each in both:
            each.stdout.readline()
        for each in both:
            each.stdin.close()
        ours, theirs = (float(each.stdout.read()) for each in both)
    return ours / theirs
