"""The SCPI grammar and error queue."""

from collections.abc import Callable
from typing import Any

from simulators.instruments.base import WireDevice
from simulators.world import Terminals

Handler = Callable[[str], object]  # takes the arguments; a query returns its reply


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')


def number(text: str, low: float, high: float) -> float:
    try:
        value = float(text)
    except ValueError:
        raise ScpiError(-104, "Data type error") from None
    if not low <= value <= high:
        raise ScpiError(-222, "Data out of range")
    return value


def switch(text: str) -> bool:
    if text.upper() not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224, "Illegal parameter value")
    return text.upper() in ("ON", "1")


class ScpiDevice(WireDevice):
    identity = ""

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.errors: list[str] = []
        self.handlers: dict[str, Handler] = {
            "*IDN?": lambda _: self.identity,
            "*CLS": lambda _: self.errors.clear(),
            "SYST:ERR?": lambda _: self.errors.pop(0) if self.errors else '+0,"No error"',
        }

    def answer(self, request: bytes) -> bytes:
        replies = []
        for command in request.decode("ascii", "replace").split(";"):
            header, _, arguments = command.strip().lstrip(":").partition(" ")
            try:
                if (handler := self.handlers.get(header.upper())) is None:
                    raise ScpiError(-113, "Undefined header")
                reply = handler(arguments.strip())
            except ScpiError as error:
                self.errors.append(str(error))
            else:
                if header.endswith("?"):
                    replies.append(f"{reply:+.6E}" if isinstance(reply, float) else str(reply))
        return ";".join(replies).encode() + self.terminator if replies else b""
