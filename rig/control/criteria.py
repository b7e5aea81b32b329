"""What must be steady on a rig, and how steady."""

import math
from typing import NamedTuple

from rig.config.loading import Setup
from rig.control.loops import Targets
from rig.detection.steady import Criterion, wall_criteria
from rig.reduction.gauges import Gauges

LOOSELY_HELD_K = 20.0
"""An inlet that need not be exact is this near to its set-point, as gas lowers the boiling point
by less. One that is further off has not begun to warm."""


class Tolerances(NamedTuple):
    """How far each reading may be from its target, in SI. It is infinite if nothing holds it."""

    flow: float
    pressure: float
    temperature: float


def tolerances(setup: Setup, targets: Targets) -> Tolerances:
    """Return the tolerances. What is held by hand gets more than a loop, unless a plan says not."""
    rig, rule = setup.rig, setup.plan.steady

    def allowed(held: str, key: str, by_hand: float) -> float:
        if held in rig.held_by_hand and key not in rule.model_fields_set:
            return by_hand
        is_held = held == "flow" or held in rig.held_by_hand or getattr(rig.loops, held)
        return float(getattr(rule, key)) if is_held else math.inf

    return Tolerances(
        allowed("flow", "flow_tolerance", 0.05) * targets.flow,
        allowed("pressure", "pressure_tolerance", 0.03 * targets.pressure),
        allowed("temperature", "inlet_tolerance", 1.0),
    )


def criteria_for(
    setup: Setup, targets: Targets, preheating: bool = True, exact: bool = True
) -> list[Criterion]:
    """Return the criteria of a steady inlet. Only what a loop or a hand holds must be on target."""
    rig, rule, sensors = setup.rig, setup.plan.steady, setup.rig.sensors
    criteria, allowed = [], tolerances(setup, targets)
    if sensors.flow:
        scatter = rule.flow_scatter and rule.flow_scatter * targets.flow
        criteria.append(
            Criterion(
                *("flow", rig.column[sensors.flow], "mass flow", "flow"),
                *(allowed.flow / rule.window, scatter, targets.flow, allowed.flow),
            )
        )
    if sensors.inlet_pressure:
        criteria.append(
            Criterion(
                *("pressure", rig.column[sensors.inlet_pressure], "pressure", "pressure"),
                *(rule.pressure_drift, rule.pressure_scatter, targets.pressure),
                allowed.pressure,
            )
        )
    if preheating and exact and targets.quality is not None:
        return criteria + _quality_criteria(setup, targets.quality)
    within_K = allowed.temperature if exact else max(allowed.temperature, LOOSELY_HELD_K)
    label = "bath" if rig.geometry.is_pool else "inlet"
    inlet = Criterion(
        *(label, rig.column[sensors.inlet_temperature], "temperature", "inlet"),
        *(rule.inlet_drift, rule.inlet_scatter, targets.temperature),
        within_K if preheating else math.inf,
    )
    return [*criteria, inlet]


def _quality_criteria(setup: Setup, target: float) -> list[Criterion]:
    """Return the criteria of an inlet that is held by an energy balance.

    The balance is true only once the preheater has stopped storing heat. Its tolerance is the
    enthalpy that `inlet_tolerance` would be in a liquid.
    """
    rig, rule, saturated = setup.rig, setup.plan.steady, setup.conditions.saturation
    balance = Criterion(
        *("inlet quality", rig.column[rig.sensors.inlet_temperature], "quality", "inlet"),
        target=target,
        tolerance=rule.inlet_tolerance * saturated.cp_f / saturated.h_fg,
        derive=Gauges(setup).preheated_quality,
    )
    stores = rig.members(*rig.preheater.surface_temperature) if rig.preheater else []
    return [balance] + [
        Criterion(name, rig.column[name], "temperature", "inlet", rule.inlet_drift)
        for name in (rig.sensors.inlet_temperature, *stores)
    ]


def heated_wall_criteria(setup: Setup) -> list[Criterion]:
    rig = setup.rig
    names = [name for w in setup.heated_walls for name in rig.thermometers(w)]
    return wall_criteria(setup.plan.steady, {name: rig.column[name] for name in names})
