"""TDK-Lambda Genesys supplies in their GEN language, one or several on a serial bus."""

import math
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from drivers.base import Output, Readings, SupplyState
from drivers.errors import InstrumentError, LinkError
from drivers.settings import SerialSettings
from drivers.supply import Supply
from drivers.text import NUMBER, TextLink

_BETWEEN_UNITS_S = 0.1
_UNANSWERED_S = 0.02  # between commands whose replies are not waited for
_READ_BACK_STANDS_S = 1.0
_FAULTS = {
    2: "mains failure",
    4: "overheat",
    8: "foldback",
    16: "over-voltage",
    32: "rear shut-off",
    128: "enable or interlock loop open",
    256: "enable loop open",  # from here on, of a Genesys+
    512: "under-voltage",
    **dict.fromkeys((1024, 4096, 8192), "a fault among parallel units"),
    2048: "general error",
    16384: "power switch off",
    32768: "its watchdog expired",
}
_ERRORS = {
    "E01": "the voltage is over the rating or too near OVP",
    "E02": "the voltage is under UVL",
    "E04": "OVP is too near the voltage",
    "E06": "UVL is over the voltage",
    "E07": "a fault holds the output off",
    "C01": "unknown command",
    "C02": "missing argument",
    "C03": "bad argument",
    "C05": "out of range",
}
_IDENTITY = r"[ -~]*[A-Z]{3}, ?[A-Z][ -#%-~]*"
_STATUS = ", ?".join(
    rf"{name} ?\( ?(?P<{name}>{form}) ?\)"
    for name, form in (
        *((name, NUMBER) for name in ("MV", "PV", "MC", "PC")),
        *((name, "(?:[0-9A-Fa-f]{2}){1,2}") for name in ("SR", "FR")),
    )
)


class GenesysSettings(SerialSettings):
    checksum: bool = True


def _checksum(text: str) -> str:
    return f"${sum(text.encode('latin-1')) % 256:02X}"


