import json
import shutil
import subprocess
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import rig
from rig.system.version import VERSION, commit

ROOT = Path(__file__).parents[2]
needs_git = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")


def repository(folder, project):
    """Make a repository of one commit, and return that commit."""
    folder.mkdir()
    (folder / "pyproject.toml").write_text(f'[project]\nname = "{project}"')
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], ["commit", "-m", project], ["rev-parse", "HEAD"]):
        done = subprocess.run([*git, *words], check=True, capture_output=True, text=True)
    return done.stdout.strip()


def test_the_package_and_the_changelog_have_the_one_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    module, _, name = project["tool"]["setuptools"]["dynamic"]["version"]["attr"].rpartition(".")
    assert "version" not in project["project"] and getattr(import_module(module), name) == VERSION
    assert (ROOT / "CHANGELOG.md").read_text("utf-8").split("\n## ")[1].startswith(VERSION)


def test_a_run_file_records_the_version_and_the_commit(short_run):
    about = rig.load(short_run.result.file).about
    assert (about["software_version"], about.get("software_commit")) == (VERSION, commit())


@needs_git
def test_a_clone_gives_its_own_commit_and_says_if_it_was_modified(tmp_path, monkeypatch):
    ours, _ = repository(tmp_path / "ours", "boilrig"), repository(tmp_path / "lab", "thesis")
    monkeypatch.chdir(tmp_path / "lab")
    monkeypatch.setenv("GIT_DIR", str(tmp_path / "lab" / ".git"))
    assert commit.__wrapped__(tmp_path / "ours") == ours
    (tmp_path / "ours" / "pyproject.toml").write_text('[project]\nname = "boilrig"\n# changed')
    assert commit.__wrapped__(tmp_path / "ours") == f"{ours}-modified"
    monkeypatch.setenv("PATH", "")
    assert commit.__wrapped__(tmp_path / "ours") is None


@needs_git
def test_a_labs_own_repository_is_never_taken_for_ours(tmp_path):
    repository(lab := tmp_path / "lab", "thesis")
    (unpacked := lab / "boilrig").mkdir()
    (unpacked / "pyproject.toml").write_text('[project]\nname = "boilrig"')
    assert commit(lab) is None and commit(unpacked) is None


def test_an_install_from_git_gives_the_commit_that_pip_noted(tmp_path):
    (noted := tmp_path / "boilrig-0.3.0.dist-info").mkdir()
    (noted / "direct_url.json").write_text(json.dumps({"vcs_info": {"commit_id": "abc123"}}))
    assert commit(tmp_path) == "abc123"
