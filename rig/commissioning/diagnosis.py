"""Says in plain words what is wrong with the readings of a rig whose heaters are off."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from drivers import SupplyState
from rig.acquisition.samples import Block, Quality, usable
from rig.config.channels import Channel
from rig.config.loading import driver_class
from rig.config.rig_file import Rig
from rig.reduction.power import PowerMeter
from rig.units import show

Array = NDArray[np.float64]
Problem = tuple[str, str]  # where, and what
_PLAUSIBLE = {
    "temperature": (20.0, 700.0),
    "pressure": (100.0, 5e7),
    "mass flow": (-5.0, 5.0),
    "density": (0.05, 3000.0),
}
_TINY = 1e-15  # no sensor resolves this; a float with its words swapped is often smaller
_STRAY_K = 10.0
_IDLE_SHARE = 0.02  # of a heater's rating


def _plausible(rig: Rig, name: str) -> tuple[float, float]:
    channel = rig.inputs[name]
    if name == rig.sensors.flow and rig.reach.mass_velocity:
        most = 3 * rig.reach.mass_velocity[1] * rig.geometry.flow_area
        return -0.1 * most, most
    usual = (-math.inf, math.inf)
    return usual if channel.valid_si else _PLAUSIBLE.get(channel.kind, usual)


def _remedy(rig: Rig, channel: Channel, raw: float) -> str:
    driver = driver_class(rig.instruments[channel.instrument].driver)
    if "device_id" in driver.Settings.model_fields and channel.sensor != "transducer":  # Modbus
        return (
            "check the word order (byte_order), the unit, and the register number, which is the "
            "wire address plus one"
        )
    if channel.sensor == "transducer" and channel.transfer:
        if channel.raw_kind == "current" and raw < 0.5 * channel.transfer.inputs[0]:
            return f"only {raw * 1e3:.2g} mA flows: the loop is broken or has no power"
        gauge = " (a gauge needs a barometer)" * (channel.kind == "pressure")
        return f"check the units of its signal and range{gauge}, and its wiring"
    if channel.sensor == "thermocouple":
        return "it may be open; check its wiring, polarity, type and cold junction"
    return "check its wiring, and the units that the instrument is set to"


def channel_problem(
    rig: Rig, name: str, values: Array, raw: Array, quality: NDArray[np.uint8]
) -> str | None:
    channel = rig.inputs[name]
    if not channel.sensor:
        is_own = channel.formula and not np.isnan(raw).any() and quality.any()
        return (
            f"{show(values[-1], channel.kind)} is not valid; check its formula" if is_own else None
        )
    if Quality.OPEN in quality:
        what = "open thermocouple" if channel.sensor == "thermocouple" else "open or overloaded"
        return f"{what}; check its wires at {channel.ports[0]}"
    if np.isnan(raw).any():
        return f"gives no number; look for a fault on its display, then {_remedy(rig, channel, 1)}"
    low, high = _plausible(rig, name)
    odd = (quality != 0) | (values < low) | (values > high) | ((raw != 0) & (abs(raw) < _TINY))
    if odd.any():
        row = int(odd.argmax())
        shown = "beyond its range" if math.isnan(values[row]) else show(values[row], channel.kind)
        return f"implausible value, {shown}; {_remedy(rig, channel, raw[row])}"
    if name == rig.sensors.emergency_stop and values[-1]:
        return "the emergency stop reads as pressed; release it, or check active_low and its wires"
    if channel.ports[0].endswith("/state") and values[-1] == SupplyState.FAULT:
        return "the supply reports a fault; clear it at its panel"
    watched = name in (rig.sensors.inlet_pressure, rig.sensors.outlet_pressure)
    if watched and (limit := rig.limits.pressure) and values[-1] > limit:
        over = f"{show(values[-1], 'pressure')} is over limits.pressure"
        return f"{over}; if that is not true, {_remedy(rig, channel, raw[-1])}"
    return None


def heater_problems(rig: Rig, samples: Block) -> Iterator[Problem]:
    values = usable(samples)[-1]
    for name, heater in rig.heaters.items():
        if (power := abs(PowerMeter(rig, name).power(values))) > _IDLE_SHARE * heater.max_power:
            yield name, f"takes {power:.3g} W though switched off; CHECK ITS SUPPLY BY HAND"
    for wall in rig.walls.values():
        readings = {name: values[rig.column[name]] for name in rig.protecting(wall)}
        known = {name: value for name, value in readings.items() if not math.isnan(value)}
        middle = np.median(list(known.values())) if len(known) > 2 else math.nan
        for name, value in known.items():
            if value >= rig.limits.cutoff:
                why = "is over the cut-off with the heater off"
            elif abs(value - middle) > _STRAY_K:
                why = f"is {abs(value - middle):.0f} K from the rest of its wall"
            else:
                continue
            yield name, f"{show(value, 'temperature')} {why}; check its type, units and contact"
