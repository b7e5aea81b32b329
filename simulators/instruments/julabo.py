"""A Julabo bath."""

from typing import Any

from simulators.instruments.base import WireDevice
from simulators.world import Terminals

_SPAN_C = -50.0, 200.0


class Julabo(WireDevice):
    """An order gets no reply, even if it is refused. `STATUS` then says why, once."""

    link, terminator, latency_s = "serial", b"\r", 0.03

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.setpoint_C, self.running, self.remote, self._error = 20.0, False, True, ""

    def is_command(self, request: bytes) -> bool:
        return request.upper().startswith(b"OUT_")

    def answer(self, request: bytes) -> bytes:
        header, _, argument = request.decode("latin-1").upper().partition(" ")
        if header.startswith("OUT_"):
            self._error = self._obey(header, argument)
            self.terminals.drive("setpoint", (self.setpoint_C + 273.15) * self.running)
            return b""
        if header == "STATUS":
            mode = f"{2 * self.remote + self.running:02} {'REMOTE' if self.remote else 'MANUAL'}"
            reply, self._error = self._error or f"{mode} {'START' if self.running else 'STOP'}", ""
        elif port := {"IN_PV_00": "temperature", "IN_PV_02": "external_temperature"}.get(header):
            reply = f"{self.terminals.read(port, 295.15) - 273.15:.2f}"
        else:
            reply = {
                "VERSION": "JULABO SIMULATED VERSION 1.00",
                "IN_SP_00": f"{self.setpoint_C:.2f}",
                "IN_MODE_05": f"{self.running:d}",
            }.get(header, "")
        return f"{reply}\r\n".encode() if reply else b""

    def _obey(self, header: str, argument: str) -> str:
        if not self.remote:
            return "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
        if header == "OUT_MODE_05":
            self.running = argument == "1"
        elif header != "OUT_SP_00":
            return "-08 INVALID COMMAND"
        elif not _SPAN_C[0] <= float(argument) <= _SPAN_C[1]:
            return "-10 VALUE TOO SMALL" if float(argument) < 0 else "-11 VALUE TOO LARGE"
        else:
            self.setpoint_C = float(argument)
        return ""
