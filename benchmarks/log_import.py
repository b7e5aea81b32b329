"""Time and peak memory to import a 1 GB CSV log: a date-time and 32 channels a row."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import psutil

CHANNELS = 32


def _write_log(path: Path, size_bytes: int) -> int:
    noise = np.random.default_rng(0).normal(70, 0.1, (1000, CHANNELS))
    readings = [",".join(f"{value:.6f}" for value in row) for row in noise]
    start, rows = datetime(2024, 5, 1), 0
    with path.open("w") as file:
        size = file.write("time," + ",".join(f"T{n} (C)" for n in range(CHANNELS)) + "\n")
        while size < size_bytes:
            moment = (start + timedelta(seconds=rows / 10)).isoformat(timespec="milliseconds")
            size += file.write(f"{moment},{readings[rows % 1000]}\n")
            rows += 1
    return rows


def measure(size_bytes: int = 1_000_000_000) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log.csv"), Path(folder, "run.h5")
        rows = _write_log(log, size_bytes)
        command = [sys.executable, "-c", "from rig.cli import main; main()", "import"]
        start, peak, processor_s = time.monotonic(), 0, 0.0
        process = psutil.Popen([*command, log, "--out", out], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
                processor_s = sum(process.cpu_times()[:2])
            time.sleep(0.02)
        seconds = time.monotonic() - start
        with h5py.File(out) as file:
            assert len(file["samples"]) == rows
        return {
            "rows": rows,
            "seconds": seconds,
            "processor_s": processor_s,
            "peak_MB": peak / 1e6,
            "run_file_MB": out.stat().st_size / 1e6,
        }


if __name__ == "__main__":
    print(measure())
