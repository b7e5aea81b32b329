"""Coriolis flow meters on Modbus RTU."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from drivers.base import Driver, Readings
from drivers.errors import InstrumentError, LinkError
from drivers.modbus import ByteOrder, Modbus, ModbusSettings, decode_float
from drivers.units import Unit, UnitName, find_unit

PORTS = {"mass_flow": "mass flow", "density": "density", "temperature": "temperature"}
_LONGEST_READ = 16  # registers


class CoriolisSettings(ModbusSettings):
    units: dict[str, UnitName] = Field(default_factory=dict)  # by port, as set in the meter
    registers: dict[str, Annotated[int, Field(ge=1, le=65535)]] = Field(default_factory=dict)


class _Coriolis(Driver):
    """A meter with the ports mass_flow, density and temperature. It tells its own byte order."""

    maker: ClassVar[str]
    registers: ClassVar[dict[str, int]]
    order_register: ClassVar[int]
    orders: ClassVar[tuple[ByteOrder, ...]]

    def prepare(self) -> None:
        self._bus = Modbus(self.connector, self.settings)
        self.check_ports(PORTS)
        if unknown := {*self.settings.units, *self.settings.registers} - set(PORTS):
            raise ValueError(f"it has no port {min(unknown)!r}; use {', '.join(PORTS)}")
        self._given = {p: find_unit(name, PORTS[p]) for p, name in self.settings.units.items()}
        registers = self.registers | self.settings.registers
        self._wanted = [registers[wanted.port] for wanted in self.inputs]

    def _code(self, register: int) -> int:
        return int.from_bytes(self._bus.registers(register, 1))

    def _unit(self, port: str) -> Unit:
        raise NotImplementedError

    def _unit_of(self, port: str) -> Unit:
        """Return a port's unit.

        A unit in the rig file wins, since our table of a meter's codes may be wrong.
        """
        if not (given := self._given.get(port)):
            return self._unit(port)
        try:
            if self._unit(port) != given:
                self.notice_once(f"it names another unit for {port} than `units` does; check both")
        except LinkError:
            raise
        except (InstrumentError, NotImplementedError):
            pass  # it cannot say, which is why the unit was given
        return given

    def open(self) -> str:
        try:
            self._order = self.orders[self._code(self.order_register)]
        except LinkError:
            raise
        except (IndexError, InstrumentError):
            raise InstrumentError(
                f"wrong model: a {self.maker} has its byte order in register {self.order_register}"
            ) from None
        self._units = [self._unit_of(wanted.port) for wanted in self.inputs]
        return f"{self.maker}, Modbus address {self.settings.device_id}, byte order {self._order}"

    def read(self) -> Readings:
        first = min(self._wanted)
        if (count := max(self._wanted) + 2 - first) <= _LONGEST_READ:
            data = self._bus.registers(first, count)
            fields = [data[2 * (register - first) :][:4] for register in self._wanted]
        else:
            fields = [self._bus.registers(register, 2) for register in self._wanted]
        pairs = zip(self._units, fields, strict=True)
        return self.one_row([unit.to_si(decode_float(field, self._order)) for unit, field in pairs])

    def close(self) -> None:
        self._bus.wire.close()


class MicroMotionSettings(CoriolisSettings):
    parity: Literal["N", "E", "O"] = "O"


class MicroMotion(_Coriolis):
    Settings = MicroMotionSettings
    maker, order_register, orders = "Micro Motion", 521, ("ABCD", "CDAB", "BADC", "DCBA")
    registers: ClassVar = {"mass_flow": 247, "density": 249, "temperature": 251}
    _unit_codes: ClassVar[dict[str, tuple[int, dict[int, str]]]] = {
        "mass_flow": (39, {70: "g/s", 71: "g/min", 73: "kg/s", 74: "kg/min", 75: "kg/h"}),
        "density": (40, {91: "g/cm3", 92: "kg/m3"}),
        "temperature": (41, {32: "C", 33: "F", 35: "K"}),
    }

    def _unit(self, port: str) -> Unit:
        register, names = self._unit_codes[port]
        if (code := self._code(register)) not in names:
            raise InstrumentError(f"{port} is in unknown unit {code}; name it under `units`")
        return find_unit(names[code])


class PromassSettings(CoriolisSettings):
    baud: int = Field(default=19200, gt=0)
    parity: Literal["N", "E", "O"] = "E"
    device_id: int = Field(default=247, ge=1, le=247)


class Promass(_Coriolis):
    Settings = PromassSettings
    maker, order_register, orders = "Promass", 4915, ("DCBA", "ABCD", "BADC", "CDAB")
    registers: ClassVar = {"mass_flow": 2007, "density": 2013, "temperature": 2017}

    def prepare(self) -> None:
        super().prepare()
        for wanted in self.inputs:
            if wanted.port not in self._given:
                raise ValueError(
                    f"give the unit that the meter is set to for {wanted.port}, like "
                    'units = { mass_flow = "kg/h", density = "kg/L", temperature = "C" }'
                )
