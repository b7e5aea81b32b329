"""Keysight DC supplies."""

from typing import Any

from simulators.instruments.scpi import ScpiDevice, ScpiError, number, switch
from simulators.instruments.supply import SupplyChannel
from simulators.world import Terminals

_QUESTIONABLE = {None: 0, "over-voltage": 1, "over-current": 2, "mains": 4, "overheat": 16}


class KeysightN5700(ScpiDevice):
    identity = "Agilent Technologies,N8740A,SIMULATED,A.00.00"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        output = self.output = SupplyChannel(terminals, "1", volts=150.0, amps=22.0)
        self.low_limit = 0.0
        self.handlers |= {
            "VOLT": self._set_voltage,
            "VOLT?": lambda _: output.set_volts,
            "CURR": lambda text: setattr(output, "current_limit", number(text, 0, 23.1)),
            "CURR?": lambda _: output.current_limit,
            "OUTP": lambda text: setattr(output, "on", switch(text)),
            "OUTP?": lambda _: int(output.on),
            "MEAS:VOLT?": lambda _: output.volts,
            "MEAS:CURR?": lambda _: output.amps,
            "VOLT:PROT:LEV": self._set_over_voltage,
            "VOLT:LIM:LOW": lambda text: setattr(self, "low_limit", number(text, 0, 142.5)),
            "OUTP:PON:STAT": lambda _: None,
            "OUTP:PROT:CLE": lambda _: setattr(output, "tripped", None),
            "STAT:OPER:COND?": lambda _: 1024 if output.limiting else 256 * output.live,
            "STAT:QUES:COND?": lambda _: _QUESTIONABLE[output.tripped],
        }

    def answer(self, request: bytes) -> bytes:
        reply = super().answer(request)
        if not reply:
            self.output.update()
        return reply

    def _set_voltage(self, text: str) -> None:
        volts = number(text, 0, 1.05 * self.output.rated_volts)
        if 1.05 * volts > self.output.over_voltage:
            raise ScpiError(351, "VOLT setting conflicts with VOLT:PROT setting")
        if volts >= self.low_limit:  # anything lower is ignored, zero included
            self.output.set_volts = volts

    def _set_over_voltage(self, text: str) -> None:
        level = number(text, 5, 1.1 * self.output.rated_volts)
        if level < 1.05 * self.output.set_volts:
            raise ScpiError(352, "VOLT:PROT setting conflicts with VOLT setting")
        self.output.over_voltage = level
