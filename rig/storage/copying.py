"""A run's samples in a new file, under other findings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rig.errors import RunError
from rig.storage.layout import ChannelInfo
from rig.storage.reader import Run, blocks, texts
from rig.storage.writer import RunWriter


def copy_run(
    run: Run, path: Path, about: Mapping[str, Any], journals: Mapping[str, Sequence[Any]]
) -> None:
    channels = [ChannelInfo(**channel) for channel in run.about["channels"]]
    try:
        writer = RunWriter(path, channels, {**run.about, **about}, texts(run))
        try:
            for block in blocks(run):
                writer.append("samples", block.tobytes())
                writer.flush()
            for name, entries in journals.items():
                for entry in entries:
                    writer.journal(name, entry)
        finally:
            writer.close()
    except OSError as error:
        raise RunError(f"{path}: {error.strerror}; choose another --out") from None
