"""A supply that speaks whatever commands the rig file gives it."""

import re
from collections.abc import Callable
from typing import Any

from simulators.instruments.scpi import ScpiError
from simulators.instruments.supply import ScpiSupply, SupplyChannel, rating_for
from simulators.world import Terminals


def _pattern(template: str) -> re.Pattern[str]:
    text = re.escape(template).replace(r"\{value\}", r"(?P<value>[-+.\w]+)", 1)
    text = text.replace(r"\{channel\}", r"(?P<channel>\d)", 1).replace(r"\{channel\}", r"\d")
    return re.compile(text.replace(r"\{value\}", r"[-+.\w]+"))


class GenericSupply(ScpiSupply):
    """A supply that is as awkward as those that are sold.

    It is deaf on every connection until it has had its `setup`. Its readings carry units, and it
    hangs on two commands that come in one piece.
    """

    maker = "Generic"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        ratings = {port: rating_for(terminals, port, 600.0, 200.0) for port in "12345678"}
        super().__init__(terminals, settings, ratings)
        self.terminator = settings.line_ending.encode()
        calls: dict[str, Callable[[SupplyChannel, str], object]] = {
            "identify": lambda *_: f"{self.maker},{settings.model or 'supply'},SIMULATED,1.0",
            "errors": lambda *_: self.handlers["SYST:ERR?"](""),
            "on": lambda output, _: setattr(output, "on", True),
            "off": lambda output, _: setattr(output, "on", False),
            "is_on": lambda output, _: int(output.live),
            "voltage": lambda output, _: f"{output.shown_volts:.4f}V",
            "current": lambda output, _: f"{output.shown_amps:.5f}A",
            "mode": lambda output, _: settings.constant_current_bits * output.limiting,
            "faults": lambda output, _: settings.fault_bits * bool(output.tripped),
            "set_voltage": self.set_voltage,
            "set_current": self.set_current,
            "set_ovp": self.set_over_voltage,
        }
        self._unheard = set(settings.setup)
        templates = dict(settings.commands)
        self._calls = [(_pattern(templates[k]), call) for k, call in calls.items() if templates[k]]

    def disconnected(self) -> None:
        self._unheard = set(self.settings.setup)

    def receive(self, received: bytearray) -> bytes:
        if received.count(self.terminator) > 1:
            self.terminals.faults.add("silent")
        return super().receive(received)

    def answer(self, request: bytes) -> bytes:
        text = request.decode("ascii", "replace")
        if self._unheard or text in self.settings.setup:
            self._unheard.discard(text)
            return b""
        for pattern, call in self._calls:
            if match := pattern.fullmatch(text):
                fields = {"channel": "1", "value": ""} | match.groupdict()
                try:
                    reply = call(output := self.channel(fields["channel"]), fields["value"])
                except ScpiError as error:
                    self.errors.append(str(error))
                    return b""
                output.update()
                return b"" if reply is None else str(reply).encode() + self.terminator
        return super().answer(request)


class MagnaPower(GenericSupply):
    maker = "Magna-Power Electronics Inc."
