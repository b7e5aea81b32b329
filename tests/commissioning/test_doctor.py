"""`rig doctor`, `rig init`, traces, and a lab's own driver."""

import math
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import drivers
from rig.acquisition.clocks import VirtualClock
from rig.acquisition.tracing import traced
from rig.commissioning.doctor import doctor, examine
from rig.commissioning.refresh import measure_refresh
from rig.config.loading import load_rig, shipped
from rig.errors import InputError
from rig.plugins import installed
from rig.safety.lock import RigLock
from simulators.instruments import make_devices
from simulators.instruments.base import WireDevice
from simulators.loopback import serve
from simulators.memory import MemoryConnector, MemoryLink
from simulators.plants.base import Scene
from simulators.world import World
from tests.drivers.kit import NAME, Stand, gauge, rig_with
from tests.support import TEXT_RIG, rig_like

DOCS = Path(__file__).parents[2] / "docs"
ADDRESSED = {f"instruments.{name}.address": "unused" for name in load_rig("fbce").rig.instruments}


class Waiting(MemoryConnector):
    """Time passes as it would over a socket, but on the virtual clock."""

    def sleep(self, seconds):
        self._clock.advance_to(self.now() + seconds)

    def visa(self, settings, terminator=None):
        link, device = MemoryLink(self._device), self._device
        write, read_line, self._busy_until = link.write, link.read_line, 0.0

        def write_and_be_busy(data):
            self._busy_until = max(self._busy_until, self.now()) + device.command_s
            write(data)

        def wait_and_read(terminator):
            self._clock.advance_to(max(self._busy_until, self.now()) + device.latency_s)
            return read_line(terminator)

        link.write, link.read_line = write_and_be_busy, wait_and_read
        return link

    serial = visa

    def grpc(self, settings):
        chassis, call = self._device, self._device.call

        def wait_and_call(method, request):
            self.sleep(chassis.seconds_until_ready(method, request))
            return call(method, request)

        chassis.call = wait_and_call
        return super().grpc(settings)


def examined(devices, clock, rig_file):
    bench = SimpleNamespace(clock=clock, connector=lambda name: Waiting(devices[name], clock))
    report = examine(rig_file, bench)
    assert report["ok"] == (not report["problems"])
    return report


def problems(stand, rig_file=None):
    stand.report = examined(stand.devices, stand.clock, rig_file or stand.rig_file)
    stand.notes = stand.report["notes"]
    return {each["where"]: each["message"] for each in stand.report["problems"]}


def report_on(folder, name, changes=()):
    rig_file, clock = load_rig(rig_like(folder, name, changes)), VirtualClock()
    scene = Scene(rig_file.fluid, 0.0, 9.81, None, np.random.default_rng(0))
    return examined(make_devices(rig_file, World(rig_file, scene, clock.now)), clock, rig_file)


def reading(stand, name, value):
    column = stand.rig_file.rig.column[name]
    stand.world.distortions.append(lambda values: values[:, column].fill(value))


def test_a_healthy_rig(rig_command, tmp_path):
    done = rig_command("doctor", "fbce", "--sim", "--json", "--trace", "wire.txt")
    assert (done.returncode, done.json["problems"]) == (0, [])
    assert "N8740A" in done.json["instruments"][1]["identity"]
    assert done.json["channels"][0]["value"] == pytest.approx(295.15, abs=1)
    trace = (tmp_path / "wire.txt").read_text()
    assert "wall1_supply > '*IDN?\\n'" in trace
    assert "coriolis > 01 03 00 f6 00 02 24 39" in trace
    assert "daq > CreateAIThrmcplChan" in trace
    assert "OUTP ON" not in trace


def test_a_supply_found_on_is_switched_off():
    stand = Stand("tdk-genesys")
    stand.driver.open()
    stand.heat()
    assert problems(stand) == {}
    assert not stand.device.channels["6"].on
    assert "was on" in stand.notes[0]["message"]


@pytest.mark.parametrize(
    ("channel", "value", "message"),
    [
        ("wall1_tc3", math.inf, "open thermocouple; check its wires at cDAQ1Mod1/ai2"),
        ("wall2_tc1", 340.0, "K from the rest of its wall"),
        ("inlet_pressure", -86e3, "the loop is broken"),
        ("inlet_pressure", 0.0, "a gauge needs a barometer"),
        ("outlet_pressure", 300e3, "over limits.pressure"),
        ("stop_button", 1.0, "reads as pressed"),
        ("mass_flow", math.nan, "gives no number"),
    ],
)
def test_a_bad_channel(channel, value, message):
    stand = Stand("keysight-n5700")
    reading(stand, channel, value)
    found = problems(stand)
    assert list(found) == [channel]
    assert message in found[channel]


@pytest.mark.parametrize("key", [{"byte_order": "ABCD"}, {"registers.mass_flow.unit": "kg/s"}])
def test_a_wrong_word_order_or_unit(key):
    stand = Stand("modbus")
    reading(stand, "mass_flow", 12.345e-3)
    mistaken = rig_with(stand.changes | {f"instruments.{NAME}.{k}": v for k, v in key.items()})
    assert "word order (byte_order), the unit" in problems(stand, mistaken)["mass_flow"]


