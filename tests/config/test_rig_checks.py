"""A rig file or plan that cannot work gets one message, with the key and the remedy."""

import pytest

import rig
from rig.config.loading import load_setup
from rig.config.matrix import load_matrix
from tests.support import rig_like

W, B, T = "walls.wire", "walls.block", "walls.tube"


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("wire", {f"{W}.expendable": None}, f"{W}.thermocouples: .*declare expendable = true"),
        ("wire", {f"{W}.resistivity": None}, f"{W}.resistance: is missing"),
        ("wire", {f"{W}.density": None}, f"{W}.heat_capacity: .*density and specific_heat"),
        ("wire", {f"{W}.conductivity": None}, f"{W}.conductivity: is missing"),
        ("wire", {f"{W}.current": None}, f"{W}.current: is missing"),
        ("wire", {"channels.wire_current.resistance": None}, "wire_current.resistance: add it"),
        ("wire", {"geometry.kind": "ribbon"}, "geometry.width: a ribbon needs it"),
        ("water-block", {"preheater.cannot_be_cut": None}, "preheater.relay: .*cannot_be_cut"),
        ("water-block", {f"{B}.depth": "3 mm"}, f"{B}.depth: a gradient needs a depth for each"),
        ("water-block", {f"{B}.may_fail": 3}, "would leave no gradient"),
        ("water-block", {f"{B}.by_hand": True}, f"{B}.by_hand: output is given too"),
        ("water-block", {f"{B}.control": "duty"}, f"{B}.output: .*digital or analog"),
        ("water-block", {"sensors.inlet_pressure": None, "limits.pressure": None}, "by_hand.pres"),
        ("copper-rod", {"walls.rod.thermocouples": "bath"}, "'bath' is derived"),
        ("copper-rod", {"channels.bath.formula": "bath_tc"}, "bath.formula: .*is a group"),
        ("copper-rod", {"channels.bath.port": 3}, "bath.port: does not go with a formula"),
        ("microchannel", {"channels.flow.density": None}, 'flow.density: .*"inlet_tc"'),
        ("microchannel", {"channels.inlet_pressure.barometer": None}, "barometer: is missing"),
        ("microchannel", {"sensors.pressure_drop": "inlet_pressure"}, "is a gauge pressure"),
        ("microchannel", {"preheater.control": None, "preheater.resistance": "9 ohm"}, '"duty"'),
        ("joule-tube", {f"{T}.positions": ["1 mm"]}, "positions: give one for each of 8"),
        ("joule-tube", {"geometry.heated_length": "200 mm"}, "positions: .*heated_length"),
        ("joule-tube", {"by_hand.flow": True}, "by_hand.flow: loops.flow holds it"),
        ("joule-tube", {"channels.inlet_pressure.barometer": "inlet_tc"}, "name a pressure"),
        (
            "joule-tube",
            {"channels.inlet_tc.polynomial": [0, 1, -0.01], "channels.inlet_tc.unit": "C"},
            "polynomial: does not keep rising",
        ),
    ],
)
def test_a_rig_file_is_refused_even_with_yes(tmp_path, name, changes, words):
    with pytest.raises(rig.InputError, match=words):
        rig.run(name, rig=rig_like(tmp_path, name, changes), sim=True, yes=True, out=tmp_path)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("copper-rod", {"ramp.hold": "bath_tc1"}, "ramp.hold: rod has no such thermocouple"),
        ("wire", {"ramp.steps": ["110 C"]}, "cannot hold a temperature"),
        ("wire", {"volume_flow": "1 L/min"}, "volume_flow: wire is a pool"),
        ("joule-tube", {"velocity": "1 m/s", "mass_flow": "3 g/s"}, "keep only one"),
        ("joule-tube", {"mass_flow": "0.1 g/s"}, "mass_flow: gives no more than"),
        ("wire", {"procedure": "one-power"}, "parameters.level: is missing"),
        ("wire", {"procedure": "one-power", "parameters.level": "1 kW"}, "goes beyond 200 W"),
        ("wire", {"procedure": "timed-program", "parameters.points": ["1 W"]}, "times and levels"),
    ],
)
def test_a_plan_is_refused(tmp_path, name, settings, words):
    with pytest.raises(rig.InputError, match=words):
        rig.run(name, sim=True, set=settings, out=tmp_path)


@pytest.mark.parametrize(
    "flow",  # water at 60 C, 983.2 kg/m3, in 12 channels of 2 mm2
    [{"mass_flow": "7.374 g/s"}, {"volume_flow": "27 L/h"}, {"velocity": "0.3125 m/s"}],
)
def test_a_flow_given_any_way(flow):
    wanted = load_setup("microchannel", None, flow).conditions
    assert wanted.mass_velocity == pytest.approx(307.25, rel=2e-4)


def test_a_tables_flow_column_is_the_flow_unless_there_is_a_mass_velocity(tmp_path):
    (tmp_path / "cases.csv").write_text("mass_flow [g/s],heated_walls\n5,1\n")
    plan = 'rig = "fbce"\ninlet_pressure = "150 kPa"\ninlet_subcooling = "9 K"\n'
    for more, expected in (("", 400), ('mass_velocity = "800 kg/m2s"\n', 800)):
        (tmp_path / "plan.toml").write_text(f'{plan}{more}matrix.table = "cases.csv"')
        (setup,) = load_matrix(tmp_path / "plan.toml").setups()
        assert setup.conditions.mass_velocity == pytest.approx(expected)


@pytest.mark.parametrize(("name", "words"), [("wire", "expendable"), ("water-block", "CANNOT BE")])
def test_a_declared_hazard_is_said_every_time(rig_command, name, words):
    assert words in rig_command("check", name).stdout
