"""A rig file that loads is questioned where its values are unlikely, and only there."""

import copy
import re
from collections import Counter
from pathlib import Path

import pytest
import tomli_w

from rig.config.loading import load_rig, parse_rig, shipped
from rig.config.matrix import load_matrix
from rig.config.questions import question_rig
from rig.errors import InputError
from rig.runner.questions import question_matrix
from tests.support import rig_like

ROOT = Path(__file__).parents[2]
PLATE = ROOT / "tests" / "data" / "plate-rig.toml"
CASE = 'mass_velocity = "900 kg/m2s"\ninlet_pressure = "150 kPa"\ninlet_subcooling = "20 K"\n'


def questions(folder, name, changes):
    return [str(each) for each in question_rig(load_rig(rig_like(folder, name, changes)))]


def plan_for(folder, changes=(), more='ramp.fine_step = "3 %"'):
    (plan := folder / "plan.toml").write_text(
        f'rig = "{rig_like(folder, PLATE, changes).name}"\n{CASE}{more}'
    )
    return plan


@pytest.mark.parametrize(
    ("key", "value", "told"),
    [
        ("walls.plate.depth", ["3 mm", "80 mm", "3 mm", "3 mm"], "80 mm deep"),
        ("walls.plate.depth", ["3 ± 0.1 mm", "80 ± 0.1 mm", "3 mm", "3 mm"], "80 mm deep"),
        ("walls.plate.area", "9.6 mm2", "9.6 mm², but the geometry gives 960 mm²"),
        ("geometry.heated_length", "40 m", "40 m is unlikely"),
        ("walls.plate.max_power", "1.5 W", "1.5 W"),
        ("limits.cool", "55 K", "55 K is unlikely"),
    ],
)
def test_a_slip_gets_one_question_that_names_its_key(rig_command, tmp_path, key, value, told):
    checked = rig_command("check", plan_for(tmp_path, {key: value}), "--json")
    assert checked.returncode == 0
    asked = [each for each in checked.json["cases"][0]["warnings"] if "Check its" in each]
    assert len(asked) == 1 and asked[0].startswith(f"{key}: ") and told in asked[0]


def test_a_default_step_that_makes_hundreds_of_steps_is_questioned(rig_command, tmp_path):
    checked = rig_command("check", plan_for(tmp_path, more=""))
    assert checked.returncode == 0
    assert re.search(r"Warning: ramp.fine_step: the default of 1.25 W makes \d{3} ", checked.stdout)


def test_a_step_larger_than_a_micro_wire_can_bear_is_questioned(tmp_path):
    changes = {**SOUND["a micro-wire"][1], "ramp": None}
    (asked,) = question_matrix(load_matrix("wire", rig_like(tmp_path, "wire", changes)))
    assert str(asked).startswith("ramp.fine_step: the default of 1.25 W is very large")


@pytest.mark.parametrize("size", ["1e-200 mm", "1e200 mm"])
def test_an_absurd_size_is_questioned_and_not_refused(tmp_path, size):
    changes = {"geometry.width": size, "geometry.heated_length": size}
    assert questions(tmp_path, "purdue-pool", changes)[0].startswith("geometry.width")


@pytest.mark.parametrize("name", shipped("rigs"))
def test_a_rig_file_for_logs_is_not_questioned_on_its_stand_ins(tmp_path, name):
    assert questions(tmp_path, name, {"instruments": None}) == []


@pytest.mark.parametrize("source", ["fbce", "purdue-2016", "purdue-pool", "unist", PLATE])
def test_init_gives_steps_that_suit_a_heater_of_any_power(rig_command, tmp_path, source):
    assert rig_command("init", "lab", "--from", source).returncode == 0
    own = tmp_path / "lab" / "rig.toml"
    text = re.sub(r'max_power = "\d+ W"', 'max_power = "9 kW"', own.read_text("utf-8"))
    own.write_text(text, "utf-8")
    for chf in ("1 W/cm2", "30 W/cm2", "140 W/cm2"):
        checked = rig_command("check", "lab/plan.toml", f"--set=ramp.expected_chf={chf}", "--json")
        *_, before, last = powers = checked.json["cases"][0]["powers_W"]
        assert 10 < len(powers) < 50 and last / before == pytest.approx(1.02)


