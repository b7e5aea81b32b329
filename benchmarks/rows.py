"""Processor time for a row of 32 channels: the whole pipeline, and the run-file writer alone."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import h5py
import numpy as np

import drivers
import rig
from benchmarks.wide_rig import write_wide_rig
from rig.acquisition.clocks import VirtualClock
from rig.config.loading import load_setup
from rig.records.about import ChannelInfo
from rig.runner.options import Options
from rig.runner.session import Session
from rig.storage.writer import RunWriter

CHANNELS, BLOCK = 32, 50
_IDLE = {"thermocouple": 300.0, "current": 0.012, "voltage": 0.0}


class InstantDriver(drivers.Driver):
    clocked = True

    def open(self) -> str:
        warm = np.array([each.signal == "thermocouple" for each in self.inputs])
        noise = 0.03 * np.random.default_rng(0).standard_normal((7, BLOCK, CHANNELS)) * warm
        self._blocks, self._rows = noise + [_IDLE[each.signal] for each in self.inputs], 0
        return "instant"

    def read(self) -> drivers.Readings:
        first, self._rows = self._rows + 1, self._rows + BLOCK
        times = (np.arange(first, first + BLOCK) / self.rate_hz).tolist()
        return drivers.Readings(times, self._blocks[first % 7])

    def write(self, port: str, value: float) -> None:
        pass

    def is_off(self, port: str) -> bool:
        return True


def _microseconds(work: Callable[[Path], int]) -> float:
    """Return the microseconds for a row, as the best of three. `work` returns its count of rows."""
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            rows = work(Path(folder))
            times.append((time.process_time() - start) / rows)
    return 1e6 * min(times)


def _boilrig(folder: Path) -> int:
    """Run a real session that scales, checks and logs every sample. Return its count of rows."""

    def watch(lab: rig.Lab):
        while lab.time_s < 200:
            yield

    clock = VirtualClock()
    connector = SimpleNamespace(now=clock.now)
    bench = SimpleNamespace(clock=clock, connector=lambda name: connector)
    setup = load_setup("fbce", write_wide_rig(folder, CHANNELS, f"{10 * BLOCK} Hz"))
    with (
        patch("rig.config.loading.shipped_driver", return_value=InstantDriver),
        patch("rig.runner.session.simulator", return_value=lambda *_: bench),
    ):
        result = Session(setup, Options(sim=True, out=folder), watch).run()
    assert result.outcome == "no_chf", result.cause
    return round(result.duration_s * 10 * BLOCK)


def _pymeasure(folder: Path) -> int:
    """Log rows in PyMeasure's usual way, and return their count.

    Each channel is a property, and each row is emitted to the recorder's CSV file.
    """
    from pymeasure.adapters import FakeAdapter
    from pymeasure.experiment import Procedure, Results, Worker
    from pymeasure.instruments import Instrument

    class Instant(FakeAdapter):
        def _write(self, command: str, **_: object) -> None:
            pass

        def _read(self) -> str:
            return "26.85"

    names, rows = [f"channel{n}" for n in range(CHANNELS)], 3000
    readers = {name: Instrument.measurement(f"{name}?", "") for name in names}
    meter = type("Meter", (Instrument,), readers)(Instant(), "meter", includeSCPI=False)

    class Log(Procedure):
        DATA_COLUMNS = ("time", *names)

        def execute(self) -> None:
            for row in range(rows):
                values = {name: getattr(meter, name) + 273.15 for name in names}
                assert max(values.values()) < 395
                self.emit("results", {"time": row, **values})

    worker = Worker(Results(Log(), str(folder / "log.csv")))
    worker.start()
    worker.join(600)
    assert (folder / "log.csv").read_text().count("\n") > rows
    return rows


def _writer(folder: Path) -> int:
    channels = [ChannelInfo(name=f"c{n}", unit="K", raw_unit="K") for n in range(CHANNELS)]
    writer = RunWriter(folder / "run.h5", channels, {}, {})
    block = np.ones(BLOCK, writer.sample_type)
    for _ in range(2000):
        writer.append("samples", block.tobytes())
        writer.flush()
    writer.close()
    return 2000 * BLOCK


def _h5py(folder: Path) -> int:
    block = np.ones((BLOCK, CHANNELS + 1))
    with h5py.File(folder / "plain.h5", "w") as file:
        table = file.create_dataset(
            "samples", (0, CHANNELS + 1), "f8", maxshape=(None, CHANNELS + 1)
        )
        for count in range(1, 2001):
            table.resize(count * BLOCK, axis=0)
            table[-BLOCK:] = block
            file.flush()
    return 2000 * BLOCK


def measure_pipeline() -> dict[str, float]:
    return {"ours_us": _microseconds(_boilrig), "pymeasure_us": _microseconds(_pymeasure)}


def measure_writer() -> dict[str, float]:
    return {"ours_us": _microseconds(_writer), "h5py_us": _microseconds(_h5py)}
