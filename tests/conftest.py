import json
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rig.config.loading import locate
from tests.stalls import blaming_stalls
from tests.support import simulate

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: left out by scripts/test, and run by .ci/run")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with blaming_stalls() if item.get_closest_marker("flaky") else nullcontext():
        return (yield)


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path_factory, monkeypatch):
    """Locks and latched trips stay out of the user's own folder, and of other tests."""
    monkeypatch.setenv("BOILRIG_STATE_DIR", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def short_run(tmp_path_factory):
    """One finished quick curve, shared by the tests that only read it."""
    return simulate(tmp_path_factory.mktemp("short"))


@pytest.fixture
def rig_command(tmp_path, monkeypatch, capsys):
    """Runs `rig ...` in this process, in an empty folder."""
    from rig.cli import main

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["rig", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        done = subprocess.CompletedProcess(arguments, stopped.value.code, *capsys.readouterr())
        done.json = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        return done

    return run


@pytest.fixture
def edited_rig(tmp_path):
    """Writes a copy of a shipped rig file with (old, new) text replaced."""

    def write(*changes, name="fbce"):
        text = locate(name, "rigs").read_text("utf-8")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        path = tmp_path / "my-rig.toml"
        path.write_text(text, "utf-8")
        return path

    return write


@pytest.fixture
def outside_logs():
    """Other labs' logs, which are not ours to ship."""
    folder = Path(__file__).parents[2] / "shared" / "data" / "logs"
    if not folder.is_dir():
        pytest.skip("the other labs' logs are not on this machine")
    return folder
