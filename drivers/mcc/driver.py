"""A Measurement Computing board, read and written a channel at a time."""

import re
from contextlib import suppress
from typing import Literal

from pydantic import Field

from drivers.base import Driver, Input, Output, Readings
from drivers.errors import InstrumentError
from drivers.links import Link
from drivers.mcc.boards import BoardLink, board_class
from drivers.settings import SerialSettings, Settings
from drivers.text import NUMBER, TextLink
from drivers.units import ZERO_CELSIUS

_INPUTS = {"ch": ("thermocouple", "rtd", "voltage"), "dio": ("digital",)}
_OUTPUTS = {"ao": ("voltage",), "dio": ("digital",)}
_NAME = r"name [ -~]+"


class MccSettings(Settings):
    """`address` is InstaCal's board number on Windows, and the board's serial number elsewhere."""

    timeout_s: float = Field(default=2.0, gt=0, le=30)
    input_mode: Literal["differential", "single-ended"] = "differential"


def _number(wired: Input | Output) -> int:
    kinds = _INPUTS if isinstance(wired, Input) else _OUTPUTS
    parts = re.fullmatch(r"([a-z]+)(\d\d?)", wired.port)
    if not parts or parts[1] not in kinds:
        raise ValueError(f"it has no such port as {wired.port!r}; write ch0, ao0 or dio0")
    if wired.signal not in kinds[parts[1]]:
        raise ValueError(f"port {wired.port} takes {' or '.join(kinds[parts[1]])}")
    return int(parts[2])


class Mcc(Driver):
    """Ports: ch0, ao0, dio0. Calls go to the library as lines over a link, which gives each one
    a deadline and a trace, and lets a socket stand in for the library."""

    Settings = MccSettings

    def prepare(self) -> None:
        wired: list[Input | Output] = [*self.inputs, *self.outputs.values()]
        self._numbers = {each.port: _number(each) for each in wired}
        self._line = SerialSettings(
            address=self.settings.address, timeout_s=self.settings.timeout_s
        )
        # Connecting makes some boards' lines inputs, whose pull-ups could close a relay.
        lines = [each for each in self.outputs.values() if each.signal == "digital"]
        self._link = TextLink(
            *(self.connector, self._line, ("name", _NAME)),
            greeting=[f"write_bit {self._numbers[each.port]} {each.rest:.0f}" for each in lines],
            acknowledgement="done",
            connect=self._connect,
        )
        self._written: dict[str, float] = {}

    def _connect(self) -> Link:
        settings = self.settings
        if "://" in settings.address:
            return self.connector.serial(self._line)
        return self.connector.library(
            lambda: BoardLink(settings.address, settings.input_mode, settings.timeout_s)
        )

    def preload(self) -> None:
        with suppress(InstrumentError):
            board_class().library()

    def _call(self, *words: object, reply: str = "done") -> str:
        found = self._link.ask(" ".join(map(str, words)), reply=f"refused (.+)|{reply}")
        if found[1]:
            raise InstrumentError(found[1])
        return found[0]

    def open(self) -> str:
        name = self._call("name", reply=_NAME).removeprefix("name ")
        for wanted in self.inputs:
            if wanted.signal == "thermocouple":
                self._call("thermocouple", self._numbers[wanted.port], wanted.thermocouple_type)
        return f"Measurement Computing {name}"

    def _value(self, wanted: Input) -> float:
        number = self._numbers[wanted.port]
        if wanted.signal == "digital":
            return float(self._call("read_bit", number, reply="[01]"))
        if wanted.signal == "voltage":
            most = max(abs(wanted.low), abs(wanted.high))
            return float(self._call("volts", number, f"{most:g}", reply=NUMBER))
        return float(self._call("celsius", number, reply=f"{NUMBER}|inf")) + ZERO_CELSIUS

    def read(self) -> Readings:
        began = self.connector.now()
        return self.one_row([self._value(each) for each in self.inputs])._replace(times=[began])

    def write(self, port: str, value: float) -> None:
        output, number = self.outputs[port], self._numbers[port]
        self._written.pop(port, None)
        if output.signal == "digital":
            self._call("write_bit", number, int(value > 0.5))
        else:
            self._call("write_volts", number, f"{max(output.rest, output.high):g}", f"{value:.5f}")
        self._written[port] = value

    def is_off(self, port: str) -> bool:
        """Return whether an output is at rest.

        A digital line is read back. An analog output cannot be, so the last value that it accepted
        is used.
        """
        output = self.outputs[port]
        if output.signal != "digital":
            return self._written.get(port) == output.rest
        return float(self._call("read_bit", self._numbers[port], reply="[01]")) == output.rest

    def close(self) -> None:
        self._link.close()
