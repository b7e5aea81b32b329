"""Instruments that take bytes and answer bytes."""

from typing import Any, ClassVar, Literal

from simulators.world import Terminals


class WireDevice:
    link: ClassVar[Literal["visa", "serial"]] = "visa"
    latency_s: float = 0.002  # before a reply; only over sockets, in real time
    terminator: bytes = b"\n"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        self.terminals, self.settings = terminals, settings

    def receive(self, received: bytearray) -> bytes:
        """Answer, and remove, every whole request among the bytes received so far."""
        replies = b""
        while (request := self.take_request(received)) is not None:
            if "silent" not in self.terminals.faults:
                replies += self.answer(request)
        return replies

    def take_request(self, received: bytearray) -> bytes | None:
        if (end := received.find(self.terminator)) < 0:
            return None
        request = bytes(received[:end])
        del received[: end + len(self.terminator)]
        return request

    def answer(self, request: bytes) -> bytes:
        raise NotImplementedError
