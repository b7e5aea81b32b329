"""What a new line costs `rig follow` after 1 and 12 hours, and how soon the console's page has it.

python -m benchmarks.following [csv|tdms]
"""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import rig
from rig.console.folders import Folders
from rig.console.server import serve
from rig.control.requests import Request
from rig.following.follower import Follower
from rig.reports.export import export
from tests.console.support import launch
from tests.following.support import append, following, tdms_segments
from tests.observing.support import MAP, log_rig, pool_table
from tests.support import simulate

_HOUR_S, _TIMED_S, _WAITS = 3600, 30, 20
_PAGE_OPENS_S = 10.0  # for its reference curves, which are worked out once


class Figures(NamedTuple):
    early_ms: float  # of CPU for a line, after 1 hour
    late_ms: float  # after 12
    median_wait_s: float  # from a write until the page shows it, after 12 hours
    longest_wait_s: float


def _fbce_lines(folder: Path) -> Iterator[bytes]:
    """Give the headings, and then for ever the rows of a simulated run's two steps, at 10 Hz."""
    run = rig.load(
        simulate(
            folder, {"ramp.steps": ["40 W", "45 W"] * 2, "steady.fixed_dwell": "150 s"}
        ).result.file
    )
    export([run.path], None, folder / "whole.csv")
    head, *lines = (folder / "whole.csv").read_bytes().splitlines(keepends=True)
    since, until = run.steps.end_s.iloc[[1, 3]]
    rows = [each.partition(b",") for each in lines]
    rows = [rest for at, _, rest in rows if since < float(at) <= until]
    yield head
    for n in range(sys.maxsize):
        yield b"%.1f," % (n / 10) + rows[n % len(rows)]


def _cpu_ms(follower: Follower, log: Path, line: bytes) -> float:
    append(log, line)
    start = time.process_time()
    follower.look()
    return 1e3 * (time.process_time() - start)


def _waits_s(follower: Follower, write_a_second: Callable[[], None]) -> list[float]:
    from playwright.sync_api import expect, sync_playwright

    looking, waits = threading.Thread(target=follower.keep_looking), []
    with serve(Folders(follower.options.out, Path()), port=0) as console, sync_playwright() as tool:
        page = launch(tool).new_page()
        page.goto(console.link())
        expect(page.locator("#elapsed")).to_contain_text("12:", timeout=60_000)
        page.wait_for_function("temperatures.data?.length", timeout=60_000)
        time.sleep(_PAGE_OPENS_S)
        looking.start()
        for pause_s in np.random.default_rng(0).uniform(0.5, 1.0, _WAITS):
            time.sleep(pause_s)
            shown, start = page.locator("#elapsed").inner_text(), time.perf_counter()
            write_a_second()
            page.wait_for_function("was => elapsed.innerText !== was", arg=shown)
            waits.append(time.perf_counter() - start)
        follower.submit(Request("leave"))
        looking.join()
    return waits


def _measure(
    log: Path, rig_path: Path | str, settings: dict[str, str], lines: Iterator[bytes], rate_hz: int
) -> Figures:
    """Time a short log and a long one in turn, as the machine's own speed drifts."""
    (short := log.parent / "short" / log.name).parent.mkdir()
    first = list(islice(lines, (_HOUR_S + _TIMED_S) * rate_hz))
    short_lines, lines = iter(first), chain(first, lines)
    with following(log, rig_path, settings, concludes=False) as late:
        with following(short, rig_path, settings, concludes=False) as early:
            logs = (early, short, short_lines), (late, log, lines)
            for (seen, path, source), hours in zip(logs, (1, 12), strict=True):
                for _ in range(6 * hours):
                    append(path, b"".join(islice(source, _HOUR_S * rate_hz // 6)))
                    seen.look()
                assert seen.alarms() == []
            costs = [
                [_cpu_ms(seen.follower, path, next(source)) for seen, path, source in logs]
                for _ in range(_TIMED_S * rate_hz)
            ]
        waits = _waits_s(late.follower, lambda: append(log, b"".join(islice(lines, rate_hz))))
    early_ms, late_ms = np.mean(costs, axis=0).tolist()
    return Figures(early_ms, late_ms, float(np.median(waits)), max(waits))


def measure_csv() -> Figures:
    """Follow an export of the fbce rig, which has a line every 0.1 s."""
    with tempfile.TemporaryDirectory() as name:
        os.environ["BOILRIG_STATE_DIR"] = name
        return _measure(Path(name, "log.csv"), "fbce", {}, _fbce_lines(Path(name)), 10)


def measure_tdms() -> Figures:
    """Follow a TDMS file, whose line is a segment: one second of four channels at 2 Hz."""
    table = pool_table(660, levels_W=[12])[-1000:]
    segments = tdms_segments(pd.concat([table] * 88), rows=2)
    with tempfile.TemporaryDirectory() as name:
        os.environ["BOILRIG_STATE_DIR"] = name
        return _measure(Path(name, "log.tdms"), log_rig(Path(name)), MAP, iter(segments), 1)


if __name__ == "__main__":
    print(measure_tdms() if sys.argv[1:] == ["tdms"] else measure_csv())
