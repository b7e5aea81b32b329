"""Copies what can be read of a damaged or interrupted run file into a new, finished one."""

import io
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from rig.errors import InputError, RunError
from rig.records.about import About
from rig.storage.layout import FORMAT, FORMAT_NAME, JOURNALS
from rig.storage.notes import notes_path
from rig.storage.reader import Run
from rig.storage.writer import RunWriter

_DAMAGE = (OSError, KeyError, ValueError, RuntimeError, TypeError)


class Recovered(NamedTuple):
    path: Path
    kept: dict[str, int]  # rows or entries, by table
    cut_short: list[str]


class _EndlessFile(io.FileIO):
    """Read-only, with zeros past its end: HDF5 will not open a file shorter than it expects."""

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return super().seek(1 << 40 if whence == os.SEEK_END else offset)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        count = super().readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        return len(view)


def recover(source: Path, target: Path | None = None) -> Recovered:
    if not source.is_file():
        raise InputError(f"{source}: no such file; check the path")
    target = target or source.with_suffix(".recovered.h5")
    if target.exists():
        raise InputError(f"{target}: exists, and is never overwritten; name another with --out")
    with _EndlessFile(source) as raw:
        try:
            file = h5py.File(raw, "r")
            known = file.attrs["format_name"] == FORMAT_NAME.encode()
            readable = known and file.attrs["format_version"] <= FORMAT
            texts = {
                name: each[()].decode() for name, each in file.items() if each and not each.shape
            }
            about = json.loads(texts.pop("about"))
        except _DAMAGE:
            readable = False
        if not readable:
            raise InputError(
                f"{source}: not a run file of a format this program knows, or its beginning is "
                "lost; it was left as it is"
            )
        with file:
            try:
                return _copy(file, source, target, about, texts)
            except OSError as error:
                raise RunError(f"{target}: {error.strerror}; choose another --out") from None


def _copy(
    file: h5py.File, source: Path, target: Path, about: About, texts: dict[str, str]
) -> Recovered:
    writer = RunWriter(target, about["channels"], {**about, "recovered_from": source.name}, texts)
    kept, cut_short, last_time = {}, [], 0.0
    try:
        for name in ("samples", "commands", "predictions", *JOURNALS):
            kept[name] = size = 0
            for piece in (_entries if name in JOURNALS else _rows)(file, name, source):
                writer.append(name, piece.tobytes())
                kept[name], size = kept[name] + (name in JOURNALS or len(piece)), size + len(piece)
                if name == "samples":
                    last_time = float(piece["time"][-1])
                    writer.flush()
            if size != _length(file, name):
                cut_short.append(name)
        lost = f"; the end of these is lost: {', '.join(cut_short)}" if cut_short else ""
        message = f"recovered from {source.name}{lost}"
        writer.journal("events", {"time_s": last_time, "kind": "notice", "message": message})
        writer.flush()
        result = Run(target).result
        if not cut_short:  # with the guardian's note, which lies beside the source
            with suppress(InputError):
                result = Run(source).result
        result.warnings = [*result.warnings, message] if cut_short else result.warnings
        writer.journal("results", result)
    finally:
        writer.close()
    if notes_path(source).is_file() and not notes_path(target).exists():
        shutil.copyfile(notes_path(source), notes_path(target))
    return Recovered(target, kept, cut_short)


def _length(file: h5py.File, name: str) -> int | None:
    try:
        return len(file[name])
    except _DAMAGE:
        return None


def _chunks(file: h5py.File, name: str, source: Path) -> Iterator[Any]:
    """Yield the table's rows up to the first lost chunk, or to where the file was cut off."""
    with suppress(*_DAMAGE):
        table, size = file[name], source.stat().st_size
        for start in range(0, len(table), table.chunks[0]):
            offset = table.id.get_chunk_info_by_coord((start,)).byte_offset
            whole = max(size - offset, 0) // table.dtype.itemsize
            yield table[start : start + min(whole, table.chunks[0])]
            if whole < table.chunks[0]:
                return


def _rows(file: h5py.File, name: str, source: Path) -> Iterator[Any]:
    """Yield the table's sound rows. A row whose time goes back is where the damage begins."""
    before = -np.inf
    for rows in _chunks(file, name, source):
        times = np.append(before, rows["time"])
        sound = np.isfinite(times[1:]) & (times[1:] >= times[:-1])
        count = len(rows) if sound.all() else int(sound.argmin())
        if count:
            yield rows[:count]
        if count < len(rows):
            return
        before = times[-1]


def _entries(file: h5py.File, name: str, source: Path) -> Iterator[Any]:
    text = b"".join(chunk.tobytes() for chunk in _chunks(file, name, source))
    for line in text.split(b"\n")[:-1]:
        with suppress(ValueError):  # a damaged line, which the caller sees by the length
            if isinstance(json.loads(line), dict):
                yield np.frombuffer(line + b"\n", "u1")
