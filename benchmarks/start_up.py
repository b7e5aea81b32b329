"""How long `rig --help` takes, beside importing what a PyMeasure script does."""

import subprocess
import sys
import time
from pathlib import Path


def _seconds(*command: object) -> float:
    times = []
    for _ in range(7):
        start = time.perf_counter()
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def measure() -> dict[str, float]:
    imports = "import pymeasure.experiment, pymeasure.instruments"
    return {
        "ours_s": _seconds(Path(sys.executable).with_name("rig"), "--help"),
        "pymeasure_s": _seconds(sys.executable, "-c", imports),
    }
