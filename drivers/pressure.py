"""Pressure instruments that speak for themselves: Omega's USB transducer, Alicat's controller."""

import math
import re
from typing import Self

from pydantic import Field, model_validator

from drivers.base import Driver, Readings
from drivers.errors import InstrumentError
from drivers.settings import SerialSettings
from drivers.text import NUMBER, TextLink
from drivers.units import UNITS, UnitName, find_unit


class _PressureSettings(SerialSettings):
    unit: UnitName | None = None
    ambient_pa: float = Field(default=0.0, ge=0, le=200_000)  # added to a gauge's readings

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.unit:
            find_unit(self.unit, "pressure")
        return self


class Px409Settings(_PressureSettings):
    baud: int = Field(default=115200, gt=0)


class OmegaPx409(Driver):
    """Port: pressure. The unit is taken from each reply, or else from the rig file."""

    Settings = Px409Settings
    poll_rate_hz = 5.0
    _SERIAL_NUMBER = r"[A-Za-z][ -~]*|\d{4,}"

    def prepare(self) -> None:
        self.check_ports({"pressure": "pressure"})
        marker = ("SNR", self._SERIAL_NUMBER)
        self._link = TextLink(self.connector, self.settings, marker, "\r", ">")

    def open(self) -> str:
        self._link.send("PS")  # an earlier program may have left it streaming
        self.connector.sleep(0.05)
        serial = self._link.ask("SNR", reply=self._SERIAL_NUMBER, skip_others=True)[0]
        return f"Omega PX409-USBH, {serial}"

    def read(self) -> Readings:
        reply = rf"({NUMBER})(?: +([A-Za-z][A-Za-z0-9]*?) *((?<= )[A-Z]+|[AGD])?)?"
        number, name, reference = self._link.ask("P", reply=reply).groups("")
        if (name + reference).lower() in ("pa", "hpa", "kpa", "mpa"):
            name, reference = name + reference, ""
        if reference not in ("", "A") and not self.settings.ambient_pa:
            raise InstrumentError("it is a gauge sensor; give ambient_pa, like ambient_pa = 101325")
        try:
            unit = find_unit(self.settings.unit or name, "pressure")
        except ValueError as error:
            raise InstrumentError(f"give its `unit` in the rig file: {error}") from None
        if (said := {n.lower(): u for n, u in UNITS.items()}.get(name.lower(), unit)) != unit:
            raise InstrumentError(f"it reads in {name}; remove `unit` from the rig file")
        return self.one_row([said.to_si(float(number)) + self.settings.ambient_pa])

    def close(self) -> None:
        self._link.close()


class AlicatSettings(_PressureSettings):
    baud: int = Field(default=19200, gt=0)
    unit: UnitName  # its frames do not say
    unit_id: str = Field(default="A", pattern="^[A-Z]$")
    setpoint_column: int = Field(default=2, ge=2, le=8)  # among the numbers; pressure is first


class Alicat(Driver):
    """An Alicat, with the port pressure and the output setpoint.

    Switching off holds the valves shut, and vents nothing.
    """

    Settings = AlicatSettings

    def prepare(self) -> None:
        self.check_ports({"pressure": "pressure"}, {"setpoint": "pressure"})
        self._id, self._unit = self.settings.unit_id, find_unit(self.settings.unit)
        marker = (f"{self._id}??D*", rf"(?!{self._id} +{NUMBER})[ -~]+")  # lists its columns
        self._link = TextLink(self.connector, self.settings, marker, "\r")

    def _ask(self, command: str = "") -> tuple[list[str], list[str]]:
        """Send a command, and return the numbers and flags of the frame that answers it."""
        frame = rf"\?|{self._id}((?: +{NUMBER})+)((?: +[A-Za-z][!-~]*)*)"
        found = self._link.ask(self._id + command, reply=frame, skip_others=True)
        if found[0] == "?":
            raise InstrumentError(f"{self._id}{command} was refused")
        numbers, flags = found[1].split(), found[2].split()
        if self.outputs and len(numbers) < self.settings.setpoint_column:
            raise InstrumentError(f"wrong model: its frame {found[0]!r} has no set-point")
        return numbers, flags

    def open(self) -> str:
        self._ask()
        return f"Alicat, unit {self._id}"

    def read(self) -> Readings:
        numbers, flags = self._ask()
        pressure = self._unit.to_si(float(numbers[0])) + self.settings.ambient_pa
        return self.one_row([math.inf if "POV" in flags else pressure] * len(self.inputs))

    def write(self, port: str, value: float) -> None:
        wanted = self._unit.from_si(value - self.settings.ambient_pa)
        numbers, flags = self._ask(f"S{wanted:.4f}")
        shown = numbers[self.settings.setpoint_column - 1]
        last_digit = 10.0 ** -len(re.sub(r"^[^.]*\.?", "", shown))
        if abs(float(shown) - wanted) > last_digit + 1e-3 * abs(wanted):
            raise InstrumentError(
                f"it was sent {wanted:.4g} {self.settings.unit} but holds {shown}; check its "
                "range, and that it takes its set-point from the serial port"
            )
        if "HLD" in flags:
            self._ask("C")

    def switch_off(self, port: str) -> None:
        self._ask("HC")

    def is_off(self, port: str) -> bool:
        return "HLD" in self._ask()[1]

    def close(self) -> None:
        self._link.close()
