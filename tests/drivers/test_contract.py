"""What every driver promises, against its simulator, through its real client library."""

import sys
import time

import pytest

import drivers
import simulators.instruments
from drivers import InstrumentError, LinkError, SupplyState
from rig.acquisition.binding import make_driver
from rig.errors import InputError
from tests.drivers.kit import NAME, SERIAL_DRIVERS, SPECIMENS, SUPPLIES, Stand, live, rig_with

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")
LINKS = [(name, False) for name in SPECIMENS]
LINKS += [pytest.param(name, True, marks=needs_pty) for name in SERIAL_DRIVERS]
TOLERANCE = {"temperature": 0.6, "pressure": 900.0, "mass flow": 1e-4}
SETTING = {"supply": 20.0, "voltage": 1.0, "digital": 1.0, "mass flow": 0.02, "pressure": 140e3}
SETTING |= {"setpoint": 300.0}


def test_every_driver_has_a_specimen_and_a_simulator():
    assert set(drivers.CATALOGUE) == set(SPECIMENS) == set(simulators.instruments.CATALOGUE)


@pytest.mark.parametrize(("name", "pty"), LINKS)
def test_contract(name, pty):
    with live(name, pty=pty) as stand:
        driver, rig, outputs = stand.driver, stand.rig_file.rig, stand.plant.outputs
        assert driver.open()
        assert not any(outputs.values())

        readings = driver.read()
        assert readings.values.shape == (len(readings.times), len(driver.inputs))
        assert readings.times[-1] <= time.monotonic()
        for channel, raw in zip(stand.names, readings.values[-1], strict=True):
            wiring = rig.inputs[channel]
            value = raw * 1e5 if wiring.sensor == "transducer" else raw
            tolerance = TOLERANCE.get(wiring.kind, 0.02)
            assert value == pytest.approx(stand.truth(channel), abs=tolerance)

        named = {str(o.port): n for n, o in rig.outputs.items() if o.instrument == NAME}
        for port, output in driver.outputs.items():
            value = SETTING[output.measures or output.signal]
            driver.write(port, value)
            driver.switch_on(port)
            assert not driver.is_off(port)
            wanted = rig.outputs[named[port]].from_raw(value)
            assert outputs[named[port]] == pytest.approx(wanted, rel=1e-4)

        # As the guardian does: a new driver, never opened, in place of one that is gone.
        if name != "ni-daqmx":  # whose server keeps the dead program's tasks
            driver.close()
        successor = stand.connect()
        for port in successor.outputs:
            successor.switch_off(port)
        assert all(successor.is_off(port) for port in successor.outputs)
        assert not any(outputs.values())
        successor.open()
        assert not any(outputs.values())


@pytest.mark.parametrize("name", SPECIMENS)
def test_a_silent_instrument_fails_in_time_and_comes_back(name):
    with live(name, timeout_s=0.05) as stand:
        stand.faults.add("silent")
        began = time.monotonic()
        if name == "ni-daqmx":  # making a task is allowed five seconds
            stand.faults.clear()
            stand.driver.open()
            stand.faults.add("silent")
        with pytest.raises(LinkError, match="no reply"):
            stand.driver.read() if name == "ni-daqmx" else stand.driver.open()
        assert time.monotonic() - began < 10
        stand.faults.clear()
        patient = stand.connect(timeout_s=5)
        assert patient.open()


@pytest.mark.parametrize("name", SPECIMENS)
def test_an_unknown_port_is_refused_before_any_io(name):
    channel = {"instrument": NAME, "port": "nowhere", "sensor": "meter", "measures": "pressure"}
    with pytest.raises(InputError, match=f"instruments.{NAME}: .*nowhere"):
        Stand(name, {"channels.extra": channel})


@pytest.mark.parametrize("name", SUPPLIES)
class TestSupplies:
    @pytest.fixture
    def stand(self, name):
        stand = Stand(name)
        stand.driver.open()
        stand.output = stand.device.channels[next(iter(stand.driver.outputs))]
        return stand

    def state(self, stand):
        stand.wait(1.6)
        return stand.read()["wall1_supply_state"]

    def test_protection_follows_the_heater(self, stand):
        assert 26.27 < stand.output.over_voltage < 26.27 + 0.051 * 150
        assert stand.output.current_limit == pytest.approx(1.862, abs=5e-3)
        stand.heat(26.2)
        assert stand.volts == pytest.approx(26.2, abs=1e-3)

    def test_reports_off_cv_and_cc(self, name, stand):
        assert self.state(stand) == SupplyState.OFF
        stand.heat()
        assert self.state(stand) == SupplyState.CONSTANT_VOLTAGE
        assert stand.read()["wall1_current"] == pytest.approx(20 / 15, rel=0.03)
        stand.plant.cold_resistance["wall1"] = 5.0
        if name not in ("text", "binary"):  # which have no key for a mode
            assert self.state(stand) == SupplyState.CONSTANT_CURRENT

    def test_reports_a_trip(self, stand):
        stand.heat()
        stand.faults.add("overheat")
        assert self.state(stand) == SupplyState.FAULT
        assert len(stand.driver.notices) == 1

    def test_a_reconnect_leaves_a_tripped_output_off(self, stand):
        stand.heat()
        stand.output.tripped = "over-voltage"
        stand.wait(0.2)
        stand.driver.close()
        stand.driver.open()
        assert self.state(stand) == SupplyState.FAULT
        assert stand.volts == 0

    def test_a_value_alone_switches_nothing_on(self, stand):
        stand.driver.write(next(iter(stand.driver.outputs)), 10.0)
        assert stand.volts == 0

    def test_stuck_on_is_not_read_back_off(self, stand):
        port = stand.heat()
        stand.faults.add("stuck-on")
        stand.driver.switch_off(port)
        assert not stand.driver.is_off(port)

    def test_a_refusal_is_raised(self, stand):
        with pytest.raises(InstrumentError, match="refused"):
            stand.heat(9000.0)

    def test_it_holds_a_current_and_does_not_raise_it_on_reconnecting(self, name):
        if name == "bk-1685b":
            with pytest.raises(InputError, match="sets only volts"):
                Stand(name, {"walls.wall1.control": "current"})
            return
        stand = Stand(name, {"walls.wall1.control": "current"})
        (port,) = stand.driver.outputs
        stand.plant.outputs.update(dict.fromkeys(stand.rig_file.rig.relays, 1.0))
        stand.driver.open()
        for _ in range(2):
            stand.driver.write(port, 0.5)
            stand.driver.switch_on(port)
            stand.driver.open()
            stand.wait(1.0)
            assert stand.truth("wall1_current") == pytest.approx(0.5, rel=0.002)
            stand.driver.switch_off(port)
            stand.wait(1.0)
            assert stand.plant.power["wall1"] == 0

    def test_a_heater_too_large_for_it_is_explained(self, name):
        stand = Stand(name)
        larger = rig_with(stand.changes | {"walls.wall1.max_power": "900 kW"})
        stand.driver = make_driver(larger, NAME, stand.driver.connector)
        with pytest.raises(InstrumentError, match="check its resistance and max_power"):
            stand.driver.open()
