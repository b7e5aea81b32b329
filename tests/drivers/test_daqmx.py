"""NI's modules and chassis, each as awkward as its manual says."""

import numpy as np
import pytest
from nidaqmx import GrpcSessionOptions
from nidaqmx._grpc_interpreter import GrpcStubInterpreter

from drivers import InstrumentError
from rig.errors import InputError
from simulators.memory import MemoryChannel
from tests.drivers.kit import (
    ANALOG_SUPPLY,
    FIVE_VOLTS,
    NAME,
    TURBINE,
    Stand,
    opened,
    successor,
    wired,
)

RELAY, VALVE = "cDAQ2Mod3/port0/line0", "cDAQ2Mod2/ao1"
CHASSIS = {
    f"instruments.{NAME}.watchdog_device": "cDAQ2",
    "channels.inlet_temperature": wired("cDAQ2Mod1/ai0", "thermocouple", type="E"),
    "outputs.wall1_power": ANALOG_SUPPLY | {"port": "cDAQ2Mod2/ao0"},
    "outputs.air_pump": ANALOG_SUPPLY | {"port": VALVE, "range": ["0 %", "100 %"]},
    "outputs.camera": {"instrument": NAME, "port": "cDAQ2Mod3/port0/line1", "kind": "digital"},
    "outputs.preheater_relay": {"instrument": NAME, "port": RELAY, "kind": "digital"},
}
PROTECTING = {"channels.preheater_fluid": wired("Dev1/ai1", "thermocouple", type="E")}
LOOP = {"signal": ["4 mA", "20 mA"], "range": ["0 kPa", "400 kPa"]}


def options(**by_name):
    return {f"instruments.{NAME}.options": by_name}


def pressure(port, span=FIVE_VOLTS):
    return {"channels.entry_pressure": wired(port, "transducer", **span)}


def seconds_of(stand, seconds):
    """Times, and the first channel's values."""
    times, values = [], []
    for _ in range(round(10 * seconds)):
        stand.wait(0.1)
        readings = stand.driver.read()
        times += readings.times
        values += readings.values[:, 0].tolist()
    return np.array(times), np.array(values)


def test_overflow_is_reported_and_survived():
    """Pitfall: a lagging application ends acquisition with −200279."""
    stand = opened("ni-daqmx")
    stand.clock.advance_to(101)
    with pytest.raises(InstrumentError, match=r"not read in time.*-200279"):
        stand.driver.read()
    stand.world.time = stand.clock.now()
    stand.driver.open()
    stand.wait(0.1)
    assert stand.driver.read().times[-1] == pytest.approx(101.1)


def test_it_reads_ten_blocks_a_second():
    """Pitfall: tiny reads overflow."""
    stand = opened("ni-daqmx", {"sample_rate": "1000 Hz"})
    stand.wait(0.1)
    assert np.diff(stand.driver.read().times) == pytest.approx([0.001] * 99)


@pytest.mark.parametrize(("model", "distinct"), [("9213", 50), ("9219", 50), ("9211", 4)])
def test_a_module_that_protects_a_heater_is_hurried_if_it_can_be(model, distinct):
    stand = opened(
        "ni-daqmx", {"sample_rate": "50 Hz", **PROTECTING, **options(Dev1={"model": model})}
    )
    assert len(set(seconds_of(stand, 1)[1])) == distinct
    assert ("no high-speed mode" in str(stand.driver.notices)) == (model == "9211")


def test_one_timing_mode_is_set_on_all_of_a_modules_channels():
    stand = opened("ni-daqmx", PROTECTING | pressure("Dev1/ai2") | options(Dev1={"model": "9219"}))
    (task,) = stand.device.tasks.values()
    assert list(task.modes.values()) == [14712] * 3


