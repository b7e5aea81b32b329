"""Drivers against emulators and servers that nobody here wrote, on loopback."""

import asyncio
import socket
import struct
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import pytest

from drivers import Connector, InstrumentError, SupplyState
from rig.acquisition.binding import make_driver
from tests.drivers.kit import NAME, REGISTERS, SPECIMENS, rig_with
from tests.support import wait_for

SCPI_AS_TEXT = {
    "driver": "text",
    "identify": {"ask": "*IDN?", "reply": "NOMINAL,{}"},
    "errors": {"ask": "SYST:ERR?", "reply": "0,{}"},
    "queries": [
        {"ask": "MEAS:VOLT?", "reply": "{1/voltage}", "unit": "V"},
        {"ask": "MEAS:CURR?", "reply": "{1/current}", "unit": "A"},
    ],
    "outputs": {
        "1": {
            "set_voltage": "VOLT {value}",
            "set_current": "CURR {value}",
            "set_ovp": "VOLT:PROT {value}",
            "on": "OUTP ON",
            "off": "OUTP OFF",
            "confirm": {"ask": "OUTP?", "on": "1", "off": "0"},
        }
    },
}


@contextmanager
def connected(name, address, **settings):
    changes = dict(SPECIMENS[name])
    own = {} if "driver" in settings else changes[f"instruments.{NAME}"]
    changes[f"instruments.{NAME}"] = own | {"address": address, "timeout_s": 5} | settings
    driver = make_driver(rig_with(changes), NAME, Connector())
    try:
        yield driver
    finally:
        driver.close()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until_listening(port):
    def answers():
        with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
            return True

    wait_for(answers)


@pytest.mark.parametrize(
    "settings", [{"driver": "scpi-supply"}, SCPI_AS_TEXT], ids=["scpi", "text"]
)
def test_instros_supply(settings):
    from instro.psu.scpi_sim_server import SimulatedLoad, SimulatedPSU, SimulatedPSUServer

    supply = SimulatedPSU()
    output = supply.channels[0]
    output.load = SimulatedLoad(15.0, probe_resistance=0.0)
    server = SimulatedPSUServer(supply, port=0)
    server.start()
    address = f"TCPIP::127.0.0.1::{server.port}::SOCKET"
    try:
        with connected("scpi-supply", address, **settings) as driver:
            assert "SIMULATED_PSU" in driver.open()
            assert (output.current_limit, output.overvoltage_protection_level) == (1.862, 27.844)
            driver.write("1", 12.0)
            driver.switch_on("1")
            expected = [12.0, 0.8, SupplyState.CONSTANT_VOLTAGE]
            assert driver.read().values[0] == pytest.approx(expected, rel=0.03)
            with pytest.raises(InstrumentError, match="refused"):
                driver.write("1", 900.0)
        assert output.output_enabled
        with connected("scpi-supply", address, **settings) as guardians:
            guardians.switch_off("1")
            assert guardians.is_off("1")
        assert (output.output_enabled, output.voltage_setpoint) == (False, 0)
    finally:
        server.shutdown()


def test_lewiss_julabo():
    port = free_port()
    adapter = f"julabo-version-2: {{bind_address: 127.0.0.1, port: {port}}}"
    arguments = [sys.executable, "-m", "lewis", "-o", "none", "-c", "0.01", "-p", adapter, "julabo"]
    with subprocess.Popen(arguments) as bath:
        try:
            wait_until_listening(port)
            with connected("julabo", f"socket://127.0.0.1:{port}", timeout_s=1) as driver:
                assert "FP50_MH" in driver.open()
                assert driver.read().values[0] == pytest.approx([297.15])
                assert driver.is_off("setpoint")
                driver.write("setpoint", 313.15)
                wait_for(lambda: driver.read().values[0, 0] > 297.17, 30, "the bath's warming")
                with pytest.raises(InstrumentError, match="it holds 40 °C, not 150"):
                    driver.write("setpoint", 423.15)
                driver.switch_off("setpoint")
                assert driver.is_off("setpoint")
        finally:
            bath.kill()


