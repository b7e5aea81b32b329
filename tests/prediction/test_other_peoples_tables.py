"""Working sheets as labs keep them, and calibration on heaters of many sizes."""

import math
import re
import shlex
from pathlib import Path
from random import Random
from statistics import mean

import pytest

import rig
from rig.errors import InputError

AWKWARD = Path(__file__).parents[1] / "data" / "awkward"
WATER = {"fluid": "water"}


def table(tmp_path, text, name="cases.csv"):
    (path := tmp_path / name).write_text(text, "utf-8")
    return path


@pytest.mark.parametrize(("length", "chf_W_cm2"), [("40 mm", 170.0), ("320 mm", 82.1)])
def test_a_calibration_learns_a_strips_length(length, chf_W_cm2):
    case = {**WATER, "width": "10 mm", "heated_length": length}
    (answer,) = rig.predict(set=case, calibrate_on=AWKWARD / "strip-length.csv")
    assert answer["chf_W_m2"] / 1e4 == pytest.approx(chf_W_cm2, rel=0.03)
    assert not any("scatter" in warning for warning in answer["warnings"])


def test_it_learns_any_size_and_names_what_it_does_not_use(tmp_path):
    random, rows = Random(1), []
    for n in range(40):
        width, length, thickness = (x * 8 ** random.random() for x in (5, 20, 0.02))
        subcooling = random.uniform(0, 60)
        chf = 400 * width**-0.25 * length**-0.15 * thickness**0.2 * (1 + 0.035 * subcooling)
        cells = width, length, thickness, subcooling, chf * math.exp(random.gauss(0, 0.05))
        rows.append(f"{n},{('steel', 'copper')[n % 2]},{','.join(f'{x:.4g}' for x in cells)}\n")
    heading = "Run,Metal,Width (mm),Length (mm),Thickness (mm),Subcooling (K),CHF (W/cm2)\n"
    known, unknown = (
        table(tmp_path, heading + "".join(x), n)
        for x, n in ((rows[:28], "a.csv"), (rows[28:], "b.csv"))
    )
    answers = rig.predict(unknown, model="zuber", set=WATER, calibrate_on=known)
    assert mean(abs(a["chf_W_m2"] / a["measured_chf_W_m2"] - 1) for a in answers) < 0.08
    assert "vary in 'Metal', which it does not use" in " ".join(answers[0]["warnings"])
    case = {**WATER, "width": "10 mm", "heated_length": "50 mm"}
    (alone,) = rig.predict(model="zuber", set=case, calibrate_on=known)
    assert "vary in 'thickness', which is not used" in " ".join(alone["warnings"])


@pytest.mark.parametrize(
    "heading", ["Tsat-Tpool (K)", "T_sat - T_bulk [K]", "ΔT (Tsat-Tl) [K]", "Tsat − Tin / K"]
)
def test_saturation_less_the_liquid_is_the_subcooling(tmp_path, heading):
    text = (AWKWARD / "pool-sheet.csv").read_text().replace("Tsat-Tpool (K)", heading)
    first = rig.predict(table(tmp_path, text), model="zuber", set=WATER)[0]
    (same,) = rig.predict(model="zuber", set={**WATER, "inlet_subcooling": "60 K"})
    assert first["chf_W_m2"] == pytest.approx(same["chf_W_m2"])


def test_fins_are_not_taken_for_a_duct_in_silence(rig_command):
    refused = rig_command("assess", AWKWARD / "fins.csv")
    assert "'Width(um)' and 'Height(um)' were taken for a duct" in refused.stderr
    advice = shlex.split(refused.stderr.partition("give ")[2])
    assert rig_command("assess", AWKWARD / "fins.csv", *advice, "--json").json["cases"] == 3


def test_one_message_settles_a_working_sheet(rig_command):
    command = "assess", AWKWARD / "working-sheet.csv", "--set", "fluid=water"
    message = rig_command(*command).stderr
    assert all(f"'{heading}'" in message for heading in ("CHF", "CHF(fit)", "Tsat", "g"))
    last_of_each_line = re.findall(r'(--column "[^"]*")[^"\n]*$', message, re.M)
    found = rig_command(*command, *shlex.split(" ".join(last_of_each_line)), "--json").json
    assert found["cases"] == 2
    assert sum("line 4 and 2 more" in warning for warning in found["warnings"]) == 1
    assert not any("empty" in warning for warning in found["warnings"])


def test_a_column_can_be_named_with_its_unit(tmp_path):
    path = table(tmp_path, "P,angle (deg)\n5,0\n")
    (named,) = rig.predict(path, model="zuber", set=WATER, columns={"P": "inlet_pressure [bar]"})
    (same,) = rig.predict(model="zuber", set={**WATER, "inlet_pressure": "500 kPa"})
    assert named["chf_W_m2"] == pytest.approx(same["chf_W_m2"])
    for columns, words in (({"Q": "ignore"}, "no one column"), ({"P": "presure"}, "unknown key")):
        with pytest.raises(InputError, match=words):
            rig.predict(path, model="zuber", set=WATER, columns=columns)


def test_a_table_of_the_quality_at_chf_is_told_all_that_it_needs(rig_command):
    message = rig_command("assess", AWKWARD / "exit-quality.csv").stderr
    assert "'x_cr' gives the quality at CHF" in message
    assert "heated_length: is missing" in message
    assert "vertical" not in message


@pytest.mark.parametrize(
    ("last", "cases"),
    [
        ("Total,,4400.5,440.7,36.25", 3),
        (",,4400.5,440.7,36.25", 3),
        ("Average:,,1467,146.9,12.08\nStd dev,,833,15,7.5", 3),
        ("mean,sanded,1000,150,10", 4),  # a case of that name
        ("max,sanded,2400,160,20.25", 4),
    ],
)
def test_a_row_of_sums_is_no_case(tmp_path, last, cases):
    text = (AWKWARD / "totals.csv").read_text().rpartition("Total")[0] + last + "\n"
    answers = rig.predict(table(tmp_path, text), rig="fbce", model="darges")
    assert len(answers) == cases
    assert any("line 5" in warning for warning in answers[0]["warnings"]) == (cases == 3)
