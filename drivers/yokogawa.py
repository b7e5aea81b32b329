"""Yokogawa's WT310, WT332 and WT333 power meters."""

from drivers.base import Driver, Readings
from drivers.scpi import Scpi
from drivers.settings import VisaSettings
from drivers.text import NUMBER

_FUNCTIONS = {"voltage": "U", "current": "I", "power": "P"}
_VALUE = f"(?:{NUMBER}|NAN|INF)"  # no data; over range


class YokogawaWt310(Driver):
    """A Yokogawa power meter. A port is an element and a quantity, such as 1/power."""

    Settings = VisaSettings
    poll_rate_hz = 4.0  # as often as it updates, unless set otherwise

    def prepare(self) -> None:
        self.check_ports({f"{element}/{name}": name for element in "123" for name in _FUNCTIONS})
        # With headers on, as from the factory, a reply repeats its query.
        self._scpi = Scpi(
            self.connector, self.settings, error_query=":STAT:ERR?", greeting=[":COMM:HEAD OFF"]
        )

    def open(self) -> str:
        identity = self._scpi.identify("YOKOGAWA, ?WT3", "a WT310, WT332 or WT333")
        for command in (":NUM:FORM ASC", ":NUM:HOLD OFF", ":HOLD OFF"):
            self._scpi.command(command)
        self._scpi.command(f":NUM:NORM:NUM {max(len(self.inputs), 1)}")
        for item, wanted in enumerate(self.inputs, 1):
            element, _, name = wanted.port.partition("/")
            self._scpi.command(f":NUM:NORM:ITEM{item} {_FUNCTIONS[name]},{element}")
        return identity

    def read(self) -> Readings:
        reply = self._scpi.ask(":NUM:NORM:VAL?", reply=",".join([_VALUE] * len(self.inputs)))[0]
        return self.one_row([float(each) for each in reply.split(",")])

    def close(self) -> None:
        self._scpi.close()
