"""Finds a USB serial adapter by its serial number, since ports' names change places."""

import re

from drivers.errors import BrokenLink

_BY_SERIAL_NUMBER = re.compile(r"(?i)usb:\s*([^:#\s]+)\s*(?:#\s*([1-9]\d?))?")


def serial_port(address: str) -> str:
    """Return the port that `usb:SERIAL` is on now. Any other address is returned as it is.

    `usb:SERIAL#2` is the second port of an adapter that has several.
    """
    if not (parts := _BY_SERIAL_NUMBER.fullmatch(address.strip())):
        return address
    from serial.tools.list_ports import comports

    attached = [port for port in comports() if port.serial_number]
    numbers = {port.device: str(port.serial_number).upper() for port in attached}
    wanted = parts[1].upper()
    # On Windows, FTDI's driver adds a letter for the port.
    found = [port for port in attached if numbers[port.device] == wanted] or [
        port for port in attached if re.fullmatch(f"{re.escape(wanted)}[A-D]", numbers[port.device])
    ]
    found.sort(key=lambda port: (numbers[port.device], port.location or "", port.device))
    if len(found) > 1 and not parts[2]:
        raise BrokenLink(
            f"{address}: {' and '.join(port.device for port in found)} share that serial number; "
            "if they are one adapter's ports, choose one by adding #1, #2 and so on"
        )
    if len(found) < (place := int(parts[2] or 1)):
        listed = ", ".join(f"usb:{port.serial_number} ({port.device})" for port in attached)
        raise BrokenLink(f"{address}: no such adapter is plugged in; attached: {listed or 'none'}")
    return found[place - 1].device


def visa_address(address: str) -> str:
    """Return the address to open, as `serial_port` does, for a driver that goes through VISA."""
    if (port := serial_port(address)) == address:
        return address
    return f"ASRL{port.removeprefix('COM')}::INSTR"
