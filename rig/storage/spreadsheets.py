"""Keeps people's text from becoming a formula when a CSV file is opened in a spreadsheet."""

from typing import Any


def inert(cell: Any) -> Any:
    if isinstance(cell, str) and (
        cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    ):
        return f"'{cell}"
    return cell
