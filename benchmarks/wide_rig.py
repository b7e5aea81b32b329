"""A rig file with any number of channels, most of them wall thermocouples."""

from pathlib import Path

import tomli_w

from rig.config.loading import load_rig


def write_wide_rig(folder: Path, channels: int, rate: str, driver: str = "ni-daqmx") -> Path:
    """Write a rig file like fbce with this many channels, and return its path.

    It has one wall, whose supply is programmed by an analog output, and only one instrument.
    """
    rig = load_rig("fbce").document
    kept = ("wall1_voltage", "wall1_current", "inlet_temperature", "inlet_pressure")
    flow = {"sensor": "transducer", "signal": ["4 mA", "20 mA"], "range": ["0 g/s", "60 g/s"]}
    rig["channels"] = {
        "wall1_tc": {**rig["channels"]["wall1_tc"], "port": f"cDAQ1Mod9/ai0:{channels - 6}"},
        "mass_flow": {"instrument": "daq", "port": "cDAQ1Mod4/ai7", **flow},
        **{name: rig["channels"][name] for name in kept},
    }
    supply = {**rig["outputs"]["pump"], "port": "cDAQ1Mod6/ao3", "range": ["0 V", "100 V"]}
    rig["outputs"] = {
        name: rig["outputs"][name] for name in ("pump", "air_pump", "vent", "wall_relay")
    }
    rig["outputs"]["wall1_power"] = supply
    rig["instruments"] = {"daq": {"driver": driver}}
    rig["sensors"] = {role: rig["sensors"][role] for role in ("flow", *kept[2:])}
    rig["walls"] = {"wall1": {**rig["walls"]["wall1"], "cutoff_thermocouples": []}}
    del rig["preheater"], rig["camera"], rig["loops"]["temperature"]
    del rig["limits"]["preheater_fluid"], rig["limits"]["preheater_surface"]
    path = folder / "wide.toml"
    path.write_text(tomli_w.dumps({**rig, "sample_rate": rate}), "utf-8")
    return path