def test_a_register_off_by_one():
    """Pitfall: it looks just like a wrong word order."""
    stand = Stand("modbus", {f"instruments.{NAME}.registers.next": {"number": 249, "unit": "g/s"}})
    mistaken = rig_with(stand.changes | {f"instruments.{NAME}.registers.mass_flow.number": 248})
    stand.device.held["next"] = 12.345e-3
    reading(stand, "mass_flow", 12.345e-3)
    assert "wire address plus one" in problems(stand, mistaken)["mass_flow"]


def test_silence_a_wrong_model_and_a_tripped_supply():
    stand = Stand("keysight-n5700")
    stand.devices["coriolis"].terminals.faults.add("silent")
    stand.devices["wall2_supply"].terminals.faults.add("overheat")
    found = problems(stand, rig_with(stand.changes | {f"instruments.{NAME}.driver": "rigol-dp800"}))
    assert "no reply; check its power" in found.pop("coriolis")
    assert "wrong model: expected a DP800" in found.pop(NAME)
    assert found == {"wall2_supply_state": "the supply reports a fault; clear it at its panel"}


def test_a_slow_cutoff():
    found = problems(Stand("keysight-n5700", {"sample_rate": "1 Hz"}))
    assert list(found) == ["wall2"]  # 175 W on 6.4 J/K; wall1 has only 40 W here
    assert "too slow" in found["wall2"]
    assert "gains 30.9 K" in found["wall2"]  # in 1 s, and three commands of 43 ms


@pytest.mark.parametrize(
    "name",
    [*shipped("rigs"), DOCS / "examples" / "bench-rig.toml", TEXT_RIG],
    ids=lambda s: Path(s).stem,
)
def test_what_is_shipped_passes_honestly(tmp_path, name):
    report = report_on(tmp_path, name)
    assert report["problems"] == []
    assert len(report["walls"]) == len(load_rig(name).rig.walls)
    for wall in report["walls"]:
        assert wall["excused_by"] or wall["overshoot_K"] <= wall["margin_K"]


@pytest.mark.parametrize(("refresh_s", "passes"), [(1.0, False), (0.1, True)])
def test_a_loggers_refresh_decides(tmp_path, refresh_s, passes):
    """60 W on 3 J/K has 0.4 s for its 8 K."""
    changes = {
        "simulator.thermocouple_refresh": f"{refresh_s} s",
        "simulator.supply_delay": "50 ms",
    }
    report = report_on(tmp_path, TEXT_RIG, changes)
    (wall,) = report["walls"]
    assert report["channels"][0]["refresh_s"] == pytest.approx(refresh_s, rel=0.03)
    assert wall["off_s"] == pytest.approx(0.1, abs=0.005)  # a set-point, and the off
    assert wall["overshoot_K"] == pytest.approx(20 * (refresh_s + 0.1 + 0.1), rel=0.03)
    assert report["ok"] == passes


def test_a_module_that_repeats_itself_fails_unless_there_is_a_cut_out(tmp_path):
    slow = {"instruments.daq.options.cDAQ1Mod1.model": "9211"}
    report = report_on(tmp_path, "fbce", slow)
    assert [each["where"] for each in report["problems"]] == ["wall1"]
    assert report["channels"][0]["refresh_s"] == pytest.approx(18 * 0.07, abs=0.06)
    assert report_on(tmp_path, "fbce", slow | {"walls.wall1.hard_wired_cut_out": True})["ok"]


def test_where_rounding_hides_the_refresh_it_says_so(tmp_path):
    coarse = {"simulator.thermocouple_refresh": "1 s", "simulator.thermocouple_resolution": "5 K"}
    report = report_on(tmp_path, TEXT_RIG, coarse)
    assert report["channels"][0]["refresh_is_hidden"]
    assert "rounding hides" in report["notes"][0]["message"]
    stated = report_on(tmp_path, TEXT_RIG, coarse | {"instruments.logger.stated_refresh": "1 s"})
    assert [each["where"] for each in stated["problems"]] == ["heater"]


def test_a_device_that_takes_a_slower_rate_fails():
    stand = Stand("keysight-n5700")
    chassis, configure = stand.devices["daq"], stand.devices["daq"].CfgSampClkTiming

    def at_one_hertz(request):
        request.rate = 1.0
        configure(request)

    chassis.CfgSampClkTiming = at_one_hertz
    assert "gives 1 readings a second, not 10" in problems(stand)["daq"]
    assert stand.report["instruments"][0]["clock_rate_hz"] == 1


def test_a_wall_that_only_a_person_can_cut_fails(tmp_path):
    by_hand = {"by_hand": True, "cannot_be_cut": True, "output": None, "relay": None}
    changes = {f"walls.block.{key}": value for key, value in by_hand.items()}
    (problem,) = report_on(tmp_path, "water-block", changes)["problems"]
    assert "only a person can switch it off" in problem["message"]


