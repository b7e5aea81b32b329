"""Keysight DC supplies."""

from drivers.base import Driver, InstrumentError, Readings, SupplyState
from drivers.links import VisaSettings
from drivers.scpi import Scpi

_FAULTS = {1: "over-voltage", 2: "over-current", 4: "mains failure", 16: "overheat", 512: "inhibit"}


class KeysightN5700(Driver):
    """N5700 and N8700. The output is port 1; inputs are 1/voltage, 1/current and 1/state."""

    Settings = VisaSettings
    poll_rate_hz = 1.0

    def prepare(self) -> None:
        self._scpi = Scpi(self.connector, self.settings)
        self._faults = 0
        self._readers = {
            "1/voltage": lambda: self._scpi.number("MEAS:VOLT?"),
            "1/current": lambda: self._scpi.number("MEAS:CURR?"),
            "1/state": self._state,
        }
        for output in self.outputs.values():
            if (output.port, output.signal) != ("1", "supply"):
                raise ValueError('its only output is port = "1", kind = "supply"')
        for wanted in self.inputs:
            if wanted.port not in self._readers:
                raise ValueError(f"it has no port {wanted.port!r}; use 1/voltage or 1/current")

    def open(self) -> str:
        identity = self._scpi.query("*IDN?")
        if ",N57" not in identity and ",N87" not in identity:
            raise InstrumentError(f"wrong model: expected an N5700 or N8700, found {identity!r}")
        self._scpi.send("*CLS")
        self._scpi.command("OUTP:PON:STAT RST")
        self._scpi.command("VOLT:LIM:LOW 0")  # or a set-point of zero would be ignored
        for output in self.outputs.values():
            self._scpi.command(f"VOLT:PROT:LEV {1.06 * output.high:.2f}")
            self._scpi.command(f"CURR {output.max_current:.3f}")
        return identity

    def read(self) -> Readings:
        return self.one_row([self._readers[wanted.port]() for wanted in self.inputs])

    def _state(self) -> float:
        faults = int(self._scpi.number("STAT:QUES:COND?")) & sum(_FAULTS)
        self.notices += [name for bit, name in _FAULTS.items() if faults & ~self._faults & bit]
        self._faults = faults
        if faults:
            return SupplyState.FAULT
        operation = int(self._scpi.number("STAT:OPER:COND?"))
        if operation & 1024:
            return SupplyState.CONSTANT_CURRENT
        return SupplyState.CONSTANT_VOLTAGE if operation & 256 else SupplyState.OFF

    def write(self, port: str, value: float) -> None:
        self._scpi.command(f"VOLT {value:.3f}")

    def switch_on(self, port: str) -> None:
        self._scpi.command("OUTP ON")

    def switch_off(self, port: str) -> None:
        self._scpi.send("OUTP OFF\nVOLT 0")

    def is_off(self, port: str) -> bool:
        return self._scpi.number("OUTP?") == 0

    def close(self) -> None:
        self._scpi.wire.close()
