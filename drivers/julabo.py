"""Julabo's circulating baths and chillers."""

import math
from contextlib import suppress
from typing import Literal

from pydantic import Field

from drivers.base import Driver, Readings
from drivers.errors import InstrumentError, LinkError
from drivers.links import Link
from drivers.settings import SerialSettings
from drivers.text import NUMBER, TextLink
from drivers.units import UNITS

_QUERIES = {"temperature": "IN_PV_00", "external_temperature": "IN_PV_02"}
_VERSION = r"(?i)[ -~]*JULABO[ -~]*"
_NO_SENSOR = r"-+\.-+"
_UNIT_QUERIES = ("IN_SP_06", "IN_SP_11")  # a Presto has the second, and a temperature in the first
_UNIT_CODES = {"0": "C", "1": "F"}
_AFTER_A_WRITE_S = 0.3
_LEAST_CHANGE_K = 0.05  # each write costs a pause, and some models show only tenths


class JulaboSettings(SerialSettings):
    baud: int = Field(default=4800, gt=0)
    data_bits: Literal[7, 8] = 7
    parity: Literal["N", "E", "O"] = "E"
    unit: Literal["C", "F"] | None = None  # of a model that cannot be asked for it


class Julabo(Driver):
    """A Julabo bath, whose ports are temperature and external_temperature.

    Writing the output setpoint also starts it.
    """

    Settings = JulaboSettings
    poll_rate_hz = 1.0

    def prepare(self) -> None:
        self.check_ports(dict.fromkeys(_QUERIES, "temperature"), {"setpoint": "temperature"})
        marker = "VERSION", _VERSION
        self._link = TextLink(
            self.connector, self.settings, marker, "\r", "\n", pauses_after_replies=True
        )
        self._sent_K: float | None = None
        self._unit_name, self._woken = "", list[Link]()
        self._answers: dict[str, bool] = {}  # by query, of those that some models lack

    def _wake(self) -> None:
        """Send a harmless request on a new connection, since the first one may be lost."""
        with self._link.wire as link:
            if link not in self._woken:
                try:
                    self._link.ask("VERSION", reply=_VERSION)
                except LinkError:
                    if self._link.wire.link is not link:
                        raise
                    self._link.ask("VERSION", reply=_VERSION)
                self._woken = [link]

    def _ask(self, query: str, reply: str) -> str:
        with self._link.wire.held():
            self._wake()
            return self._link.ask(query, reply=reply)[0]

    def _setting(self, query: str) -> str:
        """Return no text if this model has no such query, which it then leaves unanswered."""
        if self._answers.get(query):
            return self._ask(query, NUMBER)
        for _ in () if query in self._answers else range(2):  # once may be a lost reply
            with suppress(LinkError):
                reply = self._ask(query, NUMBER)
                self._answers[query] = True
                return reply
            self._status()  # it fails if the bath is silent altogether, and clears the error
        self._answers[query] = False
        return ""

    def _find_unit(self) -> str:
        codes = (self._setting(query) for query in _UNIT_QUERIES)
        found = next((_UNIT_CODES[code] for code in codes if code in _UNIT_CODES), None)
        stated: str | None = self.settings.unit
        if found and stated not in (None, found):
            raise InstrumentError(f"it is set to °{found}; remove `unit` from the rig file")
        if not (found or stated):
            self.notice_once('it does not name its unit, so °C is taken; state it, like unit = "C"')
        return found or stated or "C"

    def _status(self) -> str:
        return self._ask("STATUS", r"(?:-?\d+ +)?[A-Za-z][ -~]*")

    def _order(self, command: str) -> None:
        with self._link.wire.held():
            self._wake()
            self._link.send(command)
            self.connector.sleep(_AFTER_A_WRITE_S)

    def open(self) -> str:
        self._sent_K = None
        version, status = self._ask("VERSION", _VERSION), self._status()
        if self.outputs and "MANUAL" in status.upper():
            raise InstrumentError(f"it takes no orders ({status}); choose remote at its panel")
        if status.startswith("-"):
            self.notices.append(f"it reports {status}")
        self._unit_name = self._find_unit()
        if self.outputs:
            self._setting("IN_MODE_01")  # so that no write waits to find that it has no presets
        return version

    def _kelvin(self, reply: str) -> float:
        self._unit_name = self._unit_name or self._find_unit()
        return UNITS[self._unit_name].to_si(float(reply)) if reply.strip("-.") else math.inf

    def read(self) -> Readings:
        replies = [self._ask(_QUERIES[each.port], f"{NUMBER}|{_NO_SENSOR}") for each in self.inputs]
        return self.one_row([self._kelvin(reply) for reply in replies])

    def write(self, port: str, value: float) -> None:
        if self._sent_K is not None and abs(value - self._sent_K) < _LEAST_CHANGE_K:
            return
        self._unit_name = unit = self._find_unit()  # either can be changed at its panel
        preset, wanted = int(float(self._setting("IN_MODE_01") or 0)), UNITS[unit].from_si(value)
        self._order(f"OUT_SP_{preset:02} {wanted:.2f}")  # a refusal has no reply
        held = float(self._ask(f"IN_SP_{preset:02}", NUMBER))
        if abs(held - wanted) > 0.11:
            raise InstrumentError(f"it holds {held:g} °{unit}, not {wanted:.2f}: {self._status()}")
        if self.is_off(port):
            if self._sent_K is not None:  # an alarm, or a person: neither is ours to overrule
                raise InstrumentError(f"it has stopped: {self._status()}")
            self._order("OUT_MODE_05 1")
            if self.is_off(port):
                raise InstrumentError(f"it did not start: {self._status()}")
        self._sent_K = value

    def switch_off(self, port: str) -> None:
        self._sent_K = None
        self._order("OUT_MODE_05 0")

    def is_off(self, port: str) -> bool:
        return self._ask("IN_MODE_05", "[01]") == "0"

    def close(self) -> None:
        self._link.close()
