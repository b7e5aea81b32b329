"""Instrument drivers. The names exported here are what a lab's own driver builds on."""

from importlib import import_module

from drivers.base import (
    Driver,
    Input,
    InstrumentError,
    LinkError,
    Output,
    Readings,
    Settings,
    SupplyState,
)
from drivers.links import Connector

__all__ = [
    "Connector",
    "Driver",
    "Input",
    "InstrumentError",
    "LinkError",
    "Output",
    "Readings",
    "Settings",
    "SupplyState",
]

# A rig file's name for a driver: its module and class, imported only when used.
CATALOGUE = {
    "ni-daqmx": "daqmx:Daqmx",
    "keysight-n5700": "keysight_supplies:KeysightN5700",
    "micro-motion": "coriolis:MicroMotion",
}


def shipped_driver(name: str) -> type[Driver]:
    module, _, attribute = CATALOGUE[name].partition(":")
    found: type[Driver] = getattr(import_module(f"drivers.{module}"), attribute)
    return found
