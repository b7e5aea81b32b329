"""Pairs a camera's files with a run's triggers. Where they do not pair off, it refuses."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rig.errors import InputError
from rig.records.event import Event
from rig.reports.footage import STILLS, VIDEOS, NoVideoLibrary, frame_count
from rig.storage.clips import Clip, add_clips, link
from rig.storage.reader import Run, events_of, steps_of

_MUCH_LONGER_TIMES = 2.0  # no rounding of frames explains a clip that is this much longer


def triggers_of(run: Run) -> dict[int, Event]:
    """Return the camera's triggers by their steps, in order."""
    return {event["step"]: event for event in events_of(run) if event["kind"] == "camera"}


def attach(run: Run, given: Sequence[Path], steps: Sequence[int] = ()) -> list[Clip]:
    """Link each file to the trigger of the same place in order, or else to those `steps`."""
    files, triggers = _in_order(given), triggers_of(run)
    counts = [_frames_in(file) for file in files]
    known = [step["step"] for step in steps_of(run)]
    if unknown := [number for number in steps if number not in known]:
        raise InputError(f"--steps: the run has no step {unknown[0]}; it has {len(known)}")
    if len(set(steps)) < len(steps):
        raise InputError("--steps: a step is named twice; give each one clip")
    if len(files) != len(steps or triggers):
        has = f"--steps names {len(steps)}" if steps else f"the run has {len(triggers)} triggers"
        raise InputError(
            f"{run.path}: {len(files)} files were given, but {has}, so none was attached. Give "
            "one file for each, or say which step each file shows, like --steps 3,5,9"
        )
    if not steps:
        _check_lengths(files, counts, list(triggers.values()))
    clips = [link(run.path, *pair) for pair in zip(steps or triggers, files, strict=True)]
    first: dict[str, Clip] = {}
    for clip in clips:
        if (twin := first.setdefault(clip["sha256"], clip)) is not clip:
            raise InputError(f"{clip['path']} is a copy of {twin['path']}; give each step its own")
    add_clips(run.path, clips)
    return clips


def _in_order(given: Sequence[Path]) -> list[Path]:
    """Return the files in order.

    A folder or pattern lists clip10 before clip2, so its files are sorted by their numbers.
    """

    def numbered(path: Path) -> list[tuple[str, int]]:
        parts = re.findall(r"(\D*)(\d*)", str(path).casefold())
        return [(text, int(digits or -1)) for text, digits in parts]

    files = []
    for path in given:
        if path.is_dir():
            inside = (each for each in path.iterdir() if each.suffix.lower() in (*STILLS, *VIDEOS))
            files += sorted(inside, key=numbered)
        elif not path.exists() and "*" in path.name:  # Windows leaves a pattern to the program
            files += sorted(path.parent.glob(path.name), key=numbered)
        elif path.is_file():
            files.append(path)
        else:
            raise InputError(f"{path}: no such file; check the path")
    return sorted(files, key=numbered) if files == sorted(files) else files


def _frames_in(file: Path) -> int | None:
    with suppress(NoVideoLibrary):
        return frame_count(file)
    return None


def _check_lengths(files: list[Path], counts: list[int | None], triggers: list[Event]) -> None:
    """Refuse a pairing that gives the long clip of CHF to a short step, as if a clip was missed."""
    rates = [
        (count / (trigger["window_end_s"] - trigger["window_start_s"]), count, file, trigger)
        for file, count, trigger in zip(files, counts, triggers, strict=True)
        if count and count > 1
    ]
    if not rates:
        return
    fastest, slowest = max(rates, key=lambda each: each[0]), min(rates, key=lambda each: each[0])
    if (
        fastest[1] > _MUCH_LONGER_TIMES * slowest[1]
        and fastest[0] > _MUCH_LONGER_TIMES * slowest[0]
    ):
        raise InputError(
            f"{fastest[2]} has {fastest[1]} frames and {slowest[2].name} has {slowest[1]}, which "
            f"does not fit steps {fastest[3]['step']} and {slowest[3]['step']}, so none was "
            "attached. Check their order, or name each file's step with --steps"
        )
