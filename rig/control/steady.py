"""Steady state, from drift and scatter over a window."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.config.units import show
from rig.control.gauges import Gauges
from rig.control.history import Array, mean_of_known
from rig.control.loops import Targets

_SIGNIFICANT = 2.5  # standard errors: a slope smaller than this is only noise


class Criterion(NamedTuple):
    """Limits on one column, in SI. Without `needed`, a failed sensor is passed over."""

    label: str
    column: int
    kind: str
    drift: float = math.inf
    scatter: float = math.inf
    target: float = 0.0
    tolerance: float = math.inf
    needed: bool = True
    derive: Callable[[Sequence[float]], float] | None = None  # gives the mean, from all the means


class Trend(NamedTuple):
    """A straight line through each column; NaN where under half of it is known."""

    mean: Array
    drift: Array
    scatter: Array
    drift_error: Array


def trend(times: Array, values: Array) -> Trend:
    offsets: Array = times - times.sum() / len(times)
    count: Array | int = len(times)
    mean = values.sum(axis=0) / count
    if math.isnan(mean.sum()):
        known = ~np.isnan(values)
        enough = 2 * known.sum(axis=0) >= max(len(times), 6)
        count, mean = np.where(enough, known.sum(axis=0), np.nan), mean_of_known(values)
        spread = np.where(known, offsets[:, None], np.nan)
        spread, deviations = np.nan_to_num(spread - mean_of_known(spread)), values - mean
        deviations = np.nan_to_num(deviations)
        moment = np.where(enough, (spread**2).sum(axis=0), np.nan)
        drift = (spread * deviations).sum(axis=0) / moment
    else:
        deviations, moment = values - mean, offsets @ offsets
        drift = offsets @ deviations / moment
    unexplained = np.einsum("ij,ij->j", deviations, deviations) - drift**2 * moment
    scatter = np.sqrt(np.maximum(unexplained, 0.0) / (count - 2))
    return Trend(mean, drift, scatter, scatter / np.sqrt(moment))


def why_unsteady(times: Array, values: Array, criteria: Sequence[Criterion]) -> str | None:
    """The first criterion that the window fails, in words; None if it is steady."""
    if len(times) < 3:
        return "too few samples in the window"
    fitted = trend(times, values[:, [criterion.column for criterion in criteria]])
    for c, mean, drift, scatter, error in zip(criteria, *(a.tolist() for a in fitted), strict=True):
        difference = "temperature difference" if c.kind == "temperature" else c.kind
        mean = c.derive(mean_of_known(values).tolist()) if c.derive else mean
        if math.isnan(drift + mean):
            if c.needed:
                return f"{c.label} is not being read"
        elif abs(mean - c.target) > c.tolerance:
            return f"{c.label} at {show(mean, c.kind)}, set to {show(c.target, c.kind)}"
        elif abs(drift) > max(c.drift, _SIGNIFICANT * error):
            found, limit = (show(60 * each, difference, 2) for each in (drift, c.drift))
            return f"{c.label} drifting {found}/min, limit {limit.split()[0]}"
        elif scatter > c.scatter:
            found, limit = (show(each, difference, 2) for each in (scatter, c.scatter))
            return f"{c.label} scattering {found}, limit {limit.split()[0]}"
    return None


def criteria_for(setup: Setup, targets: Targets, preheating: bool = True) -> list[Criterion]:
    """Inlet conditions, then walls. Only what a loop holds is compared with its target."""
    rig, rule, sensors = setup.rig, setup.plan.steady, setup.rig.sensors
    criteria = []
    if sensors.flow:
        tolerance = rule.flow_tolerance * targets.flow
        criteria.append(
            Criterion(
                *("flow", rig.column[sensors.flow], "mass flow"),
                *(tolerance / rule.window, rule.flow_scatter * targets.flow),
                *(targets.flow, tolerance),
            )
        )
    if sensors.inlet_pressure:
        criteria.append(
            Criterion(
                *("pressure", rig.column[sensors.inlet_pressure], "pressure"),
                *(rule.pressure_drift, rule.pressure_scatter, targets.pressure),
                rule.pressure_tolerance if rig.loops.pressure else math.inf,
            )
        )
    if preheating and targets.quality is not None:
        return criteria + _quality_criteria(setup, targets.quality) + wall_criteria(setup)
    criteria.append(
        Criterion(
            *(
                "bath" if rig.geometry.kind == "pool" else "inlet",
                rig.column[sensors.inlet_temperature],
                "temperature",
            ),
            *(rule.inlet_drift, rule.inlet_scatter, targets.temperature),
            rule.inlet_tolerance if rig.loops.temperature and preheating else math.inf,
        )
    )
    return criteria + wall_criteria(setup)


def _quality_criteria(setup: Setup, target: float) -> list[Criterion]:
    """The balance is true only once the preheater has stopped storing heat. Its tolerance is the
    enthalpy that `inlet_tolerance` would be in a liquid."""
    rig, rule, saturated = setup.rig, setup.plan.steady, setup.conditions.saturation
    balance = Criterion(
        *("inlet quality", rig.column[rig.sensors.inlet_temperature], "quality"),
        target=target,
        tolerance=rule.inlet_tolerance * saturated.cp_f / saturated.h_fg,
        derive=Gauges(setup).preheated_quality,
    )
    stores = rig.members(*rig.preheater.surface_temperature) if rig.preheater else []
    return [balance] + [
        Criterion(name, rig.column[name], "temperature", rule.inlet_drift)
        for name in (rig.sensors.inlet_temperature, *stores)
    ]


def wall_criteria(setup: Setup) -> list[Criterion]:
    rig, rule = setup.rig, setup.plan.steady
    return [
        Criterion(
            name, rig.column[name], "temperature", rule.wall_drift, rule.wall_scatter, needed=False
        )
        for wall in setup.heated_walls
        for name in rig.members(*rig.walls[wall].thermocouples)
    ]
