"""TDK-Lambda Genesys supplies on one bus: one at every address that the rig uses."""

from typing import Any

from simulators.instruments.base import WireDevice
from simulators.instruments.supply import SupplyChannel, rating_for
from simulators.world import Terminals

_FAULT_BITS = {None: 0, "mains": 2, "overheat": 4, "over-current": 8, "over-voltage": 16}
_FAULT_BITS |= {"under-voltage": 512}


def _five_digits(value: float, rating: float) -> str:
    return f"{value:06.{5 - len(str(int(rating)))}f}"


class Unit(SupplyChannel):
    under_voltage = 0.0

    @property
    def is_plus(self) -> bool:
        """Return whether it is a Genesys+, which has wider registers and numbers for on and off."""
        return self.rated_amps > 200

    def run(self, header: str, argument: str) -> str:
        self.update()
        if header.endswith("?"):
            return self._query(header)
        if header not in ("PV", "PC", "OVP", "UVL", "OUT", "AST"):
            return "C01"
        try:
            value = float({"ON": "1", "OFF": "0"}.get(argument, argument))
        except ValueError:
            return "C03" if argument else "C02"
        refusal = self._set(header, value) if value >= 0 and len(argument) <= 12 else "C03"
        self.update()
        return refusal or "OK"

    def _query(self, header: str) -> str:
        volts, amps = (
            _five_digits(self.shown_volts, self.rated_volts),
            _five_digits(self.shown_amps, self.rated_amps),
        )
        mode = 2 if self.limiting else int(self.live)
        status = mode | (8 if self.tripped else 4)
        name, words, digits = (
            ("TDK-LAMBDA,G", "01", 4) if self.is_plus else ("LAMBDA,GEN", ("OFF", "ON"), 2)
        )
        return {
            "IDN?": f"{name}{self.rated_volts:g}-{self.rated_amps:g}",
            "OUT?": words[self.live],
            "MODE?": ("OFF", "CV", "CC")[mode],
            "MV?": volts,
            "MC?": amps,
            "STT?": f"MV({volts}),PV({self.set_volts:g}),MC({amps}),PC({self.current_limit:g}),"
            f"SR({status:0{digits}X}),FR({_FAULT_BITS[self.tripped]:0{digits}X})",
        }.get(header, "C01")

    def _set(self, header: str, value: float) -> str | None:
        if header == "PV":
            if value > min(1.05 * self.rated_volts, 0.95 * self.over_voltage):
                return "E01"
            if value < self.under_voltage:
                return "E02"
            self.set_volts = value
        elif header == "PC":
            if value > 1.05 * self.rated_amps:
                return "C05"
            self.current_limit = value
        elif header == "OVP":
            if value > 1.1 * self.rated_volts:
                return "C05"
            if value < self.set_volts + 0.05 * self.rated_volts:
                return "E04"
            self.over_voltage = value
        elif header == "UVL":
            if value > self.set_volts:
                return "E06"
            self.under_voltage = value
        elif header == "OUT":
            if value and self.tripped in ("mains", "overheat"):
                return "E07"
            self.on = bool(value)
            self.tripped = None if value else self.tripped  # switching on clears a trip
        return None


def _checksum(text: str) -> str:
    return f"{sum(text.encode('latin-1')) % 256:02X}"


class GenesysBus(WireDevice):
    link, terminator = "serial", b"\r"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.obeys_in(0.01)
        addresses = {port.partition("/")[0] for port in (*terminals.inputs, *terminals.outputs)}
        self.channels = {
            each: Unit(terminals, each, *rating_for(terminals, each)) for each in sorted(addresses)
        }
        self._addressed = ""

    def is_command(self, request: bytes) -> bool:
        return super().is_command(request) and not request.startswith(b"ADR")

    def answer(self, request: bytes) -> bytes:
        text, checked, checksum = request.decode("latin-1").partition("$")
        header, _, argument = text.upper().partition(" ")
        if checked and checksum.upper() != _checksum(text):
            reply = "C04"
        elif header == "ADR":
            self._addressed, reply = argument.lstrip("0") or "0", "OK"
        elif header and self._addressed in self.channels:
            reply = self.channels[self._addressed].run(header, argument)
        else:
            reply = "OK"
        if self._addressed not in self.channels:
            return b""
        return f"{reply}{f'${_checksum(reply)}' if checked else ''}\r".encode()
