"""Uncertainty budgets: how much each source adds to flux, superheat, h and CHF."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from typing import NamedTuple

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.physics.fluids import ATMOSPHERE, PropertyError
from rig.records.result import Contribution, Result
from rig.records.step import Step, step_number
from rig.reduction.bracket import step_at_chf
from rig.reduction.error_sources import effects, taken_as_exact
from rig.reduction.gauges import Gauges
from rig.reduction.steps import derive, readings

BRACKET, SCATTER, PULSES, FLOWS = "bracket", "scatter", "relay's pulses", "bracket of flows"
DIFFERENT_EACH_RUN = (BRACKET, SCATTER, PULSES, FLOWS)  # all other errors come again in a repeat
FLUID = "the fluid's properties"
_LEAST_SHARE = 1e-3  # of the whole; a source that adds less is left out of a table
_PREHEATED_K = 20.0  # any rise will do, since the inlet's quality hardly bears on these budgets


class Quantity(NamedTuple):
    """A quantity that has a budget, and the unit in which it is shown."""

    name: str
    key: str  # of a step
    uncertainty_key: str
    unit: str
    scale: float


HEAT_FLUX = Quantity("Heat flux", "heat_flux_W_m2", "heat_flux_uncertainty_W_m2", "W/cm²", 1e4)
SUPERHEAT = Quantity("Superheat", "superheat_K", "superheat_uncertainty_K", "K", 1.0)
COEFFICIENT = Quantity(
    "h",
    "heat_transfer_coefficient_W_m2K",
    "heat_transfer_coefficient_uncertainty_W_m2K",
    "kW/m²K",
    1e3,
)
CHF = HEAT_FLUX._replace(name="CHF")


class Budget(NamedTuple):
    quantity: Quantity
    value: float
    parts: dict[str, float]  # by source, largest first; NaN for a sensor that states none

    @property
    def total(self) -> float:
        return math.sqrt(sum(part * part for part in self.parts.values()))


def _budget(quantity: Quantity, value: float, parts: Mapping[str, float]) -> Budget:
    least = _LEAST_SHARE * math.hypot(*(part for part in parts.values() if part == part))
    kept = [(source, part) for source, part in parts.items() if not part <= least]
    kept.sort(key=lambda each: -math.inf if math.isnan(each[1]) else -each[1])
    return Budget(quantity, value, dict(kept))


def budgets_at(setup: Setup, values: Sequence[float]) -> list[Budget]:
    """Return the budgets of heat flux, superheat and h at these readings, without any scatter."""
    gauges = Gauges(setup)
    found, derived = list(effects(setup, gauges, values, derive)), derive(setup, gauges, values)
    budgets = []
    for quantity in (HEAT_FLUX, SUPERHEAT, COEFFICIENT):
        at, squares = derived._fields.index(quantity.key), dict[str, float]()
        for source, changes in found:
            squares[source] = squares.get(source, 0.0) + changes[at] ** 2
        if not math.isnan(derived[at]):
            parts = {source: math.sqrt(square) for source, square in squares.items()}
            budgets.append(_budget(quantity, derived[at], parts))
    return budgets


def _with_the_rest(budget: Budget, source: str, whole: float) -> Budget:
    """Name what a stated uncertainty holds beyond its known parts."""
    rest = math.sqrt(x) if (x := whole**2 - budget.total**2) > 1e-4 * whole**2 else 0.0
    return _budget(budget.quantity, budget.value, {**budget.parts, source: rest})


def step_budgets(setup: Setup, step: Step) -> list[Budget]:
    """Return the budgets of a recorded step's heat flux, superheat and h."""
    if len(step.get("channels", ())) < len(setup.rig.inputs):
        return []
    return [
        _with_the_rest(each, SCATTER, step_number(step, each.quantity.uncertainty_key))
        for each in budgets_at(setup, readings(step))
    ]


