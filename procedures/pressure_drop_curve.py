"""Pressure drop against flow at one heat flux. Below its minimum, a flow can run away."""

from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from rig import CaseFailed, CriticalHeatFlux, Lab

STRIDE = 1.15  # on the way up, each level has at least this many times the power of the last
CLEAR_SHARE = 0.02  # a minimum must lie this far under the curve on both sides of it
CLEAR_TIMES = 4.0  # and this many times the scatter of the points
KINK_COUNT = 3  # so many third differences show the kink where boiling begins, and not the scatter


def pressure_drop_curve(
    lab: Lab, level: str, lowest: str = "", points: int = 12
) -> Generator[None, None, dict[str, object]]:
    """Climb to `level`, and record `points` steps from the plan's flow down to `lowest`.

    That is a third of the plan's mass velocity unless given. CHF on the way ends the curve.
    """
    sensors, flow = lab.rig.sensors, lab.set_points["mass_velocity"]
    least, power = lab.reach("mass_velocity")[0], lab.watts(level)
    end = lab.si(lowest, "mass velocity") if lowest else max(flow / 3, least)
    if "pressure_drop" not in sensors and not {"inlet_pressure", "outlet_pressure"} <= {*sensors}:
        raise CaseFailed("this needs sensors.pressure_drop, or inlet_pressure and outlet_pressure")
    if not least <= end < flow:
        raise CaseFailed(f"parameters.lowest: choose from {least:.4g} to under {flow:.4g} kg/m2s")
    if not (isinstance(points, int) and 2 <= points <= 1000):
        raise CaseFailed("parameters.points: give a whole number from 2 to 1000")
    climb, steps = [0.0], []
    for each in lab.ramp():
        if each.kind != "temperature" and STRIDE * climb[-1] < lab.watts(each) < power / 1.05:
            climb.append(lab.watts(each))
    yield from lab.condition()
    with suppress(CriticalHeatFlux):
        for watts in climb[1:]:
            yield from lab.step(watts)
        steps.append((yield from lab.step(power)))
        for lower in np.geomspace(flow, end, points)[1:]:
            yield from lab.move("mass_velocity", lower)
            steps.append((yield from lab.step(power)))
    return describe_curve(lab, [step for step in steps if step["survived"]])


def describe_curve(lab: Lab, steps: Sequence[Any]) -> dict[str, object]:
    def drop(step: Any) -> float:
        read = {part: step["channels"][name] for part, name in lab.rig.sensors.items()}
        if "pressure_drop" in read:
            return float(read["pressure_drop"])
        return float(read["inlet_pressure"] - read["outlet_pressure"])

    rows = np.array([(s["mass_velocity_kg_m2s"], drop(s)) for s in steps]).reshape(-1, 2)
    flows, drops = rows[np.isfinite(rows).all(axis=1)].T
    return {
        "mass_velocity_kg_m2s": flows.tolist(),
        "pressure_drop_Pa": drops.tolist(),
        "minimum": find_minimum(flows, drops),
    }


def find_minimum(flows: Any, drops: Any) -> dict[str, float] | None:
    """Return the lowest point and its two neighbours' flows, if the curve rises on both sides."""
    if len(drops) < 3 or (n := int(drops.argmin())) in (0, len(drops) - 1):
        return None
    bends = abs(np.diff(drops, 3)) / 3  # as deviations
    typical = np.median if len(bends) > 2 * KINK_COUNT else np.min
    scatter = typical(bends) if len(bends) > KINK_COUNT else 0.0
    rise = min(drops[:n].max(), drops[n:].max()) - drops[n]
    if rise < max(CLEAR_SHARE * abs(drops[n]), CLEAR_TIMES * scatter):
        return None
    return {
        "mass_velocity_kg_m2s": flows[n],
        "low_kg_m2s": flows[n + 1],
        "high_kg_m2s": flows[n - 1],
        "pressure_drop_Pa": drops[n],
    }
