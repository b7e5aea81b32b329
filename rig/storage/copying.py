"""A run's samples in a new file, under other findings."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rig.acquisition.samples import Block
from rig.errors import RunError
from rig.records.about import About
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.storage.reader import Run, blocks, texts
from rig.storage.writer import RunWriter
from rig.system.renaming import rename


class Contents(NamedTuple):
    """All that a run file holds but its samples."""

    about: About
    texts: Mapping[str, str]
    events: Sequence[Event] = ()
    steps: Sequence[Step] = ()
    result: Result | None = None
    commands: bytes = b""
    predictions: bytes = b""


def write_run(
    path: Path, contents: Contents, samples: Iterable[Block], replace: bool = False
) -> None:
    """Write a file whole or not at all, as half of one could pass for a run that was killed."""
    draft = path.with_name(f"{path.name}.writing")
    try:
        writer = RunWriter(draft, contents.about["channels"], contents.about, contents.texts)
        try:
            _fill(writer, contents, samples)
            if path.exists() and not replace:
                raise RunError(f"{path}: another program has just taken this name; try again")
            rename(draft, path, replace)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise RunError(f"{path}: {error.strerror}; choose another --out") from None


def _fill(writer: RunWriter, contents: Contents, samples: Iterable[Block]) -> None:
    try:
        for block in samples:
            writer.append("samples", block.tobytes())
            writer.flush()
        for table, rows in (("commands", contents.commands), ("predictions", contents.predictions)):
            if rows:
                writer.append(table, rows)
        for event in contents.events:
            writer.journal("events", event)
        for step in contents.steps:
            writer.journal("steps", step)
        if contents.result:
            writer.journal("results", contents.result)
    finally:
        writer.close()


def copy_run(
    run: Run,
    path: Path,
    about: About,
    events: Sequence[Event],
    steps: Sequence[Step],
    result: Result,
) -> None:
    """Write a run's samples to a new file, with other findings.

    `about` has the keys that differ.
    """
    write_run(path, Contents(run.about | about, texts(run), events, steps, result), blocks(run))
