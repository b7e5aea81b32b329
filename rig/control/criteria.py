"""What must be steady on a rig, and how steady."""

import math

from rig.config.loading import Setup
from rig.control.loops import Targets
from rig.detection.steady import Criterion, wall_criteria
from rig.reduction.gauges import Gauges


def criteria_for(setup: Setup, targets: Targets, preheating: bool = True) -> list[Criterion]:
    """The inlet conditions. Only what a loop holds is compared with its target."""
    rig, rule, sensors = setup.rig, setup.plan.steady, setup.rig.sensors
    criteria = []
    if sensors.flow:
        tolerance = rule.flow_tolerance * targets.flow
        scatter = rule.flow_scatter and rule.flow_scatter * targets.flow
        criteria.append(
            Criterion(
                *("flow", rig.column[sensors.flow], "mass flow", "flow"),
                *(tolerance / rule.window, scatter, targets.flow, tolerance),
            )
        )
    if sensors.inlet_pressure:
        criteria.append(
            Criterion(
                *("pressure", rig.column[sensors.inlet_pressure], "pressure", "pressure"),
                *(rule.pressure_drift, rule.pressure_scatter, targets.pressure),
                rule.pressure_tolerance if rig.loops.pressure else math.inf,
            )
        )
    if preheating and targets.quality is not None:
        return criteria + _quality_criteria(setup, targets.quality)
    label = "bath" if rig.geometry.kind == "pool" else "inlet"
    inlet = Criterion(
        *(label, rig.column[sensors.inlet_temperature], "temperature", "inlet"),
        *(rule.inlet_drift, rule.inlet_scatter, targets.temperature),
        rule.inlet_tolerance if rig.loops.temperature and preheating else math.inf,
    )
    return [*criteria, inlet]


def _quality_criteria(setup: Setup, target: float) -> list[Criterion]:
    """The balance is true only once the preheater has stopped storing heat. Its tolerance is the
    enthalpy that `inlet_tolerance` would be in a liquid."""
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
    names = [name for w in setup.heated_walls for name in rig.members(*rig.walls[w].thermocouples)]
    return wall_criteria(setup.plan.steady, {name: rig.column[name] for name in names})
