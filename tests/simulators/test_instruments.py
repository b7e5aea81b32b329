"""Simulated instruments, driven by clients that we did not write."""

import subprocess
import sys

import pytest
from pymodbus.client import ModbusSerialClient

from tests.drivers.kit import live


def test_pymodbus_reads_the_simulated_meter():
    """An independent client. Pitfalls: wire addresses are one lower; slave= is now device_id=."""
    with live("micro-motion") as stand, ModbusSerialClient(stand.address) as client:
        words = client.read_holding_registers(250, count=2, device_id=1).registers
        celsius = client.convert_from_registers(words, client.DATATYPE.FLOAT32, "little")
        assert celsius == pytest.approx(22, abs=0.5)
        assert client.read_holding_registers(251, count=2, device_id=1).isError()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")
def test_bronkhorsts_own_library_drives_the_simulated_meter():
    """In a process of its own, since the library's threads never end."""
    script = (
        "import propar, sys; meter = propar.instrument(sys.argv[1]);"
        "meter.master.response_timeout = 20; meter.setpoint = 16000;"
        "print(meter.readParameter(206), meter.readParameter(129).strip())"
    )
    with live("bronkhorst", pty=True) as stand:
        said = subprocess.check_output([sys.executable, "-c", script, stand.address], timeout=60)
    assert said.split() == [b"150.0", b"kg/h"]
