"""A Measurement Computing USB-TEMP-AI with outputs, in the place of the maker's library."""

import math
from typing import Any

from simulators.instruments.base import WireDevice
from simulators.world import Terminals

_CONVERSION_S, _SEES_OPEN_AFTER_S = 0.5, 3.0


class MccBoard(WireDevice):
    """It repeats each temperature for half a second, and that of an open sensor for three.

    Each new connection makes all its lines inputs, which are pulled up.
    """

    link = "serial"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self._types: dict[str, str] = {}
        self._converted: dict[str, tuple[int, float, float]] = {}  # which, its value, and when good
        self._lines: dict[str, float] = {}
        self._is_connected = False

    def is_command(self, request: bytes) -> bool:
        return request.startswith(b"write_")

    def disconnected(self) -> None:
        self._is_connected = False

    def receive(self, received: bytearray) -> bytes:
        if not self._is_connected and "silent" not in self.terminals.faults:
            self._is_connected = True
            self._lines.clear()
            for port in self.terminals.outputs:
                if port.startswith("dio"):
                    self.terminals.drive(port, 1.0)
        return super().receive(received)

    def answer(self, request: bytes) -> bytes:
        call, *arguments = request.decode("latin-1").split()
        number, reply = arguments[0] if arguments else "", "done"
        if call == "name":
            reply = "name USB-TEMP-AI (simulated)"
        elif call == "thermocouple":
            self._types[f"ch{number}"] = arguments[1]
        elif call == "celsius":
            reply = self._celsius(f"ch{number}")
        elif call == "volts":
            reply = f"{min(max(self.terminals.read(f'ch{number}', 0.0), -10), 10):.7f}"
        elif call == "read_bit":
            reply = f"{self.terminals.read(f'dio{number}', self._lines.get(number, 1.0)) > 0.5:d}"
        elif call == "write_bit":
            self._lines[number] = float(arguments[1])
            self.terminals.drive(f"dio{number}", self._lines[number])
        elif call == "write_volts":
            self.terminals.drive(f"ao{number}", float(arguments[2]))
        else:
            reply = f"refused {call}: no such function"
        return f"{reply}\n".encode()

    def _celsius(self, port: str) -> str:
        if (wired := self.terminals.inputs[port].thermocouple_type) != self._types.get(port):
            return f"refused: the simulated thermocouple is of type {wired}"
        now = self.terminals.now()
        which, value, good_at = self._converted.get(port, (-1, math.inf, -math.inf))
        if (due := math.floor(now / _CONVERSION_S + 1e-6)) > which:
            if math.isfinite(kelvin := self.terminals.read(port)):
                value, good_at = kelvin - 273.15, now
            elif now >= good_at + _SEES_OPEN_AFTER_S:
                value = math.inf
            self._converted[port] = due, value, good_at
        return f"{value:.5f}"