class Genesys(Supply):
    """The Genesys supplies on one bus. A port is a unit's bus address."""

    Settings = GenesysSettings
    regulates_current = True
    channel_names = tuple(str(address) for address in range(31))

    def prepare(self) -> None:
        super().prepare()
        self._link = TextLink(self.connector, self.settings, None, "\r")
        self._addressed: str | None = None
        self._last_heard = -math.inf
        self._failed: dict[str, float] = {}  # units that may still owe a reply, and since when
        self._read_back: dict[str, tuple[float, bool]] = {}
        self._rated_volts: dict[str, float] = {}

    def _framed(self, command: str) -> str:
        return command + _checksum(command) if self.settings.checksum else command

    def _ask(self, command: str, reply: str = "OK") -> re.Match[str]:
        """Send a command, and return the match of its reply.

        Lines of another form are skipped, since they are echoes, late replies or unsolicited.
        """
        tail = r"\$[0-9A-Fa-f]{2}" * self.settings.checksum
        pattern = rf"(?P<error>[CE]0\d)(?:\$..)?|(?P<text>{reply})(?P<sum>{tail})"
        found = self._link.ask(self._framed(command), reply=pattern, skip_others=True)
        self._last_heard = self.connector.now()
        if (code := found["error"]) and code != "C04":
            raise InstrumentError(f"{command} was refused: {_ERRORS.get(code, 'error')} ({code})")
        if code or (tail and found["sum"].upper() != _checksum(found["text"])):
            raise LinkError(f"a garbled exchange at {command}: wrong checksum")
        return found

    def _pause(self) -> None:
        self._addressed = None
        if (wait := self._last_heard + _BETWEEN_UNITS_S - self.connector.now()) > 0:
            self.connector.sleep(wait)

    @contextmanager
    def _unit(self, unit: str) -> Iterator[None]:
        with self._link.wire:
            try:
                if unit != self._addressed:
                    self._pause()
                    self._address(unit)
                yield
            except LinkError as error:
                self._addressed, self._failed[unit] = None, self.connector.now()
                raise LinkError(f"unit {unit}: {error}") from None

    def _address(self, unit: str) -> None:
        try:
            self._ask(f"ADR {unit}")
        except LinkError:
            raise
        except InstrumentError:  # it ran into half a command, left by a program that was killed
            self._ask(f"ADR {unit}")
        self._addressed = unit

    def _has_just_failed(self, unit: str) -> bool:
        since = self.connector.now() - self._failed.get(unit, -math.inf)
        return bool(since < 0.9 * self.settings.timeout_s)

    def _flush(self, unit: str) -> None:
        """Clear a failed unit's late replies by asking for its name.

        A unit answers in order, so no other reply can follow that one.
        """
        if unit in self._failed:
            self._ask("IDN?", _IDENTITY)
            del self._failed[unit]

    @contextmanager
    def _in_step(self, unit: str) -> Iterator[None]:
        """Select a unit, after clearing the late replies of any unit that failed.

        Replies do not name their unit, so none is trusted while another may be on its way.
        """
        with self._link.wire:
            for failed in list(self._failed):
                if self._has_just_failed(failed):  # leaves the bus free for switching off
                    raise LinkError(f"unit {failed}: no reply")
                with self._unit(failed):
                    self._flush(failed)
            with self._unit(unit):
                yield

    def _command(self, unit: str, command: str) -> None:
        with self._in_step(unit):
            self._ask(command)

    def open(self) -> str:
        identities = []
        for unit in self.channels:
            with self._in_step(unit):
                identity = self._ask("IDN?", _IDENTITY)["text"]
            if not (model := re.search(r"LAMBDA, ?G[A-Z]*-?(\d+\.?\d*)-", identity)):
                raise InstrumentError(f"wrong model: expected a Genesys, found {identity!r}")
            self._rated_volts[unit] = float(model[1])
            identities.append(f"{identity} at {unit}")
        self.protect_heaters()
        return "; ".join(identities)

    def protect(self, output: Output) -> None:
        # OVP has to clear the voltage by 5 % of the supply's rating, and by 5 % of itself.
        level = max(output.high / 0.95, output.high + 0.05 * self._rated_volts[output.port]) + 0.01
        for command in ("AST 0", "UVL 0", f"OVP {level:.2f}"):
            self._command(output.port, command)
        self.limit_current(output)

    def _status(self, unit: str) -> tuple[re.Match[str], list[str]]:
        with self._in_step(unit):
            status = self._ask("STT?", _STATUS)
        return status, [name for bit, name in _FAULTS.items() if int(status["FR"], 16) & bit]

    def read(self) -> Readings:
        self._values: dict[str, dict[str, float]] = {}
        for unit in dict.fromkeys(unit for unit, _ in self._wanted):
            status, faults = self._status(unit)
            mode = min(int(status["SR"], 16) & 3, SupplyState.CONSTANT_CURRENT)
            self._values[unit] = {
                "voltage": float(status["MV"]),
                "current": float(status["MC"]),
                "state": SupplyState.FAULT if self.has_faults(unit, faults) else mode,
            }
        return super().read()

    def measure(self, channel: str, quantity: str) -> float:
        return self._values[channel][quantity]

    def set_voltage(self, port: str, volts: float) -> None:
        self._command(port, f"PV {volts:.3f}")

    def set_current(self, port: str, amps: float) -> None:
        self._command(port, f"PC {amps:.3f}")

    def switch_on(self, port: str) -> None:
        self._read_back.pop(port, None)
        if faults := self._status(port)[1]:  # OUT 1 would clear a trip that nobody has seen
            raise InstrumentError(f"unit {port} has tripped ({faults[0]}); clear it at its panel")
        self.limit_voltage(port)
        self._command(port, "OUT 1")

    def switch_off(self, port: str) -> None:
        self._read_back.pop(port, None)
        with self._link.wire:
            if self._has_just_failed(port):  # it may still hear, but must not hold up the others
                self._pause()
                for command in (f"ADR {port}", "OUT 0"):
                    self._link.send(self._framed(command))
                    self.connector.sleep(_UNANSWERED_S)
                self._last_heard = self.connector.now()
                return
            with self._unit(port):
                for command in ("OUT 0", "UVL 0", "PV 0"):
                    self._ask(command)
                # Read back now, since coming back to this unit would cost another pause.
                self._read_back[port] = self.connector.now(), self._reads_off(port)

    def cut(self, port: str) -> None:
        with self._unit(port):
            self._ask("OUT 0")

    def hold_link(self) -> AbstractContextManager[None]:
        return self._link.wire.held()

    def is_off(self, port: str) -> bool:
        when, off = self._read_back.pop(port, (-math.inf, False))
        if self.connector.now() - when < _READ_BACK_STANDS_S:
            return off
        with self._unit(port):
            return self._reads_off(port)

    def _reads_off(self, unit: str) -> bool:
        self._flush(unit)
        # Each unit that has failed may slip in one late answer of its own.
        asks = range(1 + len(self._failed))
        return all(self._ask("OUT?", "ON|OFF|0|1")["text"] in ("OFF", "0") for _ in asks)

    def close(self) -> None:
        self._link.close()
        self._addressed = None
