"""What is peculiar to each instrument."""

import math

import numpy as np
import pytest

from drivers import InstrumentError, LinkError, SupplyState
from drivers.modbus import decode_float
from rig.acquisition.binding import make_driver
from rig.acquisition.scaling import Scaler
from rig.errors import InputError
from simulators.memory import MemoryConnector
from tests.drivers.kit import NAME, TURBINE, BadLine, Stand, wired

THREE_UNITS = {
    "outputs.wall2_power": {"instrument": NAME, "port": 7, "kind": "supply"},
    "outputs.preheater_power": {"instrument": NAME, "port": 8, "kind": "supply"},
}


def opened(name, changes=()):
    stand = Stand(name, changes)
    stand.driver.open()
    return stand


def say(device, text):
    return device.receive(bytearray(text.encode())).decode().strip()


def successor(stand):
    return make_driver(stand.rig_file, NAME, MemoryConnector(stand.device, stand.clock))


def test_n5700_goes_to_zero_under_a_low_limit():
    stand = opened("keysight-n5700")
    stand.heat()
    say(stand.device, "VOLT:LIM:LOW 10\nVOLT 0\n")
    assert stand.volts == 20
    stand.driver.switch_off("1")
    assert stand.device.output.set_volts == 0


def test_n5700_takes_its_lowest_ovp_for_a_small_heater():
    stand = opened("keysight-n5700", {"walls.wall1.max_power": "1 W"})
    assert stand.device.output.over_voltage == 5
    assert "at its lowest" in stand.driver.notices[0]


def test_n6700_watchdog_holds_the_output_down_once_unfed():
    stand = opened("keysight-n6700")
    stand.driver.arm_watchdog()
    stand.heat()
    for _ in range(3):
        stand.wait(1.5)
        stand.driver.feed_watchdog()
    assert stand.volts == 20
    stand.wait(2.2)
    assert stand.volts == 0
    with pytest.raises(InstrumentError, match="expired"):
        stand.driver.feed_watchdog()
    say(stand.device, "OUTP:PROT:CLE (@2)\n")
    assert stand.volts == 20  # the trap


def test_n6700_expiry_is_cleared_without_a_pulse(mocker):
    stand = opened("keysight-n6700")
    stand.driver.arm_watchdog()
    stand.heat()
    stand.wait(3)
    drive = mocker.spy(stand.device.terminals, "drive")
    stand.driver.arm_watchdog()
    assert stand.read()["wall1_supply_state"] == SupplyState.OFF
    drive.assert_not_called()


def test_genesys_is_not_switched_on_over_a_trip():
    stand = opened("tdk-genesys")
    stand.device.channels["6"].tripped = "over-voltage"
    with pytest.raises(InstrumentError, match="has tripped"):
        stand.heat()
    assert stand.volts == 0
    assert say(stand.device, "OUT 1\r") == "OK"
    assert stand.volts == 20  # the trap


def test_a_dead_genesys_costs_the_others_one_time_out(mocker):
    stand = opened("tdk-genesys", THREE_UNITS)
    for port in "678":
        stand.driver.write(port, 5.0)
        stand.driver.switch_on(port)
    del stand.device.channels["6"]
    waits = mocker.spy(type(stand.driver._link.wire._link), "read")
    for _ in range(2):  # the reading thread gets its turns in between
        with pytest.raises(LinkError, match="unit 6"):
            stand.driver.read()
    for port in "678":
        stand.driver.switch_off(port)
    assert stand.driver.is_off("7")
    assert stand.driver.is_off("8")
    assert stand.plant.outputs["wall2_power"] == stand.plant.outputs["preheater_power"] == 0
    assert waits.call_count - len(waits.spy_return_list) == 1


def test_a_late_off_from_one_genesys_does_not_confirm_another():
    stand = opened("tdk-genesys", THREE_UNITS)
    stand.driver.switch_on("7")
    line = BadLine(stand.device)
    line.next += [lambda ok: ok, lambda off: b"", lambda ok: ok, lambda on: b"OFF$DB\r" + on]
    with pytest.raises(LinkError):
        stand.driver.is_off("6")
    assert not stand.driver.is_off("7")


def test_genesys_pauses_between_units(mocker):
    stand = opened("tdk-genesys", THREE_UNITS)
    sleep = mocker.spy(stand.driver.connector, "sleep")
    stand.driver.read()
    assert sleep.call_args_list == [mocker.call(0.1)] * 3


def test_genesys_is_taken_over_in_mid_command():
    stand = opened("tdk-genesys")
    stand.heat()
    line = BadLine(stand.device)
    line.next.append(lambda _: b"000),SR(05),FR(00)$11\rC01\r")
    driver = successor(stand)
    driver.switch_off("6")
    assert driver.is_off("6")
    assert stand.volts == 0


