"""Writes CSV and xlsx files in which people's text stays text, and never becomes a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from typing import IO, Any

EXCEL_ROWS, _EXCEL_CHARACTERS = 1_048_576, 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

Rows = Iterable[Sequence[Any]]  # None and NaN are empty cells


def inert(cell: Any) -> Any:
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    ):
        return f"'{cell}"
    return cell


def _number_or_empty(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def write_csv(file: IO[bytes], headings: Sequence[str], rows: Rows) -> int:
    """Write CSV and return the number of rows. A byte-order mark makes Excel read it as UTF-8."""
    count = 0
    with io.TextIOWrapper(file, "utf-8-sig", "replace", newline="") as text:
        table = csv.writer(text)
        table.writerow(map(inert, headings))
        for row in rows:
            table.writerow([inert(_number_or_empty(cell)) for cell in row])
            count += 1
    return count


def write_xlsx(
    file: IO[bytes], title: str, headings: Sequence[str], rows: Rows
) -> tuple[int, list[str]]:
    """Write a workbook.

    Return the number of rows, and warnings about what did not fit. A full sheet goes on in another.
    """
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book, count, altered = Workbook(write_only=True), 0, 0

    def cell(sheet: Any, value: Any) -> Any:
        nonlocal altered
        if not isinstance(value, str):
            return _number_or_empty(value)
        text = _NOT_IN_XML.sub("\ufffd", value)[:_EXCEL_CHARACTERS]
        altered += text != value
        written = WriteOnlyCell(sheet, text)
        written.data_type = "s"
        return written

    def new_sheet() -> Any:
        number = len(book.worksheets) + 1
        sheet = book.create_sheet(f"{title} {number}" if number > 1 else title)
        sheet.freeze_panes = "A2"
        for column, heading in enumerate(headings, 1):
            sheet.column_dimensions[get_column_letter(column)].width = max(len(heading) + 2, 12)
        sheet.append([cell(sheet, heading) for heading in headings])
        return sheet

    sheet = new_sheet()
    for row in rows:
        if count and count % (EXCEL_ROWS - 1) == 0:
            sheet = new_sheet()
        sheet.append([cell(sheet, value) for value in row])
        count += 1
    book.save(file)
    warnings = []
    if (sheets := len(book.worksheets)) > 1:
        warnings.append(
            f"Excel holds {EXCEL_ROWS:,} rows a sheet, so the table is on {sheets} sheets"
        )
    if altered:
        warnings.append(
            f"text that Excel cannot hold (control characters, or over {_EXCEL_CHARACTERS:,} "
            f"characters) was replaced or cut in {altered} cells; a .csv file keeps it"
        )
    return count, warnings
