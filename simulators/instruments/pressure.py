"""An Omega PX409-USBH transducer and an Alicat pressure controller."""

import math
from typing import Any

from drivers.units import find_unit
from simulators.instruments.base import WireDevice
from simulators.world import Terminals

_FULL_SCALE_PA = 689_476.0


class OmegaPx409(WireDevice):
    link, terminator, latency_s = "serial", b"\r", 0.005

    def answer(self, request: bytes) -> bytes:
        unit, ambient = self.settings.unit or "psi", self.settings.ambient_pa
        reading = find_unit(unit).from_si(self.terminals.read("pressure", 101_325.0) - ambient)
        replies = {
            b"P": f"{reading:.4f} {unit.upper()} {'G' if ambient else 'A'}",
            b"SNR": "SERIAL NUMBER = 000000",
            b"PS": "",
        }
        return f"{replies.get(request, 'unsupported')}\r\n>".encode()


class Alicat(WireDevice):
    link, terminator, latency_s = "serial", b"\r", 0.005

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self._unit = find_unit(settings.unit)
        self.setpoint, self.holding = 0.0, False

    def answer(self, request: bytes) -> bytes:
        text, name = request.decode("latin-1").upper(), self.settings.unit_id
        if not text.startswith(name):
            return b""
        if (command := text[1:]) == "??D*":
            columns = ("ID_ NAME", "700 Unit ID", "002 Abs Press", "037 Setpoint")
            table = enumerate((*columns, *["702 *Status"] * 18))
            return "".join(f"{name} D{n:02} {each:_<54}\r" for n, each in table).encode()
        if command and not self._run(command):
            return b"?\r"
        pressure = self.terminals.read("pressure", 101_325.0)
        over = not pressure < _FULL_SCALE_PA
        shown = self._unit.from_si(
            (_FULL_SCALE_PA if over else pressure) - self.settings.ambient_pa
        )
        numbers = [shown, *[0.0] * (self.settings.setpoint_column - 2), self.setpoint]
        words = [
            name,
            *(f"{each:+07.2f}" for each in numbers),
            *["POV"] * over,
            *["HLD"] * self.holding,
        ]
        return f"{' '.join(words)}\r".encode()

    def reply_s(self, line: bytes) -> float:
        return float(10 * len(line) / self.settings.baud)

    def _run(self, command: str) -> bool:
        if command in ("HC", "C"):
            self.holding = command == "HC"
        else:
            try:
                wanted = float(command[1:]) if command.startswith("S") else math.nan
            except ValueError:
                return False
            if math.isnan(wanted):
                return False
            if 0 <= self._unit.to_si(wanted) <= _FULL_SCALE_PA:  # any other is ignored in silence
                self.setpoint = wanted
        pressure = self._unit.to_si(self.setpoint) + self.settings.ambient_pa
        self.terminals.drive("setpoint", 0.0 if self.holding else pressure)
        return True
