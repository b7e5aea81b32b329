"""What is peculiar to each instrument."""

import math
import socket

import numpy as np
import pytest

from drivers import (
    Connector,
    InstrumentError,
    LinkError,
    SerialSettings,
    SupplyState,
    TextLink,
    VisaSettings,
)
from drivers.modbus import decode_float
from rig.acquisition.commands import Action, Command
from rig.acquisition.pollers import Poller
from rig.acquisition.scaling import Scaler
from rig.errors import InputError
from tests.drivers.kit import NAME, TURBINE, BadLine, Stand, live, opened, successor, wired

THREE_UNITS = {
    "outputs.wall2_power": {"instrument": NAME, "port": 7, "kind": "supply"},
    "outputs.preheater_power": {"instrument": NAME, "port": 8, "kind": "supply"},
}


def say(device, text):
    return device.receive(bytearray(text.encode())).decode().strip()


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
    waits = mocker.spy(type(stand.driver._link.wire.link), "read")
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


@pytest.mark.parametrize("name", ["keysight-34970", "ni-daqmx", "labjack-t7", "mcc"])
def test_an_open_thermocouple_reads_as_infinite(name):
    stand = opened(name)
    column = stand.rig_file.rig.column["inlet_temperature"]
    stand.world.distortions.append(lambda values: values[:, column].fill(math.inf))
    stand.wait(0.1)
    assert stand.read()["inlet_temperature"] == math.inf


def test_a_daq_shows_an_open_thermocouple_in_the_very_next_read():
    """It is asked about open ones only once a second, unless one reads full scale."""
    stand = opened(
        "ni-daqmx", {f"instruments.{NAME}.options": {"Dev1": {"adc_timing": "high-speed"}}}
    )
    stand.wait(0.1)
    assert math.isfinite(stand.read()["inlet_temperature"])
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


def test_a_large_genesys_is_a_genesys_plus():
    """Its registers have sixteen bits, and it says 1 for on."""
    stand = opened(
        "tdk-genesys", {"walls.wall1.resistance": "0.01 ohm", "walls.wall1.max_power": "2 kW"}
    )
    assert "TDK-LAMBDA,G150" in stand.driver.open()
    stand.heat(1.0)
    assert stand.read()["wall1_supply_state"] == SupplyState.CONSTANT_VOLTAGE
    assert not stand.driver.is_off("6")
    stand.device.channels["6"].tripped = "under-voltage"
    assert stand.read()["wall1_supply_state"] == SupplyState.FAULT
    assert stand.driver.notices == ["output 6: under-voltage"]
    assert stand.driver.is_off("6")


def test_an_alicat_opens_though_its_table_outlasts_the_time_out():
    with live("alicat", timeout_s=0.5) as stand:
        assert len(stand.device.answer(b"A??D*")) * 10 / 19200 > 0.65
        assert "Alicat" in stand.driver.open()


REMOTE = {f"instruments.{NAME}.setup": ["SYST:REM"]}


@pytest.mark.parametrize(
    ("name", "changes"), [("scpi-supply", REMOTE), ("magna-power", {}), ("text", {})]
)
def test_a_supply_that_is_deaf_in_local_is_still_switched_off(name, changes):
    stand = opened(name, changes)
    stand.heat()
    stand.driver.close()
    guardians = successor(stand)
    guardians.switch_off("1")
    assert (stand.volts, guardians.is_off("1")) == (0, True)


def test_a_supply_put_back_in_local_is_switched_off_at_the_second_try():
    stand = opened("scpi-supply", REMOTE)
    stand.heat()
    stand.device.disconnected()
    poller = Poller(stand.rig_file, NAME, stand.driver.connector, [].append)
    poller.driver = stand.driver
    poller.execute([Command("wall1_power", Action.OFF)])
    assert (stand.volts, poller.stuck) == (0, frozenset())


def test_the_limits_are_set_again_after_a_setup_that_may_have_reset_them():
    stand = opened("scpi-supply", {f"instruments.{NAME}.setup": ["*RST"]})
    stand.driver.close()
    stand.device.channels["1"].current_limit = 200.0
    stand.heat()
    assert stand.device.channels["1"].current_limit == pytest.approx(1.862, abs=1e-3)


def test_a_reply_in_another_unit_answers_another_query():
    stand = opened("scpi-supply")
    BadLine(stand.device).next.append(lambda reply: b"0.830A\n")
    with pytest.raises(LinkError, match="garbled reply to MEAS:VOLT"):
        stand.driver.read()


@pytest.mark.parametrize("form", ["TCPIP::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}"])
def test_no_command_is_held_back_to_join_the_next(form):
    """A B&K 9141 hangs on two in one segment."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        kind = VisaSettings if "::" in form else SerialSettings
        link = TextLink(Connector(), kind(address=form.format(server.getsockname()[1])), None)
        with link.wire as opened_link:
            if kind is VisaSettings:
                resource = opened_link._resource
                connection = resource.visalib.sessions[resource.session].interface
            else:
                connection = opened_link._port._socket
            assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        link.close()


def test_commands_go_one_at_a_time_with_a_gap(mocker):
    stand = opened("scpi-supply")
    stand.heat()
    sleep = mocker.spy(stand.driver.connector, "sleep")
    stand.driver.switch_off("1")
    assert sleep.call_args_list == [mocker.call(pytest.approx(0.01))]
    assert stand.driver.is_off("1")


@pytest.mark.parametrize("name", ["keysight-n5700", "tdk-genesys", "modbus-tcp", "ni-daqmx"])
def test_a_refused_connection_is_told_in_words(name):
    with live(name, timeout_s=0.2) as stand:
        stand.unplug()
        with pytest.raises(LinkError, match=r"refused|no connection|not running") as raised:
            stand.driver.open()
    assert "1073807339" not in str(raised.value)


def test_pyvisas_bare_code_is_told_in_words(mocker):
    """As it comes on Windows, where a refusal takes longer than the time-out."""
    manager = mocker.patch("pyvisa.ResourceManager").return_value
    manager.open_resource.side_effect = Exception("could not connect: -1073807339")
    with pytest.raises(LinkError, match="no connection; check the address"):
        Connector().visa(VisaSettings(address="TCPIP::127.0.0.1::1::SOCKET"), b"\n")


def test_a_bk_whose_replies_are_lost_is_still_switched_off():
    stand = opened("bk-1685b")
    stand.heat()
    BadLine(stand.device).next.extend([lambda reply: b""] * 9)
    with pytest.raises(LinkError):
        successor(stand).switch_off("1")
    assert stand.volts == 0


def test_a_labjacks_watchdog_is_fed_by_nothing_else_and_spares_its_flash():
    stand = opened("labjack-t7")
    assert stand.driver.arm_watchdog() == 2
    stand.driver.write("DAC1", 1.0)
    for _ in range(3):
        stand.wait(1.5)
        stand.driver.feed_watchdog()
    assert stand.volts == 20
    for _ in range(5):
        stand.wait(0.5)
        stand.read()
    assert stand.volts == 0
    for call in (stand.driver.feed_watchdog, lambda: stand.driver.write("DAC1", 1.0)):
        with pytest.raises(InstrumentError, match="expired"):
            call()
    writes = stand.device.flash_writes
    successor(stand).arm_watchdog()
    assert stand.device.flash_writes == writes + 2  # off, and on


def test_a_labjacks_line_stays_an_output_when_it_is_read_back():
    stand = opened("labjack-t7")
    assert not stand.driver.is_off("EIO2")  # an input floats high
    stand.driver.switch_off("EIO2")
    assert stand.driver.is_off("EIO2")
    assert stand.device.driven == {10: False}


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