def test_init_keeps_the_step_of_a_labs_own_file(rig_command, tmp_path):
    rig_command("init", "lab", "--from", rig_like(tmp_path, "fbce", {"ramp.fine_step": "2 W"}))
    (setup,) = load_matrix(tmp_path / "lab" / "plan.toml").setups()
    assert setup.plan.ramp.fine_step == ("power", 2.0)


def test_two_slips_get_two_questions(tmp_path):
    slips = {"walls.plate.area": "9.6 mm2", "channels.pressure.range": ["0 kPa", "7 kPa"]}
    asked = questions(tmp_path, PLATE, slips)
    assert len(asked) == 2 and all(any(key in each for each in asked) for key in slips)


def test_the_question_comes_before_the_operator_is_asked_to_heat(rig_command, tmp_path):
    addresses = {"instruments.daq.address": "local", "instruments.supply.address": "ASRL99::INSTR"}
    plan = plan_for(tmp_path, {"walls.plate.area": "9.6 mm2", **addresses})
    refused = rig_command("run", plan)  # with no terminal, it stops before it opens an instrument
    assert refused.returncode == 2
    assert refused.stderr.index("Warning: walls.plate.area") < refused.stderr.index("This heats")


def test_no_shipped_or_example_file_is_questioned():
    examples = [*ROOT.glob("docs/examples/*rig.toml"), *ROOT.glob("tests/data/**/*rig.toml")]
    assert len(examples) > 5
    for path in (*shipped("rigs").values(), *examples):
        assert question_rig(load_rig(path)) == [], path
    plans = [*ROOT.glob("docs/examples/*-plan.toml"), *ROOT.glob("docs/examples/*-study.toml")]
    for path in (*shipped("plans").values(), *plans):
        assert question_matrix(load_matrix(path)) == [], path


def meters(wall, volts, amps):
    return {
        f"channels.{wall}_voltage.range": ["0 V", volts],
        f"channels.{wall}_current.range": ["0 A", amps],
    }


SOUND = {
    "a micro-wire": (
        "wire",
        {"fluid": "FC-72", "geometry.diameter": "25 um", "geometry.heated_length": "10 mm"}
        | {"walls.wire.max_power": "2 W", "channels.wire_current.resistance": "1 ohm"}
        | meters("wire", "10 V", "5 A"),
    ),
    "a nichrome ribbon": (
        "wire",
        {"geometry.kind": "ribbon", "geometry.diameter": None, "geometry.width": "1.59 mm"}
        | {"geometry.height": "0.079 mm", "walls.wire.resistivity": "1.08 uohm m"}
        | {"walls.wire.temperature_coefficient": None, "walls.wire.max_power": "500 W"},
    ),
    "a boiler tube": (
        "joule-tube",
        {"geometry.diameter": "20 mm", "geometry.heated_length": "7 m", "limits.cutoff": "450 C"}
        | {"walls.tube.wall_thickness": "2 mm", "walls.tube.max_power": "900 kW"}
        | {"walls.tube.positions": None, "limits.pressure": "21 MPa"}
        | {"limits.least_flow": "30 g/s", "loops.flow.band": "5 kg/s"}
        | {"channels.inlet_pressure.range": ["0 psig", "4000 psig"]}
        | {"channels.tube_current.resistance": "0.01 mohm"}
        | meters("tube", "300 V", "6000 A"),
    ),
    "a capillary at 200 MW/m2": (
        "joule-tube",
        {"geometry.diameter": "0.4 mm", "geometry.heated_length": "6 mm"}
        | {"walls.tube.wall_thickness": "0.1 mm", "walls.tube.max_power": "1.5 kW"}
        | {"walls.tube.positions": None, "loops.flow.band": "30 g/s"},
    ),
    "liquid helium": (
        "purdue-pool",
        {"fluid": "helium", "limits.cutoff": "12 K", "limits.trip": "30 K", "limits.cool": "5 K"}
        | {"limits.preheater_fluid": "5 K", "limits.preheater_surface": "20 K", "simulator": None}
        | {"limits.dry_power": None, "limits.least_rise": "0.1 K", "walls.block.heat_loss": None}
        | {"walls.block.max_power": "3 W", "walls.block.heat_capacity": "0.001 J/K"}
        | {"walls.block.conductivity": "5000 W/mK", "preheater.max_power": "5 W"}
        | {"channels.block_tc.uncertainty": "0.001 K", "ramp.fine_step": "0.02 W/cm2"},
    ),
    "liquid nitrogen": (
        "water-block",
        {"fluid": "nitrogen", "limits.cutoff": "130 K", "limits.trip": "-80 C"}
        | {
            "limits.cool": "85 K",
            "limits.preheater_fluid": "90 K",
            "walls.block.max_power": "40 W",
        },
    ),
    "a silicon chip with 100 channels": (
        "microchannel",
        {"geometry.channels": 100, "geometry.width": "50 um", "geometry.height": "400 um"}
        | {"geometry.fin_thickness": "50 um", "geometry.heated_length": "10 mm"}
        | {"walls.heat_sink.positions": None, "walls.heat_sink.depth": "0.1 mm"}
        | {"walls.heat_sink.heat_capacity": "0.06 J/K", "limits.least_flow": "0.05 g/s"},
    ),
    "a steel foil": (
        "unist",
        {"walls.film.heat_capacity": "0.04 J/K", "walls.film.resistance": "0.07 ohm"}
        | {"walls.film.conductivity": "15 W/mK", "ramp.fine_step": "2 %"}
        | {"outputs.film_power.range": ["0 V", "8 V"]}
        | meters("film", "10 V", "100 A"),
    ),
}


