"""A Rigol DP800."""

from collections.abc import Callable
from functools import partial
from typing import Any

from simulators.instruments.scpi import ScpiError, switch
from simulators.instruments.supply import ScpiSupply, SupplyChannel, rating_for
from simulators.world import Terminals

Call = Callable[[SupplyChannel, str], object]


def _all_meters(volts: float, amps: float) -> str:
    return f"{volts:.4f},{amps:.4f},{volts * amps:.3f}"


class RigolDp800(ScpiSupply):
    identity = "RIGOL TECHNOLOGIES,DP832,SIMULATED,00.01.16"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        volts = {"1": 30.0, "2": 30.0, "3": 5.0}
        super().__init__(
            terminals, settings, {n: rating_for(terminals, n, volts[n], 3.0) for n in volts}
        )
        named: dict[str, Call] = {
            "OUTP": lambda output, text: setattr(output, "on", switch(text)),
            "OUTP?": lambda output, _: "ON" if output.live else "OFF",
            "OUTP:MODE?": lambda output, _: "CC" if output.limiting else "CV",
            "OUTP:OVP": lambda _, text: switch(text),
            "OUTP:OVP:VAL": self.set_over_voltage,
            "OUTP:OVP:QUES?": lambda o, _: "YES" if o.tripped == "over-voltage" else "NO",
            "OUTP:OCP:QUES?": lambda o, _: "YES" if o.tripped == "over-current" else "NO",
            "OUTP:OVP:CLEAR": partial(self._clear, on=False),
            "MEAS:ALL?": lambda o, _: _all_meters(o.shown_volts, o.shown_amps),
        }
        self.handlers |= {header: partial(self._on_channel, call) for header, call in named.items()}
        for name, output in self.channels.items():
            self.handlers |= {
                f"SOUR{name}:VOLT": partial(self.set_voltage, output),
                f"SOUR{name}:CURR": partial(self.set_current, output),
                f"SOUR{name}:VOLT:PROT:CLE": partial(self._clear, output, on=True),
            }

    def _on_channel(self, call: Call, text: str) -> object:
        name, _, argument = text.partition(",")
        if not name.startswith("CH"):
            raise ScpiError(-109, "Missing parameter")
        return call(self.channel(name[2:]), argument)

    @staticmethod
    def _clear(output: SupplyChannel, _: str, on: bool) -> None:
        output.tripped, output.on = None, on
