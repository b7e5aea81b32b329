"""A Julabo bath."""

from typing import Any

from simulators.instruments.base import WireDevice
from simulators.world import Terminals

_SPAN_C = -50.0, 200.0
_SENSORS = {"IN_PV_00": "temperature", "IN_PV_02": "external_temperature"}
_PRESETS = ("SP_00", "SP_01", "SP_02")


class Julabo(WireDevice):
    """An order gets no reply, even if it is refused, and nor does an unknown query. `STATUS` then
    says why, once. The first request on a connection is lost."""

    link, terminator, latency_s, deaf_s = "serial", b"\r", 0.03, 0.01

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.running, self.remote, self._error = False, True, ""
        self.presets_C, self.preset = [20.0, 20.0, 20.0], 0  # the one chosen at its panel
        self.in_fahrenheit, self.has_pt100 = False, True
        self.unit_query = "IN_SP_06"  # on a Presto it is IN_SP_11
        self._is_awake = False

    def is_command(self, request: bytes) -> bool:
        return request.upper().startswith(b"OUT_")

    def disconnected(self) -> None:
        self._is_awake = False

    def _shown(self, celsius: float) -> str:
        return f"{celsius * 1.8 + 32 if self.in_fahrenheit else celsius:.2f}"

    def answer(self, request: bytes) -> bytes:
        was_awake, self._is_awake = self._is_awake, True
        header, _, argument = request.decode("latin-1").upper().partition(" ")
        if not was_awake:
            return b""
        if header.startswith("OUT_"):
            self._error = self._obey(header.removeprefix("OUT_"), argument)
            self.terminals.drive("setpoint", (self.presets_C[self.preset] + 273.15) * self.running)
            return b""
        if header == "STATUS":
            mode = f"{2 * self.remote + self.running:02} {'REMOTE' if self.remote else 'MANUAL'}"
            reply, self._error = self._error or f"{mode} {'START' if self.running else 'STOP'}", ""
        elif header == "IN_PV_02" and not self.has_pt100:
            reply = "---.--"
        elif header in _SENSORS:
            reply = self._shown(self.terminals.read(_SENSORS[header], 295.15) - 273.15)
        elif not (reply := self._settings().get(header, "")):
            self._error = "-08 INVALID COMMAND"
        return f"{reply}\r\n".encode() if reply else b""

    def _settings(self) -> dict[str, str]:
        presets = zip(_PRESETS, self.presets_C, strict=True)
        return {
            "VERSION": "JULABO SIMULATED VERSION 1.00",
            **{f"IN_{name}": self._shown(celsius) for name, celsius in presets},
            "IN_SP_06": "0.00",  # a Presto's set-point for its watchdog
            self.unit_query: f"{self.in_fahrenheit:d}",
            "IN_MODE_01": str(self.preset),
            "IN_MODE_05": f"{self.running:d}",
        }

    def _obey(self, name: str, argument: str) -> str:
        if not self.remote:
            return "-09 COMMAND NOT ALLOWED IN CURRENT OPERATING MODE"
        if name == "MODE_05":
            self.running = argument == "1"
            return ""
        if name not in _PRESETS:
            return "-08 INVALID COMMAND"
        celsius = (float(argument) - 32) / 1.8 if self.in_fahrenheit else float(argument)
        if not _SPAN_C[0] <= celsius <= _SPAN_C[1]:
            return "-10 VALUE TOO SMALL" if celsius < 0 else "-11 VALUE TOO LARGE"
        self.presets_C[_PRESETS.index(name)] = celsius
        return ""
