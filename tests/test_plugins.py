"""A script that stands beside a lab's own `drivers`, `procedures` or `simulators`."""

import subprocess
import sys

import pytest

RUN = """
def own(lab):
    yield
    return {{"mine": {mine}}}

try:
    (result,) = rig.run("fbce", sim=True, procedure=own)
    print(result.outcome, result.findings)
except rig.InputError as error:
    print(error)
"""


def run_beside(folder, files, imports="", mine=1):
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text("MINE = 7")
    (folder / "script.py").write_text(f"{imports}\nimport rig\n{RUN.format(mine=mine)}")
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_their_procedures_work_beside_ours_and_so_do_plain_folders(tmp_path):
    files = "procedures.py", "drivers/setup.txt", "simulators/notes.txt"
    said = run_beside(tmp_path, files, "import procedures", "procedures.MINE")
    assert said == "no_chf {'mine': 7}\n"


@pytest.mark.parametrize(
    ("file", "imports", "named"),
    [
        ("drivers/__init__.py", "from drivers import MINE", "drivers"),
        ("drivers.py", "", "drivers.py"),
        ("simulators.py", "", "simulators.py"),
    ],
)
def test_a_clash_is_named_with_its_remedy(tmp_path, file, imports, named):
    said = run_beside(tmp_path, [file], imports)
    assert said.startswith(f"{tmp_path / named}: boilrig has a package named")
    assert "rename yours" in said


def test_the_command_names_a_clash_too(tmp_path):
    (tmp_path / "drivers.py").touch()
    command = [sys.executable, "-m", "rig", "check", "fbce"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "rename yours" in done.stderr) == (2, True)
