"""SCPI exchanges over VISA."""

import math
import re

from drivers.base import InstrumentError, LinkError
from drivers.links import Connector, VisaSettings, Wire

_ERROR = re.compile(r'([-+]?\d+), ?"(.*)"')


class Scpi:
    def __init__(self, connector: Connector, settings: VisaSettings) -> None:
        self.wire = Wire(lambda: connector.visa(settings, b"\n"))

    def send(self, command: str) -> None:
        with self.wire as link:
            link.write(f"{command}\n".encode("ascii"))

    def query(self, command: str) -> str:
        with self.wire as link:
            link.write(f"{command}\n".encode("ascii"))
            return link.read_line(b"\n").decode("ascii", "replace").strip()

    def number(self, command: str) -> float:
        with self.wire:
            reply = self.query(command)
            try:
                value = float(reply)
            except ValueError:
                value = math.nan
            if not math.isfinite(value):
                raise LinkError(f"{command} was answered with {reply!r}, not a number")
            return value

    def command(self, command: str) -> None:
        """Send a command and check the error queue, with no other exchange in between."""
        with self.wire:
            # One write, because a second small write would wait 40 ms for TCP's delayed ACK.
            reply = self.query(f"{command}\nSYST:ERR?")
            if not (error := _ERROR.fullmatch(reply)):
                raise LinkError(f"SYST:ERR? was answered with {reply!r}")
            if int(error[1]) != 0:
                self.send("*CLS")
                raise InstrumentError(f"{command} was refused: {error[2]} ({error[1]})")