@pytest.mark.parametrize(
    ("changes", "hums"),
    [
        ({}, False),
        (PROTECTING, True),
        (PROTECTING | options(Dev1={"adc_timing": "reject-60-hz"}), False),
    ],
)
def test_hum_is_let_in_only_for_a_heaters_sake(changes, hums):
    stand = opened("ni-daqmx", changes)
    stand.faults.add("hum")
    assert (seconds_of(stand, 4)[1].std() > 0.2) == hums


def test_a_mode_that_the_module_lacks_is_named():
    with pytest.raises(InstrumentError, match="Dev1 has no mode reject-50-hz"):
        opened("ni-daqmx", options(Dev1={"model": "9213", "adc_timing": "reject-50-hz"}))


@pytest.mark.parametrize("rate", [2, 10, 100])
def test_a_module_that_moves_the_rate_is_kept_up_with(rate):
    changes = {"sample_rate": f"{rate} Hz", **options(Dev2={"model": "9239"})}
    stand = opened("ni-daqmx", changes | pressure("Dev2/ai0"))
    times = []
    for _ in range(30 * min(rate, 10)):
        stand.wait(1 / min(rate, 10))
        times += stand.driver.read().times
    assert times == pytest.approx(np.arange(1, 30 * rate + 1) / rate, abs=1e-3)
    assert stand.driver.clock_rate_hz == pytest.approx(1613, abs=0.5)
    assert "samples at 1612.9 Hz" in stand.driver.notices[0]


@pytest.mark.parametrize(("model", "port"), [("9201", 0), ("9205", 8), ("6001", 4)])
def test_a_single_ended_input_is_read(model, port):
    changes = pressure(f"Dev2/ai{port}") | options(Dev2={"model": model})
    stand = opened("ni-daqmx", changes)
    stand.wait(0.1)
    assert stand.read()["entry_pressure"] * 1e5 == pytest.approx(
        stand.truth("entry_pressure"), rel=0.01
    )
    with pytest.raises(InstrumentError, match="AI_TermCfg"):
        opened("ni-daqmx", changes | options(Dev2={"model": model, "wiring": "differential"}))


def test_a_current_needs_the_value_of_a_shunt_of_ones_own():
    changes = pressure("Dev2/ai0", LOOP)
    with pytest.raises(InstrumentError, match=r"no shunt of its own.*shunt_ohm = 250"):
        opened("ni-daqmx", changes | options(Dev2={"model": "6001"}))
    stand = opened("ni-daqmx", changes | options(Dev2={"model": "6001", "shunt_ohm": 500}))
    stand.wait(0.1)
    amps = 4e-3 + 16e-3 * stand.truth("entry_pressure") / 400e3
    assert stand.read()["entry_pressure"] == pytest.approx(amps, rel=0.01)


def test_a_device_with_no_clock_is_read_on_demand():
    stand = opened("ni-daqmx", options(Dev1={"model": "TC01"}))
    times, values = seconds_of(stand, 1)
    assert (len(times), stand.driver.clock_rate_hz) == (10, None)
    assert values == pytest.approx(stand.truth("inlet_temperature"), abs=0.5)


@pytest.mark.parametrize(
    ("port", "given"),
    [
        ("cDAQ2/ctr0", {}),
        ("cDAQ2/_ctr0", {"cDAQ2/_ctr0": {"terminal": "/cDAQ2Mod4/PFI0", "edge": "falling"}}),
        ("Dev2/ctr0", {"Dev2": {"model": "6008"}}),
    ],
)
def test_pulses_are_counted(port, given):
    changes = {"channels.mass_flow": wired(port, "transducer", **TURBINE)}
    stand = opened("ni-daqmx", changes | options(**given))
    column = stand.rig_file.rig.column["mass_flow"]
    stand.world.distortions.append(lambda values: values[:, column].fill(0.04))
    seconds_of(stand, 1.2)
    stand.wait(0.1)
    assert stand.read()["mass_flow"] == pytest.approx(1000, abs=2)
    terminals = [task.terminal for task in stand.device.tasks.values() if task.terminal]
    assert terminals == ["/cDAQ2Mod4/PFI0"] * ("_" in port)


