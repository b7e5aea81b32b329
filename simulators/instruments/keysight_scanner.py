"""A Keysight 34972A with multiplexer cards."""

import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

from simulators.instruments.scpi import ScpiDevice, ScpiError, number, switch
from simulators.world import Terminals

_SWITCHING_S, _MAINS_HZ = 1 / 250, 60.0
_FLOATING_C = 23.0  # what an open thermocouple can read while the check is off
_FUNCTIONS = ("TEMP", "VOLT:DC", "CURR:DC", "RES", "FRES", "FREQ")


@dataclass
class _Channel:
    function: str
    nplc: float = 1.0
    checks_open: bool = False
    is_thermocouple: bool = False


def _split(text: str) -> tuple[list[str], list[str]]:
    """Return a command's arguments, and the channels of the list that follows them."""
    if not (match := re.fullmatch(r"(?:(.*),)?\(@([1-3]\d\d(?:,[1-3]\d\d)*|)\)", text)):
        raise ScpiError(-102, "Syntax error")
    return (match[1] or "").split(","), match[2].split(",") if match[2] else []


class KeysightScanner(ScpiDevice):
    identity = "Keysight Technologies,34972A,SIMULATED,1.17-1.12-02-02"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.channels: dict[str, _Channel] = {}
        self.scan_list: list[str] = []
        self.shows_channels = False
        for function in _FUNCTIONS:
            self.handlers[f"CONF:{function}"] = partial(self._configure, function)
            self.handlers[f"{function}:NPLC"] = partial(self._set, function, "nplc")
        self.handlers |= {
            **dict.fromkeys(("ABOR", "TRIG:SOUR", "TRIG:COUN"), lambda _: None),
            **dict.fromkeys(("UNIT:TEMP", "TEMP:TRAN:TC:RJUN:TYPE"), _split),
            "TEMP:TRAN:TC:CHEC": partial(self._set, "TEMP", "checks_open"),
            "ROUT:SCAN": lambda text: setattr(self, "scan_list", sorted(_split(text)[1])),
            "FORM:READ:CHAN": lambda text: setattr(self, "shows_channels", switch(text)),
            "READ?": self._sweep,
        }

    def answer(self, request: bytes) -> bytes:
        self.latency_s = ScpiDevice.latency_s
        return super().answer(request)

    def _configure(self, function: str, text: str) -> None:
        arguments, ports = _split(text)
        for port in ports:
            wired = self.terminals.inputs.get(port)
            if arguments[0] == "TC" and wired and arguments[1:2] != [wired.thermocouple_type]:
                raise ScpiError(-221, "Settings conflict")
            self.channels[port] = _Channel(function, is_thermocouple=arguments[0] == "TC")
        self.scan_list, self.shows_channels = sorted(ports), False

    def _set(self, function: str, option: str, text: str) -> None:
        (argument, *_), ports = _split(text)
        for port in ports:
            if port not in self.channels or self.channels[port].function != function:
                raise ScpiError(-221, "Settings conflict")
            value = number(argument, 0.02, 200) if option == "nplc" else switch(argument)
            setattr(self.channels[port], option, value)

    def _sweep(self, _: str) -> str:
        if not self.scan_list:
            raise ScpiError(-221, "Settings conflict")
        wired = self.terminals.columns.values()
        row, fields = self.terminals.world.sense([self.terminals.now()], wired)[0], []
        for port in self.scan_list:
            channel = self.channels.get(port) or _Channel("VOLT:DC")
            value = row[self.terminals.columns[port]] if port in self.terminals.columns else 0.0
            value -= 273.15 * (channel.function == "TEMP")
            if not math.isfinite(value):
                value = (
                    _FLOATING_C if channel.is_thermocouple and not channel.checks_open else 9.9e37
                )
            fields += [f"{value:+.8E}", *[port] * self.shows_channels]
            self.latency_s += _SWITCHING_S + channel.nplc / _MAINS_HZ
        return ",".join(fields)
