"""A run's samples in a new file, under other findings."""

from collections.abc import Sequence
from pathlib import Path

from rig.errors import RunError
from rig.records.about import About
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.storage.reader import Run, blocks, texts
from rig.storage.writer import RunWriter


def copy_run(
    run: Run,
    path: Path,
    about: About,
    events: Sequence[Event],
    steps: Sequence[Step],
    result: Result,
) -> None:
    """`about` has the keys that differ."""
    try:
        writer = RunWriter(path, run.about["channels"], run.about | about, texts(run))
        try:
            for block in blocks(run):
                writer.append("samples", block.tobytes())
                writer.flush()
            for event in events:
                writer.journal("events", event)
            for step in steps:
                writer.journal("steps", step)
            writer.journal("results", result)
        finally:
            writer.close()
    except OSError as error:
        raise RunError(f"{path}: {error.strerror}; choose another --out") from None
