"""The 14 ISS cases on restless signals, each with its measured CHF as the truth.

python -m benchmarks.restless [FIRST_SEED]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from tests.control.restless_trials import Curve, curve, restless
from tests.support import WALL_AREA, iss_cases, iss_settings

QUIET = (0, 2, 0)
SIGNALS = [QUIET, *product((0.2, 2), (1, 5), (0, 5)), (1, 2, 2.5)]
_FINE_STEP = 1.25 / WALL_AREA


def _row(name: str, curves: list[Curve], quiet: list[Curve], truths: list[float]) -> bool:
    pairs = list(zip(curves, truths, strict=True))
    missed = sum(not (c.outcome == "chf" and c.low <= truth <= c.high) for c, truth in pairs)
    fine = np.mean([c.high - c.low < 1.01 * _FINE_STEP for c in curves])
    slowest = max(c.seconds / q.seconds for c, q in zip(curves, quiet, strict=True))
    covered = np.mean(np.abs(np.concatenate([c.errors for c in curves])) <= 1)
    cuts, worst = sum(c.interruptions for c in curves), max(c.worst_K for c in curves)
    cells = name, missed, f"{fine:.0%}", f"{slowest:.2f}", f"{covered:.1%}", f"{worst:.2f} K", cuts
    doubted = sum(bool(c.doubts) for c in curves)
    print(f"| {' | '.join(map(str, (*cells, doubted)))} |", flush=True)
    return not (missed or doubted) and fine >= 0.95 and slowest <= 2 and 0.9 <= covered <= 0.99


def main(first_seed: int = 0) -> int:
    cases, curves = iss_cases(), []
    truths = [case["chf [W/cm2]"] * 1e4 for case in cases]
    headings = "Wall, time, flow | Missed | One fine step | Slowest | Covered | Worst error | Cuts"
    print(f"| {headings} | Doubted |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor() as pool:
        for signals in SIGNALS:
            settings = [{**iss_settings(case), **restless(*signals)} for case in cases]
            seeds = range(first_seed + len(curves), first_seed + len(curves) + len(cases))
            curves += pool.map(curve, settings, seeds)
            name = "Quiet" if signals == QUIET else "{} K, {} s, {} %".format(*signals)
            _row(name, curves[-len(cases) :], curves[: len(cases)], truths)
    quiet, others = curves[: len(cases)], len(SIGNALS) - 1
    return not _row("All but quiet", curves[len(cases) :], quiet * others, truths * others)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
