"""Which boilrig this is: its version, and the commit that it was made from."""

import json
import os
import subprocess
import tomllib
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

VERSION = "0.3.0"  # the only place that states it; pyproject.toml reads it from here

_HOME = Path(__file__).parents[2]
_GIT_PATIENCE_S = 5.0


@cache
def commit(home: Path = _HOME) -> str | None:
    """Return the commit of the boilrig whose packages are in `home`, or None if it is not known.

    It ends in `-modified` if a tracked file differs from that commit. A repository that merely
    surrounds the packages, such as a lab's own with its environment inside, is never asked.
    """
    return _checked_out(home) if _is_our_checkout(home) else _installed_from(home)


def _is_our_checkout(home: Path) -> bool:
    with suppress(OSError, ValueError, KeyError):
        project = tomllib.loads((home / "pyproject.toml").read_text("utf-8"))["project"]
        return project["name"] == "boilrig" and (home / ".git").exists()
    return False


def _checked_out(home: Path) -> str | None:
    place = [f"--git-dir={home / '.git'}", f"--work-tree={home}", "--no-optional-locks"]
    try:
        lines = subprocess.run(
            ["git", *place, "status", "--porcelain=v2", "--branch", "--untracked-files=no"],
            cwd=home,
            env={key: text for key, text in os.environ.items() if not key.startswith("GIT_")},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=True,
            timeout=_GIT_PATIENCE_S,
            encoding="utf-8",
            errors="replace",
        ).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):  # no git, or no repository that it can read
        return None
    found = next((line.split()[-1] for line in lines if line.startswith("# branch.oid")), "")
    is_modified = any(not line.startswith("#") for line in lines)
    return found + "-modified" * is_modified if found.isalnum() else None


def _installed_from(home: Path) -> str | None:
    """Return the commit that pip noted, if it installed the package from a git address."""
    for installed in distributions(name="boilrig", path=[str(home)]):
        with suppress(ValueError, KeyError, TypeError):
            origin = json.loads(installed.read_text("direct_url.json") or "")
            return str(origin["vcs_info"]["commit_id"])
    return None