@pytest.mark.parametrize("name", SOUND)
def test_an_unusual_but_sound_rig_is_not_questioned(tmp_path, name):
    assert questions(tmp_path, *SOUND[name]) == []


QUANTITY = re.compile(r"(-?\d[\d.]*)( \S.*)")
NO_QUANTITY = ("format", "description", "port", "number")


def values_in(table, path=()):
    """Yield the place of every number that is not zero, with or without a unit."""
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(value, dict | list):
            yield from values_in(value, (*path, key))
        elif key not in NO_QUANTITY and not isinstance(value, bool) and scaled(value, 2) != value:
            yield (*path, key)


def scaled(value, factor):
    if not isinstance(value, str):
        return value * factor
    found = QUANTITY.fullmatch(value)
    return f"{float(found[1]) * factor:.10g}{found[2]}" if found and float(found[1]) else value


def answer_to(document, place, factor):
    table = document = copy.deepcopy(document)
    for part in place[:-1]:
        table = table[part]
    table[place[-1]] = scaled(table[place[-1]], factor)
    key = ".".join(part for part in place if isinstance(part, str))
    try:
        asked = question_rig(parse_rig(tomli_w.dumps(document), "rig.toml"))
    except InputError as refusal:
        return "refused" if key in str(refusal) else "missed"
    return "questioned" if any(key in each.keys for each in asked) else "missed"


@pytest.mark.long
def test_nine_in_ten_values_are_caught_when_a_thousand_times_too_large_or_small():
    answers, missed = Counter(), []
    for name in shipped("rigs"):
        document = load_rig(name).document
        for place in values_in(document):
            for factor in (1000, 0.001):
                answers[answer := answer_to(document, place, factor)] += 1
                missed += [f"{name} {place} × {factor}"] * (answer == "missed")
    total = answers.total()
    print(
        *missed, {key: f"{n} of {total}, {n / total:.1%}" for key, n in answers.items()}, sep="\n"
    )
    assert total > 1000 and answers["missed"] <= 0.1 * total


@pytest.mark.parametrize(
    ("word", "key"),
    [
        ("mass_flux", "mass_velocity"),
        ("G", "mass_velocity"),
        ("subcooling", "inlet_subcooling"),
        ("pressure", "inlet_pressure"),
        ("inclination", "orientation"),
        ("fine_step", "ramp.fine_step"),
        ("ramp.increment", "fine_step"),
    ],
)
def test_another_word_in_a_plan_is_answered_with_the_key(rig_command, tmp_path, word, key):
    (plan := tmp_path / "plan.toml").write_text(f'rig = "fbce"\n{word} = "1 m"')
    for arguments in ([plan], ["fbce", "--set", f"{word}=1 m"]):
        assert f"did you mean {key!r}?" in rig_command("check", *arguments).stderr


@pytest.mark.parametrize(
    ("word", "key"),
    [
        ("geometry.length", "heated_length"),
        ("walls.plate.thermal_mass", "heat_capacity"),
        ("reach.mass_flux", "mass_velocity"),
        ("limits.min_flow", "least_flow"),
        ("coolant", "fluid"),
    ],
)
def test_another_word_in_a_rig_file_is_answered_with_the_key(tmp_path, word, key):
    with pytest.raises(InputError, match=f"{word}: unknown key; did you mean '{key}'"):
        load_rig(rig_like(tmp_path, PLATE, {word: "1 m"}))