@pytest.mark.parametrize("name", ["keysight-34970", "ni-daqmx"])
def test_an_open_thermocouple_reads_as_infinite(name):
    stand = opened(name)
    column = stand.rig_file.rig.column["inlet_temperature"]
    stand.world.distortions.append(lambda values: values[:, column].fill(math.inf))
    stand.wait(0.1)
    assert stand.read()["inlet_temperature"] == math.inf


def test_scanner_refuses_a_channel_under_a_four_wire_rtd():
    with pytest.raises(InputError, match="four-wire 101 occupies 111"):
        Stand("keysight-34970", {"channels.extra": wired(111, "thermocouple", type="K")})


@pytest.mark.parametrize(
    ("name", "ports"),
    [("keysight-34970", (104, 105, 106)), ("ni-daqmx", ("Dev1/ai1", "Dev1/ai2", "Dev1/ctr0"))],
)
def test_raw_millivolts_ohms_and_pulses(name, ports):
    changes = {
        "channels.outlet_temperature": wired(
            ports[0], "thermocouple", type="K", cold_junction="cj"
        ),
        "channels.cj": wired(ports[1], "rtd", r0="100 ohm"),
        "channels.mass_flow": wired(ports[2], "transducer", **TURBINE),
    }
    stand = opened(name, changes)
    rig, truth = stand.rig_file.rig, {"outlet_temperature": 373.15, "cj": 298.15, "mass_flow": 0.04}

    def pin(values):
        values[:, rig.columns(*truth)] = list(truth.values())

    stand.world.distortions.append(pin)
    for _ in range(12):
        stand.wait(0.1)
        raw = stand.read()
    assert raw["outlet_temperature"] == pytest.approx(3.096e-3, abs=1e-6)  # NIST: 4.096 − 1.000
    assert raw["cj"] == pytest.approx(109.735, abs=1e-3)
    assert raw["mass_flow"] == pytest.approx(1000, abs=2)
    row = Scaler(list(rig.inputs.values()))(np.array([[raw.get(n, 0.0) for n in rig.inputs]]))[0]
    assert row[rig.columns(*truth)] == pytest.approx(list(truth.values()), abs=1e-3)


def test_daqmx_overflow_is_reported_and_survived():
    """Pitfall: a lagging application ends acquisition with −200279."""
    stand = opened("ni-daqmx")
    stand.clock.advance_to(101)
    with pytest.raises(InstrumentError, match="-200279"):
        stand.driver.read()
    stand.world.time = stand.clock.now()
    stand.driver.open()
    stand.wait(0.1)
    assert stand.driver.read().times[-1] == pytest.approx(101.1)


def test_daqmx_reads_ten_blocks_a_second():
    """Pitfall: tiny reads overflow."""
    stand = opened("ni-daqmx", {"sample_rate": "1000 Hz"})
    stand.wait(0.1)
    assert np.diff(stand.driver.read().times) == pytest.approx([0.001] * 99)


@pytest.mark.parametrize(("takes_mode", "distinct"), [(True, 5), (False, 1)])
def test_daqmx_thermocouples_do_not_repeat(takes_mode, distinct):
    """Pitfall: the 9213 is slow until its ADC mode changes."""
    stand = Stand("ni-daqmx", {"sample_rate": "50 Hz"})
    if not takes_mode:
        stand.device.SetChanAttributeInt32 = lambda request: None
    stand.driver.open()
    stand.wait(0.1)
    assert len(set(stand.driver.read().values[:, 0])) == distinct


def test_daqmx_is_usable_after_a_dead_controllers_watchdog():
    stand = Stand("ni-daqmx")
    stand.driver.arm_watchdog()
    stand.driver.write("Dev1/ao0", 1.0)
    stand.wait(3)
    assert stand.volts == 0
    stand.driver.switch_off("Dev1/ao0")  # its owner leaves it expired
    assert stand.driver.is_off("Dev1/ao0")
    assert stand.device.expired
    driver = successor(stand)
    driver.switch_off("Dev1/ao0")
    assert driver.is_off("Dev1/ao0")
    assert not stand.device.expired


@pytest.mark.parametrize(
    ("order", "data"),
    [("ABCD", "4145851F"), ("CDAB", "851F4145"), ("BADC", "45411F85"), ("DCBA", "1F854541")],
)
def test_all_four_byte_orders(order, data):
    """Pitfall: swapping words does not swap bytes."""
    assert decode_float(bytes.fromhex(data), order) == pytest.approx(12.345)


@pytest.mark.parametrize("code", range(4))
@pytest.mark.parametrize("name", ["micro-motion", "promass"])
def test_a_meter_is_read_in_the_order_it_is_set_to(name, code):
    stand = Stand(name)
    stand.device.byte_order = code
    stand.driver.open()
    assert stand.read()["meter_temperature"] == pytest.approx(295.15, abs=0.5)
