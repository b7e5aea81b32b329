"""Makes a rig file's instruments into drivers, without touching any of them."""

from typing import Any

import numpy as np

import drivers
from rig.acquisition.scaling import curve_of
from rig.config.channels import Channel
from rig.config.documents import in_file
from rig.config.heaters import Wall
from rig.config.loading import RigFile, driver_class, driver_settings
from rig.config.rig_file import FlowLoop, PressureLoop, Rig, TemperatureLoop
from rig.errors import InputError


def channels_on(rig: Rig, instrument: str) -> list[str]:
    return [name for name, channel in rig.inputs.items() if channel.instrument == instrument]


def _watching(rig: Rig, wall: Wall) -> list[str]:
    """Return the channels in which a wall's CHF shows."""
    return rig.protecting(wall) or [wall.current, wall.voltage]


def pacing_instrument(rig: Rig) -> str:
    """Return the instrument whose samples drive the control loop. It watches the first wall."""
    return rig.inputs[_watching(rig, next(iter(rig.walls.values())))[0]].instrument


def poll_rate(rig: Rig, name: str) -> float:
    instrument = rig.instruments[name]
    protects = any(
        rig.inputs[channel].instrument == name
        for wall in rig.walls.values()
        for channel in _watching(rig, wall)
    )
    kind = driver_class(instrument.driver)
    usual = rig.sample_rate if protects or kind.clocked else min(kind.poll_rate_hz, rig.sample_rate)
    return instrument.poll_rate or usual


def driver_inputs(rig: Rig, instrument: str) -> list[drivers.Input]:
    protecting = [name for wall in rig.walls.values() for name in _watching(rig, wall)]
    if heater := rig.preheater:
        protecting += rig.members(*heater.fluid_temperature, *heater.surface_temperature)
    return [_as_input(rig.inputs[n], n in protecting) for n in channels_on(rig, instrument)]


def _as_input(channel: Channel, protects: bool) -> drivers.Input:
    signal: Any = "digital" if channel.sensor == "switch" else channel.sensor
    low, high = channel.valid_span
    if channel.is_scaled and channel.transfer:
        signal, (low, *_, high) = channel.raw_kind, channel.transfer.inputs
    elif curve := curve_of(channel):
        signal = channel.raw_kind
        ends = np.clip([low, high], curve.kelvin[0], curve.kelvin[-1])
        high = float(curve.signal_at(ends).max())
        low = -high if channel.cold_junction else 0.0
    signal = "frequency" if signal == "rate" else signal
    measures = channel.raw_kind.removesuffix(" difference") if channel.sensor == "meter" else ""
    return drivers.Input(
        channel.ports[0], signal, low, high, channel.type, channel.wires, measures, protects
    )


def driver_outputs(rig: Rig, instrument: str) -> dict[str, drivers.Output]:
    heaters = {heater.output: heater for heater in rig.heaters.values()}
    loops: dict[str, FlowLoop | PressureLoop | TemperatureLoop | None]
    loops = {"mass flow": rig.loops.flow, "pressure": rig.loops.pressure}
    loops |= {"temperature": rig.loops.temperature}
    controlled = {loop.output: measures for measures, loop in loops.items() if loop}
    outputs = {}
    for name, output in rig.outputs.items():
        if output.instrument == instrument:
            heater = heaters.get(name)
            by_current = heater and heater.control == "current" and output.kind == "supply"
            rest, high = output.transfer.outputs
            outputs[name] = drivers.Output(
                port=str(output.port),
                signal=output.raw_kind,
                rest=rest,
                high=heater.max_voltage if heater and output.kind == "supply" else high,
                max_current=heater.max_current if heater else 0.0,
                heats=heater is not None or name in rig.relays,
                measures=controlled.get(name, "") if output.kind == "setpoint" else "",
                regulates="current" if by_current else "voltage",
                cools=controlled.get(name) == "mass flow",
            )
    return outputs


def make_driver(rig_file: RigFile, name: str, connector: drivers.Connector) -> drivers.Driver:
    rig, place = rig_file.rig, in_file(rig_file.source, f"instruments.{name}")
    settings = driver_settings(rig.instruments[name], place)
    inputs, outputs = driver_inputs(rig, name), list(driver_outputs(rig, name).values())
    kind = driver_class(rig.instruments[name].driver)
    try:
        return kind(settings, inputs, outputs, connector, poll_rate(rig, name))
    except ValueError as error:
        raise InputError(f"{place('')}: {error}") from None


def check_instruments(rig_file: RigFile, need_addresses: bool) -> None:
    for name in rig_file.rig.instruments:
        driver = make_driver(rig_file, name, drivers.Connector())
        if need_addresses and not driver.settings.address:
            raise InputError(
                f"{rig_file.source}: instruments.{name}.address: is empty; give the "
                "instrument's address in your own copy of the rig file, or add --sim"
            )
