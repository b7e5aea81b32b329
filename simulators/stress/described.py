"""Instruments with no driver of their own, for random rigs to be fitted with."""

from rig.config.documents import Document
from rig.config.heaters import Heater
from rig.config.rig_file import Rig

_FULL_SCALE = 25600  # counts, as on a PS 2000 B


def binary_supply(heater: Heater) -> Document:
    """Return a supply that speaks frames with a checksum, and is a little larger than needed."""
    volts, amps = (1.2 * most / _FULL_SCALE for most in (heater.max_voltage, heater.max_current))
    state = {"on": "?? 00 47 ?? 0b???????1 {}", "off": "?? 00 47 ?? 0b???????0 {}"}
    output = {
        "set_voltage": {"send": "F1 00 32 {value:u16}", "scale": volts},
        "set_current": {"send": "F1 00 33 {value:u16}", "scale": amps},
        "on": "F1 00 36 01 01",
        "off": "F1 00 36 01 00",
        "confirm": {"ask": "75 00 47", **state},
    }
    return {
        "driver": "binary",
        "checksum": {"kind": "sum16"},
        "length": {"at": 0, "mask": 0x0F, "add": 6},
        "acknowledgement": "?? 00 FF 00",
        "setup": ["F1 00 36 10 10"],
        "outputs": {"1": output},
    }


def checksummed_supply(heater: Heater) -> Document:
    output = {"set_voltage": "PV {value:.4f}", "set_current": "PC {value:.4f}"}
    output |= {"on": "OUT 1", "off": "OUT 0"}
    return {
        "driver": "text",
        "checksum": {"kind": "sum8", "mark": "$"},
        "acknowledgement": "OK",
        "outputs": {"1": {**output, "confirm": {"ask": "OUT?", "on": "ON", "off": "OFF"}}},
    }


def stream_the_thermocouples(document: Document, rig: Rig) -> None:
    """Move those that measure the first wall to a logger that sends without being asked."""
    ports: list[str] = []
    for name in set(next(iter(rig.walls.values())).thermocouples).intersection(rig.channels):
        channel, members = document["channels"][name], rig.members(name)
        if channel["sensor"] == "thermocouple" and "cold_junction" not in channel:
            channel |= {"instrument": "logger", "port": members}
            ports += members
    if ports:
        query = {"reply": ",".join(f"{{{port}}}" for port in sorted(ports)), "unit": "C"}
        document["instruments"]["logger"] = {"driver": "text", "queries": [query]}


def move_the_relays(document: Document, rig: Rig, board: str) -> None:
    """Put them on a Measurement Computing board, or on one that speaks Modbus ASCII."""
    coils = {name: {"number": n, "type": "coil"} for n, name in enumerate(rig.relays, 1)}
    for number, name in enumerate(rig.relays):
        port = f"dio{number}" if board == "mcc" else name
        document["outputs"][name] |= {"instrument": "relay_board", "port": port}
    if coils:
        simple = {"framing": "ascii", "write_function": 6, "registers": coils}
        document["instruments"]["relay_board"] = {
            "driver": board,
            **({} if board == "mcc" else simple),
        }
