"""Runs the 14 ISS cases on the simulator, each with its measured CHF as the truth.

python -m benchmarks.iss_sweep
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

from tests.support import WALL_AREA, iss_cases, iss_settings, simulate


def run_case(case: dict[str, float]) -> tuple[bool, str]:
    with tempfile.TemporaryDirectory() as folder:
        session = simulate(folder, iss_settings(case), base={})
    result, truth = session.result, case["chf [W/cm2]"]
    if result.outcome != "chf" or result.chf_W_m2 is None:
        return False, f"{case['case']:5.0f}  {result.outcome}: {result.cause}"
    low, high = result.chf_low_W_m2 / 1e4, result.chf_high_W_m2 / 1e4
    fine_steps, peak = (high - low) * 1e4 * WALL_AREA / 1.25, session.plant.peak_wall - 273.15
    held = low <= truth <= high and fine_steps < 1 + 1e-6 and peak < 130
    return held, (
        f"{case['case']:5.0f} {truth:6.1f} {low:7.2f} {high:7.2f} {fine_steps:6.3f} "
        f"{peak:7.1f} {result.steps:6d} {result.duration_s / 60:5.0f}  {'ok' if held else 'MISSED'}"
    )


if __name__ == "__main__":
    print(" case  truth     low    high  width  wall C  steps   min   (W/cm2; width in fine steps)")
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(run_case, iss_cases()))
    print("\n".join(line for _, line in outcomes))
    sys.exit(not all(held for held, _ in outcomes))
