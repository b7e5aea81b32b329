"""The one reader of the tables that people hand us: cases, matrices, properties and logs."""

from rig.tables.cells import Column, as_key, ends_early, kind_of_unit, to_number
from rig.tables.table import (
    CUT_OFF,
    LARGEST_LOG_BYTES,
    ROWS_COMPARED,
    Row,
    Stream,
    Table,
    open_table,
    read_table,
)

__all__ = [
    "CUT_OFF",
    "LARGEST_LOG_BYTES",
    "ROWS_COMPARED",
    "Column",
    "Row",
    "Stream",
    "Table",
    "as_key",
    "ends_early",
    "kind_of_unit",
    "open_table",
    "read_table",
    "to_number",
]
