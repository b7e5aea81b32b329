"""A mistake gets one message with the place and the remedy, exit 2, and no run."""

import pytest


def assert_refused(done, tmp_path, *words):
    assert done.returncode == 2
    assert done.stderr.count("\n") == 1
    assert all(word in done.stderr for word in words), done.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("mass_velocty=800 kg/m2s", ["mass_velocty", "did you mean 'mass_velocity'"]),
        ("inlet_pressure=150", ["inlet_pressure", "no unit", "150 kPa"]),
        ("inlet_pressure=150 kg", ["inlet_pressure", "not a unit of pressure"]),
        ("inlet_pressure=7 psig", ["inlet_pressure", "absolute"]),
        ("inlet_pressure=150,9 kPa", ["inlet_pressure", "decimal point"]),
        ("mass_velocity=9000 kg/m2s", ["mass_velocity", "150 kg/m2s to 3300"]),
        ("mass_velocity=-800 kg/m2s", ["mass_velocity", "greater than 0"]),
        ("inlet_temperature=72 C", ["inlet_temperature", "above saturation", "69.2"]),
        ("heated_walls=3", ["heated_walls", "2"]),
        ("limits.cutoff=125 C", ["limits.cutoff", "only tighten"]),
        ("limits.least_flow=0.5 g/s", ["limits.least_flow", "only tighten"]),
        ("ramp.max_power=200 W", ["ramp.max_power", "175 W"]),
        ("steady.windw=5 s", ["steady.windw", "'window'"]),
        ("steady.fixed_dwell=5 s", ["steady.fixed_dwell", "window"]),
        ("fluid=treacle", ["fluid", "nPFH"]),
        ("format=2", ["format", "upgrade"]),
        ("procedure=boiling-curv", ["procedure", "'boiling-curve'"]),
    ],
)
def test_a_plan(rig_command, tmp_path, setting, words):
    done = rig_command("run", "fbce", "--sim", "--set", setting)
    assert_refused(done, tmp_path, "fbce.toml", *words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('trip = "130 C"', 'trpi = "130 C"', ["limits.trpi", "'trip'"]),
        ('trip = "130 C"', "trip = 130", ["limits.trip", "no unit"]),
        ('trip = "130 C"', "trip = 130 C", ["not valid TOML", "line"]),
        ('trip = "130 C"', 'trip = "120 C"', ["limits.cutoff", "below"]),
        ('thermocouples = "wall1_tc"', 'thermocouples = "wall1_t"', ["walls.wall1", "wall1_tc"]),
        ('voltage = "wall1_voltage"', 'voltage = "mass_flow"', ["wall1.voltage", "mass flow"]),
        ('output = "wall2_power"', 'output = "wall1_power"', ["output", "its own"]),
        ('"cDAQ1Mod1/ai14"', '"cDAQ1Mod1/ai6"', ["inlet_temperature.port", "wall1_tc"]),
        ('["0 psia", "50 psia"]', '["0 psia", "50 C"]', ["inlet_pressure.range", "pressure"]),
        ('"micro-motion"', '"micromotion"', ["coriolis.driver", "'micro-motion'"]),
        ('port = "mass_flow"', 'port = "flow"', ["instruments.coriolis", "mass_flow"]),
        ("watchdog_device", "watchdog_devise", ["daq.watchdog_devise", "'watchdog_device'"]),
        ("may_fail = 2", "may_fail = 14", ["may_fail", "no thermocouple"]),
        ('surface_temperature = "preheater_surface"', "", ["preheater_surface", "no sensor"]),
    ],
)
def test_a_rig_file(rig_command, edited_rig, tmp_path, old, new, words):
    done = rig_command("run", "fbce", "--sim", "--rig", edited_rig((old, new)))
    assert_refused(done, tmp_path, "my-rig.toml", *words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "fbc", "--sim"], ["fbc", "'fbce'"]),
        (["run", "fbce", "--yes"], ["address", "--sim"]),
        (["run", "fbce", "--sim", "--speed", "fast"], ["--speed", "max"]),
        (["run", "fbce", "--sim", "--set", "heated_walls"], ["KEY=VALUE"]),
        (["replay", "missing.h5"], ["missing.h5", "no such file"]),
        (["predict", "missing.csv", "--rig", "fbce"], ["missing.csv"]),
        (["predict", "--rig", "fbce", "--set", "mass_velocity=800 kg/m2s"], ["inlet_pressure"]),
    ],
)
def test_arguments(rig_command, tmp_path, arguments, words):
    assert_refused(rig_command(*arguments), tmp_path, *words)


def test_hardware_is_not_heated_without_asking(rig_command, edited_rig, tmp_path):
    rig_file = edited_rig(*[('address = ""', 'address = "unused"')] * 5)
    assert_refused(rig_command("run", "fbce", "--rig", rig_file), tmp_path, "--yes")
