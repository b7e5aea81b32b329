"""Keysight 34970A, 34972A and DAQ970A scanning meters."""

import math
import re
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.base import Driver, Input, Readings
from drivers.errors import LinkError
from drivers.scpi import Scpi
from drivers.settings import VisaSettings
from drivers.text import NUMBER
from drivers.units import OVERLOAD, ZERO_CELSIUS

_CYCLES = (0.02, 0.2, 1, 2, 10, 20, 100, 200)


class ScannerSettings(VisaSettings):
    timeout_s: float = Field(default=4.0, gt=0, le=30)  # a whole sweep has to fit in it
    baud: int = Field(default=57600, gt=0)
    xon_xoff: bool = True
    nplc: float = 1.0  # mains cycles that each reading integrates over
    four_wire_offset: Literal[8, 10] = 10  # from a channel to its sense pair: 8 on a 34902A

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.nplc not in _CYCLES:
            raise ValueError(f"nplc must be one of {', '.join(map(str, _CYCLES))}")
        return self


def _has_four_wires(wanted: Input) -> bool:
    return wanted.signal in ("rtd", "resistance") and wanted.wires == 4


class KeysightScanner(Driver):
    """A port is a slot digit and a two-digit channel, such as 101. Each read is one sweep."""

    Settings = ScannerSettings
    poll_rate_hz = 1.0

    def prepare(self) -> None:
        self._scpi = Scpi(self.connector, self.settings)
        if self.outputs:
            raise ValueError("it has no outputs")
        ports = [wanted.port for wanted in self.inputs]
        for wanted in self.inputs:
            if not re.fullmatch(r"[1-3](?!00)[0-4][0-9]", wanted.port):
                raise ValueError(
                    f"it has no port {wanted.port!r}; write slot and channel, like 101"
                )
            if wanted.signal in ("meter", "digital") or wanted.wires == 3:
                raise ValueError(
                    f"{wanted.port}: it reads thermocouples, transducers and two- or four-wire RTDs"
                )
            sense = str(int(wanted.port) + self.settings.four_wire_offset)
            if _has_four_wires(wanted) and sense in ports:
                raise ValueError(f"four-wire {wanted.port} occupies {sense} too; move one of them")
        self._scanned = sorted(ports)  # it scans upwards, whatever order it is given
        self._positions = [self._scanned.index(port) for port in ports]
        self._kelvin = [ZERO_CELSIUS * (i.signal in ("thermocouple", "rtd")) for i in self.inputs]

    def _setup(self, wanted: Input) -> tuple[str, ...]:
        """Return the commands that set up an input, each still without its list of channels.

        CONF resets the other settings, so it comes first.
        """
        nplc, four = f"NPLC {self.settings.nplc:g},", "F" * _has_four_wires(wanted)
        span = max(abs(wanted.low), abs(wanted.high))
        if wanted.signal == "thermocouple":
            return (
                f"CONF:TEMP TC,{wanted.thermocouple_type},",
                "TEMP:TRAN:TC:RJUN:TYPE INT,",
                "TEMP:TRAN:TC:CHEC ON,",  # off by default: an open one would read as plausible
                "UNIT:TEMP C,",
                f"TEMP:{nplc}",
            )
        if wanted.signal == "rtd":
            return f"CONF:TEMP {four}RTD,85,", "UNIT:TEMP C,", f"TEMP:{nplc}"
        if wanted.signal == "frequency":
            return ("CONF:FREQ ",)
        function = {"voltage": "VOLT:DC", "current": "CURR:DC"}.get(wanted.signal, f"{four}RES")
        return f"CONF:{function} {span:g},", f"{function}:{nplc}"

    def open(self) -> str:
        identity = self._scpi.identify(", ?(3497[02]A|DAQ97[03]A)", "a 34970A, 34972A or DAQ970A")
        self._scpi.command("ABOR")
        alike: dict[tuple[str, ...], list[str]] = {}
        for wanted in self.inputs:
            alike.setdefault(self._setup(wanted), []).append(wanted.port)
        for commands, ports in alike.items():
            for command in commands:
                self._scpi.command(f"{command}(@{','.join(ports)})")
        # Only now: every CONF replaces the scan list and the format.
        self._scpi.command(f"ROUT:SCAN (@{','.join(self._scanned)})")
        for command in ("FORM:READ:CHAN ON", "TRIG:SOUR IMM", "TRIG:COUN 1"):
            self._scpi.command(command)
        return identity

    def read(self) -> Readings:
        began = self.connector.now()  # the age of the sweep's oldest reading
        with self._scpi.wire:
            fields = self._scpi.ask("READ?", reply=rf"{NUMBER}(?:,{NUMBER})*")[0].split(",")
            if len(fields) % 2 or [f.lstrip("+") for f in fields[1::2]] != self._scanned:
                raise LinkError("a garbled reply to READ?: not the channels of the scan list")
        values = np.array(fields[::2], dtype=np.float64)[self._positions]
        values[abs(values) > OVERLOAD] = math.inf
        return Readings([began], (values + self._kelvin)[None])

    def close(self) -> None:
        self._scpi.close()
