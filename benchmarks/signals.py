"""Seconds from a signal until the simulator's heaters are off: `python -m benchmarks.signals`."""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

from tests.safety.live_support import heating

_REPEATS = 5
_BOTH = "SIGKILL to controller and guardian"
_TRUTH_EVERY_S = 0.05
_LIMITS_S = {"SIGTERM": 1, "SIGHUP": 1, "SIGKILL": 1, "SIGSTOP": 1, _BOTH: 2 + _TRUTH_EVERY_S}


def seconds_until_off(blow: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["BOILRIG_STATE_DIR"] = folder
        with heating(Path(folder)) as run:
            guardian, struck_at = run.guardian, time.time()
            if blow == _BOTH:
                guardian.kill()
            run.process.send_signal(getattr(signal, blow.split()[0]))
            return run.seconds_until_off(struck_at)


def main() -> int:
    print(f"| Blow | Heaters off after, worst of {_REPEATS} |\n|---|---|")
    late = False
    for blow, limit_s in _LIMITS_S.items():
        worst = max(seconds_until_off(blow) for _ in range(_REPEATS))
        late |= worst > limit_s
        print(f"| {blow} | {worst:.2f} s{' TOO LATE' * (worst > limit_s)} |", flush=True)
    return late


if __name__ == "__main__":
    sys.exit(main())
