"""The operating point of a log, as the plan that its run would have had."""

import math

import numpy as np

from rig.config.case import FLOW_KEYS, INLET_KEYS
from rig.config.documents import Document, Overrides
from rig.config.loading import RigFile, Setup, make_setup
from rig.config.plan import LOGGED, SteadyRule
from rig.errors import InputError
from rig.logs.rig_channels import RigChannels
from rig.physics.fluids import ATMOSPHERE, Fluid, PropertyError
from rig.reduction.averages import Array, medians
from rig.reduction.gauges import Gauges, holds_quality
from rig.reduction.power import PowerMeter

_HEATED_SHARE = 0.05  # of the log's highest power
_LEAST_SAMPLES = 8  # in a steady window
_KEYS = {"flow": FLOW_KEYS, "inlet_pressure": ("inlet_pressure",), "inlet_temperature": INLET_KEYS}
_EXAMPLES = {
    "flow": 'mass_velocity="800 kg/m2s"',
    "inlet_pressure": 'inlet_pressure="100 kPa"',
    "inlet_temperature": 'inlet_temperature="60 C"',
}


def setup_of_log(
    rig_file: RigFile, fluid: Fluid, rows: Array, name: str, settings: Overrides
) -> Setup:
    """Return the setup of a log, from some `rows` of its samples.

    What `settings` state stands; the rest is the median of the rows under heat. A stand-in for what
    is neither is listed in `parameters.not_logged`.
    """
    rig, source = rig_file.rig, f"{name} (its conditions)"
    powers = np.nan_to_num([PowerMeter(rig, wall).powers(rows) for wall in rig.walls])
    is_heated = powers > max(_HEATED_SHARE * np.quantile(powers.max(axis=0), 0.99), 0.0)
    is_heated &= powers > _HEATED_SHARE**2 * min(wall.max_power for wall in rig.walls.values())
    counts = is_heated.sum(axis=1)
    if counts[0] < counts[-1] / 2 and "heated_walls" not in settings:
        walls = list(rig.walls)
        raise InputError(f"{name}: it heats {walls[1]} alone; put that wall first in the rig file")
    values = medians(rows[is_heated[0]] if counts[0] else rows).tolist()
    measured = {role: values[rig.column[own]] for role, own in rig.sensors if own}
    plan: Document = {"name": name, "procedure": LOGGED}
    plan["heated_walls"] = 1 + int(len(counts) > 1 and counts[1] > counts[0] / 2)
    unknown = [
        role
        for role, keys in _KEYS.items()
        if not (measured.get(role, math.nan) > 0 or any(key in settings for key in keys))
        if role in measured or not rig.geometry.is_pool
    ]
    plan |= _case(rig_file, fluid, measured) | {"parameters": {"not_logged": unknown}}
    window_s = SteadyRule.model_validate(rig.steady).window
    if "steady.window" in settings or window_s < _LEAST_SAMPLES / rig.sample_rate:
        window = f"{_LEAST_SAMPLES / rig.sample_rate:.3g} s"
        plan["steady"] = dict.fromkeys(("least_dwell", "greatest_dwell"), "24 h") | {
            "window": window
        }
    setup = make_setup(rig_file, plan, source, settings, fluid, to_run=False)
    is_stated = any(key in settings for key in INLET_KEYS)
    if (
        holds_quality(setup)
        and not is_stated
        and 0 < (x := Gauges(setup).preheated_quality(values)) < 1
    ):
        del plan["inlet_subcooling" if "inlet_subcooling" in plan else "inlet_temperature"]
        plan["inlet_quality"] = round(x, 4)
        setup = make_setup(rig_file, plan, source, settings, fluid, to_run=False)
    return setup


def _case(rig_file: RigFile, fluid: Fluid, measured: dict[str, float]) -> Document:
    shape = rig_file.rig.geometry
    pressure = measured.get("inlet_pressure", math.nan)
    if not pressure > 0:
        pressure = min(max(ATMOSPHERE, fluid.rows[0].pressure), fluid.rows[-1].pressure)
    case = {"inlet_pressure": f"{pressure / 1e3:.7g} kPa"}
    if not shape.is_pool:
        flow = measured.get("flow", math.nan)
        case["mass_velocity"] = f"{flow / shape.flow_area if flow > 0 else 1:.4g} kg/m2s"
    try:
        boiling = fluid.at_pressure(pressure).temperature
    except PropertyError:  # which the plan's own check then reports
        boiling = math.nan
    if 0 < (temperature := measured["inlet_temperature"]) < boiling - 0.01:
        return case | {"inlet_temperature": f"{temperature:.2f} K"}
    return case | {"inlet_subcooling": "0 K" if temperature > 0 or shape.is_pool else "5 K"}


def hold_stated_conditions(channels: RigChannels, setup: Setup) -> None:
    """Give each of the inlet's channels that the log lacks the value that was stated for it."""
    wanted, unknown = setup.conditions, setup.plan.parameters["not_logged"]
    values = {
        "flow": wanted.mass_velocity * wanted.flow_area,
        "inlet_pressure": wanted.pressure,
        "inlet_temperature": wanted.inlet_temperature,
    }
    for role, name in setup.rig.sensors:
        if role in values and role not in unknown and name in channels.unlogged:
            channels.hold_constant(name, values[role])


def missing_conditions(setup: Setup) -> list[str]:
    """Return a warning for each part of the operating point that is unknown."""
    return [
        f"the log has no {role.replace('_', ' ')}, so superheat, h and the models are unknown; "
        + (f"map channels.{name}, or " if (name := getattr(setup.rig.sensors, role)) else "")
        + f"give --set {_EXAMPLES[role]}"
        for role in setup.plan.parameters.get("not_logged", ())
    ]
