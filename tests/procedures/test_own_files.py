"""A lab's own procedure, in a file beside its plan."""

import ast
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import procedures
import rig
from rig.config.loading import load_setup
from rig.config.procedure_file import names_a_file, read_procedure
from rig.errors import InputError
from rig.replay.replaying import replay
from rig.reports.run_report import run_report_html
from rig.runner.procedures import find_procedure
from rig.storage.reader import recorded_setup, texts
from tests.support import manuals_procedure, plan_beside, rig_like, simulate

BEGINNING = "import time\n\ndef mine(lab):\n    yield from lab.condition()\n"


@pytest.mark.long
def test_the_manuals_example_runs_in_a_matrix_and_is_kept_but_never_run_again(
    tmp_path, rig_command
):
    (folder := tmp_path / "plans").mkdir()
    text = manuals_procedure() + "\nopen('imported', 'a').close()\n"
    plan = plan_beside(folder, text, "there_and_back", **{"parameters.low": "2200 kg/m2s"})
    plan.write_text(
        plan.read_text() + '[matrix.cross]\n"parameters.level" = ["5 W/cm2", "9 W/cm2"]\n'
    )
    done = rig_command("run", plan, "--sim", "--jobs", 2, "--json")
    runs = done.json["runs"]
    assert [(each["outcome"], each["steps"]) for each in runs] == [("no_chf", 3)] * 2
    assert [each["chf_low_W_m2"] for each in runs] == pytest.approx([5e4, 9e4], rel=0.01)
    assert all(abs(each["findings"]["shift_K"]) < 1 for each in runs)

    (tmp_path / "imported").unlink()
    (folder / "mine.py").write_text("open('imported', 'a').close()\n")
    run = rig.load(runs[0]["file"])
    again = replay(run.path)
    assert (again.outcome, again.steps, again.recorded) == ("no_chf", 3, None)
    assert again.moved_to == pytest.approx(run.result.moved_to)
    assert texts(run)["procedure"] == text and "def there_and_back" in run_report_html(run)
    with pytest.raises(InputError, match="run only from beside a plan"):
        find_procedure(recorded_setup(run))
    assert not (tmp_path / "imported").exists()


DRAINABLE = {"limits.dry_power": "20 W"}
PUBLIC = {"flow-reduction": {"level": "50 W"}, "pressure-drop-curve": {"level": "50 W"}}
PUBLIC |= {"one-power": {"level": "50 W"}, "timed-program": {"points": [["5 s", "9 W"]]}}
PUBLIC["sensor-calibration"] = {
    "reference": "inlet_temperature",
    "temperatures": ["30 C", "35 C", "40 C"],
}


