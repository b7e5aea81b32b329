"""The default ramp against the published 120 s schedule, on the 14 ISS cases.

python -m benchmarks.ramp

Each case's measured CHF is the simulator's truth, and the signals are quiet.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from rig.config.matrix import load_matrix
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from tests.control.restless_trials import restless

_PUBLISHED = {"steady.fixed_dwell": "120 s", "ramp.learn": False}


class Curve(NamedTuple):
    seconds: float
    low: float  # of the bracket, W/m²
    width: float
    holds_truth: bool
    peak_wall: float
    steps: int


def run_matrix(plan: str | Path, settings: dict[str, object]) -> list[Curve]:
    matrix = load_matrix(plan, None, settings)
    with tempfile.TemporaryDirectory() as folder:
        run = MatrixRun(matrix, Options(sim=True, out=Path(folder), jobs=1))
        curves = []
        for result, session in zip(run.run(), run.sessions, strict=True):
            plant = session.bench.world.plant
            low, high = result.chf_low_W_m2, result.chf_high_W_m2
            holds = low <= plant.true_chf <= high
            curves.append(
                Curve(result.duration_s, low, high - low, holds, plant.peak_wall, result.steps)
            )
    return curves


def main() -> int:
    with ProcessPoolExecutor() as pool:
        slow = pool.submit(run_matrix, "fbce-iss", restless(0) | _PUBLISHED)
        quick = pool.submit(run_matrix, "fbce-iss", restless(0)).result()
        fixed = slow.result()
    hours = [sum(curve.seconds for curve in each) / 3600 for each in (quick, fixed)]
    steps = [sum(curve.steps for curve in each) for each in (quick, fixed)]
    wider = sum(a.width > b.width * 1.001 for a, b in zip(quick, fixed, strict=True))
    held = sum(curve.holds_truth for curve in quick)
    hottest = max(curve.peak_wall for curve in quick) - 273.15
    print(f"Rig time: {hours[0]:.1f} h against {hours[1]:.1f} h, {hours[0] / hours[1]:.0%}")
    print(f"Steps: {steps[0]} against {steps[1]}")
    print(f"Brackets that hold the truth: {held} of {len(quick)}; wider than published: {wider}")
    print(f"Widest bracket: {max(curve.width for curve in quick) / 1e4:.3f} W/cm2")
    print(f"Hottest true wall: {hottest:.1f} C")
    met = hours[0] <= hours[1] / 3 and not wider and held == len(quick)
    return not (met and hottest < 130)


if __name__ == "__main__":
    sys.exit(main())
