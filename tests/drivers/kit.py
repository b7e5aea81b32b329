"""One specimen of every driver, wired into the fbce rig, and ways to reach its simulator."""

import os
import select
import threading
import time
from collections import deque
from contextlib import ExitStack, contextmanager
from copy import deepcopy

import numpy as np
import tomli_w

from drivers import Connector
from rig.acquisition.binding import channels_on, make_driver
from rig.acquisition.clocks import VirtualClock
from rig.config.documents import with_settings
from rig.config.loading import load_rig, parse_rig
from rig.physics.fluid_names import find_fluid
from simulators.instruments import make_devices
from simulators.loopback import one_by_one, serve
from simulators.memory import MemoryConnector
from simulators.plants.base import Scene
from simulators.world import World

NAME = "specimen"


def meter(port, measures):
    return {"instrument": NAME, "port": port, "sensor": "meter", "measures": measures}


def supply(driver, port, **settings):
    """It feeds wall1, here a heater of 26.27 V and 1.862 A that has no relay."""
    return {
        f"instruments.{NAME}": {"driver": driver, **settings},
        "outputs.wall1_power": {"instrument": NAME, "port": port, "kind": "supply"},
        "channels.wall1_voltage": meter(f"{port}/voltage", "voltage"),
        "channels.wall1_current": meter(f"{port}/current", "current"),
        "walls.wall1.resistance": "15 ohm",
        "walls.wall1.max_power": "40 W",
    }


def flow_meter(driver, **settings):
    return {
        f"instruments.{NAME}": {"driver": driver, **settings},
        "channels.mass_flow": meter("mass_flow", "mass flow"),
        "channels.meter_temperature": meter("temperature", "temperature"),
    }


def gauge(driver, **settings):
    return {
        f"instruments.{NAME}": {"driver": driver, **settings},
        "channels.inlet_pressure": meter("pressure", "pressure"),
    }


def wired(port, sensor, **keys):
    return {"instrument": NAME, "port": port, "sensor": sensor, **keys}


SETPOINT = {"instrument": NAME, "port": "setpoint", "kind": "setpoint"}
TURBINE = {"signal": ["0 Hz", "2 kHz"], "range": ["0 L/min", "3 L/min"], "density": "1600 kg/m3"}
FIVE_VOLTS = {"signal": ["0 V", "5 V"], "range": ["0 kPa", "500 kPa"]}
ANALOG_SUPPLY = {"instrument": NAME, "kind": "analog", "signal": ["0 V", "5 V"]}
ANALOG_SUPPLY |= {"range": ["0 V", "100 V"]}
TEXT_SUPPLY = {
    "identify": {"ask": "ID?", "reply": "ACME PS-9 {}"},
    "line_ending": "\r",
    "acknowledgement": "OK",
    "setup": ["REMOTE"],
    "queries": [
        {
            "ask": "MEAS?",
            "reply": "V={1/voltage} I={1/current}",
            "unit": "V",
            "units": {"1/current": "mA"},
        }
    ],
    "outputs": {
        "1": {
            "set_voltage": {"send": "V{value:05.0f}", "scale": 0.01},
            "set_current": {"send": "I {value:.0f}", "unit": "mA"},
            "set_ovp": "OVP {value}",
            "on": "RUN",
            "off": "STOP",
            "confirm": {"ask": "STATE?", "on": "RUNNING", "off": "STOPPED"},
        }
    },
}
# The frames of an Elektro-Automatik PS 2000 B, here one of 42 V and 6 A.
VOLTS, AMPS = 42 / 25600, 6 / 25600
BINARY_SUPPLY = {
    "checksum": {"kind": "sum16"},
    "length": {"at": 0, "mask": 0x0F, "add": 6},
    "identify": {"ask": "73 00 02", "reply": "?? 00 02 42 28 00 00"},
    "acknowledgement": "?? 00 FF 00",
    "setup": ["F1 00 36 10 10"],
    "queries": [
        {
            "ask": "75 00 47",
            "reply": "?? 00 47 ?? ?? {1/voltage:u16} {1/current:u16}",
            "units": {"1/voltage": "V", "1/current": "A"},
            "scales": {"1/voltage": VOLTS, "1/current": AMPS},
        }
    ],
    "outputs": {
        "1": {
            "set_voltage": {"send": "F1 00 32 {value:u16}", "scale": VOLTS},
            "set_current": {"send": "F1 00 33 {value:u16}", "scale": AMPS},
            "set_ovp": {"send": "F1 00 26 {value:u16}", "scale": VOLTS},
            "on": "F1 00 36 01 01",
            "off": "F1 00 36 01 00",
            "confirm": {
                "ask": "75 00 47",
                "on": "?? 00 47 ?? 0b???????1 {}",
                "off": "?? 00 47 ?? 0b???????0 {}",
            },
        }
    },
}
REGISTERS = {
    "mass_flow": {"number": 247, "unit": "g/s"},
    "temperature": {"number": 10, "type": "int16", "unit": "F", "scale": 0.1},
    "setpoint": {"number": 21, "unit": "g/s"},
    "shutter": {"number": 1, "type": "coil"},
}


