"""Coriolis flow meters."""

from simulators.instruments.modbus import ModbusDevice, float_registers


class MicroMotion(ModbusDevice):
    """As it leaves the factory: words swapped, and here in g/s, g/cm³ and °C."""

    byte_order = 1

    def registers(self) -> dict[int, bytes]:
        order, read = ("ABCD", "CDAB", "BADC", "DCBA")[self.byte_order], self.terminals.read
        codes = {38: 70, 39: 91, 40: 32, 520: self.byte_order}
        return {
            **{address: code.to_bytes(2) for address, code in codes.items()},
            **float_registers(246, read("mass_flow", 0.0) * 1e3, order),
            **float_registers(248, read("density", 1600.0) / 1e3, order),
            **float_registers(250, read("temperature", 295.15) - 273.15, order),
        }