@pytest.mark.parametrize(
    "name", sorted(set(procedures.PROCEDURES) - {"interlock-check", "tune-loops"})
)
def test_a_shipped_procedure_can_be_copied(name, tmp_path, rig_command):
    function = procedures.PROCEDURES[name]
    text = Path(function.__code__.co_filename).read_text("utf-8")
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            assert not (node.level or node.module.startswith("rig."))
        assert not (isinstance(node, ast.Attribute) and re.match("_[^_]", node.attr))
    plan = plan_beside(tmp_path, text, function.__name__, parameters=PUBLIC.get(name, {}))
    done = rig_command("check", plan, "--rig", rig_like(tmp_path, "fbce", DRAINABLE))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('lab.step("5 W")', r"write `yield from lab.step\(…\)`"),
        ('yield lab.step("5 W")', "write `yield from lab.step"),
        ('step = lab.step("5 W"); print(step["wall_K"])', "write `yield from lab.step"),
        ("mine(lab)", "write `yield from mine"),
        ('yield from lab.note("a")', "remove `yield from`"),
        ('yield from lab.stpe("5 W")', "no stpe; did you mean 'step'"),
        ('yield from lab.hold("5 W")', "missing .* 'duration'; lab.hold takes level, duration"),
        ('yield from lab.step("5 kW")', "goes beyond 175 W"),
        ('yield from lab.hold("5 W", "5 kg")', "not a unit of time"),
        ('yield from lab.move("mass_velocty", 300)', "did you mean 'mass_velocity'"),
        ('yield from lab.move("inlet_pressure", "3 bar")', "choose from 110 kPa to 180 kPa"),
        ('print(lab.readings["mas_flow"])', "no channel 'mas_flow'; did you mean 'mass_flow'"),
        ('s = yield from lab.step(0); print(s["wall_k"])', "did you mean 'wall_K'"),
        ('print((yield from lab.step(0))["channels"]["dp"])', "no channel 'dp'"),
        ("print(lab.time_s())", "remove the brackets"),
        ("print(np.pi)", "np is not defined; import it"),
        ("time.sleep(3)", "would freeze the control loop"),
        ("if True print(1)", "not valid Python"),
    ],
)
def test_a_mistake_is_found_with_no_heat(line, message, tmp_path, rig_command):
    plan = plan_beside(tmp_path, f"{BEGINNING}    {line}\n")
    for command in (("check",), ("run", "--sim")):
        done = rig_command(*command, plan)
        assert done.returncode == 2 and "Traceback" not in done.stderr
        assert re.search(f"mine.py, line 5: .*{message}", done.stderr), done.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def other(lab):\n    yield\n", "no function mine; use one of: other"),
        ("def mine(lab):\n    pass\n", "line 1: mine never waits"),
        ("def mine():\n    yield\n", "line 1: mine must take the lab"),
        ("\nimport no_such_thing\n", "line 2: ModuleNotFoundError.*install it"),
        ("\nraise SystemExit(0)\n", r"line 2: SystemExit\(0\)"),
        ("def mine(lab, size):\n    yield\n", "parameters.size: is missing"),
        ("def mine(lab):\n    yield from lab.step(5)\n", r"line 2: call `yield from lab.condition"),
        ("def mine(lab):\n    yield lab.si('1 m', 'lenght')\n", "line 2: .*did you mean 'length'"),
        ("def mine(lab):\n    yield lab.fluid.saturation_pressure(9)\n", "line 2: .*cover"),
        ("def mine(lab):\n    yield lab.rig.sensor\n", "line 2: did you mean 'sensors'"),
        ("def mine(lab):\n    yield 1 / 0\n", "ZeroDivisionError.* in mine.py, line 2"),
    ],
)
def test_a_file_that_cannot_begin_is_explained(text, message, tmp_path, rig_command):
    done = rig_command("check", plan_beside(tmp_path, text))
    assert done.returncode == 2 and re.search(message, done.stderr), done.stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(encoding, tmp_path):
    plan = plan_beside(tmp_path, "")
    text = '# -*- coding: latin-1 -*-\r\ndef mine(lab, unit="°C"):\r\n    yield\r\n'
    (tmp_path / "mine.py").write_bytes(text.encode(encoding))
    assert find_procedure(load_setup(plan)).func.__defaults__ == ("°C",)


@given(st.text(":./\\ aé_py", max_size=12))
def test_any_name_is_taken_or_refused_in_words(name):
    if names_a_file(name):
        with pytest.raises(InputError, match=r"here: (name a file|there is no file)"):
            read_procedure(name, [Path("no such folder")], "here")


def forgets(lab):
    yield from lab.condition()
    lab.step("5 W")
    yield from lab.step("9 W")


def forgets_last(lab):
    yield from lab.condition()
    return {"step": lab.step("5 W")}


def yields_it(lab):
    yield lab.condition()
    yield


def takes_it_as_a_step(lab):
    step = lab.step("5 W")
    yield step["wall_K"]


def mistypes(lab):
    name = "mas_flow"
    yield lab.readings[name]


def misnames(lab):
    yield levl  # noqa: F821


@pytest.mark.parametrize(
    ("procedure", "after", "message"),
    [
        (forgets, 2, "write `yield from lab.step"),
        (forgets_last, 2, "write `yield from lab.step"),
        (yields_it, 1, "write `yield from lab.condition"),
        (takes_it_as_a_step, 1, "write `yield from lab.step"),
        (mistypes, 2, "no such channel or key; did you mean 'mass_flow'"),
        (misnames, 1, "check its spelling"),
    ],
)
def test_a_mistake_in_a_run_gives_its_line(procedure, after, message, tmp_path):
    result = simulate(tmp_path, procedure=procedure).result
    line = procedure.__code__.co_firstlineno + after
    assert (result.outcome, result.steps) == ("failed", 0)
    assert f"test_own_files.py, line {line}: " in result.cause and message in result.cause


def test_steps_may_be_made_ready_before_they_are_taken(tmp_path):
    def prepares(lab):
        steps = [lab.step(level) for level in ("10 W/cm2", "25 W/cm2", "30 W/cm2")]
        yield from lab.condition()
        try:
            for step in steps:
                yield from step
        except rig.CriticalHeatFlux:
            return

    result = simulate(tmp_path, procedure=prepares).result
    assert (result.outcome, result.steps) == ("chf", 2)