@given(
    st.integers(0, 999),
    st.sampled_from([0.01, 0.1]),
    st.sampled_from([0, 0.15, 0.4, 1.0]),
    st.sampled_from([0, 0.01, 0.05, 0.1, 1.0]),
)
def test_a_refresh_is_measured_or_said_to_be_hidden(seed, spacing, refresh_s, count):
    random, times = np.random.default_rng(seed), np.arange(0, 8, spacing)
    conversions = ((times + random.random()) / (refresh_s or spacing / 3)).astype(int)
    celsius = 22 + random.random() + 0.03 * random.standard_normal(3000)[conversions]
    kelvin = 273.15 + (np.round(celsius / count) * count if count else celsius)
    found = measure_refresh(times, kelvin, True)
    if found.seconds is None:
        assert count >= 0.01
    elif refresh_s > 2 * spacing:
        assert 0.8 * refresh_s <= found.seconds <= (1.25 if count < 0.05 else 3.1) * refresh_s
    else:
        assert found.seconds <= 2 * spacing


def test_a_missing_driver_and_a_missing_port(tmp_path, mocker):
    import nidaqmx

    mocker.patch("nidaqmx.Task", side_effect=nidaqmx.errors.DaqNotFoundError("not found"))
    changes = dict.fromkeys(ADDRESSED, f"ASRL{tmp_path}/none::INSTR")
    changes["instruments.daq.address"] = "local"
    changes["instruments.coriolis.address"] = str(tmp_path / "none")
    found = {each["where"]: each["message"] for each in doctor(rig_with(changes))["problems"]}
    assert "NI-DAQmx is not installed" in found["daq"]
    assert "the port is missing" in found["coriolis"]


def test_needs_addresses_and_the_rig_to_itself(rig_command, tmp_path):
    assert rig_command("doctor", "fbce").returncode == 2
    (tmp_path / "held.toml").write_text((held := rig_with(ADDRESSED)).text, "utf-8")
    with RigLock(held):
        done = rig_command("doctor", "held.toml")
    assert done.returncode == 1
    assert "in use" in done.stderr


def test_a_trace_overwrites_nothing(tmp_path):
    bench, path = SimpleNamespace(clock=Stand("alicat").clock), tmp_path / "trace.txt"
    for _ in range(2):
        traced(bench, path).close()
    assert path.read_text().count("# boilrig trace") == 2
    path.write_text("my notes")
    with pytest.raises(InputError, match="not a trace"):
        traced(bench, path)
    assert path.read_text() == "my notes"


@pytest.mark.parametrize(
    "source", [*shipped("rigs"), DOCS / "examples" / "bench-rig.toml"], ids=lambda s: Path(s).stem
)
def test_init_writes_files_that_work(rig_command, tmp_path, source):
    assert rig_command("init", "my lab", "--from", source).returncode == 0
    assert rig_command("check", "my lab/plan.toml").returncode == 0
    written = tmp_path / "my lab" / "rig.toml"
    assert load_rig(written).document == load_rig(source).document
    assert all(name in written.read_text("utf-8") for name in drivers.CATALOGUE)


def test_init_overwrites_nothing(rig_command, tmp_path):
    (tmp_path / "plan.toml").write_text("mine")
    assert rig_command("init", ".").returncode == 2
    assert rig_command("init", "plan.toml").returncode == 2
    assert [path.name for path in tmp_path.iterdir()] == ["plan.toml"]
    assert (tmp_path / "plan.toml").read_text() == "mine"


class SimulatedBarometer(WireDevice):
    link, terminator = "serial", b"\r"

    def answer(self, request):
        return {b"ID?": b"BARO-1\r", b"P?": b"1013.2\r"}[request]


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """The worked example, as if it were installed."""
    folder = DOCS / "examples" / "plugin"
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    (info := tmp_path / "lab_barometer-1.0.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    ((group, points),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for path in (tmp_path, folder):
        monkeypatch.syspath_prepend(path)
    installed.cache_clear()
    yield
    installed.cache_clear()


def test_a_labs_own_driver(plugin):
    stand = Stand("omega-px409")
    stand.devices[NAME] = SimulatedBarometer(stand.device.terminals, None)
    with ExitStack() as stack:
        # It is served from this process, which a garbage collection can hold up.
        changes = gauge("lab-barometer", correction_hpa=0.05, timeout_s=10)
        for name, device in stand.devices.items():
            changes[f"instruments.{name}.address"], stop = serve(device)
            stack.callback(stop)
        report = doctor(rig_with(changes))
    assert report["instruments"][-1]["identity"] == "BARO-1"
    values = {each["name"]: each["value"] for each in report["channels"]}
    assert values["inlet_pressure"] == pytest.approx(101_325), report["problems"]


def test_the_docs_cover_every_driver_and_key():
    page = (DOCS / "reference" / "instruments.md").read_text("utf-8")
    page += (DOCS / "how-to" / "describe-an-instrument.md").read_text("utf-8")
    for name in drivers.CATALOGUE:
        assert f'driver = "{name}"' in page
        assert [
            k for k in drivers.shipped_driver(name).Settings.model_fields if k not in page
        ] == []
