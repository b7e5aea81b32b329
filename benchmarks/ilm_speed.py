"""One cold solution of the subcooled lift-off model, against plain SciPy, on the 14 ISS cases.

python -m benchmarks.ilm_speed
"""

import time
from collections.abc import Callable
from dataclasses import replace

from rig.physics.models import follow_ilm, predict_chf
from tests.physics.operating_points import iss_points
from tests.physics.plain_ilm import plain_chf


def _milliseconds(work: Callable[[], object], repeats: int) -> float:
    """Return the least processor time that `work` takes, in milliseconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1e3 * min(times)


def measure() -> dict[str, float]:
    cases = [conditions for conditions, _ in iss_points().values()]
    answers = [predict_chf(c) for c in cases]  # loads the compiled code
    worst = max(abs(a.chf / plain_chf(c) - 1) for a, c in zip(answers, cases, strict=True))
    moved = [
        (replace(c, mass_velocity=1.002 * c.mass_velocity), answer.foothold)
        for c, answer in zip(cases, answers, strict=True)
    ]
    plain = _milliseconds(lambda: [plain_chf(c) for c in cases], 2) / len(cases)
    cold = _milliseconds(lambda: [predict_chf(c) for c in cases * 10], 5) / (10 * len(cases))
    live = _milliseconds(lambda: [follow_ilm(c, near) for c, near in moved * 50], 5)
    return {
        "plain_ms": plain,
        "cold_ms": cold,
        "speed_up": plain / cold,
        "followed_ms": live / (50 * len(cases)),
        "worst_difference_percent": 100 * worst,
    }


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:26} {value:.4g}")
