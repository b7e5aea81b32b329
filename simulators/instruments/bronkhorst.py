"""A Bronkhorst mini CORI-FLOW in binary ProPar, whose own controller drives the pump."""

import re
import struct
from typing import Any

from simulators.instruments.base import WireDevice
from simulators.world import Terminals

_FRAME = re.compile(rb"\x10\x02((?:[^\x10]|\x10\x10)*)\x10\x03")
_FORMATS = {0x00: ">B", 0x20: ">H", 0x40: ">f"}
_BAD_COMMAND, _BAD_PARAMETER, _BAD_TYPE, _BAD_VALUE, _READ_ONLY = 2, 4, 5, 6, 13
_CAPACITY_KG_H, _FULL_SCALE = 300.0, 32000


class Bronkhorst(WireDevice):
    link, latency_s = "serial", 0.008

    def __init__(self, terminals: Terminals, settings: Any) -> None:
        super().__init__(terminals, settings)
        self.setpoint_kg_h = 0.0
        self.control_mode = 1  # analog: it ignores a digital set-point

    def take_request(self, received: bytearray) -> bytes | None:
        if not (match := _FRAME.search(bytes(received))):
            return None
        del received[: match.end()]
        return match[1].replace(b"\x10\x10", b"\x10")

    def is_command(self, request: bytes) -> bool:
        return request[3:4] == b"\x01"

    def answer(self, request: bytes) -> bytes:
        message = request[3:]
        if len(message) < 4 or request[1] not in (0x80, self.settings.node):
            return b""
        if message[0] == 4 and len(message) >= 5:
            reply = self._read(message)
        else:
            status = self._write(message) if message[0] == 1 else _BAD_COMMAND
            reply = bytes([0, status, len(message)])
        frame = request[:2] + bytes([len(reply)]) + reply
        return b"\x10\x02" + frame.replace(b"\x10", b"\x10\x10") + b"\x10\x03"

    def _parameters(self) -> dict[tuple[int, int], tuple[int, Any]]:
        read = self.terminals.read
        return {
            (1, 1): (0x20, round(self.setpoint_kg_h / _CAPACITY_KG_H * _FULL_SCALE)),
            (1, 4): (0x00, self.control_mode),
            (1, 13): (0x40, _CAPACITY_KG_H),
            (1, 31): (0x60, b"\x00kg/h   \x00"),
            (33, 0): (0x40, read("mass_flow", 0.0) * 3600),
            (33, 3): (0x40, self.setpoint_kg_h),
            (33, 7): (0x40, read("temperature", 295.15) - 273.15),
            (116, 15): (0x40, read("density", 1600.0)),
        }

    def _read(self, message: bytes) -> bytes:
        kind, value = self._parameters().get((message[3], message[4] & 0x1F), (None, None))
        if kind != message[4] & 0x60:
            return bytes([0, _BAD_PARAMETER if kind is None else _BAD_TYPE, 4])
        data = struct.pack(_FORMATS[kind], value) if kind in _FORMATS else bytes(value or b"")
        return b"\x02" + message[1:3] + data

    def _write(self, message: bytes) -> int:
        name = message[1], message[2] & 0x1F
        kind, _ = self._parameters().get(name, (None, None))
        if kind is None:
            return _BAD_PARAMETER
        if name not in ((1, 1), (1, 4), (33, 3)):
            return _READ_ONLY
        if kind != message[2] & 0x60 or len(message) != 3 + struct.calcsize(_FORMATS[kind]):
            return _BAD_TYPE
        (value,) = struct.unpack(_FORMATS[kind], message[3:])
        if name == (1, 4):
            self.control_mode = value
        else:
            value *= _CAPACITY_KG_H / _FULL_SCALE if name == (1, 1) else 1
            if not 0 <= value <= _CAPACITY_KG_H:
                return _BAD_VALUE
            self.setpoint_kg_h = value
        self.terminals.drive("setpoint", self.setpoint_kg_h / 3600 * (self.control_mode == 0))
        return 0
