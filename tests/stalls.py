"""Measures how long the machine stands still, from a process that does nothing else."""

import subprocess
import sys
from contextlib import contextmanager

STALL_S = 0.3  # a live controller may rightly trip on this
_WATCHER = """
import sys, threading, time
longest = 0.0
def watch():
    global longest
    while True:
        before = time.monotonic()
        time.sleep(0.01)
        longest = max(longest, time.monotonic() - before)
threading.Thread(target=watch, daemon=True).start()
print(flush=True)
sys.stdin.read()
time.sleep(0.03)
print(longest)
"""


class MachineStalled(Exception):
    """The only failure after which a test is tried again."""


@contextmanager
def blaming_stalls():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", _WATCHER], **pipes) as watcher:
        watcher.stdout.readline()
        try:
            yield watcher
        except Exception as failure:
            if (longest := float(watcher.communicate()[0])) > STALL_S:
                raise MachineStalled(f"for {longest:.2f} s") from failure
            raise
        watcher.communicate()
