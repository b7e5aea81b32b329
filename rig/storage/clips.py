"""Links from a run's steps to a camera's files. They lie beside the run file, as notes do."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TypedDict

from rig.errors import InputError
from rig.storage.lineage import checksum


class Clip(TypedDict):
    """A clip or a still. The file itself stays where it is."""

    step: int
    path: str  # absolute
    relative_path: str | None  # from the run file, for when both are moved together
    sha256: str


def clips_path(run_file: Path) -> Path:
    return run_file.with_suffix(".clips.jsonl")


def link(run_file: Path, step: int, file: Path) -> Clip:
    """Return the link to a file, with its checksum."""
    relative = None
    with suppress(ValueError):  # on Windows it may be on another drive
        relative = Path(os.path.relpath(file.resolve(), run_file.resolve().parent)).as_posix()
    return Clip(step=step, path=str(file.resolve()), relative_path=relative, sha256=checksum(file))


def add_clips(run_file: Path, clips: list[Clip]) -> None:
    """Add these links. A later link to a step takes the place of an earlier one."""
    try:
        with (path := clips_path(run_file)).open("a", encoding="utf-8") as file:
            file.write("\n" * bool(file.tell()) + "".join(f"{json.dumps(c)}\n" for c in clips))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; move the run to a folder of yours") from None


def clips_of(run_file: Path) -> tuple[dict[int, Clip], list[str]]:
    """Return the link of each step that has one, and what could not be read."""
    path, clips, problems = clips_path(run_file), {}, []
    try:
        lines = path.read_text("utf-8-sig", "replace").split("\n")
    except FileNotFoundError:
        return {}, []
    except OSError as error:
        return {}, [f"{path.name}: {error.strerror}"]
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                entry = json.loads(line)
                clips[int(entry["step"])] = Clip(
                    step=int(entry["step"]),
                    path=str(entry["path"]),
                    relative_path=str(entry.get("relative_path") or "") or None,
                    sha256=str(entry["sha256"]),
                )
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            problems.append(f"{path.name}: line {number} is damaged; attach its clip again")
    return clips, problems


def find_clip(run_file: Path, clip: Clip) -> Path:
    """Return the file that was linked, or raise `InputError` if it is gone or has changed."""
    places = [run_file.parent / (clip["relative_path"] or ""), Path(clip["path"])]
    found = [place for place in places if os.path.isfile(place)]  # noqa: PTH113 (it never raises)
    if same := next((place for place in found if checksum(place) == clip["sha256"]), None):
        return same
    problem = "has changed since it was attached" if found else "is no longer there"
    raise InputError(f"{clip['path']} {problem}; attach it again")
