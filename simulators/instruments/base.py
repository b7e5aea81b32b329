"""Instruments that take bytes and answer bytes."""

from typing import Any, ClassVar, Literal

from simulators.world import Terminals


class WireDevice:
    link: ClassVar[Literal["visa", "serial"]] = "visa"
    # These three pass only over sockets, in real time.
    command_s: float = 0.0  # before each request is obeyed
    latency_s: float = 0.002  # and then before a reply
    deaf_s: float = 0.0  # after a reply: a request that comes sooner is lost
    sends_every_s: float | None = None  # if it sends without being asked
    terminator: bytes = b"\n"

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        self.terminals, self.settings = terminals, settings

    def receive(self, received: bytearray) -> bytes:
        """Answer, and remove, every whole request among the bytes received so far."""
        replies = b""
        while (request := self.take_request(received)) is not None:
            replies += (
                self._answer_badly(request) if self.terminals.faults else self.answer(request)
            )
        return replies

    def _answer_badly(self, request: bytes) -> bytes:
        terminals = self.terminals
        terminals.world.catch_up()  # the fault may be over by now
        if terminals.takes("hang-up"):
            raise ConnectionResetError
        is_command = self.is_command(request) or not terminals.outputs
        if "silent" in terminals.faults or (is_command and terminals.takes("lost-command")):
            return b""
        if not (reply := self.answer(request)) or terminals.takes("lost-reply"):
            return b""
        middle = (len(reply) - 1) // 2
        return (
            reply[:middle] + b"\xfe" + reply[middle + 1 :] if terminals.takes("garbled") else reply
        )

    def is_command(self, request: bytes) -> bool:
        """Return whether a request changes something, where a query only asks."""
        return b"?" not in request

    def reply_s(self, line: bytes) -> float:
        """Return the seconds that a line of a reply takes on the wire, where that matters."""
        return 0.0

    def unasked(self) -> bytes:
        """Return what it sends by itself, now."""
        return b""

    def disconnected(self) -> None:
        """Take note that a client has gone."""

    def take_request(self, received: bytearray) -> bytes | None:
        if (end := received.find(self.terminator)) < 0:
            return None
        request = bytes(received[:end])
        del received[: end + len(self.terminator)]
        return request

    def obeys_in(self, usual_s: float) -> None:
        """Set the seconds that a supply takes over a command, unless the rig file states them."""
        stated = self.terminals.world.plant.restlessness.supply_delay
        self.command_s, self.latency_s = usual_s if stated is None else stated, 0.0

    def answer(self, request: bytes) -> bytes:
        raise NotImplementedError
