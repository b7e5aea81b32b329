"""Batches of cells as times and numbers, with a count of all that is neither."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from rig.logs.formats.clocks import numbers
from rig.logs.tracks import SIMULATED, Chunk, Floats, Track
from rig.tables import CUT_OFF
from rig.tables.batches import Batch

_LATEST_S = 1e12  # beyond it, a time is damage or an overload
_YES = ("yes", "true", "1", "1.0")
Mask = NDArray[np.bool_]


def timed(
    track: Track, read: Iterable[Batch], times_of: Callable[[Batch], Floats], kept: list[int]
) -> Iterator[tuple[Batch, Floats, Mask]]:
    """Yield each batch with its times and a mask of its sound rows. Warn of the other rows."""
    left_out, first = 0, ""
    for batch in read:
        times = times_of(batch)
        sound = np.abs(times) < _LATEST_S
        sound[list(batch.problems)] = False
        for n in np.flatnonzero(~sound).tolist():
            line, problem = batch.lines[n], batch.problems.get(n, "its time cannot be read")
            if problem == CUT_OFF:
                track.warnings.append(f"line {line}, the last, is cut off and was left out")
            elif n in batch.problems or not _has_ended(batch, n, kept):
                left_out, first = left_out + 1, first or f"line {line}: {problem}"
        if sound.any():
            yield batch, times, sound
    if left_out:
        track.warnings.append(f"rows left out: {left_out}, the first at {first}")


def _has_ended(batch: Batch, row: int, kept: list[int]) -> bool:
    """Return whether these columns and their times have ended before the rest of the table."""
    own = range(max(min(kept, default=0) - 1, 0), max(kept, default=0) + 1)
    return all(str(batch.columns[n][row]).strip() in ("", "nan") for n in own)


def count_words(track: Track, place: int, batch: Batch, column: int, unread: Mask) -> None:
    """Count the cells that hold text and no number. `place` is the column's index in the track."""
    if isinstance(cells := batch.columns[column], np.ndarray):
        return
    if words := [at for at in np.flatnonzero(unread).tolist() if cells[at].strip()]:
        example = (0, batch.lines[words[0]], cells[words[0]].strip())
        count, line, word = track.words.get(place, example)
        track.words[place] = count + len(words), line, word


def chunks_of(
    track: Track,
    read: Iterable[Batch],
    kept: list[int],
    times_of: Callable[[Batch], Floats],
    decimal: str,
) -> Iterator[Chunk]:
    for batch, times, sound in timed(track, read, times_of, kept):
        values = np.empty((len(kept), len(times))).T
        for n, column in enumerate(kept):
            values[:, n] = numbers(batch.columns[column], decimal)
            if track.columns[n].key == SIMULATED:
                track.simulated |= any(
                    str(c).strip().lower() in _YES for c in batch.columns[column]
                )
            count_words(track, n, batch, column, np.isnan(values[:, n]) & sound)
        yield (times, values) if sound.all() else (times[sound], values[sound])
