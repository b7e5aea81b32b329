"""The fault search, on every shipped rig and on random rigs.

python -m benchmarks.faults [speed] [shipped] [random] [--trials N] [--seed N] [--no-faults]

`speed` times 500 trials of fbce. `shipped` makes N trials on each shipped rig, and `random` makes N
in all, and leaves its rig files in runs/random-rigs. The exit status is 1 if a promise is broken.
"""

import argparse
import sys
import time
from pathlib import Path

from rig.config.loading import shipped
from rig.records.stress import Order
from simulators.stress.random_rigs import search_random_rigs
from simulators.stress.search import Search

_SPEED_TRIALS, _SPEED_TARGET_S = 500, 300


def run(search: Search) -> bool:
    """Print what the search finds, and return whether every promise was kept."""
    began = time.monotonic()
    count = len(list(search.run()))
    findings, minutes = search.findings(), (time.monotonic() - began) / 60
    print(
        f"## {findings.title}: {count / minutes:.0f} trials a minute", *findings.lines(), sep="\n"
    )
    print(findings.summary(), end="\n\n", flush=True)
    return not findings.broken


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["speed", "shipped", "random"])
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", default=(), help="procedures, for the random rigs")
    parser.add_argument("--no-faults", action="store_true")
    given, kept = parser.parse_args(), []
    trials, seed, with_faults = given.trials, given.seed, not given.no_faults
    if "speed" in given.parts:
        began = time.monotonic()
        kept.append(run(Search.of_plan(Order("fbce", trials=_SPEED_TRIALS, seed=seed))))
        took_s = time.monotonic() - began
        print(f"{_SPEED_TRIALS} trials took {took_s:.0f} s; the target is {_SPEED_TARGET_S} s")
        kept.append(took_s <= _SPEED_TARGET_S)
    for name in shipped("rigs") if "shipped" in given.parts else ():
        kept.append(run(Search.of_plan(Order(name, None, (), trials, seed, with_faults))))
    if "random" in given.parts:
        folder = Path("runs/random-rigs")
        kept.append(run(search_random_rigs(folder, trials, seed, with_faults, given.only)))
    return int(not all(kept))


if __name__ == "__main__":
    sys.exit(main())
