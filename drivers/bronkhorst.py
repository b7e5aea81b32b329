"""Bronkhorst mini CORI-FLOW meters and controllers, in binary ProPar.

Bronkhorst's own library owns its port and threads, and so cannot share our links and deadlines.
"""

import struct
from typing import NamedTuple

from pydantic import Field

from drivers.base import Driver, Readings
from drivers.errors import InstrumentError, LinkError
from drivers.links import Link, Wire
from drivers.settings import SerialSettings
from drivers.units import UNITS, Unit, find_unit

_START, _END, _DLE = b"\x10\x02", b"\x10\x03", b"\x10"
_STATUS, _WRITE, _DATA, _READ = 0, 1, 2, 4
_BYTE, _WORD, _FLOAT, _TEXT = 0x00, 0x20, 0x40, 0x60
_FORMATS = {_BYTE: ">B", _WORD: ">H", _FLOAT: ">f"}
_REFUSALS = {3: "no such process", 4: "no such parameter", 5: "wrong type", 6: "bad value"}
_MOST_STALE_FRAMES = 8


class _Parameter(NamedTuple):
    process: int
    number: int
    type: int

    @property
    def code(self) -> bytes:
        return bytes([self.process, self.number | self.type])


_SETPOINT, _CONTROL_MODE = _Parameter(1, 1, _WORD), _Parameter(1, 4, _BYTE)
_CAPACITY, _CAPACITY_UNIT = _Parameter(1, 13, _FLOAT), _Parameter(1, 31, _TEXT)
_FLOW_SETPOINT = _Parameter(33, 3, _FLOAT)
_PORTS = {
    "mass_flow": _Parameter(33, 0, _FLOAT),
    "density": _Parameter(116, 15, _FLOAT),
    "temperature": _Parameter(33, 7, _FLOAT),
}


class BronkhorstSettings(SerialSettings):
    baud: int = Field(default=38400, gt=0)
    node: int = Field(default=128, ge=1, le=128)  # 128 is whichever instrument is attached


class Bronkhorst(Driver):
    """A Bronkhorst meter, whose ports are mass_flow, density and temperature.

    The output setpoint is for its own controller.
    """

    Settings = BronkhorstSettings

    def prepare(self) -> None:
        self.check_ports({p: p.replace("_", " ") for p in _PORTS}, {"setpoint": "mass flow"})
        self._wire = Wire(lambda: self.connector.serial(self.settings))
        self._sequence = 0
        self._scale: tuple[Unit, float] | None = None

    def _exchange(self, message: bytes, reply_start: bytes, size: int | None) -> bytes:
        """Send a message, and return the data of its reply.

        The reply must repeat the request's sequence number, which a late reply to an earlier
        request cannot do.
        """
        with self._wire as link:
            self._sequence = (self._sequence + 1) % 256
            request = bytes([self._sequence, self.settings.node, len(message)]) + message
            link.discard_input()
            link.write(_START + request.replace(_DLE, 2 * _DLE) + _END)
            for _ in range(_MOST_STALE_FRAMES):
                frame = _read_frame(link)
                if frame != request and frame[:1] == request[:1]:
                    break
            reply = frame[3:]
            if frame[:1] == request[:1] and len(reply) >= 2 and frame[2] == len(reply):
                if reply[0] == _STATUS and reply[1]:
                    reason = _REFUSALS.get(reply[1], "refused")
                    name = f"{message[1]}/{message[2] & 0x1F}"
                    raise InstrumentError(f"parameter {name}: {reason} (status {reply[1]})")
                data = reply[len(reply_start) :]
                if reply.startswith(reply_start) and size in (None, len(data)):
                    return data
            raise LinkError(f"a garbled reply: {frame[:20].hex(' ')}")

    def _number(self, parameter: _Parameter) -> float:
        code, form = parameter.code, _FORMATS[parameter.type]
        data = self._exchange(
            bytes([_READ]) + 2 * code, bytes([_DATA]) + code, struct.calcsize(form)
        )
        return float(struct.unpack(form, data)[0])

    def _set(self, parameter: _Parameter, value: float) -> None:
        data = struct.pack(_FORMATS[parameter.type], value)
        self._exchange(bytes([_WRITE]) + parameter.code + data, bytes([_STATUS, 0]), 1)

    def _read_scale(self) -> tuple[Unit, float]:
        code = _CAPACITY_UNIT.code
        text = self._exchange(bytes([_READ]) + 2 * code + b"\0", bytes([_DATA]) + code, None)[1:]
        try:
            unit = find_unit(text.decode("latin-1"), "mass flow")
        except ValueError as error:
            raise InstrumentError(f"set the meter to a unit of mass flow: {error}") from None
        self._scale = unit, self._number(_CAPACITY)
        return self._scale

    def open(self) -> str:
        unit, capacity = self._read_scale()
        self._units = {"mass_flow": unit, "density": UNITS["kg/m3"], "temperature": UNITS["C"]}
        return f"Bronkhorst, node {self.settings.node}, up to {unit.to_si(capacity) * 1e3:.4g} g/s"

    def read(self) -> Readings:
        ports = [wanted.port for wanted in self.inputs]
        return self.one_row([self._units[port].to_si(self._number(_PORTS[port])) for port in ports])

    def write(self, port: str, value: float) -> None:
        unit, capacity = self._scale or self._read_scale()
        if not 0 <= unit.from_si(value) <= capacity:
            most = unit.to_si(capacity) * 1e3
            raise InstrumentError(f"{value * 1e3:.4g} g/s is outside its 0 to {most:.4g} g/s")
        self._set(_FLOW_SETPOINT, unit.from_si(value))
        self._set(_CONTROL_MODE, 0)  # afterwards, or it would first follow an old set-point

    def switch_off(self, port: str) -> None:
        self._set(_SETPOINT, 0)
        self._set(_CONTROL_MODE, 0)

    def is_off(self, port: str) -> bool:
        return self._number(_SETPOINT) == 0

    def close(self) -> None:
        self._wire.close()


def _read_frame(link: Link) -> bytes:
    data = link.read_line(_END)
    # 10 03 ends a frame only if that 10 is not the second of a doubled pair.
    while (len(data) - 1 - len(data[:-1].rstrip(_DLE))) % 2 == 0 and len(data) < 600:
        data += link.read_line(_END)
    return data.partition(_START)[2][:-2].replace(2 * _DLE, _DLE)
