"""How a run and a matrix end, on a rig unlike any shipped one."""

import re
from collections import Counter
from pathlib import Path

from rig.cli._common import describe_result
from rig.cli._notices import once_each
from rig.records.result import Result
from tests.support import rig_like

PLATE = Path(__file__).parents[1] / "data" / "plate-rig.toml"
PLAN = """rig = "changed.toml"
mass_velocity = "900 kg/m2s"
inlet_pressure = "150 kPa"
inlet_subcooling = "20 K"
ramp = { fine_step = "6 %", coarse_steps = 2 }
steady = { window = "4 s", wall_drift = "3 K/min" }
"""


def run(rig_command, folder, *flags, more="", changes=()):
    rig_like(folder, PLATE, changes)
    (folder / "plan.toml").write_text(PLAN + more)
    return rig_command("run", "plan.toml", "--sim", "--jobs", 1, "--json", *flags)


def ending_of(done, first):
    lines = done.stderr.splitlines()
    return lines[next(n for n, line in enumerate(lines) if line.startswith(first)) :]


def test_a_sound_run_ends_in_ten_lines_and_the_json_keeps_every_warning(rig_command, tmp_path):
    done = run(rig_command, tmp_path)
    (result,) = done.json["runs"]
    assert result["outcome"] == "chf" and not result["doubts"] and len(result["warnings"]) >= 5
    ending = ending_of(done, "CHF ")
    assert len(ending) <= 10 and sum(-(-len(line) // 80) for line in ending) <= 10  # if wrapped
    assert f"{len(result['warnings'])} notes on the model, which is outside" in done.stderr
    assert not any(each in done.stderr for each in result["warnings"])
    listed = rig_command("check", "plan.toml").stdout
    assert all(each in listed for each in result["warnings"])


def test_a_matrix_gives_each_notice_once(rig_command, tmp_path):
    changes = {"walls.plate.expendable": True, "channels.inlet.uncertainty": "500 K"}
    crossed = 'matrix.cross.orientation = ["horizontal", "45 deg", "vertical"]'
    done = run(rig_command, tmp_path, more=crossed, changes=changes)
    hazard = "plate is expendable: nothing keeps it from burning out"
    assert [hazard in each["warnings"] for each in done.json["runs"]] == [True] * 3
    assert all(len(each["warnings"]) >= 6 for each in done.json["runs"])
    assert done.json["notices"][0].startswith("channels.inlet.uncertainty: 500 K is unlikely")
    ending = ending_of(done, "   1  ")
    assert f"Warning (every case): {hazard}" in ending and len(ending) <= 10
    assert any(line.startswith("Check channels.inlet.uncertainty") for line in ending)
    progress = done.stderr.splitlines()[: -len(ending)]
    for lines in (progress, ending, rig_command("check", "plan.toml").stdout.splitlines()):
        notices = [line for line in lines if re.search(r"(?i)warning|note|protection:", line)]
        assert sum(hazard in line for line in notices) == 1
        assert set(Counter(re.sub(r"[\d.]+", "", line) for line in notices).values()) == {1}


def test_a_trip_leads_the_ending_and_comes_with_what_to_do(rig_command, tmp_path):
    done = run(rig_command, tmp_path, "--fault", "supply-stuck-on@70")
    (result,) = done.json["runs"]
    ending = "\n".join(ending_of(done, "TRIPPED: "))
    assert "NOT CONFIRMED OFF" in ending and all(each in ending for each in result["doubts"])
    assert ending.index("NOT CONFIRMED") < ending.index("What to do: ") < ending.index("Predicted")


def test_nothing_is_folded_if_the_run_file_cannot_be_read(tmp_path):
    warnings = ["width 12 mm is outside the tested range", "heat may still be on"]
    result = Result(outcome="chf", chf_W_m2=1e5, file=str(tmp_path / "lost.h5"), doubts=["why"])
    result.warnings = warnings
    lines = describe_result(result).splitlines()
    assert lines[:4] == ["CHF 10.00 W/cm²", "DOUBT: why", *(f"Warning: {w}" for w in warnings)]


def test_cases_share_a_warning_that_differs_only_in_a_value():
    assert once_each({1: ["off by 2 K", "off by 7.5 K"], 2: ["off by 3.1 K"]}, "Warning") == [
        "Warning (every case; the figures are those of case 1): off by 2 K",
        "Warning (case 1): off by 7.5 K",
    ]


def test_warnings_that_differ_in_a_name_are_both_given():
    lost = {1: ["tc 1 is lost"], 2: ["tc 1 is lost"], 3: ["tc 2 is lost"], 4: ["tc 1 is lost"]}
    assert once_each(lost, "Warning") == [
        "Warning (cases 1-2, 4): tc 1 is lost",
        "Warning (case 3): tc 2 is lost",
    ]
