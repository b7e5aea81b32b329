"""Rigol DP800 supplies."""

from pydantic import Field

from drivers.base import Output
from drivers.settings import VisaSettings
from drivers.supply import OVP_MARGIN, ScpiSupply
from drivers.text import NUMBER

_TRIPS = {"OVP": "over-voltage", "OCP": "over-current"}


class RigolSettings(VisaSettings):
    write_delay_s: float = Field(default=0.01, ge=0, le=1)


class RigolDp800(ScpiSupply):
    """Trips are left for the operator to clear: one way of clearing also switches on."""

    Settings = RigolSettings
    regulates_current = True
    channel_names = ("1", "2", "3")

    def open(self) -> str:
        identity = self.scpi.identify(", ?DP8", "a DP800")
        self.protect_heaters()
        return identity

    def protect(self, output: Output) -> None:
        self.scpi.command(f":OUTP:OVP:VAL CH{output.port},{OVP_MARGIN * output.high:.2f}")
        self.scpi.command(f":OUTP:OVP CH{output.port},ON")
        self.limit_current(output)

    def measure(self, channel: str, quantity: str) -> float:
        if quantity != "state":
            reply = f"(?P<voltage>{NUMBER}),(?P<current>{NUMBER}),{NUMBER}"
            return float(self.scpi.ask(f":MEAS:ALL? CH{channel}", reply=reply)[quantity])
        return self.state_by_switch(
            channel,
            [
                name
                for k, name in _TRIPS.items()
                if self.scpi.is_true(f":OUTP:{k}:QUES? CH{channel}")
            ],
            lambda: self.scpi.ask(f":OUTP:MODE? CH{channel}", reply="CV|CC|UR")[0] != "CV",
        )

    def set_voltage(self, port: str, volts: float) -> None:
        self.scpi.command(f":SOUR{port}:VOLT {volts:.3f}")

    def set_current(self, port: str, amps: float) -> None:
        self.scpi.command(f":SOUR{port}:CURR {amps:.3f}")

    def switch_on(self, port: str) -> None:
        self.limit_voltage(port)
        self.scpi.command(f":OUTP CH{port},ON")
        self.switched_on.add(port)

    def switch_off(self, port: str) -> None:
        self.switched_on.discard(port)
        self.scpi.send(self.off_command(port), f":SOUR{port}:VOLT 0")

    def off_command(self, port: str) -> str:
        return f":OUTP CH{port},OFF"

    def is_off(self, port: str) -> bool:
        return not self.scpi.is_true(f":OUTP? CH{port}")
