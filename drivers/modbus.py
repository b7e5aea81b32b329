"""Modbus RTU, ASCII and TCP: minimalmodbus frames and checks, over our link."""

import re
import struct
from contextlib import suppress
from typing import Literal

import minimalmodbus
from pydantic import Field, field_validator

from drivers.errors import BrokenLink, InstrumentError, LinkError
from drivers.links import Connector, Link, Wire
from drivers.settings import SerialSettings, Settings

ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]  # A is the byte with the sign
READ_COILS, READ_HOLDING, READ_INPUT, WRITE_COILS, WRITE_HOLDING = 1, 3, 4, 15, 16
WRITE_ONE_COIL, WRITE_ONE_REGISTER = _WRITES_OF_ONE = 5, 6  # a reply repeats the request
_MOST_STALE_FRAMES = 4
_HOST = r"(?:(?:socket|tcp)://)?([\w.-]+|\[[\da-fA-F:]+\])(?::(\d{1,5}))?"


class ModbusSettings(SerialSettings):
    device_id: int = Field(default=1, ge=1, le=247)


class ModbusTcpSettings(Settings):
    """`address` is a host, or host:port."""

    device_id: int = Field(default=1, ge=0, le=255)

    @field_validator("address")
    @classmethod
    def _is_a_host(cls, address: str) -> str:
        if address and not re.fullmatch(_HOST, address):
            raise ValueError('give its host, or host and port, like "<host>:502"')
        return address


class Modbus(minimalmodbus.Instrument):
    """Registers are numbered from 1, as manuals do. On the wire the address is one less.

    A reply does not name its request. So after a failure a register is first read by the
    function `marker`, which is used for nothing else, and all frames before its reply are dropped.
    """

    def __init__(
        self,
        connector: Connector,
        settings: ModbusSettings,
        marker: int = READ_INPUT,
        in_ascii: bool = False,
        may_ignore_marker: bool = False,
    ) -> None:
        """Prepare the link.

        Give `may_ignore_marker` for a simple device that ignores any function that it lacks.
        """
        # The base class would open a port of its own; these are all that its framing needs.
        self.address = settings.device_id
        self.mode = minimalmodbus.MODE_ASCII if in_ascii else minimalmodbus.MODE_RTU
        self.debug, self.precalculate_read_size = False, False
        self.wire = Wire(lambda: connector.serial(settings))
        self._connector, self._marker = connector, marker
        self._frame_gap = max(3.5 * 11 / settings.baud, 0.00175)
        self._quiet_until, self._may_ignore_marker = 0.0, may_ignore_marker
        self._is_echoed = False  # by the adapter, as the last read showed

    def registers(self, first: int, count: int, function: int = READ_HOLDING) -> bytes:
        size = (count + 7) // 8 if function == READ_COILS else 2 * count
        return self._exchange(function, first, count, b"", bytes([size]))[1:]

    def set_registers(self, first: int, data: bytes, function: int = WRITE_HOLDING) -> None:
        if function in _WRITES_OF_ONE:
            value = 0xFF00 * data[0] if function == WRITE_ONE_COIL else int.from_bytes(data)
            self._exchange(function, first, value, b"", struct.pack(">HH", first - 1, value))
            return
        count = 1 if function == WRITE_COILS else len(data) // 2
        confirmation = struct.pack(">HH", first - 1, count)
        self._exchange(function, first, count, bytes([len(data)]) + data, confirmation)

    def _exchange(self, function: int, first: int, count: int, data: bytes, start: bytes) -> bytes:
        with self.wire:
            try:
                if not self.wire.in_step:
                    self._get_in_step(first)
                request = struct.pack(">HH", first - 1, count) + data
                reply: bytes = self._perform_command(function, request)
            except minimalmodbus.SlaveReportedException as error:
                reason = str(error).removeprefix("Slave reported ")
                raise InstrumentError(f"register {first} was refused: {reason}") from None
            except minimalmodbus.ModbusException as error:
                raise LinkError(f"a garbled reply: {str(error).split(':')[0]}") from None
            if not reply.startswith(start):
                raise LinkError("a garbled reply: it answers another request")
        return reply

    def _get_in_step(self, register: int) -> None:
        try:
            with suppress(minimalmodbus.SlaveReportedException):  # a refusal serves too
                self._perform_command(self._marker, struct.pack(">HH", register - 1, 1))
            self._may_ignore_marker = False
        except LinkError as error:  # then its time-out has done the waiting
            if isinstance(error, BrokenLink) or not self._may_ignore_marker:
                raise
        self.wire.in_step = True

    def _communicate(self, request: bytes, number_of_bytes_to_read: int) -> bytes:
        """Send a request, and return its reply. The caller must hold the wire."""
        link, function, echoes = self.wire.link, self._function_of(request), 0
        assert link
        if (wait := self._quiet_until - self._connector.now()) > 0:
            self._connector.sleep(wait)
        link.discard_input()
        link.write(request)
        for _ in range(_MOST_STALE_FRAMES):
            is_ascii = self.mode == minimalmodbus.MODE_ASCII
            reply = _line(link) if is_ascii else _frame(link, request)
            is_repeated = function in _WRITES_OF_ONE and echoes == self._is_echoed
            if reply == request and not is_repeated:
                echoes += 1
            elif self._function_of(reply) & 0x7F == function:
                self._quiet_until = self._connector.now() + self._frame_gap
                self._is_echoed = bool(echoes)
                return reply
        raise LinkError("a garbled reply: it answers another request")

    def _function_of(self, frame: bytes) -> int:
        return int(frame[3:5], 16) if self.mode == minimalmodbus.MODE_ASCII else frame[1]


