"""The one reader of the tables that people hand us: cases, matrices, properties and logs."""

from rig.tables.cells import ends_early, to_number
from rig.tables.columns import Column, as_key
from rig.tables.table import (
    CUT_OFF,
    LARGEST_LOG_BYTES,
    ROWS_COMPARED,
    Row,
    Stream,
    Table,
    open_log,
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
    "open_log",
    "read_table",
    "to_number",
]
