"""What real instruments do that a plain reading of their manuals would not expect."""

import math
import sys

import pytest

from drivers import InstrumentError
from rig.acquisition.commands import Action, Command
from rig.acquisition.pollers import Poller
from tests.drivers.kit import NAME, Stand, live, meter, opened, successor, wired
from tests.drivers.mcc_boards import (
    BIP5,
    BIP10,
    DACRANGE,
    UNI4,
    LinuxBoard,
    WindowsBoard,
    driver_at,
)
from tests.drivers.test_daqmx import BUTTON, CHASSIS, RELAY, options
from tests.safety.trials import broken, trial

not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="uldaq is not for Windows")


@pytest.mark.parametrize("fixed", [BIP10, BIP5])
def test_a_board_that_ignores_the_range_it_is_given(mocker, fixed):
    board, driver = WindowsBoard(mocker, fixed=fixed), driver_at("0")
    driver.switch_off("ao0")
    assert board.volts == pytest.approx(0)
    driver.write("ao0", 2.5)
    assert board.volts == pytest.approx(2.5)
    assert driver.read().values[0, 1] == pytest.approx(1.25)


def test_a_fixed_range_that_is_too_narrow_or_unknown_is_refused(mocker):
    board = WindowsBoard(mocker, fixed=UNI4)
    with pytest.raises(InstrumentError, match=r"UNI4VOLTS.*InstaCal"):
        driver_at("0").write("ao0", 1.0)
    del board.config[DACRANGE]
    with pytest.raises(InstrumentError, match="does not say which"):
        driver_at("0").switch_off("ao0")


def test_a_relay_is_not_left_closed_by_connecting_again():
    stand = Stand(
        "mcc", {"outputs.preheater_relay": {"instrument": NAME, "port": "dio2", "kind": "digital"}}
    )
    poller = Poller(stand.rig_file, NAME, stand.driver.connector, [].append)
    poller.make_safe()
    poller.open()
    poller.execute([Command("camera", Action.OFF)])
    for fault in ("lost-reply", "silent"):
        stand.faults.add(fault)
        poller.poll()
        stand.faults.clear()
        stand.wait(1.0)
        assert poller.poll() is not None
        assert stand.plant.outputs["preheater_relay"] == stand.plant.outputs["camera"] == 0


@pytest.mark.parametrize(
    ("make", "address", "inverts"),
    [
        pytest.param(LinuxBoard, "01F2", True, marks=not_on_windows),
        (WindowsBoard, "0", True),
        (WindowsBoard, "0", False),  # if that library turns the bit over itself
    ],
)
def test_an_open_drain_line_takes_the_level_that_is_meant(mocker, make, address, inverts):
    board, driver = make(mocker, "USB-2416"), driver_at(address)
    board.inverts = inverts
    for level in (0, 1, 0):
        driver.write("dio1", level)
        assert (board.pin(1), driver.is_off("dio1")) == (level, not level)


@not_on_windows
def test_a_usb_2408_reads_thermocouples_and_sees_one_open(mocker):
    board, driver = LinuxBoard(mocker), driver_at("01F2")
    driver.open()
    assert driver.read().values[0, 0] == 298.65
    board.is_open = True
    assert driver.read().values[0, 0] == math.inf


@pytest.mark.parametrize(("model", "more"), [("9401", BUTTON), ("9474", {})])
def test_a_watchdog_that_needs_states_for_unwired_lines(model, more):
    stand = Stand("ni-daqmx", CHASSIS | more | options(cDAQ2Mod3={"model": model}))
    assert stand.driver.arm_watchdog() == 2
    stand.driver.open()
    stand.driver.write(RELAY, 1.0)
    stand.wait(3)
    assert stand.plant.outputs["preheater_relay"] == 0


def test_fbce_runs_with_its_relays_on_a_9401():
    run = trial("fbce", changes={"instruments.daq.options": {"cDAQ1Mod7": {"model": "9401"}}})
    assert (run.result.outcome, broken(run)) == ("chf", [])


@pytest.mark.parametrize("code", [-201434, -201433, -200712, -200681])
def test_every_error_of_an_expired_watchdog_is_recovered_from(code):
    stand = Stand("ni-daqmx", CHASSIS)
    stand.device.stopped_code = code
    stand.driver.arm_watchdog()
    stand.wait(3)
    (driver := successor(stand)).switch_off(RELAY)
    driver.open()
    driver.write(RELAY, 1.0)
    assert stand.plant.outputs["preheater_relay"] == 1


def bath(changes=(), **panel):
    """Its first request has been spent, so that only the panel's settings are on trial."""
    stand = Stand("julabo", changes)
    vars(stand.device).update(panel, _is_awake=True)
    stand.driver.open()
    return stand


@pytest.mark.parametrize("unit_query", ["IN_SP_06", "IN_SP_11"])
def test_a_bath_in_fahrenheit(unit_query):
    stand = bath(in_fahrenheit=True, unit_query=unit_query)
    stand.driver.write("setpoint", 293.15)
    assert stand.plant.outputs["bath"] == pytest.approx(293.15, abs=0.01)
    assert stand.read()["inlet_temperature"] == pytest.approx(295.15, abs=0.5)


def test_a_bath_on_another_preset():
    stand = bath(preset=2)
    stand.driver.write("setpoint", 313.15)
    assert stand.plant.outputs["bath"] == pytest.approx(313.15)


def test_a_bath_that_loses_its_first_query_and_is_deaf_after_each_reply():
    with live("julabo", timeout_s=0.5) as stand:
        assert "JULABO" in stand.driver.open()
        assert stand.read()["inlet_temperature"] == pytest.approx(295.15, abs=0.5)


def test_a_bath_with_no_external_sensor_loses_only_that_channel():
    stand = bath({"channels.probe": meter("external_temperature", "temperature")}, has_pt100=False)
    assert stand.read() == {"inlet_temperature": pytest.approx(295.15, abs=0.5), "probe": math.inf}


@pytest.mark.parametrize("port", ["AIN0", "AIN4", "AIN13"])
def test_a_t7_takes_the_cold_junction_of_the_terminal(port):
    stand = opened(
        "labjack-t7", {"channels.inlet_temperature": wired(port, "thermocouple", type="E")}
    )
    assert stand.read()["inlet_temperature"] == pytest.approx(295.15, abs=0.5)
