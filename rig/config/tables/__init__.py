"""The one reader of the tables that people hand us: cases, matrices, properties and logs."""

from rig.config.tables.cells import Column, as_key, to_number
from rig.config.tables.table import Row, Stream, Table, open_table, parse_table, read_table

__all__ = [
    "Column",
    "Row",
    "Stream",
    "Table",
    "as_key",
    "open_table",
    "parse_table",
    "read_table",
    "to_number",
]
