"""A LabJack T7. Addresses are those of the maker's Modbus map."""

import math
import struct
from typing import Any

from simulators.instruments.modbus import ModbusTcpDevice
from simulators.world import Terminals

_THERMOCOUPLES = dict(zip((20, 21, 22, 23, 24, 25, 27, 28), "EJKRTSNB", strict=True))
_LINE_NAMES = [
    f"{bank}IO{n}" for bank, size in zip("FECM", (8, 8, 4, 3), strict=True) for n in range(size)
]
_FLOATS = (
    range(28),
    range(1000, 1004),
    range(7000, 7028),
    range(40000, 40028),
    (60000, 61642, 61652),
)
_WORDS = (range(2000, 2023), range(41000, 41014))
_SETTINGS = (
    *(range(first, first + 28) for first in (9000, 9300, 9600)),
    *(range(40000, 41014), range(61600, 61654)),
)
_AIR, _DEVICE = 60050, 60052  # its two temperatures, either of which can be a cold junction
_DEVICE_OVER_AIR_K = 4.9  # with its Ethernet port in use
_OWN_TERMINALS = 4  # the other inputs are only on a terminal board, in the air


def _form(address: int) -> str:
    if any(address in each for each in _WORDS):
        return ">H"
    return ">f" if any(address in each for each in _FLOATS) else ">I"


class LabjackT7(ModbusTcpDevice):
    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.held: dict[int, float] = {60000: 7.0, 60028: 470000000}
        self.driven: dict[int, bool] = {}  # the lines that are outputs; the others float high
        self.flash_writes, self._fed_at = 0, 0.0
        terminals.world.timers.append(self._watch)

    def _line(self, number: int) -> str:
        wired = (*self.terminals.inputs, *self.terminals.outputs)
        return f"DIO{number}" if f"DIO{number}" in wired else _LINE_NAMES[number]

    def _drive(self, number: int, high: bool) -> None:
        self.driven[number] = high
        self.terminals.drive(self._line(number), float(high))

    def _level(self, number: int) -> bool:
        return self.driven.get(number, self.terminals.read(self._line(number), 1.0) > 0.5)

    def _value(self, address: int) -> float:
        if address < 28:
            most = 1.01 * (self.held.get(40000 + address) or 10)
            return min(max(self.terminals.read(f"AIN{address // 2}", 0.0), -most), most)
        if 7000 <= address < 7028:
            port, kind = f"AIN{(address - 7000) // 2}", self.held.get(address + 2000)
            if (
                _THERMOCOUPLES.get(int(kind or 0), "")
                != self.terminals.inputs[port].thermocouple_type
            ):
                raise KeyError(address)
            kelvin = self.terminals.read(port) + self._junction_error_K((address - 7000) // 2)
            return kelvin if math.isfinite(kelvin) else -9999.0
        if 2000 <= address < 2023:  # reading a line makes it an input
            self._drive(address - 2000, True)
            del self.driven[address - 2000]
            return self._level(address - 2000)
        if address in (2800, 2850):
            is_set = self._level if address == 2800 else self.driven.__contains__
            return sum(is_set(number) << number for number in range(23))
        if address in (1000, 1002) or any(address in each for each in _SETTINGS):
            return self.held.get(address, 0)
        return self.held[address]

    def _junction_error_K(self, number: int) -> float:
        on_board = number >= _OWN_TERMINALS or f"AIN{number}" in getattr(self.settings, "cb37", ())
        takes_air = self.held.get(9600 + 2 * number, _DEVICE) == _AIR
        return _DEVICE_OVER_AIR_K * (on_board - takes_air)

    def fetch(self, addresses: range) -> bytes:
        if struct.calcsize(form := _form(addresses[0])) != 2 * len(addresses):
            raise KeyError(addresses[0])
        return struct.pack(form, self._value(addresses[0]))

    def store(self, address: int, data: bytes, coil: bool) -> None:
        if coil or struct.calcsize(_form(address)) != len(data):
            raise KeyError(address)
        (value,) = struct.unpack(_form(address), data)
        if 2000 <= address < 2023:
            self._drive(address - 2000, bool(value))
        elif address in (1000, 1002):
            self._set_level(address, value)
        elif address == 61614:
            self.terminals.world.catch_up()
            self._fed_at = self.terminals.now() if value == self.held.get(61612) else self._fed_at
        elif any(address in each for each in _SETTINGS):
            self.held[address] = value
            self.flash_writes += address >= 61600
            self._fed_at = self.terminals.now() if address == 61600 else self._fed_at
        else:
            raise KeyError(address)

    def _set_level(self, address: int, volts: float) -> None:
        self.held[address] = volts
        self.terminals.drive(f"DAC{(address - 1000) // 2}", volts)

    def answer(self, request: bytes) -> bytes:
        if not self.held.get(61610):  # unless it is strict, any traffic feeds the watchdog
            self._fed_at = self.terminals.now()
        return super().answer(request)

    def _watch(self) -> None:
        """Run the watchdog. It acts each time its time-out passes, and holds nothing in between."""
        held, time = self.held, self.terminals.world.time
        if not held.get(61600) or time <= self._fed_at + held.get(61604, 0):
            return
        self._fed_at = time
        state, direction, spared = (int(held.get(each, 0)) for each in (61632, 61634, 61636))
        for number in range(23) if held.get(61630) else ():
            if (direction & ~spared) >> number & 1:
                self._drive(number, bool(state >> number & 1))
        for number in (0, 1):
            if held.get(61640 + 10 * number):
                self._set_level(1000 + 2 * number, held.get(61642 + 10 * number, 0.0))
