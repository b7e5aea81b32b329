"""Holds a run's redundant measurements against one another, step by step.

Each check returns a doubt: a sentence with the size of the disagreement, and what to look at.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from rig.config.heaters import ROOM_K
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.physics.fluids import PropertyError
from rig.records.step import Step
from rig.reduction.gauges import Gauges, holds_quality
from rig.reduction.steps import readings

CLEAR_POWER_SHARE = 0.1
"""Steps under this share of the highest power are left out, as offsets weigh too much in them."""
RESISTANCE_SHARE = 0.08
"""Volts over amps may be this far from the stated resistance. That is half of a 15 % fault."""
RESISTANCE_DRIFT_SHARE = 0.025
"""Between two steps the resistance may move by this much, beyond what heating explains."""
RESISTANCE_WITH_POWER_SHARE = 0.3
"""Heating may raise it by this share from no power to the highest. A stuck meter gives 1."""
MOST_SUPERHEAT_K = 35.0
"""A wire's own temperature explains its resistance only up to this superheat."""
WIRE_FALL_K = 8.0
"""Over half its last power a wire boils, so its own temperature does not fall by this much."""
BALANCE_SHARE = 0.11
"""The liquid's warming may differ from the power by this share, as for a little unstated loss."""
BALANCE_K = 0.15
"""It may differ by this much more, for the thermometers."""
SUBCOOLED_K = 3.0
"""The balance is taken only where the outlet should be this far under saturation."""
UNHEATED_K = 8.0
"""An unheated wall may be this far from the fluid, as it also exchanges heat with the room."""
INLET_DRIFT_K = 6.0
"""At one operating point, the fluid's temperature may differ between two steps by this much."""
PUMP_DRIVE_SHARE = 0.12
"""At one measured flow, the pump's drive may move by this share."""
SMALL_STEP_SHARE = 0.1
"""A greater drive is expected after a step larger than this, as boiling adds pressure drop."""
FLOW_NOISE_TIMES = 4.0
"""The balance and the pump's drive are also allowed this many deviations of the meter's noise."""
GRADIENT_LOSS_SHARE = 0.15
"""A block's gradient may show this much less of the power than before, or than its loss leaves."""


class Commanded(NamedTuple):
    """What the program was asking for when a step was recorded."""

    settings: Mapping[str, float] = {}  # volts, amps or duty, by wall
    pump: float = math.nan  # its usual drive


class Unheated(NamedTuple):
    """Every channel's value near the start of a run, and just before the heat came on."""

    first: Sequence[float]
    last: Sequence[float]


class _Point(NamedTuple):
    step: int
    power_W: float
    wall_K: float
    ohms: float  # referred to the room, where the rig file says how
    drift_share: float  # by which that may differ from another step's


def _is_own_thermometer(setup: Setup, name: str) -> bool:
    return name in setup.rig.walls and bool(setup.rig.resistance_thermometer(name))


def _points(
    setup: Setup, name: str, steps: Sequence[Step], by: Sequence[Commanded]
) -> list[_Point]:
    """Take a heater's resistance from its two meters, or else from its command and its power."""
    heater, gauges, points = setup.rig.heaters[name], Gauges(setup), []
    for step, commanded in zip(steps, by, strict=True):
        power, channels = gauges.power(readings(step), name), step["channels"]
        is_jumping = step["ending"] == "cutoff" and heater.expendable
        if not power > 0 or is_jumping:
            continue
        if heater.voltage and heater.current:
            ohms = channels[heater.voltage] / (channels[heater.current] or math.nan)
        elif name in commanded.settings and step["ending"] in ("steady", "unsettled"):
            ohms = heater.resistance_seen(commanded.settings[name], power)
        else:
            continue
        wall_K = step["wall_K"] if step["wall_K"] > 0 else setup.conditions.saturation.temperature
        if _is_own_thermometer(setup, name):  # it comes from these very meters
            boiling_K = setup.conditions.saturation.temperature + MOST_SUPERHEAT_K
            wall_K = min(max(wall_K, setup.conditions.inlet_temperature), boiling_K)
        ohms *= heater.resistance / heater.resistance_at(wall_K)
        # On a slope, volts and amps are not of quite the same moment.
        drift_share = RESISTANCE_SHARE if step["ending"] == "timed" else RESISTANCE_DRIFT_SHARE
        points.append(_Point(step["step"], power, wall_K, ohms, drift_share))
    top = max((point.power_W for point in points), default=0.0)
    least = max(CLEAR_POWER_SHARE * top, CLEAR_POWER_SHARE**2 * heater.max_power)
    return [point for point in points if point.power_W >= least and point.ohms > 0]


