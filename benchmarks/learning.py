"""Steps saved by learning between 30 neighbouring cases on the restless fbce.

python -m benchmarks.learning

The truth is the simulator's own, with its scatter from run to run.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.ramp import Curve, run_matrix

PLAN = """
rig = "fbce"
inlet_pressure = "150 kPa"

[matrix]
order = "spread"

[matrix.cross]
mass_velocity = [
    "600 kg/m2s", "800 kg/m2s", "1000 kg/m2s", "1200 kg/m2s", "1400 kg/m2s", "1600 kg/m2s",
]
inlet_subcooling = ["6 K", "10 K", "14 K", "18 K", "22 K"]
"""


def curves(learn: bool) -> list[Curve]:
    with tempfile.TemporaryDirectory() as folder:
        (plan := Path(folder, "neighbours.toml")).write_text(PLAN)
        return run_matrix(plan, {"ramp.learn": learn})


def main() -> int:
    with ProcessPoolExecutor() as pool:
        learnt, plain = pool.map(curves, (True, False))
    steps = [sum(curve.steps for curve in each) for each in (learnt, plain)]
    hours = [sum(curve.seconds for curve in each) / 3600 for each in (learnt, plain)]
    widest = [max(curve.width for curve in each) / 1e4 for each in (learnt, plain)]
    wider = sum(a.width > b.width * 1.05 for a, b in zip(learnt, plain, strict=True))
    agree = sum(abs(a.low - b.low) < b.width for a, b in zip(learnt, plain, strict=True))
    print(f"Steps: {steps[0]} against {steps[1]}, {1 - steps[0] / steps[1]:.0%} fewer")
    print(f"Rig time: {hours[0]:.1f} h against {hours[1]:.1f} h")
    print(f"Widest bracket: {widest[0]:.3f} against {widest[1]:.3f} W/cm2; {wider} are wider")
    print(f"Brackets that overlap those found without learning: {agree} of {len(plain)}")
    return not (steps[0] <= steps[1] * 2 / 3 and not wider)


if __name__ == "__main__":
    sys.exit(main())
