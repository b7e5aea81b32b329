"""`rig doctor`, `rig init`, traces, and a lab's own driver."""

import math
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

import drivers
from rig.acquisition.tracing import traced
from rig.commissioning.doctor import doctor, examine
from rig.config.loading import load_rig, shipped
from rig.errors import InputError
from rig.plugins import installed
from rig.safety.lock import RigLock
from simulators.instruments.base import WireDevice
from simulators.loopback import serve
from simulators.memory import MemoryConnector
from tests.drivers.kit import NAME, Stand, gauge, rig_with

DOCS = Path(__file__).parents[2] / "docs"
ADDRESSED = {f"instruments.{name}.address": "unused" for name in load_rig("fbce").rig.instruments}


class Waiting(MemoryConnector):
    """Here nothing else moves the clock on for the DAQ's samples."""

    def grpc(self, settings):
        chassis, call = self._device, self._device.call

        def wait_and_call(method, request):
            self._clock.advance_to(self.now() + chassis.seconds_until_ready(method, request))
            return call(method, request)

        chassis.call = wait_and_call
        return super().grpc(settings)


def problems(stand, rig_file=None):
    for device in stand.devices.values():  # the doctor's threads share one world
        if hasattr(device, "receive"):
            device.receive = locked(device.receive, stand.world.lock)
        else:
            device.call = locked(device.call, stand.world.lock)
    bench = SimpleNamespace(
        clock=stand.clock, connector=lambda name: Waiting(stand.devices[name], stand.clock)
    )
    report = examine(rig_file or stand.rig_file, bench)
    assert report["ok"] == (not report["problems"])
    stand.notes = report["notes"]
    return {each["where"]: each["message"] for each in report["problems"]}


def locked(call, lock):
    def guarded(*arguments):
        with lock:
            return call(*arguments)

    return guarded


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
    assert "gains 27 K" in found["wall2"]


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
        changes = gauge("lab-barometer", correction_hpa=0.05)
        for name, device in stand.devices.items():
            changes[f"instruments.{name}.address"], stop = serve(device)
            stack.callback(stop)
        report = doctor(rig_with(changes))
    assert report["instruments"][-1]["identity"] == "BARO-1"
    values = {each["name"]: each["value"] for each in report["channels"]}
    assert values["inlet_pressure"] == pytest.approx(101_325)


def test_the_docs_cover_every_driver_and_key():
    page = (DOCS / "reference" / "instruments.md").read_text("utf-8")
    for name in drivers.CATALOGUE:
        assert f'driver = "{name}"' in page
        assert [
            k for k in drivers.shipped_driver(name).Settings.model_fields if k not in page
        ] == []
