"""What there is, the version, completion, and piped output."""

import os
import re
import subprocess

import pytest

from rig.system.version import VERSION
from tests.support import QUICK, RIG, set_flags


@pytest.mark.parametrize(
    ("what", "member"),
    [
        ("rigs", "wire"),
        ("plans", "fbce-iss"),
        ("procedures", "manual-hold"),
        ("drivers", "ni-daqmx"),
        ("models", "katto-ohno"),
        ("fluids", "R-134a"),
        ("faults", "pump-stop"),
    ],
)
def test_lists(rig_command, what, member):
    entries = rig_command("list", what, "--json").json[what]
    assert member in [each["name"] for each in entries]
    assert all(each["description"] for each in entries)
    assert len(rig_command("list", what).stdout.splitlines()) == len(entries)


def test_no_runs_yet_is_no_error_but_a_wrong_folder_is(rig_command):
    assert rig_command("list", "runs", "--json").json == {"runs": []}
    assert rig_command("list", "runs", "--out", "rnus").returncode == 2


def test_the_version(rig_command):
    assert rig_command("--version").stdout.split() == ["boilrig", VERSION]


def test_a_shell_is_offered_shipped_plans_and_files(tmp_path):
    (tmp_path / "fb-mine.toml").touch()
    asked = {"_RIG_COMPLETE": "complete_bash", "COMP_WORDS": "rig run fb", "COMP_CWORD": "2"}
    done = subprocess.run(RIG, env=os.environ | asked, cwd=tmp_path, capture_output=True, text=True)
    assert sorted(done.stdout.split()) == ["fb-mine.toml", "fbce", "fbce-iss"]


def test_piped_lines_are_in_time_order(rig_command, mocker):
    mocker.patch("rig.cli._view._REFRESH_S", 0.005)
    said = rig_command("run", "fbce", "--sim", *set_flags(QUICK)).stderr
    times = [60 * int(m) + int(s) for m, s in re.findall(r"(?m)^ *(\d+):(\d\d)  ", said)]
    assert " | wall " in said
    assert times == sorted(times)
