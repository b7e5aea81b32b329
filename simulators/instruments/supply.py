"""One output of a DC supply, whatever language the supply speaks."""

import math

from simulators.world import Terminals


class SupplyChannel:
    def __init__(self, terminals: Terminals, port: str, volts: float, amps: float) -> None:
        self._terminals, self._port = terminals, port
        self.rated_volts, self.rated_amps = volts, amps
        self.set_volts = self.current_limit = self.volts = 0.0
        self.over_voltage = 1.1 * volts
        self.on = False
        self.tripped: str | None = None  # holds the output down, whatever `on` says
        terminals.world.timers.append(self.update)

    @property
    def amps(self) -> float:
        return self.volts / self._terminals.load_ohms(self._port)

    @property
    def live(self) -> bool:
        return self.on and not self.tripped

    @property
    def limiting(self) -> bool:
        return self.live and self.volts < self.set_volts

    def update(self) -> None:
        """To be called after any change."""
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
