"""Coriolis flow meters on Modbus RTU."""

from typing import Literal

from drivers.base import Driver, InstrumentError, Readings
from drivers.modbus import ByteOrder, Modbus, ModbusSettings, decode_float

_FIRST_FLOAT, _UNIT_CODES, _BYTE_ORDER = 246, 38, 520
_ORDERS: tuple[ByteOrder, ...] = ("ABCD", "CDAB", "BADC", "DCBA")
# In register order. For each port, unit code: (scale, offset) to SI.
_UNITS: dict[str, dict[int, tuple[float, float]]] = {
    "mass_flow": {
        70: (1e-3, 0),
        71: (1e-3 / 60, 0),
        73: (1, 0),
        74: (1 / 60, 0),
        75: (1 / 3600, 0),
    },
    "density": {91: (1e3, 0), 92: (1, 0)},
    "temperature": {32: (1, 273.15), 33: (5 / 9, 459.67 * 5 / 9), 35: (1, 0)},
}


class MicroMotionSettings(ModbusSettings):
    parity: Literal["N", "E", "O"] = "O"


class MicroMotion(Driver):
    """Ports: mass_flow, density, temperature. Byte order and units are read from the meter."""

    Settings = MicroMotionSettings

    def prepare(self) -> None:
        self._bus = Modbus(self.connector, self.settings)
        if self.outputs:
            raise ValueError("it has no outputs")
        for wanted in self.inputs:
            if wanted.port not in _UNITS:
                raise ValueError(f"it has no port {wanted.port!r}; use {', '.join(_UNITS)}")

    def open(self) -> str:
        order = int.from_bytes(self._bus.registers(_BYTE_ORDER, 1))
        if order >= len(_ORDERS):
            raise InstrumentError(f"wrong model: byte-order register 521 holds {order}")
        self._order = _ORDERS[order]
        codes = self._bus.registers(_UNIT_CODES, len(_UNITS))
        self._fields = []
        for wanted in self.inputs:
            position = list(_UNITS).index(wanted.port)
            code = int.from_bytes(codes[2 * position : 2 * position + 2])
            if code not in _UNITS[wanted.port]:
                raise InstrumentError(
                    f"{wanted.port} is in unknown unit {code}; set the meter to metric units"
                )
            self._fields.append((4 * position, *_UNITS[wanted.port][code]))
        return f"Micro Motion, Modbus address {self.settings.device_id}, byte order {self._order}"

    def read(self) -> Readings:
        data = self._bus.registers(_FIRST_FLOAT, 2 * len(_UNITS))
        return self.one_row(
            [
                decode_float(data[start : start + 4], self._order) * scale + offset
                for start, scale, offset in self._fields
            ]
        )

    def close(self) -> None:
        self._bus.wire.close()
