"""Keysight DC supplies."""

from typing import ClassVar

from pydantic import Field

from drivers.base import Output, SupplyState
from drivers.errors import InstrumentError, LinkError
from drivers.settings import VisaSettings
from drivers.supply import OVP_MARGIN, UNIT_OF, ScpiSupply

_FAULTS = {1: "over-voltage", 2: "over-current", 4: "mains failure", 16: "overheat", 512: "inhibit"}
_WATCHDOG = 2048
_LEAST_OVP_V = 5.0  # on the larger N5700s


class _Keysight(ScpiSupply):
    faults: ClassVar[dict[int, str]] = _FAULTS
    constant_voltage: ClassVar[int]
    constant_current: ClassVar[int]
    regulates_current = True
    _limit = "CURR"

    def _for(self, channel: str, command: str) -> str:
        return command

    def _register(self, channel: str, name: str) -> int:
        return int(self.scpi.number(self._for(channel, f"STAT:{name}:COND?")))

    def measure(self, channel: str, quantity: str) -> float:
        if quantity != "state":
            query = self._for(channel, f"MEAS:{quantity[:4].upper()}?")
            return self.scpi.number(query, UNIT_OF[quantity])
        bits = self._register(channel, "QUES")
        if self.has_faults(channel, [name for bit, name in self.faults.items() if bits & bit]):
            return SupplyState.FAULT
        bits = self._register(channel, "OPER")
        if bits & self.constant_current:
            return SupplyState.CONSTANT_CURRENT
        return SupplyState.CONSTANT_VOLTAGE if bits & self.constant_voltage else SupplyState.OFF

    def set_voltage(self, port: str, volts: float) -> None:
        self.scpi.command(self._for(port, f"VOLT {volts:.3f}"))

    def set_current(self, port: str, amps: float) -> None:
        self.scpi.command(self._for(port, f"{self._limit} {amps:.3f}"))

    def switch_on(self, port: str) -> None:
        self.limit_voltage(port)
        self.scpi.command(self._for(port, "OUTP ON"))

    def off_command(self, port: str) -> str:
        return self._for(port, "OUTP OFF")

    def is_off(self, port: str) -> bool:
        return not self.scpi.is_true(self._for(port, "OUTP?"))


class KeysightN5700(_Keysight):
    """A Keysight N5700 or N8700 supply."""

    constant_voltage, constant_current = 256, 1024

    def open(self) -> str:
        identity = self.scpi.identify(", ?N[58]7", "an N5700 or N8700")
        self.scpi.command("OUTP:PON:STAT RST")
        self.scpi.command("VOLT:LIM:LOW 0")
        self.protect_heaters()
        return identity

    def protect(self, output: Output) -> None:
        level = OVP_MARGIN * output.high
        try:
            self.scpi.command(f"VOLT:PROT:LEV {level:.2f}")
        except InstrumentError as error:
            if isinstance(error, LinkError) or level >= _LEAST_OVP_V:
                raise
            self.scpi.command("VOLT:PROT:LEV MIN")
            self.notices.append(f"its OVP does not go down to {level:.2g} V, and is at its lowest")
        self.limit_current(output)

    def switch_off(self, port: str) -> None:
        # A set-point under the low limit would be ignored, zero included.
        self.scpi.send(self.off_command(port), "VOLT:LIM:LOW 0", "VOLT 0")


class N6700Settings(VisaSettings):
    watchdog_s: int = Field(default=2, ge=0, le=3600)  # 0 leaves it off


class KeysightN6700(_Keysight):
    """A Keysight N6700, N6900 or N7900 supply."""

    Settings = N6700Settings
    fed_by_any_traffic = True
    channel_names = ("1", "2", "3", "4")
    faults: ClassVar = {**_FAULTS, 8: "power limit", _WATCHDOG: "its watchdog expired"}
    constant_voltage, constant_current = 1, 2

    def _for(self, channel: str, command: str) -> str:
        return f"{command}{' ' if command.endswith(('?', 'CLE')) else ','}(@{channel})"

    def open(self) -> str:
        identity = self.scpi.identify(", ?N(67|69|79)", "an N6700, N6900 or N7900")
        # On the N6900 and N7900, CURR is the set-point of current-priority mode, not a limit.
        self._limit = "CURR" if "N67" in identity.split(",")[1].upper() else "CURR:LIM"
        self.protect_heaters()
        return identity

    def protect(self, output: Output) -> None:
        self.scpi.command(self._for(output.port, f"VOLT:PROT:LEV {OVP_MARGIN * output.high:.2f}"))
        self.limit_current(output)

    def switch_off(self, port: str) -> None:
        self.scpi.send(self.off_command(port), self._for(port, "VOLT 0"))

    def arm_watchdog(self) -> float | None:
        if not self.outputs:
            return None
        for port in self.outputs:
            if self._register(port, "QUES") & _WATCHDOG:  # left by a run that died
                self.scpi.command(self._for(port, "OUTP OFF"))  # clearing restores the output
                self.scpi.command(self._for(port, "OUTP:PROT:CLE"))
        if not self.settings.watchdog_s:
            return None
        self.scpi.command(f"OUTP:PROT:WDOG:DEL {self.settings.watchdog_s}")
        self.scpi.command("OUTP:PROT:WDOG ON")
        return float(self.settings.watchdog_s)

    def feed_watchdog(self) -> None:
        if self._register(self.channels[0], "QUES") & _WATCHDOG:
            raise InstrumentError("its watchdog has expired")

    def disarm_watchdog(self) -> None:
        self.scpi.command("OUTP:PROT:WDOG OFF")
