"""Calibrating thermometers against a reference, at several temperatures of a bath."""

from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from rig import CaseFailed, Lab

LARGEST_ERROR_K = 2.5  # the tolerance of a class 2 thermocouple
LARGE_RESIDUAL_K = 0.2
LEAST_APART_K = 2.0
STILL_K = 0.05  # a sensor has caught up once it moves by less against the reference between looks
LOOK_EVERY_S = 30.0
MOST_LOOKS = 40  # at each temperature


def sensor_calibration(
    lab: Lab, reference: str, temperatures: Sequence[str], sensors: Sequence[str] = ()
) -> Generator[None, None, dict[str, object]]:
    """Hold the inlet or the bath at each of the `temperatures`, with the walls unheated.

    `reference` is the channel to trust. `sensors` are the test section's thermometers unless given.
    """
    ends = (lab.rig.sensors.get(part) for part in ("inlet_temperature", "outlet_temperature"))
    listed = [sensors] if isinstance(sensors, str) else sensors
    names = list(listed or [*lab.rig.wall_thermocouples, *filter(None, ends)])
    for name in (reference, *names):
        if name not in lab.rig.thermometers:
            known = ", ".join(lab.rig.thermometers)
            raise CaseFailed(f"parameters: {name!r} is not a thermometer; use one of: {known}")
    listed = temperatures if isinstance(temperatures, list | tuple) else []
    wanted = [lab.si(str(each), "temperature") for each in listed]
    if len(wanted) < 3 or np.diff(sorted(wanted)).min() < LEAST_APART_K:
        raise CaseFailed(
            f"parameters.temperatures: give three or more, {LEAST_APART_K:g} K apart or more, like "
            '["30 C", "40 C", "50 C"]'
        )
    low, high = lab.reach("inlet_temperature")
    if not low <= min(wanted) < max(wanted) <= high:
        span = f"from {low - 273.15:.1f} to {high - 273.15:.1f} C"
        raise CaseFailed(f"parameters.temperatures: at this pressure the rig can hold {span}")
    yield from lab.condition()
    steps = []
    for temperature in wanted:
        yield from lab.move("inlet_temperature", temperature)
        steps.append((yield from wait_for_sensors(lab, reference, names)))
    return fit_lines(lab, steps, reference, [name for name in names if name != reference])


def wait_for_sensors(lab: Lab, reference: str, names: list[str]) -> Generator[None, None, Any]:
    """Return a step in which no sensor lags the bath, as its lag would be taken for its error."""
    errors: dict[str, float] = {}
    for _ in range(MOST_LOOKS):
        step = yield from lab.step(0)
        if step["ending"] != "steady":
            raise CaseFailed(f"step {step['step']} did not settle; raise steady.greatest_dwell")
        read, before = step["channels"], errors
        errors = {name: read[name] - read[reference] for name in names}
        moving = [name for name in names if abs(errors[name] - before.get(name, np.inf)) > STILL_K]
        if not moving:
            return step
        yield from lab.hold(0, LOOK_EVERY_S)
    raise CaseFailed(
        f"{', '.join(moving)} went on moving against {reference}; stir the bath, lengthen "
        "steady.window, or leave that out of parameters.sensors"
    )


def fit_lines(
    lab: Lab, steps: Sequence[Any], reference: str, names: list[str]
) -> dict[str, object]:
    """Return a straight line from each sensor's reading to the reference's, as corrections."""
    true = np.array([step["channels"][reference] for step in steps])
    if not np.ptp(true) > LEAST_APART_K:
        raise CaseFailed(
            f"{reference} did not follow the bath; check that it is in it, and is read"
        )
    fits, corrections = {}, {}
    for name in dict.fromkeys(names):
        read = np.array([step["channels"][name] for step in steps])
        if not abs(true - read).max() < LARGEST_ERROR_K:
            lab.warn(
                f"{name} is left out, as it was unread or over {LARGEST_ERROR_K:g} K from "
                f"{reference}; check both, and that they are in the same liquid"
            )
            continue
        line = np.poly1d(np.polyfit(read, true, 1))
        residuals = true - line(read)
        if (worst := abs(residuals).max()) > LARGE_RESIDUAL_K:
            lab.warn(f"{name} is up to {worst:.2f} K off its line; stir the bath, and wait longer")
        fits[name] = {"errors_K": (read - true).tolist(), "residuals_K": residuals.tolist()}
        corrections[name] = {
            "points": [[f"{t:.3f} K", f"{line(t):.3f} K"] for t in (read.min(), read.max())],
            "residuals": [f"{each:z.3f} K" for each in residuals],
            "reference": reference,
        }
    if not fits:
        raise CaseFailed(f"no sensor agrees with {reference}; check it")
    found = {"reference_K": true.tolist(), "sensors": fits}
    return {"calibration": found, "corrections": {"calibrations": corrections}}
