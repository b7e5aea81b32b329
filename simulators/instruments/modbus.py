"""A Modbus server, RTU, ASCII or TCP. It shares no code with the client that it tests."""

import struct
from functools import cached_property

from simulators.instruments.base import WireDevice

_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2


def _shift(value: int) -> int:
    for _ in range(8):
        value = (value >> 1) ^ (0xA001 if value & 1 else 0)
    return value


_CRC_TABLE = [_shift(byte) for byte in range(256)]


def with_crc(frame: bytes) -> bytes:
    crc = 0xFFFF
    for byte in frame:
        crc = (crc >> 8) ^ _CRC_TABLE[(crc ^ byte) & 0xFF]
    return frame + crc.to_bytes(2, "little")


def in_order(packed: bytes, order: str) -> bytes:
    return order.encode().translate(bytes.maketrans(b"ABCD", packed))


def float_registers(address: int, value: float, order: str) -> dict[int, bytes]:
    data = in_order(struct.pack(">f", value), order)
    return {address: data[:2], address + 1: data[2:]}


class ModbusDevice(WireDevice):
    link = "serial"
    latency_s, _function_at = 0.02, 1

    @cached_property
    def _in_ascii(self) -> bool:
        return getattr(self.settings, "framing", "") == "ascii"

    @cached_property
    def _functions(self) -> tuple[int, ...]:
        """Return the functions that it has.

        A device that writes by function 6 has few others, and does not answer those that it lacks.
        """
        if getattr(self.settings, "write_function", 16) == 6:
            return 1, self.settings.function, 5, 6
        return 1, 3, 4, 15, 16

    def registers(self) -> dict[int, bytes]:
        """Return two bytes for each wire address."""
        raise NotImplementedError

    def fetch(self, addresses: range) -> bytes:
        registers = self.registers()
        return b"".join(registers[each] for each in addresses)

    def coils(self) -> dict[int, bool]:
        return {}

    def store(self, address: int, data: bytes, coil: bool) -> None:
        raise KeyError(address)

    def take_request(self, received: bytearray) -> bytes | None:
        if self._in_ascii:
            return super().take_request(received)
        if len(received) < 8:
            return None
        length = 9 + received[6] if received[1] in (15, 16) else 8
        if len(received) < length:
            return None
        request = bytes(received[:length])
        del received[:length]
        return request

    def is_command(self, request: bytes) -> bool:
        function = int(request[3:5], 16) if self._in_ascii else request[self._function_at]
        return function in (5, 6, 15, 16)

    def answer(self, request: bytes) -> bytes:
        if self._in_ascii:
            frame = bytes.fromhex(request[1:].decode())
            is_sound, frame = request.startswith(b":") and not sum(frame) % 256, frame[:-1]
        else:
            is_sound, frame = with_crc(request[:-2]) == request, request[:-2]
        is_ignored = 6 in self._functions and frame[1] not in self._functions
        if not is_sound or frame[0] != self.settings.device_id or is_ignored:
            return b""
        reply = self.serve(frame)
        if not self._in_ascii:
            return with_crc(reply)
        return f":{reply.hex().upper()}{-sum(reply) % 256:02X}\r\n".encode()

    def serve(self, request: bytes) -> bytes:
        """Return the reply to a request. Neither has its checksum or header."""
        device, function, address, count = struct.unpack_from(">BBHH", request)
        if function not in self._functions:
            return bytes([device, function | 0x80, _ILLEGAL_FUNCTION])
        addresses = range(address, address + count)
        try:
            if function in (5, 6):
                data = bytes([count == 0xFF00]) if function == 5 else request[4:6]
                self.store(address, data, coil=function == 5)
                return request
            if function in (15, 16):
                self.store(address, request[7:], coil=function == 15)
                return request[:6]
            if function == 1:
                bits = sum(self.coils()[each] << n for n, each in enumerate(addresses))
                data = bits.to_bytes((count + 7) // 8, "little")
            else:
                data = self.fetch(addresses)
        except KeyError:
            return bytes([device, function | 0x80, _ILLEGAL_ADDRESS])
        return bytes([device, function, len(data)]) + data


class ModbusTcpDevice(ModbusDevice):
    latency_s, _function_at = 0.001, 7

    def take_request(self, received: bytearray) -> bytes | None:
        if len(received) < 6 or len(received) < (length := 6 + int.from_bytes(received[4:6])):
            return None
        request = bytes(received[:length])
        del received[:length]
        return request

    def answer(self, request: bytes) -> bytes:
        reply = self.serve(request[6:])
        return request[:4] + len(reply).to_bytes(2) + reply
