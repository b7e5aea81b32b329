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

# By a rig file's name: its module and class, imported only when used, and what it drives.
CATALOGUE = {
    "ni-daqmx": ("daqmx.driver:Daqmx", "NI-DAQmx devices: CompactDAQ, USB and PCIe"),
    "mcc": ("mcc.driver:Mcc", "Measurement Computing boards"),
    "labjack-t7": ("labjack:LabjackT7", "LabJack T7, over Modbus TCP"),
    "keysight-34970": ("keysight_scanner:KeysightScanner", "Keysight 34970A-family scanners"),
    "keysight-n5700": ("keysight_supplies:KeysightN5700", "Keysight N5700 and N8700 supplies"),
    "keysight-n6700": (
        "keysight_supplies:KeysightN6700",
        "Keysight N6700, N6900 and N7900 supplies",
    ),
    "tdk-genesys": ("genesys:Genesys", "TDK-Lambda Genesys supplies"),
    "rigol-dp800": ("rigol:RigolDp800", "Rigol DP800 supplies"),
    "bk-1685b": ("bk_1685b:Bk1685b", "BK Precision 1685B-family supplies"),
    "magna-power": ("magna_power:MagnaPower", "Magna-Power supplies"),
    "scpi-supply": (
        "scpi_supply:GenericSupply",
        "Any SCPI supply, with its commands in the rig file",
    ),
    "micro-motion": ("coriolis:MicroMotion", "Micro Motion Coriolis meters"),
    "promass": ("coriolis:Promass", "Endress+Hauser Promass Coriolis meters"),
    "bronkhorst": ("bronkhorst:Bronkhorst", "Bronkhorst flow meters and controllers"),
    "modbus": (
        "modbus_device:GenericModbus",
        "Any Modbus RTU or ASCII device, with its registers in the rig file",
    ),
    "modbus-tcp": (
        "modbus_device:GenericModbusTcp",
        "Any Modbus TCP device, with its registers in the rig file",
    ),
    "omega-px409": ("pressure:OmegaPx409", "Omega PX409 USB pressure transducers"),
    "alicat": ("pressure:Alicat", "Alicat pressure gauges and controllers"),
    "julabo": ("julabo:Julabo", "Julabo baths and chillers"),
    "yokogawa-wt310": ("yokogawa:YokogawaWt310", "Yokogawa WT310-family power meters"),
    "text": (
        "text_instrument.driver:TextInstrument",
        "Any instrument that speaks text, described in the rig file",
    ),
    "binary": (
        "text_instrument.binary:BinaryInstrument",
        "Any instrument that speaks binary frames, described in the rig file",
    ),
}


def shipped_driver(name: str) -> type[Driver]:
    module, _, attribute = CATALOGUE[name][0].partition(":")
    found: type[Driver] = getattr(import_module(f"drivers.{module}"), attribute)
    return found