BUTTON = {"channels.stop_button": wired("cDAQ2Mod3/port0/line4", "switch", active_low=True)}


def test_the_stop_buttons_task_is_started_once():
    stand = opened("ni-daqmx", BUTTON)
    seconds_of(stand, 1)
    assert stand.device.restarts == 0


def test_a_9401s_lines_are_all_reserved_before_any_starts():
    stand = Stand("ni-daqmx", CHASSIS | BUTTON | options(cDAQ2Mod3={"model": "9401"}))
    for port in stand.driver.outputs:
        stand.driver.switch_off(port)
    for _ in range(2):  # the second, as after a lost link
        stand.driver.open()
        stand.driver.write(RELAY, 1.0)
        stand.wait(0.1)
        assert (stand.read()["stop_button"], stand.plant.outputs["preheater_relay"]) == (1, 1)


@pytest.mark.parametrize("changes", [{}, CHASSIS], ids=["board", "chassis"])
def test_it_is_usable_after_a_dead_controllers_watchdog(changes):
    stand = Stand("ni-daqmx", changes)
    port = next(iter(stand.driver.outputs))
    stand.driver.arm_watchdog()
    stand.driver.write(port, 1.0)
    stand.wait(3)
    assert stand.volts == 0
    stand.driver.switch_off(port)  # its owner leaves it expired
    assert stand.driver.is_off(port)
    assert stand.device.expired
    driver = successor(stand)
    driver.switch_off(port)
    assert driver.is_off(port)
    assert driver.arm_watchdog() == 2
    driver.open()
    driver.write(port, 1.0)
    assert stand.volts == 20


def test_a_stopped_chassis_has_shut_its_valves_and_says_why():
    stand = Stand("ni-daqmx", CHASSIS)
    stand.driver.arm_watchdog()
    stand.driver.open()
    stand.driver.write(VALVE, 2.0)
    stand.wait(3)
    assert stand.plant.outputs["air_pump"] == 0
    for call in (stand.driver.read, stand.driver.open):
        with pytest.raises(InstrumentError, match="watchdog has expired; the next run resets it"):
            call()


def test_a_relay_that_a_reset_closes_is_opened_at_once():
    stand = Stand("ni-daqmx", CHASSIS | {"outputs.preheater_relay.active_low": True})
    stand.driver.arm_watchdog()
    stand.wait(3)
    driver = successor(stand)
    driver.open()
    assert stand.plant.outputs["preheater_relay"] == 0
    assert "was reset" in driver.notices[0]


def test_a_watchdog_left_armed_in_this_process_does_not_block_the_next_run(mocker):
    stand = Stand("ni-daqmx")
    stand.device.is_local = True
    library = GrpcStubInterpreter(GrpcSessionOptions(MemoryChannel(stand.device), ""))
    mocker.patch("nidaqmx.utils._select_interpreter", return_value=library)
    mocker.patch.object(type(stand.driver.connector), "grpc", return_value=None)
    for driver in (stand.driver, successor(stand)):
        assert driver.arm_watchdog() == 2
        driver.close()
    assert [task.started is not None for task in stand.device.tasks.values()] == [True]
    last = successor(stand)
    last.arm_watchdog()
    last.disarm_watchdog()


def test_nis_library_is_loaded_before_it_is_needed(mocker):
    load = mocker.patch("nidaqmx.system.System.local")
    Stand("ni-daqmx", {f"instruments.{NAME}.address": "local"}).driver.preload()
    load.assert_called_once()


@pytest.mark.parametrize(
    ("given", "message"),
    [({"Dev9": {}}, "nothing is wired to Dev9"), ({"Dev1/ai0": {"model": "9213"}}, "are Dev1's")],
)
def test_options_for_the_wrong_thing_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        Stand("ni-daqmx", options(**given))
