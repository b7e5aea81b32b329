"""Instrument drivers. The names exported here are what a lab's own driver builds on."""

from importlib import import_module
from pkgutil import extend_path

from drivers.base import Driver, Input, Output, Readings, SupplyState
from drivers.errors import InstrumentError, LinkError
from drivers.links import Connector
from drivers.settings import SerialSettings, Settings, VisaSettings
from drivers.text import TextLink

__path__ = extend_path(__path__, __name__)  # a lab's plain folder of this name stays importable
__all__ = [
    "Connector",
    "Driver",
    "Input",
    "InstrumentError",
    "LinkError",
    "Output",
    "Readings",
    "SerialSettings",
    "Settings",
    "SupplyState",
    "TextLink",
    "VisaSettings",
]

# A rig file's name for a driver: its module and class, imported only when used.
CATALOGUE = {
    "ni-daqmx": "daqmx.driver:Daqmx",
    "mcc": "mcc.driver:Mcc",
    "labjack-t7": "labjack:LabjackT7",
    "keysight-34970": "keysight_scanner:KeysightScanner",
    "keysight-n5700": "keysight_supplies:KeysightN5700",
    "keysight-n6700": "keysight_supplies:KeysightN6700",
    "tdk-genesys": "genesys:Genesys",
    "rigol-dp800": "rigol:RigolDp800",
    "bk-1685b": "bk_1685b:Bk1685b",
    "magna-power": "magna_power:MagnaPower",
    "scpi-supply": "scpi_supply:GenericSupply",
    "micro-motion": "coriolis:MicroMotion",
    "promass": "coriolis:Promass",
    "bronkhorst": "bronkhorst:Bronkhorst",
    "modbus": "modbus_device:GenericModbus",
    "modbus-tcp": "modbus_device:GenericModbusTcp",
    "omega-px409": "pressure:OmegaPx409",
    "alicat": "pressure:Alicat",
    "julabo": "julabo:Julabo",
    "yokogawa-wt310": "yokogawa:YokogawaWt310",
    "text": "text_instrument.driver:TextInstrument",
}


def shipped_driver(name: str) -> type[Driver]:
    module, _, attribute = CATALOGUE[name].partition(":")
    found: type[Driver] = getattr(import_module(f"drivers.{module}"), attribute)
    return found