def chf_budget(setup: Setup, steps: Sequence[Step], result: Result) -> Budget | None:
    """Return the budget of a result's CHF: the flux's sources at its step, and the bracket."""
    if not ((chf := result.chf_W_m2) and (step := step_at_chf(steps))):
        return None
    flux = next((b for b in step_budgets(setup, step) if b.quantity is HEAT_FLUX), None)
    if flux is None or not flux.value > 0:
        return None
    budget = as_of_chf(flux, chf, (result.chf_high_W_m2 or chf) - chf)
    rest = PULSES if setup.rig.is_switched(setup.wall) else FLOWS
    if rest == PULSES or result.chf_mass_velocity_kg_m2s:
        return _with_the_rest(budget, rest, result.chf_uncertainty_W_m2 or 0.0)
    return budget


def as_of_chf(flux: Budget, chf: float, bracket: float) -> Budget:
    """Return a flux's budget, scaled to CHF and joined with the way to the bracket's top."""
    parts = {source: part * chf / flux.value for source, part in flux.parts.items()}
    return _budget(CHF, chf, {**parts, BRACKET: bracket})


def contributions(budget: Budget | None) -> list[Contribution]:
    """Return a budget of CHF as a result holds it."""
    parts = budget.parts.items() if budget else ()
    return [Contribution(source=s, W_m2=None if math.isnan(x) else x) for s, x in parts]


def exact_keys(setup: Setup, values: Sequence[float]) -> list[str]:
    """Return what these budgets take as exact."""
    return [*taken_as_exact(setup, values, derive), FLUID]


def expected_readings(setup: Setup, flux: float, superheat_K: float) -> list[float]:
    """Return what a sound rig would read at its planned conditions, with walls in this state."""
    rig, wanted, gauges = setup.rig, setup.conditions, Gauges(setup)
    values, flow = [math.nan] * len(rig.inputs), wanted.mass_velocity * wanted.flow_area

    def put(name: str | None, value: float) -> None:
        for column in rig.columns(name):
            values[column] = value
        if name in rig.inputs and rig.inputs[name].formula:  # such as the mean of several
            for source in rig.formula(name).sources:
                if rig.inputs[source].kind == rig.inputs[name].kind:
                    put(source, value)

    def heat(name: str, watts: float) -> None:
        heater = rig.heaters[name]
        ohms = setup.resistance(name) if name in rig.walls else heater.resistance
        put(heater.voltage, math.sqrt(watts * ohms))
        put(heater.current, math.sqrt(watts / ohms))
        put(heater.power, watts)
        put(rig.mean_power_channel(name), watts)

    for channel in rig.inputs.values():
        put(channel.barometer and channel.completed_by, ATMOSPHERE)
    for role, name in rig.sensors:
        by_end = {"flow": flow, "drop": 0.0, "pressure": wanted.pressure}
        put(name, by_end.get(role.rpartition("_")[2], wanted.inlet_temperature))
    if rig.measures_quality:
        put(
            rig.sensors.preheater_inlet_temperature, cold := wanted.inlet_temperature - _PREHEATED_K
        )
        with suppress(PropertyError):
            gained = wanted.inlet_quality - wanted.fluid.quality(cold, wanted.pressure)
            heat(PREHEATER, gained * wanted.saturation.h_fg * flow)
    surface_K = wanted.saturation.temperature + superheat_K
    for name in setup.heated_walls:
        wall, columns = rig.walls[name], rig.columns(*rig.thermometers(name))
        heat(name, max(flux * rig.heated_area(wall) + wall.loss_at(surface_K), 0.0))
        for column, depth in zip(columns, wall.depth if wall.is_block else repeat(0), strict=False):
            values[column] = surface_K + flux * depth / wall.conductivity
        if not wall.is_block:
            surfaces = gauges.sections[name].surface_temperatures(values)
            for column, found_K in zip(columns, surfaces, strict=True):
                values[column] += surface_K - found_K
    return values
