"""The console in Chromium: `python -m benchmarks.console`.

How quickly it draws 10 minutes and 12 hours of data, its memory over 12 simulated hours, how soon a
click on STOP has the simulated supplies off, and how soon a frozen run looks stale.
"""

import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from rig.storage.reader import Run, blocks, recorded_setup, steps_of
from rig.storage.writer import RunWriter
from tests.console.support import HOLDING, launch
from tests.safety.live_support import heating
from tests.support import set_flags, simulate, started

_SPIKE_K = 400.0  # in one sample of one thermocouple
_STEP_S = 120
_REPEATS = 5
# What the page does twice a second: fetch the whole run, draw it, and wait for it to be painted.
_REFRESH = """async (file) => {
    const { api } = await import("/static/tools.js");
    const { showCharts } = await import("/static/screen.js");
    const { chartsReady, chartsDrawn } = await import("/static/charts.js");
    await chartsReady;
    const began = performance.now();
    const history = await api(`files/${file}/history`);
    showCharts(history, {}, []);
    await chartsDrawn();
    await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    return [(performance.now() - began) / 1000, Math.max(...history.series[0].high)];
}"""
_NOTE_THE_CLICK = "addEventListener('pointerdown', () => (window.clickedAt = Date.now() / 1000))"


def write_long_run(model: Run, path: Path, seconds: int) -> None:
    """Write a long run file that repeats one simulated minute, with a step every two minutes."""
    setup, step = recorded_setup(model), steps_of(model)[0]
    assert setup
    channels = model.about["channels"]
    writer = RunWriter(path, channels, {"simulated": True}, setup.texts)
    pattern = next(blocks(model, 600, 600))
    for minute in range(seconds // 60):
        block = pattern.copy()
        block["time"] = 60 * minute + np.arange(600) / 10
        if minute == seconds // 140:
            block["value"][317, setup.rig.column["wall1_tc4"]] = _SPIKE_K
        writer.append("samples", block.tobytes())
        writer.flush()
    for number in range(1, seconds // _STEP_S + 1):
        moved = {"heat_flux_W_m2": 1e3 * number, "superheat_K": number**0.5}
        writer.journal("steps", {**step, **moved, "step": number, "end_s": _STEP_S * number})
        writer.journal("events", {"time_s": _STEP_S * number, "kind": "step", "message": "step"})
    writer.close()


@contextmanager
def console_page(runs: Path) -> Iterator[Page]:
    arguments = ("console", "--no-browser", "--port", 0, "--out", runs, "--json")
    with (
        started(*arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process,
        sync_playwright() as playwright,
    ):
        printed = json.loads("".join(iter(process.stdout.readline, "}\n")) + "}")
        page = launch(playwright).new_page(viewport={"width": 1920, "height": 1080})
        page.set_default_timeout(120_000)
        page.add_init_script(_NOTE_THE_CLICK)
        page.goto(f"{printed['url']}/#token={printed['token']}")
        yield page


def _drawing(page: Page, folder: Path) -> dict[str, float]:
    model = Run(simulate(folder / "model").result.file)
    lengths, found = {"10_min": 600, "12_h": 12 * 3600}, {}
    for name, seconds in lengths.items():
        write_long_run(model, folder / "runs" / f"{name}.h5", seconds)
    write_long_run(model, folder / "runs" / "warm-up.h5", 60)
    page.evaluate(_REFRESH, "warm-up.h5")
    for name in lengths:
        found[f"first_chart_{name}_s"], peak = page.evaluate(_REFRESH, f"{name}.h5")
        found[f"peak_lost_{name}_K"] = _SPIKE_K - peak
    turns = [[page.evaluate(_REFRESH, f"{name}.h5")[0] for name in lengths] for _ in range(40)]
    for name, times in zip(lengths, zip(*turns, strict=True), strict=True):
        found[f"refresh_{name}_s"] = statistics.median(times)
    return found


def _memory(page: Page, folder: Path) -> dict[str, float]:
    """Return the page's memory in MB while it follows a 12-hour run, every two hours."""
    steps = json.dumps([f"{10 + n % 40} W" for n in range(12 * 3600 // _STEP_S)])
    long = {"ramp.steps": steps, "steady.fixed_dwell": f"{_STEP_S} s"}
    arguments = ("run", "fbce", "--sim", "--speed", 200, "--out", folder, *set_flags(long))
    browser, found = page.context.new_cdp_session(page), {}
    browser.send("Performance.enable")
    with started(
        *arguments, **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    ) as process:
        for hour in (2, 4, 6, 8, 10, 12):
            shown = re.compile(rf"^{hour}:\d\d:")
            page.locator("#elapsed", has_text=shown).wait_for(timeout=600_000)
            browser.send("HeapProfiler.collectGarbage")
            metrics = {
                m["name"]: m["value"] for m in browser.send("Performance.getMetrics")["metrics"]
            }
            found[f"page_memory_{hour}_h_MB"] = metrics["JSHeapUsedSize"] / 1e6
        process.terminate()
        process.wait()
    return found


def _stop(page: Page, folder: Path) -> float:
    """Return the seconds from a click on STOP until the supplies are off.

    The simulator's log has a line every 50 ms, so this is an upper bound.
    """
    with heating(folder) as run:
        page.locator("#schematic", has_text="wall1 ON").wait_for()
        page.click("#stop")
        off_after = run.seconds_until_off(page.evaluate("clickedAt"))
        run.process.terminate()
        run.process.wait()
    page.locator("#state", has_text="Done").wait_for()
    return off_after


def _stale(page: Page, folder: Path) -> float:
    arguments = ("run", "fbce", "--sim", "--speed", 5, "--out", folder, *set_flags(HOLDING))
    with started(*arguments, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        page.locator("#schematic", has_text="wall1 ON").wait_for()
        psutil.Process(process.pid).suspend()
        began = time.time()
        shown = page.wait_for_function("() => document.body.matches('.stale') && Date.now()")
        return shown.json_value() / 1000 - began


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder, before = Path(name), dict(os.environ)
        os.environ["BOILRIG_STATE_DIR"] = str(folder / "state")
        (folder / "runs").mkdir()
        try:
            with console_page(folder / "runs") as page:
                found = _drawing(page, folder) | _memory(page, folder / "long")
                stops = [_stop(page, folder / f"stop{n}") for n in range(_REPEATS)]
                found |= {"stop_median_s": statistics.median(stops), "stop_worst_s": max(stops)}
                return found | {"stale_s": _stale(page, folder / "frozen")}
        finally:
            os.environ.clear()
            os.environ.update(before)


def main() -> int:
    found = measure()
    print("| Measure | Value |\n|---|---|")
    for name, value in found.items():
        print(f"| {name} | {value:.3f} |")
    targets = {
        "the first chart of 12 hours within 1 s": found["first_chart_12_h_s"] < 1.0,
        "12 hours redrawn within 0.25 s": found["refresh_12_h_s"] < 0.25,
        "memory within 5 MB": found["page_memory_12_h_MB"] < found["page_memory_2_h_MB"] + 5,
        "peaks kept": found["peak_lost_10_min_K"] == found["peak_lost_12_h_K"] == 0,
        "STOP within 200 ms": found["stop_worst_s"] <= 0.2,
        "stale within 2 s": found["stale_s"] <= 2.0,
    }
    for name in (missed := [name for name, met in targets.items() if not met]):
        print(f"MISSED: {name}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
