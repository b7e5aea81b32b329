"""Simulated instruments, by the name of the driver that they answer."""

from importlib import import_module
from typing import Any

from rig.config.documents import in_file
from rig.config.loading import RigFile, driver_settings
from rig.errors import InputError
from simulators.world import World

CATALOGUE = {
    "ni-daqmx": "daqmx:DaqmxChassis",
    "keysight-n5700": "keysight_supplies:KeysightN5700",
    "micro-motion": "coriolis:MicroMotion",
}


def make_devices(rig_file: RigFile, world: World) -> dict[str, Any]:
    """A `WireDevice`, or a `DaqmxChassis`, for each of the rig's instruments."""
    devices = {}
    for name, instrument in rig_file.rig.instruments.items():
        place = in_file(rig_file.source, f"instruments.{name}")
        settings = driver_settings(instrument, place)
        if instrument.driver not in CATALOGUE:
            raise InputError(
                f"{place('driver')}: {instrument.driver} has no simulator; use another"
            )
        module, _, attribute = CATALOGUE[instrument.driver].partition(":")
        kind = getattr(import_module(f"simulators.instruments.{module}"), attribute)
        devices[name] = kind(world.terminals[name], settings)
    return devices
