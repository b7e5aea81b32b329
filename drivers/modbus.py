"""Modbus RTU: minimalmodbus frames and checks, over our link."""

import struct
from typing import Literal

import minimalmodbus
from pydantic import Field

from drivers.base import InstrumentError, LinkError
from drivers.links import Connector, SerialSettings, Wire

ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]  # A is the byte with the sign


class ModbusSettings(SerialSettings):
    device_id: int = Field(default=1, ge=1, le=247)


class Modbus(minimalmodbus.Instrument):
    """Addresses are wire addresses: one less than a manual's register numbers."""

    def __init__(self, connector: Connector, settings: ModbusSettings) -> None:
        # The base class would open a port of its own; these are all that its framing needs.
        self.address, self.mode = settings.device_id, minimalmodbus.MODE_RTU
        self.debug, self.precalculate_read_size = False, True
        self.wire = Wire(lambda: connector.serial(settings))
        self._connector = connector
        self._timeout = settings.timeout_s
        self._frame_gap = max(3.5 * 11 / settings.baud, 0.00175)
        self._quiet_until = 0.0

    def registers(self, address: int, count: int) -> bytes:
        with self.wire:
            try:
                reply: bytes = self._perform_command(3, struct.pack(">HH", address, count))
            except minimalmodbus.SlaveReportedException as error:
                raise InstrumentError(f"register {address + 1} was refused: {error}") from None
            except (minimalmodbus.ModbusException, LinkError) as error:
                # A frame does not name its request, so a late one has to be waited out.
                self._quiet_until = self._connector.now() + self._timeout
                raise LinkError(str(error)) from None
        return reply[1:]

    def _communicate(self, request: bytes, number_of_bytes_to_read: int) -> bytes:
        with self.wire as link:
            if (wait := self._quiet_until - self._connector.now()) > 0:
                self._connector.sleep(wait)
            link.discard_input()
            link.write(request)
            reply = link.read(5)  # an exception reply is this short
            if not reply[1] & 0x80:
                reply += link.read(number_of_bytes_to_read - 5)
            self._quiet_until = self._connector.now() + self._frame_gap
            return reply


def decode_float(data: bytes, order: ByteOrder) -> float:
    return float(struct.unpack(">f", bytes(data[order.index(byte)] for byte in "ABCD"))[0])
