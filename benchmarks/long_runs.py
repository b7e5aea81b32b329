"""Simulated runs against the clock, and 64 channels at 1 kHz in real time."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import rig
from benchmarks.wide_rig import write_wide_rig
from rig.storage.reader import blocks
from tests.support import HURRIED, RIG, served, session_for, set_flags, simulate


def measure_curve() -> dict[str, float]:
    """Measure the speed of the shipped fbce plan, as the best of three runs.

    Each is timed from opening the instruments to closing the file.
    """
    speeds = []
    with tempfile.TemporaryDirectory() as folder:
        simulate(folder)  # loads the compiled code
        for _ in range(3):
            session, start = session_for(folder, base={}), time.perf_counter()
            speeds.append(session.run().duration_s / (time.perf_counter() - start))
    return {"times_real_time": max(speeds)}


def _holding(seconds: float) -> dict[str, str]:
    return {
        "procedure": "manual-hold",
        "parameters.level": "20 W",
        "parameters.duration": f"{seconds} s",
    }


def _cost(hours: float) -> tuple[float, float]:
    """Return the seconds and peak megabytes of a `rig run` with a step every five minutes."""
    steps = ", ".join(f'"{10 + n % 20} W"' for n in range(round(12 * hours)))
    settings = {"steady.fixed_dwell": "300 s", "ramp.steps": f"[{steps}]"}
    with tempfile.TemporaryDirectory() as folder:
        command, start = [*RIG, "run", "fbce", "--sim", "--out", folder], time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen([*command, *set_flags(settings)], **quiet)
        _, process.returncode, used = os.wait4(process.pid, 0)
        assert process.returncode == 0
    return time.perf_counter() - start, used.ru_maxrss / 1024


def measure_day() -> dict[str, float]:
    (short_s, short_mb), (long_s, long_mb) = _cost(2.4), _cost(24)
    return {"short_s": short_s, "short_mb": short_mb, "long_s": long_s, "long_mb": long_mb}


def measure_kilohertz(seconds: float = 600.0) -> dict[str, float]:
    """Run 64 channels at 1 kHz, and count the bad rows and the longest gap in time.

    An overrun of the instrument's buffer would show as both.
    """
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with served(folder / "sim", write_wide_rig(folder, 64, "1 kHz")) as sim:
            settings = {**HURRIED, **_holding(seconds)}
            (result,) = rig.run("fbce", rig=sim.rig_path, set=settings, out=folder, yes=True)
        assert result.outcome == "no_chf", result.cause
        times, bad = [], 0
        for block in blocks(rig.load(result.file)):
            times.append(block["time"].copy())
            bad += int(block["quality"].any(axis=1).sum())
    every = np.concatenate(times)
    return {"rows": len(every), "bad": bad, "longest_gap_ms": 1e3 * float(np.diff(every).max())}