def modbus_device(driver):
    return flow_meter(driver, byte_order="CDAB", registers=REGISTERS) | {
        "outputs.pump": SETPOINT,
        "outputs.camera": {"instrument": NAME, "port": "shutter", "kind": "digital"},
    }


def board(driver, volts, thermocouple, level, line, **settings):
    """wall1's supply is programmed by its analog output."""
    return {
        f"instruments.{NAME}": {"driver": driver, **settings},
        "channels.inlet_temperature": wired(thermocouple, "thermocouple", type="E"),
        **({"channels.entry_pressure": wired(volts, "transducer", **FIVE_VOLTS)} if volts else {}),
        "outputs.wall1_power": ANALOG_SUPPLY | {"port": level},
        "outputs.camera": {"instrument": NAME, "port": line, "kind": "digital"},
    }


SPECIMENS = {
    "keysight-n5700": supply("keysight-n5700", 1),
    "keysight-n6700": supply("keysight-n6700", 2),
    "tdk-genesys": supply("tdk-genesys", 6),
    "rigol-dp800": supply("rigol-dp800", 2),
    "scpi-supply": supply("scpi-supply", 1, commands={"faults": "STAT:QUES:COND?"}, fault_bits=19),
    "bk-1685b": supply("bk-1685b", 1),
    "magna-power": supply("magna-power", 1, write_delay_s=0.001),
    "text": supply("text", 1, **TEXT_SUPPLY),
    "binary": supply("binary", 1, **BINARY_SUPPLY),
    "mcc": board("mcc", "ch4", "ch0", "ao0", "dio1"),
    "labjack-t7": board("labjack-t7", "AIN3", "AIN0", "DAC1", "EIO2"),
    "julabo": {
        f"instruments.{NAME}": {"driver": "julabo"},
        "channels.inlet_temperature": meter("temperature", "temperature"),
        "outputs.bath": SETPOINT,
    },
    "yokogawa-wt310": {
        f"instruments.{NAME}": {"driver": "yokogawa-wt310"},
        "channels.wall1_voltage": meter("1/voltage", "voltage"),
        "channels.wall1_current": meter("1/current", "current"),
    },
    "micro-motion": flow_meter("micro-motion"),
    "promass": flow_meter("promass", units={"mass_flow": "kg/h", "temperature": "C"}),
    "bronkhorst": flow_meter("bronkhorst") | {"outputs.pump": SETPOINT},
    "modbus": modbus_device("modbus"),
    "modbus-tcp": modbus_device("modbus-tcp"),
    "omega-px409": gauge("omega-px409"),
    "alicat": gauge("alicat", unit="psia") | {"outputs.air_pump": SETPOINT},
    "keysight-34970": {
        f"instruments.{NAME}": {"driver": "keysight-34970", "nplc": 0.02},
        "channels.inlet_temperature": wired(103, "thermocouple", type="E"),
        "channels.inlet_pressure": wired(
            102, "transducer", signal=["0 V", "5 V"], range=["0 kPa", "500 kPa"]
        ),
        "channels.preheater_inlet": wired(101, "rtd"),
    },
    "ni-daqmx": board(
        "ni-daqmx", None, "Dev1/ai0", "Dev1/ao0", "Dev1/port0/line0", watchdog_device="Dev1"
    ),
}
SUPPLIES = ["keysight-n5700", "keysight-n6700", "tdk-genesys", "rigol-dp800", "scpi-supply"]
SUPPLIES += ["magna-power", "bk-1685b", "text", "binary"]
SERIAL_DRIVERS = [
    name for name in SPECIMENS if name not in ("ni-daqmx", "mcc", "labjack-t7", "modbus-tcp")
]
BYTE_DRIVERS = [name for name in SPECIMENS if name != "ni-daqmx"]


