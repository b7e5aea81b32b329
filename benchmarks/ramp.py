"""The default ramp against the published 120 s schedule, on the 14 ISS cases.

python -m benchmarks.ramp

Each case's measured CHF is the simulator's truth. A step's settled wall temperature is taken from
a second run with the same seed, which holds each of its powers for as long as that needs.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import rig
from rig.runner.matrix.cases import load_matrix
from rig.runner.matrix.running import MatrixRun
from rig.runner.options import Options
from rig.runner.session import Session

_PUBLISHED = {"steady.fixed_dwell": "120 s", "ramp.learn": False}


class Curve(NamedTuple):
    seconds: float
    width: float  # of the bracket, W/m²
    holds_truth: bool
    peak_wall: float
    steps: list[tuple[float, float]]  # power and wall temperature


def run_matrix(settings: dict[str, object]) -> list[Curve]:
    matrix = load_matrix("fbce-iss", None, settings)
    with tempfile.TemporaryDirectory() as folder:
        run = MatrixRun(matrix, Options(sim=True, out=Path(folder), jobs=1))
        curves = []
        for result, session in zip(run.run(), run.sessions, strict=True):
            plant, steps = session.bench.world.plant, rig.load(result.file).steps[:-1]
            low, high = result.chf_low_W_m2, result.chf_high_W_m2
            recorded = list(zip(steps.set_power_W, steps.wall_K, strict=True))
            holds = low <= plant.true_chf <= high
            curves.append(Curve(result.duration_s, high - low, holds, plant.peak_wall, recorded))
    return curves


def settling_error(index: int, steps: list[tuple[float, float]]) -> float:
    errors = []

    def slowly(lab: rig.Lab):
        yield from lab.condition()
        for power, recorded in steps:
            yield from lab.hold(power, "180 s")
            errors.append(abs((yield from lab.step(power))["wall_K"] - recorded))

    with tempfile.TemporaryDirectory() as folder:
        options = replace(Options(sim=True, out=Path(folder)), seed=index)
        Session(load_matrix("fbce-iss").setups()[index], options, slowly).run()
    return max(errors)


def main() -> int:
    with ProcessPoolExecutor() as pool:
        slow = pool.submit(run_matrix, _PUBLISHED)
        quick = pool.submit(run_matrix, {}).result()
        errors = list(pool.map(settling_error, range(len(quick)), [c.steps for c in quick]))
        fixed = slow.result()
    hours = [sum(curve.seconds for curve in each) / 3600 for each in (quick, fixed)]
    steps = [sum(len(curve.steps) + 1 for curve in each) for each in (quick, fixed)]
    wider = sum(a.width > b.width * 1.001 for a, b in zip(quick, fixed, strict=True))
    held = sum(curve.holds_truth for curve in quick)
    hottest = max(curve.peak_wall for curve in quick) - 273.15
    print(f"Rig time: {hours[0]:.1f} h against {hours[1]:.1f} h, {hours[0] / hours[1]:.0%}")
    print(f"Steps: {steps[0]} against {steps[1]}")
    print(f"Brackets that hold the truth: {held} of {len(quick)}; wider than published: {wider}")
    print(f"Widest bracket: {max(curve.width for curve in quick) / 1e4:.3f} W/cm2")
    print(f"Recorded against settled wall temperature: {max(errors):.2f} K at worst")
    print(f"Hottest true wall: {hottest:.1f} C")
    met = hours[0] <= hours[1] / 2 and not wider and held == len(quick) and max(errors) <= 0.2
    return not (met and hottest < 130)


if __name__ == "__main__":
    sys.exit(main())
