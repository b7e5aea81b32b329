"""Measures the time from reading a sample at the cut-off to sending the off command.

The console is open meanwhile, and another program keeps every core busy.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

import rig
from benchmarks.console import console_page
from drivers.daqmx.driver import Daqmx
from drivers.links import VisaLink
from drivers.settings import VisaSettings
from rig.config.loading import load_rig
from rig.control.lab import sequencer_of
from rig.control.states import State
from tests.support import HURRIED, served

# A real excursion takes minutes to repeat, so the cut-off is brought down to where the wall
# reaches it within a second. The code that runs is the same, the reduction of the step included.
_CUTOFF_C = 33.0
_WALL_THERMOCOUPLES = 14
_OFF = b"OUTP OFF"


def _repeat_cut_offs(count: int):
    def procedure(lab: rig.Lab):
        yield from lab.condition()
        for _ in range(count):
            try:
                yield from lab.hold("45 W", 60)
            except rig.CriticalHeatFlux:
                sequencer = sequencer_of(lab)
                while sequencer.logbook.seen.hottest_wall > 273.15 + _CUTOFF_C - 0.7:
                    yield
                sequencer.machine.enter(State.CONDITION)
                sequencer.allow_heating(True)

    return procedure


@contextmanager
def _busy_cores():
    with ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            spinning = stack.enter_context(
                subprocess.Popen([sys.executable, "-c", "while 1: pass"])
            )
            stack.callback(spinning.kill)
        yield


def _bare_writes(address: str, count: int) -> list[float]:
    link, delays = VisaLink(VisaSettings(address=address), b"\n"), []
    for _ in range(count):
        time.sleep(0.01)
        start = time.perf_counter()
        link.write(_OFF + b"\n")
        delays.append(time.perf_counter() - start)
    link.close()
    return delays


def measure(count: int = 200) -> dict[str, float]:
    read, write, delays, state = Daqmx.read, VisaLink.write, [], {"on": False, "hot_at": None}

    def timed_read(driver: Daqmx):
        readings = read(driver)
        hot = readings.values[:, :_WALL_THERMOCOUPLES].max() >= 273.15 + _CUTOFF_C
        if hot and state["on"] and not state["hot_at"]:
            state["hot_at"] = time.perf_counter()
        return readings

    def timed_write(link: VisaLink, data: bytes) -> None:
        write(link, data)
        if link._address == address and b"OUTP ON" in data:
            state.update(on=True, hot_at=None)
        elif link._address == address and _OFF in data and state["on"]:
            state["on"] = False
            delays.append(time.perf_counter() - state["hot_at"])

    with (
        tempfile.TemporaryDirectory() as name,
        patch.dict(os.environ, BOILRIG_STATE_DIR=name),
        served(Path(name) / "sim") as sim,
    ):
        address = load_rig(sim.rig_path).document["instruments"]["wall1_supply"]["address"]
        with (
            console_page(Path(name)),
            _busy_cores(),
            patch.object(Daqmx, "read", timed_read),
            patch.object(VisaLink, "write", timed_write),
        ):
            (result,) = rig.run(
                "fbce",
                rig=sim.rig_path,
                set={**HURRIED, "limits.cutoff": f"{_CUTOFF_C} C"},
                out=name,
                yes=True,
                procedure=_repeat_cut_offs(count),
            )
        assert len(delays) == count, result.cause
        bare = _bare_writes(address, count)
    ours_ms, median_ms = 1e3 * np.percentile(delays, [99, 50])
    return {"ours_ms": ours_ms, "median_ms": median_ms, "bare_ms": 1e3 * np.percentile(bare, 99)}
