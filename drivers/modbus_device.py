"""Any Modbus device, with its registers taken from the rig file."""

import struct
from typing import ClassVar, Literal, Self

from pydantic import BaseModel, Field, model_validator

from drivers import modbus
from drivers.base import Driver, Input, Output, Readings
from drivers.errors import InstrumentError
from drivers.modbus import ByteOrder, Modbus, ModbusSettings, ModbusTcp, ModbusTcpSettings, reorder
from drivers.settings import Settings
from drivers.units import Unit, UnitName, find_unit

FORMATS = {"float32": ">f", "int32": ">i", "uint32": ">I", "int16": ">h", "uint16": ">H"}


class Register(BaseModel):
    """The value is the register's number times `scale`, in `unit`."""

    model_config = Settings.model_config
    number: int = Field(ge=1, le=65535)  # counted from 1: the wire address plus one
    type: Literal["float32", "int32", "uint32", "int16", "uint16", "coil"] = "float32"
    unit: UnitName | None = None
    scale: float = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.type == "coil") != (self.unit is None):
            raise ValueError('every type but "coil" needs a unit, like unit = "g/s"')
        return self

    @property
    def step(self) -> Unit:
        """Return the unit that one count of the register stands for."""
        unit = find_unit(self.unit) if self.unit else Unit("digital", 1.0)
        return unit._replace(scale=unit.scale * self.scale)


class _RegisterMap(Settings):
    byte_order: ByteOrder = "ABCD"
    function: Literal[3, 4] = 3  # for reading: holding or input registers
    write_function: Literal[6, 16] = 16  # with 6, a coil is written by function 5 and not 15
    registers: dict[str, Register] = Field(min_length=1)


class GenericModbusSettings(_RegisterMap, ModbusSettings):
    framing: Literal["rtu", "ascii"] = "rtu"


class GenericModbusTcpSettings(_RegisterMap, ModbusTcpSettings):
    pass


class GenericModbus(Driver):
    """Any Modbus device. Its ports are the names under `registers`."""

    Settings: ClassVar[type[_RegisterMap]] = GenericModbusSettings

    def prepare(self) -> None:
        settings = self.settings
        self._registers: dict[str, Register] = settings.registers
        if settings.function == modbus.READ_INPUT and any(
            output.signal != "digital" for output in self.outputs.values()
        ):
            raise ValueError("input registers cannot be written; use function = 3")
        self._bus = self._make_bus()
        wired: list[Input | Output] = [*self.inputs, *self.outputs.values()]
        for each in wired:
            if each.port not in self._registers:
                raise ValueError(f"it has no port {each.port!r}; use {', '.join(self._registers)}")
            if each.signal in ("thermocouple", "rtd"):
                wanted = "temperature"
            else:
                wanted = each.measures if each.signal in ("meter", "setpoint") else each.signal
            if wanted not in ("", found := self._registers[each.port].step.measures):
                raise ValueError(f"port {each.port} is for {found}, not {wanted}")
        for port in self.outputs if settings.write_function == modbus.WRITE_ONE_REGISTER else ():
            if self._registers[port].type.endswith("32"):
                raise ValueError(f"function 6 writes 16 bits, too few for {port}; use 16")

    def _make_bus(self) -> Modbus:
        settings, in_ascii = self.settings, self.settings.framing == "ascii"
        is_simple = in_ascii or settings.write_function == modbus.WRITE_ONE_REGISTER
        return Modbus(self.connector, settings, 7 - settings.function, in_ascii, is_simple)

    def open(self) -> str:
        self._fetch(next(iter(self._registers.values())))  # it has no name to ask for
        return f"Modbus address {self.settings.device_id}, byte order {self.settings.byte_order}"

    def _ordered(self, data: bytes) -> bytes:
        return reorder(data, self.settings.byte_order) if len(data) == 4 else data

    def _fetch(self, register: Register) -> bytes:
        if register.type == "coil":
            return bytes([self._bus.registers(register.number, 1, modbus.READ_COILS)[0] & 1])
        count = struct.calcsize(FORMATS[register.type]) // 2
        return self._bus.registers(register.number, count, self.settings.function)

    def _value(self, register: Register) -> float:
        data = self._ordered(self._fetch(register))
        return register.step.to_si(struct.unpack(FORMATS.get(register.type, "B"), data)[0])

    def _encode(self, register: Register, value: float) -> bytes:
        if register.type == "coil":
            return bytes([value > 0.5])
        number = register.step.from_si(value)
        try:
            exact = number if register.type == "float32" else round(number)
            return self._ordered(struct.pack(FORMATS[register.type], exact))
        except (struct.error, OverflowError, ValueError):
            raise InstrumentError(f"{number:g} does not fit register {register.number}") from None

    def read(self) -> Readings:
        return self.one_row([self._value(self._registers[wanted.port]) for wanted in self.inputs])

    def write(self, port: str, value: float) -> None:
        register = self._registers[port]
        function = self.settings.write_function
        if register.type == "coil":
            is_single = function == modbus.WRITE_ONE_REGISTER
            function = modbus.WRITE_ONE_COIL if is_single else modbus.WRITE_COILS
        self._bus.set_registers(register.number, self._encode(register, value), function)

    def is_off(self, port: str) -> bool:
        register = self._registers[port]
        return self._fetch(register) == self._encode(register, self.outputs[port].rest)

    def close(self) -> None:
        self._bus.wire.close()


class GenericModbusTcp(GenericModbus):
    Settings = GenericModbusTcpSettings

    def _make_bus(self) -> Modbus:
        return ModbusTcp(self.connector, self.settings)
