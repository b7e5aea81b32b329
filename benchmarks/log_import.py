"""Importing a CSV log of a date-time and 32 channels a row: `python -m benchmarks.log_import`.

Each import is a whole process, beside pandas reading the same file and h5py writing it. Then how
soon input past a limit is refused.
"""

import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import psutil

CHANNELS = 32
_RIG = [sys.executable, "-m", "rig"]
_BASELINE = """
import sys, h5py, pandas
frame = pandas.read_csv(sys.argv[1])
with h5py.File(sys.argv[2], "w") as file:
    file["samples"] = frame.select_dtypes("number").to_numpy()
"""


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


def _timed(*command: object, status: int = 0) -> tuple[float, float]:
    """Run a command, and return the seconds that it took and its peak memory in MB."""
    start, peak = time.monotonic(), 0
    process = psutil.Popen(
        [*map(str, command)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    assert process.returncode == status
    return time.monotonic() - start, peak / 1e6


def _imports(folder: Path, size_MB: int, repeats: int) -> dict[str, float]:
    log, out = folder / "log.csv", folder / "run.h5"
    rows, ours, theirs = _write_log(log, size_MB * 1_000_000), [], []
    for _ in range(repeats):
        out.unlink(missing_ok=True)
        ours.append(_timed(*_RIG, "import", log, "--out", out))
        if repeats > 1:
            theirs.append(_timed(sys.executable, "-c", _BASELINE, log, folder / "plain.h5"))
    with h5py.File(out) as file:
        assert len(file["samples"]) == rows
    found = {f"{size_MB}_MB_s": min(ours)[0], f"{size_MB}_MB_peak_MB": min(ours)[1]}
    return found | ({"pandas_and_h5py_s": min(theirs)[0]} if theirs else {})


def _write_workbook(path: Path, rows: int) -> None:
    """Write a large workbook by copying the XML of one row. openpyxl would take minutes."""
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet().append(["G (kg/m2s)"])
    book.save(small := path.with_name("small.xlsx"))
    more = b"<row><c><v>800</v></c></row>" * rows + b"</sheetData>"
    with zipfile.ZipFile(small) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", more))


def _refusals(folder: Path) -> dict[str, float]:
    (folder / "long.csv").write_text("G (kg/m2s)\n" + "800\n" * 1_000_000)
    _write_workbook(folder / "long.xlsx", 2_200_000)  # 60 MB unpacked
    found = {}
    for name in ("long.csv", "long.xlsx"):
        (folder / "plan.toml").write_text(f'rig = "fbce"\nmatrix.table = "{name}"')
        found[f"refusing_{name}_s"] = _timed(*_RIG, "check", folder / "plan.toml", status=2)[0]
    return found


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return _imports(folder, 80, 3) | _imports(folder, 800, 1) | _refusals(folder)


def main() -> int:
    found = measure()
    print("| Measure | Value |\n|---|---|")
    for name, value in found.items():
        print(f"| {name} | {value:.2f} |")
    targets = {
        "within 5 times pandas and h5py": found["80_MB_s"] <= 5 * found["pandas_and_h5py_s"],
        "time in proportion": found["800_MB_s"] <= 11 * found["80_MB_s"],
        "memory level": found["800_MB_peak_MB"] <= 1.2 * found["80_MB_peak_MB"],
        "refused within 5 s": max(v for k, v in found.items() if "refusing" in k) <= 5,
    }
    for name in (missed := [name for name, met in targets.items() if not met]):
        print(f"MISSED: {name}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
