"""Any SCPI supply, with its commands taken from the rig file."""

import re
from collections.abc import Sequence
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, Field, model_validator

from drivers.base import Output
from drivers.scpi import Scpi
from drivers.settings import Settings, VisaSettings
from drivers.supply import OVP_MARGIN, UNIT_OF, ScpiSupply

_OPTIONAL = ("set_ovp", "errors", "mode", "faults")
_LIMITING = 0.98  # of the current limit


class Commands(BaseModel):
    """A supply's commands, in which {channel} is the output's port and {value} is volts or amps."""

    model_config = Settings.model_config
    identify: str = "*IDN?"
    set_voltage: str = "VOLT {value}"
    set_current: str = "CURR {value}"
    set_ovp: str = "VOLT:PROT {value}"
    on: str = "OUTP ON"
    off: str = "OUTP OFF"
    is_on: str = "OUTP?"
    voltage: str = "MEAS:VOLT?"
    current: str = "MEAS:CURR?"
    errors: str = "SYST:ERR?"
    mode: str = ""  # a status register, for `constant_current_bits`
    faults: str = ""  # a status register, for `fault_bits`

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, text in self:
            if not text and key in _OPTIONAL:
                continue
            if not re.fullmatch(r"[ -z|~]+", re.sub(r"\{(channel|value)\}", "0", text)):
                raise ValueError(
                    f"{key} must be one line of ASCII, with only {{channel}} or {{value}} in braces"
                )
            if key.startswith("set_") != ("{value}" in text):
                raise ValueError(f"{key}: {{value}} goes in each set_ command, and in no other")
        if self.on == self.off:
            raise ValueError("on and off are the same; correct one of them")
        return self


class GenericSupplySettings(VisaSettings):
    model: str = ""  # text that the identity must contain
    line_ending: Literal["\n", "\r\n", "\r"] = "\n"
    setup: tuple[str, ...] = ()  # sent at every connection, such as SYST:REM
    commands: Commands = Field(default_factory=Commands)
    constant_current_bits: int = Field(default=0, ge=0)
    fault_bits: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for query, bits in (("mode", "constant_current_bits"), ("faults", "fault_bits")):
            if bool(getattr(self.commands, query)) != bool(getattr(self, bits)):
                raise ValueError(f"commands.{query} goes with {bits}; give both or neither")
        switching_on = rf"(?i){re.escape(self.commands.on)}|\bOUTP(UT)?(:STAT(E)?)? +(ON|1)\b"
        for command in self.setup:
            if not re.fullmatch(r"[ ->@-~]+", command) or re.search(switching_on, command):
                raise ValueError(
                    f"setup: remove {command!r}: each must be one line of ASCII that asks "
                    "nothing and switches nothing on"
                )
        return self


class GenericSupply(ScpiSupply):
    Settings: ClassVar[type[GenericSupplySettings]] = GenericSupplySettings
    regulates_current = True
    channel_names: ClassVar[Sequence[str]] = tuple("12345678")

    def make_link(self) -> Scpi:
        settings, commands = self.settings, self.settings.commands
        for key, text in commands:
            shared = text and "{channel}" not in text and key not in ("identify", "errors")
            if shared and set(self.channels) - {"1"}:
                raise ValueError(f"commands.{key} needs {{channel}} for any port but 1; add it")
        self._protected_after = 0  # this many greetings
        return Scpi(
            *(self.connector, settings, settings.line_ending, commands.identify, commands.errors),
            greeting=settings.setup,
        )

    def _text(self, key: str, channel: str, value: float = 0.0) -> str:
        template: str = getattr(self.settings.commands, key)
        return template.replace("{channel}", channel).replace("{value}", f"{value:.3f}")

    def open(self) -> str:
        identity = self.scpi.identify(re.escape(self.settings.model), self.settings.model)
        for command in self.settings.setup:
            self.scpi.command(command)
        self.protect_heaters()
        return identity

    def protect(self, output: Output) -> None:
        if self.settings.commands.set_ovp:
            self.scpi.command(self._text("set_ovp", output.port, OVP_MARGIN * output.high))
        self.limit_current(output)
        self._protected_after = self.scpi.greetings

    def measure(self, channel: str, quantity: str) -> float:
        if quantity != "state":
            return self.scpi.number(self._text(quantity, channel), UNIT_OF[quantity])
        bits = self._bits("faults", channel, self.settings.fault_bits)
        faults = [f"fault bits {bits}"] if bits else []
        return self.state_by_switch(channel, faults, lambda: self._is_limiting(channel))

    def _bits(self, key: str, channel: str, mask: int) -> int:
        return mask and int(self.scpi.number(self._text(key, channel))) & mask

    def _is_limiting(self, channel: str) -> bool:
        if mask := self.settings.constant_current_bits:
            return bool(self._bits("mode", channel, mask))
        limit = self.outputs[channel].max_current if channel in self.outputs else 0.0
        return bool(limit) and self.measure(channel, "current") >= _LIMITING * limit

    def set_voltage(self, port: str, volts: float) -> None:
        self.scpi.command(self._text("set_voltage", port, volts))

    def set_current(self, port: str, amps: float) -> None:
        self.scpi.command(self._text("set_current", port, amps))

    def switch_on(self, port: str) -> None:
        if self._protected_after != self.scpi.greetings:  # `setup` may reset the supply
            self.protect_heaters()
        self.limit_voltage(port)
        self.scpi.command(self._text("on", port))
        self.switched_on.add(port)

    def switch_off(self, port: str) -> None:
        self.switched_on.discard(port)
        self.scpi.send(self.off_command(port), self._text("set_voltage", port))

    def off_command(self, port: str) -> str:
        return self._text("off", port)

    def is_off(self, port: str) -> bool:
        on = self.scpi.is_true(self._text("is_on", port))
        if on and port not in self.switched_on:  # someone may have put it back in local
            self.scpi.greet_again()
        return not on