class ModbusTcp(Modbus):
    """Modbus over TCP, in which a reply names its request by a number."""

    def __init__(self, connector: Connector, settings: ModbusTcpSettings) -> None:
        parts = re.fullmatch(_HOST, settings.address)
        address = f"socket://{parts[1]}:{parts[2] or 502}" if parts else ""
        super().__init__(connector, ModbusSettings(address=address, timeout_s=settings.timeout_s))
        self.address, self._transaction = settings.device_id, 0

    def _exchange(self, function: int, first: int, count: int, data: bytes, start: bytes) -> bytes:
        with self.wire:
            self.wire.in_step = True
            return super()._exchange(function, first, count, data, start)

    def _perform_command(self, functioncode: int, payload_to_slave: bytes) -> bytes:
        with self.wire as link:
            self._transaction = number = (self._transaction + 1) % 65536
            header = struct.pack(">HHHB", number, 0, len(payload_to_slave) + 2, self.address)
            request = header + bytes([functioncode]) + payload_to_slave
            link.discard_input()
            link.write(request)
            for _ in range(_MOST_STALE_FRAMES):
                answered, protocol, length = struct.unpack(">HHH", header := link.read(6))
                if protocol or not 3 <= length <= 254:
                    raise LinkError("a garbled reply: it is not Modbus TCP")
                reply = link.read(length)
                is_echo = header + reply == request and functioncode not in _WRITES_OF_ONE
                if answered == number and not is_echo:
                    minimalmodbus._check_response_slaveerrorcode(reply)
                    sized = functioncode >= WRITE_ONE_COIL or reply[2] == length - 3
                    if reply[1] == functioncode and sized:
                        return reply[2:]
            raise LinkError("a garbled reply: it answers another request")


def _line(link: Link) -> bytes:
    """Return the next ASCII frame. A colon starts it, whatever came before."""
    line = b":" + link.read_line(b"\n").rpartition(b":")[2]
    if not re.fullmatch(rb":(?:[0-9A-Fa-f]{2}){4,}\r\n", line):
        raise LinkError(f"a garbled reply: {line[:40]!r}")
    return line


def _frame(link: Link, request: bytes) -> bytes:
    """Read the next frame. With some RS-485 adapters, that is an echo of the request."""
    data = link.read(5)  # an exception reply is this short
    if data[1] & 0x80:
        return data
    length = 8 if data[1] in (*_WRITES_OF_ONE, WRITE_COILS, WRITE_HOLDING) else 5 + data[2]
    while request.startswith(data) and data != request:
        if len(data) == length and minimalmodbus._calculate_crc(data[:-2]) == data[-2:]:
            return data
        data += link.read(1)
    return data if data == request or len(data) >= length else data + link.read(length - len(data))


def reorder(data: bytes, order: ByteOrder) -> bytes:
    """Convert four bytes between the wire's order and big-endian order, in either direction."""
    return b"ABCD".translate(bytes.maketrans(order.encode(), data[:4]))


def decode_float(data: bytes, order: ByteOrder) -> float:
    return float(struct.unpack(">f", reorder(data, order))[0])