def rig_with(changes):
    document = with_settings(load_rig("fbce").document, deepcopy(changes))
    del document["walls"]["wall1"]["relay"]
    return parse_rig(tomli_w.dumps(document), "test rig")


class Stand:
    """A specimen's driver and simulator, joined in memory on a virtual clock."""

    def __init__(self, driver, changes=(), now=None):
        self.changes = SPECIMENS[driver] | dict(changes)
        self.rig_file, self.clock = rig_with(self.changes), VirtualClock()
        scene = Scene(find_fluid("nPFH"), 90.0, 0.0, None, np.random.default_rng(0))
        self.world = World(self.rig_file, scene, now or self.clock.now)
        self.devices = make_devices(self.rig_file, self.world)
        self.device, self.plant = self.devices[NAME], self.world.plant
        self.faults = self.device.terminals.faults
        self.names = channels_on(self.rig_file.rig, NAME)
        self.driver = make_driver(self.rig_file, NAME, MemoryConnector(self.device, self.clock))

    def wait(self, seconds):
        self.clock.advance_to(self.clock.now() + seconds)
        self.world.catch_up()

    def read(self):
        return dict(zip(self.names, self.driver.read().values[-1], strict=True))

    def truth(self, name):
        return self.plant.truth[self.rig_file.rig.column[name]]

    def heat(self, volts=20.0):
        port = next(iter(self.driver.outputs))
        self.driver.write(port, volts)
        self.driver.switch_on(port)
        return port

    @property
    def volts(self):
        return self.plant.outputs["wall1_power"]


def opened(name, changes=()):
    stand = Stand(name, changes)
    stand.driver.open()
    return stand


def successor(stand):
    """As the guardian or the next run has it: a new driver, never opened."""
    return make_driver(stand.rig_file, NAME, MemoryConnector(stand.device, stand.clock))


@contextmanager
def on_pty(device):
    """Unlike a socket, a serial line still delivers a late reply after it is reopened."""
    import pty
    import tty

    master, slave = pty.openpty()
    tty.setraw(slave)
    stop = threading.Event()

    def answer():
        received = bytearray()
        while not stop.is_set():
            if select.select([master], [], [], 0.01)[0]:
                received += os.read(master, 4096)
                with device.terminals.world.lock:
                    for request in one_by_one(device, received):
                        os.write(master, device.receive(bytearray(request)))

    thread = threading.Thread(target=answer, daemon=True)
    thread.start()
    try:
        name = os.ttyname(slave)
        yield f"ASRL{name}::INSTR" if device.link == "visa" else name
    finally:
        stop.set()
        thread.join()
        os.close(master)
        os.close(slave)


@contextmanager
def live(driver, changes=(), pty=False, **settings):
    """A stand in real time, through the real client library."""
    began = time.monotonic()
    stand = Stand(driver, changes, lambda: time.monotonic() - began)
    stand.device.command_s = stand.device.latency_s = 0.0
    with ExitStack() as stack:
        if pty:
            address = stack.enter_context(on_pty(stand.device))
            settings |= {"parity": "N", "data_bits": 8} if stand.device.link == "serial" else {}
        else:
            address, stand.unplug = serve(stand.device)
            stack.callback(stand.unplug)
        keys = {"address": address, "timeout_s": 5} | settings

        def connect(**more):
            given = {f"instruments.{NAME}.{key}": value for key, value in (keys | more).items()}
            made = make_driver(rig_with(stand.changes | given), NAME, Connector())
            stack.callback(made.close)
            return made

        stand.address, stand.connect, stand.driver = address, connect, connect()
        yield stand


class BadLine:
    """Spoils a device's replies. Each of `next` takes one reply and gives what is sent instead."""

    def __init__(self, device):
        self.next, self.echoes, self._owed = deque(), False, b""
        self._answer, device.answer = device.answer, self.answer
        self._receive, device.receive = device.receive, self.receive
        self._seen = 0

    def late(self, reply):
        """It arrives just ahead of the next reply, however long that is in coming."""
        self._owed = reply
        return b""

    def answer(self, request):
        if not (reply := self._answer(request)):
            return b""
        owed, self._owed = self._owed, b""
        return owed + (self.next.popleft()(reply) if self.next else reply)

    def receive(self, received):
        echo = bytes(received[self._seen :]) * self.echoes
        replies = self._receive(received)
        self._seen = len(received)
        return echo + replies
