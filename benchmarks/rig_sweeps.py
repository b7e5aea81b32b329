"""Runs the shipped sweep of each rig on its simulator, and holds every bracket to the truth.

python -m benchmarks.rig_sweeps [RIG...] [--seed N]
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import cast

from rig.config.loading import shipped
from rig.config.matrix import load_matrix
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from simulators.bench import SimulatedBench

_SLACK = 0.005  # for the sensors' errors, and a truth that moves with the inlet
_SHORT_OF_CHF = ("copper-rod", "microchannel")


def _shape(name: str, chf: dict[float, float]) -> str | None:
    """Return what is wrong with the shape of CHF against angle, or None if nothing is."""
    if name == "purdue-pool" and not all(a > b for a, b in pairwise(chf.values())):
        return "CHF does not fall with every angle"
    if name == "michigan" and not chf[180] == min(chf.values()) < 0.2 * chf[0]:
        return "there is no dip at 180 degrees"
    return None


def sweep(name: str, seed: int) -> tuple[bool, str]:
    lines, by_angle, good, began = [], {}, True, time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        run = MatrixRun(load_matrix(name), Options(sim=True, out=Path(folder), seed=seed, jobs=1))
        results = run.run()
    for result, session in zip(results, run.sessions, strict=True):
        if result.outcome != "chf" or not result.chf_W_m2:
            good &= result.outcome == "no_chf" and name in _SHORT_OF_CHF
            lines.append(f"{result.outcome}: {result.cause}  {session.setup}")
            continue
        plant = cast(SimulatedBench, session.bench).world.plant
        low, high = result["chf_low_W_m2"], result["chf_high_W_m2"]
        holds = (1 - _SLACK) * low <= plant.chf_at_dry_out <= (1 + _SLACK) * high
        good &= holds
        by_angle[session.setup.conditions.orientation_deg] = result.chf_W_m2
        fluxes = (result["predicted_W_m2"], plant.chf_at_dry_out, result.chf_W_m2, low, high)
        lines.append(
            f"{''.join(f'{flux / 1e4:7.2f}' for flux in fluxes)} {result.steps:5d} "
            f"{result.duration_s / 60:4.0f} {plant.peak_wall - 273.15:6.1f}  {result.ending:9}  "
            f"{session.setup}{'' if holds else '  MISSED'}"
        )
    if good and (problem := _shape(name, by_angle)):
        good = False
        lines.append(problem)
    hours, spent = sum(each.duration_s for each in results) / 3600, time.process_time() - began
    title = f"{name}: {len(results)} cases, {hours:.1f} h of rig time in {spent:.0f} s of one core"
    heading = "  model  truth    CHF    low   high steps  min wall C  (W/cm2)"
    return good, "\n".join([title, heading, *lines, ""])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("rigs", nargs="*", default=list(shipped("rigs")))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(sweep, seed=arguments.seed), arguments.rigs))
    print("\n".join(text for _, text in outcomes))
    sys.exit(not all(good for good, _ in outcomes))
