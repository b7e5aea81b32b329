"""What the calibrating procedures work out from their steps."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rig.control.lab import CaseFailed, Lab, Waiting, core_of
from rig.reduction.averages import mean
from rig.reduction.steps import Step

_LARGEST_OFFSET_K = 3.0


def _means(step: Step) -> list[float]:
    if step["ending"] != "steady":
        raise CaseFailed(f"step {step['step']} did not settle; raise steady.greatest_dwell")
    return list(step["channels"].values())


def drain(lab: Lab) -> Waiting[None]:
    """Have the operator empty the rig. From then on the walls are held to `limits.dry_power`."""
    core = core_of(lab)
    if not core.setup.limits.dry_power:
        raise CaseFailed("heating in air needs limits.dry_power in the rig file; add it")
    yield from lab.ask("Drain the liquid, so that the heated wall stands in still air")
    core.monitor.drained = core.settling.drained = core.conditioned = True
    core.walls.limit = min(core.walls.limit, core.setup.limits.dry_power)


def fit_heat_loss(lab: Lab, steps: Sequence[Step]) -> dict[str, Any]:
    """A straight line of power against temperature for each wall, as rig-file corrections."""
    core = core_of(lab)
    rig, rows = core.setup.rig, [_means(step) for step in steps]
    fits, corrections = {}, {}
    for name in core.setup.heated_walls:
        columns = rig.columns(*rig.walls[name].thermocouples)
        temperatures = np.array([mean([row[column] for column in columns]) for row in rows])
        powers = np.array([core.gauges.power(row, name) for row in rows])
        line = np.poly1d(np.polyfit(temperatures, powers, 1))
        fits[name] = {"conductance_W_K": line[1], "misfit_W": max(abs(line(temperatures) - powers))}
        if fits[name]["misfit_W"] > 0.03 * powers.max():
            core.warn(
                f"the heat loss of {name} is up to {fits[name]['misfit_W']:.2g} W off its line; if "
                "the wall was still warming, tighten steady.wall_drift and measure it again"
            )
        ends = temperatures.min(), temperatures.max()
        corrections[name] = {"heat_loss": [[f"{t:.3f} K", f"{line(t):.5g} W"] for t in ends]}
    return {"heat_loss": fits, "corrections": {"walls": corrections}}


def find_offsets(lab: Lab, step: Step, reference: str) -> dict[str, Any]:
    """What to add to each thermocouple of the test section to bring it to the reference."""
    rig = core_of(lab).setup.rig
    read = dict(zip(rig.inputs, _means(step), strict=True))
    names = [name for wall in rig.walls.values() for name in rig.protecting(wall)]
    names += filter(None, (rig.sensors.inlet_temperature, rig.sensors.outlet_temperature))
    known = {name: read[name] for name in names if not math.isnan(read[name])}
    true = read[reference] if reference else float(np.median(list(known.values())))
    if far := [name for name in known if not abs(true - known[name]) < _LARGEST_OFFSET_K]:
        raise CaseFailed(
            f"{', '.join(far)}: over {_LARGEST_OFFSET_K:g} K from the reference; let the rig come "
            "to one temperature, or check the sensors"
        )
    offsets = {name: rig.offsets.get(name, 0.0) + true - value for name, value in known.items()}
    corrections = {name: f"{offset:.3f} K" for name, offset in offsets.items()}
    return {"offsets_K": offsets, "corrections": {"offsets": corrections}}


def heat_taken_up(lab: Lab, unheated: Step, heated: Step) -> float:
    """The share of the walls' power that the liquid carries away, by its rise in temperature."""
    core = core_of(lab)
    gauges, before, values = core.gauges, _means(unheated), _means(heated)

    def rise(row: list[float]) -> float:
        return gauges.sensor(row, "outlet_temperature") - gauges.sensor(row, "inlet_temperature")

    if not heated["wall_max_K"] < heated["saturation_K"]:
        raise CaseFailed("a wall passed saturation, so it may be boiling; lower the level")
    if math.isnan(gained := rise(values) - rise(before)):  # the difference takes offsets out
        raise CaseFailed("an energy balance needs sensors.outlet_temperature and sensors.flow")
    middle = heated["inlet_temperature_K"] + gained / 2
    cp = core.setup.conditions.fluid.at_temperature(middle).cp_f
    power = sum(
        gauges.power(values, wall)
        - gauges.sections[wall].heat_loss(values)
        + gauges.sections[wall].heat_loss(before)
        for wall in core.setup.heated_walls
    )
    return float(gauges.sensor(values, "flow") * cp * gained / power)


def part_way_to_saturation(lab: Lab, share: float) -> str:
    wanted = core_of(lab).setup.conditions
    if wanted.subcooling < 10 or not wanted.mass_velocity:
        raise CaseFailed("an energy balance needs a flow with 10 K or more of inlet subcooling")
    return f"{wanted.inlet_temperature + share * wanted.subcooling} K"
