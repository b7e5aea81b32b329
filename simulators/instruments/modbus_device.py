"""A Modbus device with whatever registers the rig file gives it."""

import math
import struct
from typing import Any

from drivers.modbus_device import FORMATS
from simulators.instruments.modbus import ModbusDevice, ModbusTcpDevice, in_order
from simulators.world import Terminals


class GenericModbus(ModbusDevice):
    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.held = dict.fromkeys(settings.registers, 0.0)

    def _value(self, port: str) -> float:
        return self.terminals.read(port, self.held[port])

    def coils(self) -> dict[int, bool]:
        named = self.settings.registers.items()
        return {each.number - 1: self._value(p) > 0.5 for p, each in named if each.type == "coil"}

    def registers(self) -> dict[int, bytes]:
        registers: dict[int, bytes] = {}
        for port, each in self.settings.registers.items():
            if each.type != "coil":
                data = self._ordered(
                    packed(FORMATS[each.type], each.step.from_si(self._value(port)))
                )
                registers |= {
                    each.number - 1 + n // 2: data[n : n + 2] for n in range(0, len(data), 2)
                }
        return registers

    def _ordered(self, data: bytes) -> bytes:
        return in_order(data, self.settings.byte_order) if len(data) == 4 else data

    def store(self, address: int, data: bytes, coil: bool) -> None:
        for port, each in self.settings.registers.items():
            form = FORMATS.get(each.type, "B")
            if (each.number - 1, each.type == "coil", struct.calcsize(form)) == (
                address,
                coil,
                len(data),
            ):
                self.held[port] = each.step.to_si(struct.unpack(form, self._ordered(data))[0])
                self.terminals.drive(port, self.held[port])
                return
        raise KeyError(address)


class GenericModbusTcp(ModbusTcpDevice, GenericModbus):
    pass


def packed(form: str, number: float) -> bytes:
    """Return a number as bytes. A whole number saturates, as in a converter."""
    if form.endswith("f"):
        return struct.pack(form, number)
    span = 256 ** struct.calcsize(form)
    low = -span // 2 if form.islower() else 0
    high = low + span - 1
    return struct.pack(form, round(min(max(number, low), high)) if math.isfinite(number) else high)
