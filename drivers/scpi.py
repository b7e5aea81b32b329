"""SCPI exchanges over VISA."""

import re
from collections.abc import Sequence

from drivers.errors import InstrumentError
from drivers.links import Connector
from drivers.settings import VisaSettings
from drivers.text import NUMBER, TextLink

_IDENTITY = r"(?!NAN|INF\b)[A-Za-z][ -~]{3,}"  # no other query of ours has a reply like it
_ERROR = r'([-+]?\d+)(?:[, ] ?"?([ -~]*?)"?)?'
_PREFIXES = {"": 1.0, "u": 1e-6, "m": 1e-3, "k": 1e3}


class Scpi(TextLink):
    def __init__(
        self,
        connector: Connector,
        settings: VisaSettings,
        ending: str = "\n",
        identify: str = "*IDN?",
        error_query: str = "SYST:ERR?",
        greeting: Sequence[str] = (),
    ) -> None:
        marker = identify, _IDENTITY
        super().__init__(connector, settings, marker, ending, ending[-1], greeting=greeting)
        self._identify, self._error_query = identify, error_query

    def identify(self, model: str, expected: str) -> str:
        """Check the identity against the pattern `model`, then empty the error queue."""
        identity = self.ask(self._identify, reply=_IDENTITY)[0]
        if not re.search(model, identity, re.IGNORECASE):
            raise InstrumentError(f"wrong model: expected {expected}, found {identity!r}")
        if self._error_query:
            self.send("*CLS")
        return identity

    def number(self, query: str, unit: str = "") -> float:
        """Return the number that a query answers.

        The reply may carry `unit`, as in 12.000V or 830 mA, but any other unit makes it a wrong
        reply.
        """
        carried = rf"(?: *([umk]?)(?i:{unit}(?: ?DC)?))?" if unit else "()"
        number, prefix = self.ask(query, reply=f"({NUMBER}){carried}").groups("")
        return float(number) * _PREFIXES[prefix]

    def is_true(self, query: str) -> bool:
        return self.ask(query, reply=r"(?i)(\+?1|ON|YES)|\+?0|OFF|NO")[1] is not None

    def command(self, command: str) -> None:
        """Send a command and check the error queue, with no other exchange in between."""
        if not self._error_query:
            self.send(command)
            return
        with self.wire:
            code, text = self.ask(command, self._error_query, reply=_ERROR).groups()
            if int(code) != 0:
                self.send("*CLS")
                raise InstrumentError(f"{command} was refused: {text or 'error'} ({code})")
