"""What a run file lacks after SIGKILL at a random moment: `python -m benchmarks.kills [KILLS]`."""

import random
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

import rig
from tests.support import HURRIED, set_flags, started, wait_for


def seconds_lost(seed: int) -> float:
    """Kill a run, and return the seconds of data that its file lacks.

    The run goes at the speed of real time, so its last sample can be compared with the time of the
    kill.
    """
    with tempfile.TemporaryDirectory() as folder:
        arguments = ("run", "fbce", "--sim", "--speed", 1, "--out", folder, *set_flags(HURRIED))
        with started(*arguments, stderr=subprocess.DEVNULL) as process:
            path = wait_for(lambda: next(Path(folder).glob("*.h5"), None))
            time.sleep(random.Random(seed).uniform(0.0, 12.0))
            process.kill()
            killed_at = time.time()
        run = rig.load(path)
        assert run.result.interrupted
        began = datetime.fromisoformat(run.about["started"]).timestamp()
        return killed_at - began - max(run.samples.time_s, default=0.0)


def main(kills: int = 100) -> int:
    with ThreadPoolExecutor(3) as pool:
        lost = list(pool.map(seconds_lost, range(kills)))
    print(f"{kills} kills: every file opened; at most {max(lost):.2f} s was missing")
    return max(lost) > 1.0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
