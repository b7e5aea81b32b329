"""A file as numbered rows of cells, before anything is known of their meaning."""

import csv
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from rig.errors import InputError
from rig.tables.cells import is_value, with_point
from rig.tables.text_files import check_size, open_text

RawRow = tuple[int, list[str]]  # a line number, and its cells
LOOK_AHEAD_ROWS = 500
_LONGEST_LINE = 100_000
_LARGEST_WORKBOOK_BYTES = 1_000_000_000  # unpacked
SPACES = " "


class RawRows:
    """Can be gone through once, which closes the file."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.delimiter = ""  # none in a workbook
        self.unfinished_line = 0  # the last, if it has no line ending
        self.rows: Iterator[RawRow] = iter(())

    @classmethod
    def of_file(cls, path: Path, largest_bytes: int, decimal: str = "") -> "RawRows":
        if path.suffix.lower() in (".xls", ".ods", ".numbers") and not _is_text(path):
            raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx or CSV")
        if path.suffix.lower() not in (".xlsx", ".xlsm"):
            return cls.of_text(open_text(path, largest_bytes), str(path))
        check_size(path, largest_bytes)
        raw = cls(str(path))
        raw.rows = _workbook_rows(path, decimal)
        return raw

    @classmethod
    def of_text(cls, file: TextIO, source: str) -> "RawRows":
        raw = cls(source)
        lines = raw._lines(file)
        head = list(islice(lines, LOOK_AHEAD_ROWS))
        if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0])):  # Excel's own hint
            raw.delimiter, head[0] = declared[1], "\n"
        else:
            raw.delimiter = _delimiter([line for line in head if line.strip()][-40:])
        raw.rows = raw._split(chain(head, lines))
        return raw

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
            yield from enumerate(map(split_on_spaces, lines), 1)
            return
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if reader.line_num > number and self._swallows_rows(cells):
                    raise csv.Error
                yield number, cells
                number = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"{self.source}: line {number}: a quotation mark is not closed; close or remove it"
            ) from None

    def _swallows_rows(self, cells: list[str]) -> bool:
        """Whether a cell of several lines is really the rows after a stray quotation mark."""
        later = (line for cell in cells for line in cell.split("\n")[1:])
        return any(sum(map(is_value, line.split(self.delimiter))) > 1 for line in later)


def split_on_spaces(line: str) -> list[str]:
    """A unit in brackets stays with its name, and a time with its date."""
    cell = r'"[^"]*"|\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?|[^\s\[(]+ ?[\[(][^\])]*[\])]|\S+'
    return [each.strip('"') for each in re.findall(cell, line)]


def _delimiter(lines: list[str]) -> str:
    """The one that lays bare the most values, with the least left over."""

    def merit(delimiter: str) -> tuple[int, int]:
        if delimiter == SPACES:
            rows = [split_on_spaces(line) for line in lines]
        else:
            rows = [next(csv.reader([line], delimiter=delimiter)) for line in lines]
        split = [row for row in rows if len(row) > 1]
        cells = [cell.strip() for row in split for cell in row if cell.strip()]
        values = sum(map(is_value, cells))
        if 2 * len(split) < len(rows) or (delimiter == SPACES and 2 * values < len(cells)):
            return -1, 0
        return values, values - len(cells) if values else len(split)

    best = max(("\t", ";", ",", "|", SPACES), key=merit)
    # Commas beside tabs or semicolons are decimal, however many numbers they seem to part.
    firm = max("\t;", key=merit)
    if best == SPACES and merit(firm)[0] > 0:  # splitting on spaces would lose empty cells
        return firm
    return firm if best == "," and merit(firm)[0] >= max(len(lines) - 3, 1) else best


def _is_text(path: Path) -> bool:
    """Many loggers give tab-separated text the name .xls."""
    try:
        open_text(path, 1 << 62).close()
    except InputError:
        return not path.is_file()
    return True


def _workbook_rows(path: Path, decimal: str) -> Iterator[RawRow]:
    """Of the first visible sheet that holds a number. A formula gives its last saved value."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > _LARGEST_WORKBOOK_BYTES:
                raise InputError(f"{path}: over 1,000 MB when unpacked; save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(path, read_only=True, data_only=True)
        try:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                rows = ([_cell_text(cell, decimal) for cell in row] for row in sheet.values)
                head = list(islice(rows, LOOK_AHEAD_ROWS))
                if sheet is sheets[-1] or any(is_value(cell) for row in head for cell in row):
                    yield from enumerate(chain(head, rows), 1)
                    return
        finally:
            book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many unrelated types for a damaged file
        raise InputError(f"{path}: not a readable workbook ({error}); save it again") from None


def _cell_text(value: object, decimal: str) -> str:
    if isinstance(value, str) and "," in value:  # perhaps a number that was stored as text
        readings = {with_point(value.strip(), mark) for mark in decimal or ".,"} - {value.strip()}
        return readings.pop() if len(readings) == 1 else value
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
