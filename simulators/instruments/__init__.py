"""Simulated instruments, by the name of the driver that they answer."""

from importlib import import_module
from typing import TYPE_CHECKING

from rig.acquisition.binding import check_instruments
from rig.config.documents import in_file
from rig.config.loading import RigFile, driver_settings
from rig.errors import InputError
from simulators.world import World

if TYPE_CHECKING:
    from simulators.instruments.base import WireDevice
    from simulators.instruments.daqmx import DaqmxChassis

CATALOGUE = {
    "ni-daqmx": "daqmx:DaqmxChassis",
    "mcc": "mcc:MccBoard",
    "labjack-t7": "labjack:LabjackT7",
    "keysight-34970": "keysight_scanner:KeysightScanner",
    "keysight-n5700": "keysight_supplies:KeysightN5700",
    "keysight-n6700": "keysight_supplies:KeysightN6700",
    "tdk-genesys": "genesys:GenesysBus",
    "rigol-dp800": "rigol:RigolDp800",
    "bk-1685b": "bk_1685b:Bk1685b",
    "magna-power": "scpi_supply:MagnaPower",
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
    "text": "text_instrument:TextInstrument",
    "binary": "binary_instrument:BinaryInstrument",
}


def make_devices(rig_file: RigFile, world: World) -> dict[str, "WireDevice | DaqmxChassis"]:
    check_instruments(rig_file, need_addresses=False)
    devices = {}
    for name, instrument in rig_file.rig.instruments.items():
        place = in_file(rig_file.source, f"instruments.{name}")
        settings = driver_settings(instrument, place)
        if instrument.driver not in CATALOGUE:
            raise InputError(
                f"{place('driver')}: {instrument.driver} has no simulator; "
                "to simulate this rig, put a shipped driver in its place"
            )
        module, _, attribute = CATALOGUE[instrument.driver].partition(":")
        kind = getattr(import_module(f"simulators.instruments.{module}"), attribute)
        devices[name] = kind(world.terminals[name], settings)
    return devices
