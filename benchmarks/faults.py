"""Runs with a fault at a random moment, and with none, on restless signals.

python -m benchmarks.faults [random] [blinding] [none] [--scale SHARE]
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from simulators.faults import FAULTS
from tests.safety.fault_trials import CEILINGS, RIGS, trial

Job = tuple[bool, str | None, str, bool]  # the arguments of `trial` after its seed


def jobs_of(part: str, scale: float) -> list[Job]:
    if part == "random":
        runs = {"fbce": round(250 * scale), "unist": round(200 * scale)}
        return [(True, None, name, False) for name in runs for _ in range(runs[name])]
    if part == "blinding":  # at any moment, and as often again in the excursion
        each = [(True, *job) for job in product(CEILINGS, RIGS, (False, True))]
        return [job for job in each for _ in range(round(20 * scale))]
    return [(False, None, name, False) for name in RIGS[:2] for _ in range(round(200 * scale))]


def report(part: str, scale: float) -> bool:
    jobs = jobs_of(part, scale)
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(len(jobs)), *zip(*jobs, strict=True), chunksize=4))
    print("| Fault | Rig | Runs | Endings | Interruptions | Hottest true wall, °C |")
    print("|---|---|---|---|---|---|")
    for fault, name in product([*FAULTS, None], RIGS):
        if own := [each for each in trials if (each.fault, each.rig) == (fault, name)]:
            counts = Counter(each.outcome for each in own).most_common()
            endings = ", ".join(f"{count} {outcome}" for outcome, count in counts)
            cuts, hottest = sum(e.interruptions for e in own), max(e.peak_wall_c for e in own)
            label = f"`{fault}`" if fault else "none"
            print(f"| {label} | {name} | {len(own)} | {endings} | {cuts} | {hottest:.1f} |")
    wrong = [(each, job) for each, job in zip(trials, jobs, strict=True) if each.complaint]
    for each, job in wrong:
        print(f"trial{(each.seed, *job)}, {each.fault}: {each.complaint}")
    print(f"{len(trials) - len(wrong)} of {len(trials)} runs ended as they should\n", flush=True)
    return not wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["random", "blinding", "none"])
    parser.add_argument("--scale", type=float, default=1.0, help="of the usual number of runs")
    arguments = parser.parse_args()
    sys.exit(sum(not report(part, arguments.scale) for part in arguments.parts))
