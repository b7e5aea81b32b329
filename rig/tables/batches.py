"""A long table, many rows at a time and column by column."""

import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rig.tables.rows import SPACES
from rig.tables.table import Row, Stream

Cells = Sequence[str] | NDArray[np.float64]  # a column: as written, or all of it numbers
_STARTS_OF_DATA = frozenset("0123456789+-.")


class Batch(NamedTuple):
    lines: Sequence[int]
    columns: list[Cells]
    problems: Mapping[int, str]  # by the row's place in the batch

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Batch":
        problems = {n: row.problem for n, row in enumerate(rows) if row.problem}
        columns = zip(*(row.cells for row in rows), strict=True)
        return cls([row.line for row in rows], list(columns), problems)


def in_batches(rows: Iterable[Row], size: int) -> Iterator[Batch]:
    remaining = iter(rows)
    while some := list(islice(remaining, size)):
        yield Batch.of(some)


def batches(stream: Stream, size: int, as_text: Collection[int] = ()) -> Iterator[Batch]:
    """Yield the table in batches.

    Lines that are all alike go through pandas's parser, which is ten times as quick. Other lines go
    through the stream, which can say what is odd about them.
    """
    raw, rows = stream.raw, iter(stream)
    yield from in_batches(islice(rows, len(stream.head)), size)
    is_quick = bool(raw.delimiter) and not any(
        cells[0][:1] in _STARTS_OF_DATA for cells in stream.heading_rows[stream.lines_above :]
    )
    while is_quick and (lines := raw.take_lines(size)):
        if batch := _parsed(stream, lines, as_text):
            yield batch
            continue
        raw.put_back(lines)
        yield from in_batches(islice(rows, len(lines)), size)
    yield from in_batches(rows, size)


def _are_alike(stream: Stream, lines: list[str], text: str) -> bool:
    delimiter, count = stream.raw.delimiter, stream.cells_a_line
    if count < len(stream.columns) or not text.endswith("\n") or "\0" in text:
        return False
    if not _STARTS_OF_DATA.issuperset({line.lstrip(' "')[:1] for line in lines}):
        return False
    if delimiter == SPACES:
        return {len(line.split()) for line in lines} == {count} and not re.search(r'["(\[:]', text)
    if '"' in text and any(line.count('"') % 2 for line in lines):
        return False
    return set(map(str.count, lines, repeat(delimiter))) == {count - 1}


def _parsed(stream: Stream, lines: list[str], as_text: Collection[int]) -> Batch | None:
    text, width = "".join(lines), len(stream.columns)
    if not _are_alike(stream, lines, text):
        return None
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode("utf-8", "replace")),
            sep=r"\s+" if stream.raw.delimiter == SPACES else stream.raw.delimiter,
            header=None,
            names=range(stream.cells_a_line),
            dtype=dict.fromkeys(as_text, object),
            decimal=stream.decimal,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError:
        return None
    if len(frame) != len(lines) or frame.iloc[:, width:].notna().any(axis=None):
        return None
    columns: list[Cells] = [
        cells.to_numpy(float)
        if cells.dtype.kind in "fiu"
        else cells.fillna("").astype(str).tolist()
        for _, cells in islice(frame.items(), width)
    ]
    return Batch(range(stream.raw.line - len(lines) + 1, stream.raw.line + 1), columns, {})