@contextmanager
def pymodbus_server(framer, words):
    """Gives its port, and a function for the words at a wire address."""
    from pymodbus import datastore
    from pymodbus.server import ModbusTcpServer

    registers = datastore.ModbusSparseDataBlock({n + 1: word for n, word in words.items()})
    coils = datastore.ModbusSparseDataBlock({1: False})
    device = datastore.ModbusDeviceContext(hr=registers, ir=registers, co=coils)
    port, loop = free_port(), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start():
        context = datastore.ModbusServerContext(device)
        server = ModbusTcpServer(context, framer=framer, address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    server = asyncio.run_coroutine_threadsafe(start(), loop).result(30)
    try:
        yield port, lambda address, count: registers.getValues(address + 1, count)
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def floats(by_address, swapped=False):
    words = {}
    for address, value in by_address.items():
        pair = struct.unpack(">HH", struct.pack(">f", value))
        words |= dict(enumerate(pair[::-1] if swapped else pair, address))
    return words


@pytest.mark.parametrize(("name", "framer"), [("modbus", "rtu"), ("modbus-tcp", "socket")])
def test_pymodbuss_server(name, framer):
    words = floats({246: 12.5, 20: 0.0}, swapped=True) | {9: 750}
    with (
        pymodbus_server(framer, words) as (port, held),
        connected(name, f"{'socket://' * (framer == 'rtu')}127.0.0.1:{port}") as driver,
    ):
        driver.open()
        assert driver.read().values[0] == pytest.approx([0.0125, 297.0389])
        driver.write("setpoint", 0.075)
        assert held(20, 2) == [0x0000, 0x4296]
        driver.write("shutter", 1.0)
        assert not driver.is_off("shutter")
        driver.switch_off("shutter")
        assert driver.is_off("shutter")


@pytest.mark.parametrize(
    ("name", "framer", "scheme"),
    [
        ("modbus", "ascii", "socket://"),
        ("modbus", "rtu", "socket://"),
        ("modbus-tcp", "socket", ""),
    ],
)
def test_modbus_ascii_and_function_6_on_pymodbuss_server(name, framer, scheme, mocker):
    """The registers are like those of an Omega CN controller: tenths of a degree."""
    from pymodbus.pdu.register_message import WriteMultipleRegistersRequest

    several = mocker.spy(WriteMultipleRegistersRequest, "decode")
    registers = REGISTERS | {
        "setpoint": {"number": 21, "type": "int16", "unit": "g/s", "scale": 0.1}
    }
    settings = {"registers": registers, "write_function": 6}
    settings |= {"framing": "ascii"} if framer == "ascii" else {}
    words = floats({246: 12.5}, swapped=True) | {9: 750, 20: 0}
    with (
        pymodbus_server(framer, words) as (port, held),
        connected(name, f"{scheme}127.0.0.1:{port}", **settings) as driver,
    ):
        driver.open()
        assert driver.read().values[0] == pytest.approx([0.0125, 297.0389])
        driver.write("setpoint", -0.0105)
        assert (held(20, 1), several.call_count) == ([0xFF97], 0)
        driver.write("shutter", 1.0)
        assert not driver.is_off("shutter")
        driver.switch_off("shutter")
        assert driver.is_off("shutter")
        with pytest.raises(InstrumentError, match="register 99 was refused: illegal data address"):
            driver._bus.registers(99, 1)


def test_a_labjacks_framing_on_pymodbuss_server():
    """It proves the frames, and a refusal. The addresses are ours."""
    words = floats({60000: 7.0, 7000: 300.0, 6: 1.25, 1002: 0.0, 40000: 0.0, 40006: 0.0})
    words |= dict.fromkeys((60028, 60029, 41000, 9000, 9001, 9006, 9007, 9300, 9301, 9600, 9601), 0)
    with (
        pymodbus_server("socket", words) as (port, held),
        connected("labjack-t7", f"127.0.0.1:{port}") as driver,
    ):
        assert "LabJack T7" in driver.open()
        assert (held(9000, 2), held(41000, 1)) == ([0, 20], [199])
        assert driver.read().values.tolist() == [[300.0, 1.25]]
        with pytest.raises(
            InstrumentError, match="register 2851 was refused: illegal data address"
        ):
            driver.is_off("EIO2")
