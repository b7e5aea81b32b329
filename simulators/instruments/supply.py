"""One output of a DC supply, whatever language the supply speaks."""

import math
from typing import Any

from simulators.instruments.scpi import ScpiDevice, ScpiError, number
from simulators.world import Terminals


def rating_for(
    terminals: Terminals, port: str, volts: float = 150.0, amps: float = 22.0
) -> tuple[float, float]:
    """Return the volts and amps of a usual model, doubled until the rig file's heater fits."""
    if output := terminals.outputs.get(port):
        volts *= 2 ** max(math.ceil(math.log2(max(output.high, 1e-9) / volts)), 0)
        amps *= 2 ** max(math.ceil(math.log2(max(output.max_current, 1e-9) / amps)), 0)
    return volts, amps


class SupplyChannel:
    def __init__(self, terminals: Terminals, port: str, volts: float, amps: float) -> None:
        self._terminals, self._port = terminals, port
        self.rated_volts, self.rated_amps = volts, amps
        self.set_volts = self.volts = 0.0
        self.current_limit = amps  # as its last user may have left it
        self.over_voltage = 1.1 * volts
        self.on = False
        self.tripped: str | None = None  # holds the output down, whatever `on` says
        if port in terminals.outputs:
            terminals.world.timers.append(self.update)

    @property
    def shown_volts(self) -> float:
        terminals, port = self._terminals, self._port
        return terminals.metered(f"{port}/voltage", terminals.jammed(port, self.volts))

    @property
    def shown_amps(self) -> float:
        terminals, port = self._terminals, self._port
        amps = terminals.jammed(port, self.volts) / terminals.load_ohms(port)
        return terminals.metered(f"{port}/current", amps)

    @property
    def live(self) -> bool:
        return self.on and not self.tripped

    @property
    def limiting(self) -> bool:
        return self.live and self.volts < self.set_volts

    def update(self) -> None:
        """Work out the output's voltage again. Call this after any change."""
        volts = 0.0
        if faults := self._terminals.faults:
            self.on = self.on or ("stuck-on" in faults and self.volts > 0)
            self.set_volts = max(self.set_volts, self.volts * ("stuck-on" in faults))
            self.tripped = "overheat" if "overheat" in faults else self.tripped
        if self.live:
            ohms = self._terminals.load_ohms(self._port)
            volts = min(self.set_volts, self.current_limit * ohms if ohms < math.inf else math.inf)
            if volts > self.over_voltage:
                self.tripped, volts = "over-voltage", 0.0
        if volts != self.volts:
            self.volts = volts
            self._terminals.drive(self._port, volts)


class ScpiSupply(ScpiDevice):
    usual_command_s = 0.02

    def __init__(
        self, terminals: Terminals, settings: Any, ratings: dict[str, tuple[float, float]]
    ) -> None:
        super().__init__(terminals, settings)
        self.obeys_in(self.usual_command_s)
        self.channels = {n: SupplyChannel(terminals, n, *rating) for n, rating in ratings.items()}

    def answer(self, request: bytes) -> bytes:
        reply = super().answer(request)
        if not reply:
            for output in self.channels.values():
                output.update()
        return reply

    def channel(self, name: str) -> SupplyChannel:
        if name not in self.channels:
            raise ScpiError(-224, "Illegal parameter value")
        return self.channels[name]

    @staticmethod
    def set_voltage(output: SupplyChannel, text: str) -> None:
        output.set_volts = number(text, 0, 1.05 * output.rated_volts)

    @staticmethod
    def set_current(output: SupplyChannel, text: str) -> None:
        output.current_limit = number(text, 0, 1.05 * output.rated_amps)

    @staticmethod
    def set_over_voltage(output: SupplyChannel, text: str) -> None:
        output.over_voltage = number(text, 0.01, 1.1 * output.rated_volts)
