"""Julabo's circulating baths and chillers."""

from typing import Literal

from pydantic import Field

from drivers.base import Driver, Readings
from drivers.errors import InstrumentError
from drivers.settings import SerialSettings
from drivers.text import NUMBER, TextLink
from drivers.units import ZERO_CELSIUS

_QUERIES = {"temperature": "IN_PV_00", "external_temperature": "IN_PV_02"}
_VERSION = r"(?i)[ -~]*JULABO[ -~]*"
_AFTER_A_WRITE_S = 0.3
_LEAST_CHANGE_K = 0.05  # each write costs a pause, and some models show only tenths


class JulaboSettings(SerialSettings):
    baud: int = Field(default=4800, gt=0)
    data_bits: Literal[7, 8] = 7
    parity: Literal["N", "E", "O"] = "E"


class Julabo(Driver):
    """Ports: temperature, external_temperature; and the output setpoint, which also starts it."""

    Settings = JulaboSettings
    poll_rate_hz = 1.0

    def prepare(self) -> None:
        self.check_ports(dict.fromkeys(_QUERIES, "temperature"), {"setpoint": "temperature"})
        self._link = TextLink(self.connector, self.settings, ("VERSION", _VERSION), "\r", "\n")
        self._sent_C: float | None = None

    def _status(self) -> str:
        return self._link.ask("STATUS", reply=r"(?:-?\d+ +)?[A-Za-z][ -~]*")[0]

    def _order(self, command: str) -> None:
        with self._link.wire:
            self._link.send(command)
            self.connector.sleep(_AFTER_A_WRITE_S)

    def open(self) -> str:
        self._sent_C = None
        version = self._link.ask("VERSION", reply=_VERSION)[0]
        status = self._status()
        if self.outputs and "MANUAL" in status.upper():
            raise InstrumentError(f"it takes no orders ({status}); choose remote at its panel")
        if status.startswith("-"):
            self.notices.append(f"it reports {status}")
        return version

    def read(self) -> Readings:
        replies = (self._link.ask(_QUERIES[each.port], reply=NUMBER)[0] for each in self.inputs)
        return self.one_row([float(reply) + ZERO_CELSIUS for reply in replies])

    def write(self, port: str, value: float) -> None:
        wanted = value - ZERO_CELSIUS
        if self._sent_C is not None and abs(wanted - self._sent_C) < _LEAST_CHANGE_K:
            return
        self._order(f"OUT_SP_00 {wanted:.2f}")  # a refusal has no reply
        held = float(self._link.ask("IN_SP_00", reply=NUMBER)[0])
        if abs(held - wanted) > 0.11:
            raise InstrumentError(f"it holds {held:g} °C, not {wanted:.2f}: {self._status()}")
        if self.is_off(port):
            if self._sent_C is not None:  # an alarm, or a person: neither is ours to overrule
                raise InstrumentError(f"it has stopped: {self._status()}")
            self._order("OUT_MODE_05 1")
            if self.is_off(port):
                raise InstrumentError(f"it did not start: {self._status()}")
        self._sent_C = wanted

    def switch_off(self, port: str) -> None:
        self._sent_C = None
        self._order("OUT_MODE_05 0")

    def is_off(self, port: str) -> bool:
        return self._link.ask("IN_MODE_05", reply="[01]")[0] == "0"

    def close(self) -> None:
        self._link.close()