def _resistance(setup: Setup, name: str, points: Sequence[_Point]) -> Iterator[str]:
    heater = setup.rig.heaters[name]
    meters = "its voltmeter and ammeter" if heater.voltage else "its power meter"
    first, last = min(points, key=lambda p: p.power_W), max(points, key=lambda p: p.power_W)
    if name == PREHEATER:  # its power stays much the same
        first = last = sorted(points, key=lambda p: p.ohms)[len(points) // 2]
    # It may rise with temperature, so carry it back to the room along its own slope.
    slope = (last.ohms - first.ohms) / max(last.wall_K - first.wall_K, 1.0)
    slope = 0.0 if _is_own_thermometer(setup, name) else slope
    cold = first.ohms - max(slope, 0.0) * (first.wall_K - ROOM_K)
    off = min(max(heater.resistance, cold), first.ohms) / heater.resistance - 1
    if abs(off) > RESISTANCE_SHARE:
        yield (
            f"{name} measures {first.ohms:.4g} Ω, {off:+.0%} from its stated resistance; check "
            f"{meters}, and the resistance in the rig file"
        )
    if name == PREHEATER:
        return
    for n, later in enumerate(points):
        for earlier in points[:n]:
            moved = later.ohms / earlier.ohms - 1
            heating = (
                RESISTANCE_WITH_POWER_SHARE * abs(later.power_W - earlier.power_W) / last.power_W
            )
            if abs(moved) > max(earlier.drift_share, later.drift_share) + heating:
                yield (
                    f"the measured resistance of {name} moved by {moved:+.0%} between steps "
                    f"{earlier.step} and {later.step}; check {meters}"
                )
                return


def _wire_temperature(steps: Sequence[Step]) -> Iterator[str]:
    """Yield a doubt if a wire seems too cold.

    Its temperature comes from its two meters, so a wrong meter shows there.
    """
    survived = [step for step in steps if step["survived"]]
    if not survived or steps[-1]["ending"] != "cutoff":
        return
    last, least_W = survived[-1], steps[-1]["set_power_W"] / 2
    boiling = [step["wall_K"] for step in survived if step["set_power_W"] > least_W]
    due_K = max(last["saturation_K"], max(boiling, default=0.0) - WIRE_FALL_K)
    if boiling and last["wall_K"] < due_K:
        yield (
            f"in step {last['step']} the wire's resistance shows it {due_K - last['wall_K']:.0f} K "
            "colder than boiling allows; check its voltmeter and ammeter"
        )


def _power_meters(setup: Setup, name: str, steps: Sequence[Step]) -> Iterator[str]:
    heater = setup.rig.heaters[name]
    if not (heater.power and heater.voltage and heater.current) or setup.rig.is_switched(heater):
        return
    for step in reversed([each for each in steps if each["survived"]]):
        watts, volts, amps = (
            step["channels"][each] for each in (heater.power, heater.voltage, heater.current)
        )
        if (
            abs(volts * amps - watts)
            > RESISTANCE_SHARE * watts + CLEAR_POWER_SHARE**2 * heater.max_power
        ):
            yield (
                f"in step {step['step']} {heater.power} read {watts:.4g} W, but volts times amps "
                f"was {volts * amps:.4g} W; check the three meters"
            )
            return


def _heat_balance(
    setup: Setup, steps: Sequence[Step], unheated: Sequence[float], allowed: float
) -> Iterator[str]:
    gauges, fluid, shares = Gauges(setup), setup.conditions.fluid, []

    def warming_K(row: Sequence[float]) -> float:
        return gauges.sensor(row, "outlet_temperature") - gauges.sensor(row, "inlet_temperature")

    for step in steps:
        row = readings(step)
        if not (step["survived"] and (outlet := gauges.outlet_saturation(row))):
            continue
        supplied = step["heat_flux_W_m2"] * setup.heated_area * len(setup.heated_walls)
        inlet, flow = step["inlet_temperature_K"], gauges.sensor(row, "flow")
        taken = warming_K(row) - (warming_K(unheated) if unheated else 0.0)
        is_heated = supplied > 0 and step["set_power_W"] != 0  # or it is only the meters' noise
        if not (is_heated and flow > 0 and taken == taken):
            continue
        try:
            due = supplied / (flow * fluid.at_temperature(inlet + max(taken, 0.0) / 2).cp_f)
        except PropertyError:
            continue
        if inlet + due < outlet.temperature - SUBCOOLED_K:
            shares.append(taken / due if abs(taken - due) > allowed * due + BALANCE_K else None)
    if len(shares) > 1 and shares[-1] is not None and shares[-2] is not None:
        yield (
            f"the liquid's warming shows {shares[-1]:.0%} of the power; check heat_loss, "
            "the power and flow meters, and the outlet's thermometer"
        )


def _unheated_wall(setup: Setup, unheated: Unheated) -> Iterator[str]:
    """Yield a doubt if an unheated wall stays far from the fluid's temperature.

    A wall that only lags its fluid comes nearer to it, but a wrong sensor's error stays.
    """
    gauges, apart = Gauges(setup), []
    for row in unheated:
        surface = gauges.sections[setup.heated_walls[0]].surface_temperatures(row)
        known = [each for each in surface if each == each] or [math.nan]
        apart.append(median(known) - gauges.sensor(row, "inlet_temperature"))
    if min(map(abs, apart)) > UNHEATED_K > 2 * abs(apart[1] - apart[0]):
        yield (
            f"with no heat on, the wall read {apart[1]:+.0f} K from the fluid; check its "
            f"thermocouples and {setup.rig.sensors.inlet_temperature}"
        )


def _inlet_drift(setup: Setup, steps: Sequence[Step]) -> Iterator[str]:
    known = [s for s in steps if s["survived"] and s["inlet_temperature_K"] > 0]
    if not known:
        return
    moved_K = known[-1]["inlet_temperature_K"] - median(s["inlet_temperature_K"] for s in known)
    if abs(moved_K) > INLET_DRIFT_K:
        yield (
            f"by step {known[-1]['step']} {setup.rig.sensors.inlet_temperature} had moved by "
            f"{moved_K:+.0f} K; check that sensor, and what holds the fluid's temperature"
        )


def _pump_drive(
    steps: Sequence[Step], commanded: Sequence[Commanded], by_noise: float
) -> Iterator[str]:
    held = [
        (s, c.pump) for s, c in zip(steps, commanded, strict=True) if s["survived"] and c.pump > 0
    ]
    for (before, was), (step, drive) in pairwise(held):
        # The loop answers an oscillation, so its drive swings with the flow.
        swings = [each.get("flow_oscillation", 0.0) for each in (held[0][0], before, step)]
        swing = max((each for each in swings if not math.isnan(each)), default=0.0)
        allowed = math.hypot(PUMP_DRIVE_SHARE, by_noise, swing)
        is_small = (
            abs(step["set_power_W"] - before["set_power_W"])
            < SMALL_STEP_SHARE * step["set_power_W"]
        )
        has_fallen = (
            drive < (1 - allowed) * held[0][1] and step["set_power_W"] >= held[0][0]["set_power_W"]
        )
        if has_fallen or (is_small and drive > (1 + allowed) * was):
            moved = drive / (held[0][1] if has_fallen else was) - 1
            yield (
                f"by step {step['step']} the pump's drive had moved by {moved:+.0%} at the same "
                "measured flow; check the flow meter, the valves and the pressure drop"
            )
            return


def _gradient(setup: Setup, steps: Sequence[Step]) -> Iterator[str]:
    section, wall = Gauges(setup).sections[setup.heated_walls[0]], setup.wall
    counted = [s for s in steps if s["survived"] or s.get("chf_rule") == "peak-flux"]
    for step in reversed(counted):
        if doubt := section.doubt(step, readings(step)):
            yield f"step {step['step']}: {doubt}"
            return
    steady = [
        s for s in steps if s["ending"] == "steady" and s.get("electrical_heat_flux_W_m2", 0) > 0
    ]
    shares = [step["heat_flux_W_m2"] / step["electrical_heat_flux_W_m2"] for step in steady]
    # A loss takes an ever smaller share of a rising power.
    lower = [x for x, s in zip(shares, steady, strict=True) if s["power_W"] < steady[-1]["power_W"]]
    due = 1.0 if wall.heat_loss else min(max(lower[-1:], default=0.0), 1.0)
    if due > 0 and shares and shares[-1] < (1 - GRADIENT_LOSS_SHARE) * due:
        yield (
            f"the gradient gives {shares[-1]:.0%} of the electrical power, where {due:.0%} is due; "
            "check the thermocouples' contact, and the wall's depth, conductivity and heat_loss"
        )


def cross_check(
    setup: Setup,
    steps: Sequence[Step],
    commanded: Sequence[Commanded],
    unheated: Unheated | None,
    flow_noise: float = 0.0,
) -> list[str]:
    """Return the doubts about the steps of one operating point, up to and with the cut-off.

    `flow_noise` is that of one reading of the flow meter, as a share.
    """
    by_noise = FLOW_NOISE_TIMES * flow_noise
    doubts: list[str] = []
    for name in (*setup.heated_walls, *[PREHEATER] * holds_quality(setup)):
        if points := _points(setup, name, steps, commanded):
            doubts += _resistance(setup, name, points)
        doubts += _power_meters(setup, name, steps)
        doubts += _wire_temperature(steps) if _is_own_thermometer(setup, name) else ()
    doubts += _heat_balance(
        setup, steps, unheated.last if unheated else (), math.hypot(BALANCE_SHARE, by_noise)
    )
    doubts += _unheated_wall(setup, unheated) if unheated else ()
    doubts += _inlet_drift(setup, steps)
    doubts += _pump_drive(steps, commanded, by_noise)
    return [*doubts, *_gradient(setup, steps)]
