"""Keysight DC supplies."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from simulators.instruments.scpi import ScpiError, number, switch
from simulators.instruments.supply import ScpiSupply, SupplyChannel, rating_for
from simulators.world import Terminals

_QUESTIONABLE = {None: 0, "over-voltage": 1, "over-current": 2, "overheat": 16, "watchdog": 2048}
_COMMON: dict[str, Callable[[SupplyChannel, str], object]] = {
    "VOLT?": lambda output, _: output.set_volts,
    "CURR?": lambda output, _: output.current_limit,
    "OUTP": lambda output, text: setattr(output, "on", switch(text)),
    "OUTP?": lambda output, _: int(output.on),
    "MEAS:VOLT?": lambda output, _: output.shown_volts,
    "MEAS:CURR?": lambda output, _: output.shown_amps,
    "OUTP:PROT:CLE": lambda output, _: setattr(output, "tripped", None),  # so it comes back on
    "STAT:QUES:COND?": lambda output, _: _QUESTIONABLE[output.tripped],
    "CURR": ScpiSupply.set_current,
}


class KeysightN5700(ScpiSupply):
    identity = "Agilent Technologies,N8740A,SIMULATED,A.00.00"
    usual_command_s = 0.043  # as measured on an N8700 by van Gils, in dvg-devices

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings, {"1": rating_for(terminals, "1")})
        output = self.output = self.channels["1"]
        self.low_limit = 0.0
        self.handlers |= {header: partial(call, output) for header, call in _COMMON.items()}
        self.handlers |= {
            "VOLT": self._set_voltage,
            "VOLT:PROT:LEV": self._set_over_voltage,
            "VOLT:LIM:LOW": lambda text: setattr(self, "low_limit", number(text, 0, 142.5)),
            "OUTP:PON:STAT": lambda _: None,
            "STAT:OPER:COND?": lambda _: 1024 if output.limiting else 256 * output.live,
        }

    def _set_voltage(self, text: str) -> None:
        volts = number(text, 0, 1.05 * self.output.rated_volts)
        if 1.05 * volts > self.output.over_voltage:
            raise ScpiError(351, "VOLT setting conflicts with VOLT:PROT setting")
        if volts >= self.low_limit:  # anything lower is ignored, zero included
            self.output.set_volts = volts

    def _set_over_voltage(self, text: str) -> None:
        level = 5.0 if text == "MIN" else number(text, 5, 1.1 * self.output.rated_volts)
        if level < 1.05 * self.output.set_volts:
            raise ScpiError(352, "VOLT:PROT setting conflicts with VOLT setting")
        self.output.over_voltage = level


class KeysightN6700(ScpiSupply):
    """Four modules, each larger than any that is sold, so that any heater fits."""

    identity = "Keysight Technologies,N6702C,SIMULATED,E.02.00"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings, {n: rating_for(terminals, n) for n in "1234"})
        self.watchdog_on, self.watchdog_s, self._heard_at = False, 60.0, 0.0
        terminals.world.timers.append(self._watch)
        calls = _COMMON | {
            "VOLT": self.set_voltage,
            "VOLT:PROT:LEV": self.set_over_voltage,
            "STAT:OPER:COND?": lambda output, _: 2 if output.limiting else 1 if output.live else 4,
        }
        self.handlers |= {header: partial(self._on_channel, call) for header, call in calls.items()}
        self.handlers |= {
            "OUTP:PROT:WDOG": lambda text: setattr(self, "watchdog_on", switch(text)),
            "OUTP:PROT:WDOG:DEL": lambda text: setattr(self, "watchdog_s", number(text, 1, 3600)),
        }

    def _on_channel(self, call: Callable[[SupplyChannel, str], object], text: str) -> object:
        if not (match := re.fullmatch(r"(?:(.+),)?\(@(\d)\)", text)):
            raise ScpiError(-109, "Missing parameter")
        return call(self.channel(match[2]), match[1] or "")

    def answer(self, request: bytes) -> bytes:
        if self.watchdog_on:
            self.terminals.world.catch_up()
        self._heard_at = self.terminals.now()  # any traffic at all feeds it
        return super().answer(request)

    def _watch(self) -> None:
        if self.watchdog_on and self.terminals.world.time > self._heard_at + self.watchdog_s:
            for output in self.channels.values():
                output.tripped = output.tripped or "watchdog"
                output.update()
