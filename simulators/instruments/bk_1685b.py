"""A BK Precision 1685B, or a larger one of its family if the heater needs that."""

import re
from typing import Any

from simulators.instruments.base import WireDevice
from simulators.instruments.supply import SupplyChannel
from simulators.world import Terminals

_MODELS = ((60.5, 5.5, 0.01), (60.5, 16.0, 0.1), (32.2, 31.0, 0.1))  # volts, amps, amps a count
_LEAST_V = 1.0


class Bk1685b(WireDevice):
    """What it does not take gets no reply. Its display is one reading behind a switching."""

    link, terminator = "serial", b"\r"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.obeys_in(0.03)
        need = terminals.outputs.get("1")
        fitting = (
            m for m in _MODELS if not need or (need.high <= m[0] and need.max_current <= m[1])
        )
        volts, amps, self._a_count = next(fitting, _MODELS[1])
        self.channels = {"1": SupplyChannel(terminals, "1", volts, amps)}
        self._shown: str | None = None

    def _display(self) -> str:
        output = self.channels["1"]
        volts, amps = (min(100 * each, 9999) for each in (output.shown_volts, output.shown_amps))
        return f"{volts:04.0f}{amps:04.0f}{output.limiting:d}"

    def is_command(self, request: bytes) -> bool:
        return not request.startswith(b"G")

    def answer(self, request: bytes) -> bytes:
        output, text = self.channels["1"], request.decode("latin-1")
        output.update()
        if text == "GMAX":
            rating = round(10 * output.rated_volts), round(output.rated_amps / self._a_count)
            return b"%03d%03d\rOK\r" % rating
        if text == "GETD":
            shown, self._shown = self._shown or self._display(), None
            return f"{shown}\rOK\r".encode()
        if not (parts := re.fullmatch(r"(VOLT|CURR|SOVP)(\d{3})|(SOUT)([01])", text)):
            return b""
        if parts[3]:
            self._shown = self._display() if output.on and parts[4] == "1" else None
            output.on = parts[4] == "0"
        elif parts[1] == "CURR" and int(parts[2]) * self._a_count <= output.rated_amps:
            output.current_limit = int(parts[2]) * self._a_count
        elif parts[1] == "SOVP" and output.set_volts <= int(parts[2]) / 10 <= output.rated_volts:
            output.over_voltage = int(parts[2]) / 10
        elif parts[1] == "VOLT" and _LEAST_V <= int(parts[2]) / 10 <= output.over_voltage:
            output.set_volts = int(parts[2]) / 10
        else:
            return b""
        output.update()
        return b"OK\r"
