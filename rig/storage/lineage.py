"""Which run files are corrections of which."""

import hashlib
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from rig.errors import InputError
from rig.storage.reader import Run, sample_count


def checksum(path: Path) -> str:
    """Return the file's SHA-256, in hexadecimal."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None


def superseded(runs: Sequence[Run]) -> dict[Path, Path]:
    """Return, for each of these files that a later correction among them replaces, the newest."""
    newest: dict[str, Run] = {}
    for run in sorted((run for run in runs if "correction" in run.about), key=_made):
        newest[run.about["correction"]["original_sha256"]] = run
    found = {}
    for run in runs:
        for original, best in newest.items():
            if run is not best and _is_of(run, original, best):
                found[run.path] = best.path
    return found


def _made(run: Run) -> datetime:
    return datetime.fromisoformat(run.about["correction"]["made"])


def _is_of(run: Run, original_sha256: str, corrected: Run) -> bool:
    """Say whether it is of the same run. A recovered copy is known by its start and name."""
    if correction := run.about.get("correction"):
        if correction["original_sha256"] == original_sha256:
            return True
        if _made(run) >= _made(corrected):
            return False
    if sample_count(run) != sample_count(corrected):
        return False
    ours, theirs = (
        (each.about.get("started"), each.about.get("name")) for each in (run, corrected)
    )
    return (ours == theirs and ours[0] is not None) or checksum(run.path) == original_sha256


def read_newest(paths: Sequence[Path]) -> tuple[list[Run], list[str]]:
    """Return the files that are named, and the newest of each run in the folders that are named;
    then an error for each file that cannot be read."""
    files: dict[Path, Path] = {}
    for path in paths:
        if not (found := sorted(path.rglob("*.h5")) if path.is_dir() else [path]):
            raise InputError(f"{path}: no run file (.h5) in it; name the --out folder of a run")
        files |= {file.resolve(): file for file in found}
    runs, errors = [], []
    for file in files.values():
        try:
            runs.append(Run(file))
        except InputError as error:
            errors.append(str(error))
    old = superseded(runs)
    return [run for run in runs if run.path not in old or run.path in paths], errors
