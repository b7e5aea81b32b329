"""1,000 runs with a random fault and 200 with none: `python -m benchmarks.faults [RUNS]`."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from simulators.faults import FAULTS
from tests.safety.fault_trials import trial


def main(runs: int = 1000) -> int:
    faulty = [True] * runs + [False] * (runs // 5)
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(len(faulty)), faulty, chunksize=4))
    print("| Fault | Runs | Endings | Hottest true wall, °C |\n|---|---|---|---|")
    for fault in [*FAULTS, None]:
        if own := [each for each in trials if each.fault == fault]:
            counts = Counter(each.outcome for each in own).most_common()
            endings = ", ".join(f"{count} {outcome}" for outcome, count in counts)
            hottest = max(each.peak_wall_c for each in own)
            name = f"`{fault}`" if fault else "none"
            print(f"| {name} | {len(own)} | {endings} | {hottest:.1f} |")
    wrong = [each for each in trials if each.complaint]
    for each in wrong:
        print(f"seed {each.seed}, {each.fault}: {each.complaint}")
    print(f"{len(trials) - len(wrong)} of {len(trials)} runs ended as they should")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
