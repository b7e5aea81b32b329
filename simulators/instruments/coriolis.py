"""Coriolis flow meters on Modbus."""

from drivers.coriolis import PORTS
from drivers.units import find_unit
from simulators.instruments.modbus import ModbusDevice, float_registers

_UNWIRED = {"mass_flow": 0.0, "density": 1600.0, "temperature": 295.15}


class _Coriolis(ModbusDevice):
    def measurements(self, usual: dict[str, tuple[int, str]], order: str) -> dict[int, bytes]:
        """Return the registers.

        `usual` has each port's address and unit, unless the rig file differs.
        """
        registers: dict[int, bytes] = {}
        for port, (address, unit) in usual.items():
            address = self.settings.registers.get(port, address + 1) - 1
            value = self.terminals.read(port, _UNWIRED[port])
            shown = find_unit(self.settings.units.get(port, unit), PORTS[port]).from_si(value)
            registers |= float_registers(address, shown, order)
        return dict.fromkeys(range(min(registers), max(registers)), bytes(2)) | registers


class MicroMotion(_Coriolis):
    """A Micro Motion with its words swapped, as from the factory. It reads in g/s, g/cm³ and °C."""

    byte_order = 1

    def registers(self) -> dict[int, bytes]:
        codes = {38: 70, 39: 91, 40: 32, 520: self.byte_order}
        usual = {"mass_flow": (246, "g/s"), "density": (248, "g/cm3"), "temperature": (250, "C")}
        values = self.measurements(usual, ("ABCD", "CDAB", "BADC", "DCBA")[self.byte_order])
        return values | {address: code.to_bytes(2) for address, code in codes.items()}


class Promass(_Coriolis):
    byte_order, latency_s = 3, 0.035

    def registers(self) -> dict[int, bytes]:
        usual = {"mass_flow": (2006, "kg/h"), "density": (2012, "kg/L"), "temperature": (2016, "C")}
        values = self.measurements(usual, ("DCBA", "ABCD", "BADC", "CDAB")[self.byte_order])
        return values | {4914: self.byte_order.to_bytes(2)}
