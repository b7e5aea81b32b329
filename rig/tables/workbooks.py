"""An .xlsx file as rows of text. A formula gives its last saved value."""

import warnings
from collections.abc import Callable, Iterator
from datetime import date, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.worksheet._read_only import ReadOnlyWorksheet
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from rig.errors import InputError
from rig.tables.cells import decimal_mark, is_value, split_quantity, with_point

_LARGEST_BYTES = 1_000_000_000  # unpacked
_LOOK_AHEAD_ROWS = 500


# openpyxl reads every text, and may read every sheet, before it gives a first row. With these two
# a workbook that is past a limit is refused at once.
class _Sheet(ReadOnlyWorksheet):
    def _get_size(self) -> None:
        """Skip reading the sheet's stated size, which some programs state wrongly in any case."""


class _Texts:
    def __init__(self, file: IO[bytes] | None) -> None:
        self._nodes: Iterator[Any] = (node for _, node in iterparse(file)) if file else iter(())
        self._texts: list[str] = []

    def __getitem__(self, index: int) -> str:
        while index >= len(self._texts):
            if (node := next(self._nodes)).tag == f"{{{SHEET_MAIN_NS}}}si":
                self._texts.append(Text.from_tree(node).content.replace("x005F_", ""))
                node.clear()
        return self._texts[index]


def _visible_sheets(path: Path, file: IO[bytes]) -> list[Any]:
    reader = ExcelReader(file, read_only=True, data_only=True)
    if sum(each.file_size for each in reader.archive.infolist()) > _LARGEST_BYTES:
        raise InputError(f"{path}: over 1,000 MB when unpacked; save it as CSV")
    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        reader.read_manifest()
        reader.read_workbook()
        apply_stylesheet(reader.archive, reader.wb)
    part = reader.package.find(SHARED_STRINGS)
    texts = _Texts(reader.archive.open(part.PartName[1:]) if part else None)
    return [
        _Sheet(reader.wb, sheet.name, link.target, texts)
        for sheet, link in reader.parser.find_sheets()
        if sheet.state == "visible" and "chartsheet" not in link.Type
    ]


def _has_numbers(sheet: Any) -> bool:
    cells = (cell for row in islice(sheet.values, _LOOK_AHEAD_ROWS) for cell in row)
    return any(is_value(_as_text(cell).strip()) for cell in cells)


def workbook_rows(
    path: Path, decimal: str, is_log: bool, warn: Callable[[str], None]
) -> Iterator[tuple[int, list[str]]]:
    """Yield the numbered rows of the first visible sheet that holds a number."""
    try:
        with path.open("rb") as file:
            sheets = _visible_sheets(path, file)
            chosen, *others = [sheet for sheet in sheets if _has_numbers(sheet)] or sheets[-1:]
            if others:
                names = ", ".join(repr(sheet.title) for sheet in others)
                warn(f"only the sheet {chosen.title!r} was read, not {names}; save each by itself")
            rows = enumerate(chosen.values, 1)
            head = list(islice(rows, _LOOK_AHEAD_ROWS))
            decimal = decimal or _decimal_in_text(head, path, is_log)
            for line, row in chain(head, rows):
                decimal = decimal or _decimal_in_text([(line, row)], path, is_log)
                yield line, [_as_text(cell, decimal) for cell in row]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many unrelated types for a damaged file
        raise InputError(f"{path}: not a readable workbook ({error}); save it again") from None


def _decimal_in_text(rows: list[tuple[int, Any]], path: Path, is_log: bool) -> str:
    """Return the decimal mark of numbers that are stored as text, which varies by country."""
    texts = ((line, [c.strip() for c in row if isinstance(c, str)]) for line, row in rows)
    return decimal_mark(texts, "", str(path), is_log)


def _as_text(value: object, decimal: str = "") -> str:
    if isinstance(value, str) and decimal:
        number, unit = split_quantity(value.strip())
        return with_point(number, decimal) + unit
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
