"""A file as numbered rows of cells, before anything is known of their meaning."""

import csv
import re
import zipfile
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TextIO

from rig.errors import InputError
from rig.tables.cells import is_value
from rig.tables.text_files import check_size, find_encoding, open_text

RawRow = tuple[int, list[str]]  # a line number, and its cells
LOOK_AHEAD_ROWS = 500
_LONGEST_LINE = 100_000
SPACES = " "


class RawRows:
    """A file's rows of cells. They can be gone through once, which closes the file."""

    def __init__(
        self, path: Path, largest_bytes: int, is_log: bool, decimal: str = "", encoding: str = ""
    ) -> None:
        check_size(path, largest_bytes)
        self.source = str(path)
        self.delimiter = ""  # none in a workbook
        self.encoding = encoding
        self.warnings: list[str] = []
        self.unfinished_line = 0  # the last, if it has no line ending
        self.line = 0  # the last that was given
        self._waiting: deque[str] = deque()
        self.rows: Iterator[RawRow]
        if is_workbook(path):
            from rig.tables.workbooks import workbook_rows  # openpyxl is slow to import

            self.rows = workbook_rows(path, decimal, is_log, self.warnings.append)
            return
        found = find_encoding(path, largest_bytes)
        self.encoding = encoding or found.name
        if found.is_doubtful and not encoding:
            remedy = "give --set encoding=cp932 or the like" if is_log else "save it as UTF-8"
            self.warnings.append(
                "its encoding is unknown, so it was read as cp1252, and names and units may be "
                f"garbled; {remedy}"
            )
        self._source = self._lines(open_text(path, largest_bytes, self.encoding))
        head = list(islice(self._source, LOOK_AHEAD_ROWS))
        if head and re.match(r'\s*(\[\s*)?\{\s*"', "".join(head[:3])):
            raise InputError(f"{path}: JSON, not a table; export it as CSV")
        if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0])):  # Excel's own hint
            self.delimiter, head[0] = declared[1], "\n"
        else:
            self.delimiter = _delimiter(_without_comments(head)[-40:])
        self._waiting.extend(head)
        self.rows = self._split(iter(self._next_line, ""))

    def _next_line(self) -> str:
        self.line += 1
        return self._waiting.popleft() if self._waiting else next(self._source, "")

    def take_lines(self, count: int) -> list[str]:
        """Take raw lines in place of as many rows, for a quicker reader."""
        lines = [*self._waiting, *islice(self._source, max(count - len(self._waiting), 0))]
        self._waiting.clear()
        self.line += len(lines)
        return lines

    def put_back(self, lines: list[str]) -> None:
        self._waiting.extend(lines)
        self.line -= len(lines)

    def _lines(self, file: TextIO) -> Iterator[str]:
        with file:
            for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
                if line[-1] != "\n":
                    line = line.rstrip("\0\x1a")  # left by a power cut, and by DOS
                    if len(line) == _LONGEST_LINE:
                        raise InputError(
                            f"{self.source}: line {number} is over {_LONGEST_LINE:,} characters, "
                            "so this is not a table; check the file"
                        )
                    self.unfinished_line = number
                yield line.lstrip("\ufeff")

    def _split(self, lines: Iterator[str]) -> Iterator[RawRow]:
        if self.delimiter == SPACES:
            yield from ((self.line, split_on_spaces(line)) for line in lines)
            return
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            while True:
                number = self.line + 1
                if (cells := next(reader, None)) is None:
                    return
                if self.line > number and self._swallows_rows(cells):
                    raise csv.Error
                yield number, cells
        except csv.Error:
            raise InputError(
                f"{self.source}: line {number}: a quotation mark is not closed; close or remove it"
            ) from None

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Return whether a cell of several lines is really the rows after a stray quote."""
        later = (line for cell in cells for line in cell.split("\n")[1:])
        return any(sum(map(is_value, line.split(self.delimiter))) > 1 for line in later)


def _without_comments(lines: list[str]) -> list[str]:
    filled = [line for line in lines if line.strip()]
    return [line for line in filled if not line.startswith(("# ", "% "))] or filled


def split_on_spaces(line: str) -> list[str]:
    """Split a line at its spaces.

    A unit in brackets stays with its name, and a time stays with its date.
    """
    cell = r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|[^\s\[(]+ ?[\[(][^\])]*[\])]|\S+'
    return [each.strip('"') for each in re.findall(cell, line)]


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that gives the most values, with the least left over."""

    def merit(delimiter: str) -> tuple[int, int]:
        if delimiter == SPACES:
            rows = [split_on_spaces(line) for line in lines]
        else:
            rows = [next(csv.reader([line], delimiter=delimiter)) for line in lines]
        split = [row for row in rows if len(row) > 1]
        cells = [cell.strip() for row in split for cell in row if cell.strip()]
        # A comma that is left at the end of a number shows that the row was split at its spaces.
        values = sum(is_value(c) and not (delimiter == SPACES and c[-1] == ",") for c in cells)
        if 2 * len(split) < len(rows) or (delimiter == SPACES and 2 * values < len(cells)):
            return -1, 0
        return values, values - len(cells) if values else len(split)

    best = max(("\t", ";", ",", "|", SPACES), key=merit)
    # Commas beside tabs or semicolons are decimal, however many numbers they seem to part.
    firm = max("\t;", key=merit)
    if best == SPACES and merit(firm)[0] > 0:  # splitting on spaces would lose empty cells
        return firm
    return firm if best == "," and merit(firm)[0] >= max(len(lines) - 3, 1) else best


def is_workbook(path: Path) -> bool:
    """Return whether a file is a workbook, judged by its contents and not by its name."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    with suppress(OSError), path.open("rb") as file:  # a damaged one
        return path.suffix.lower() in (".xlsx", ".xlsm") and file.read(2) == b"PK"
    return False
