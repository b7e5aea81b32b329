"""What every kind of log is read into: columns of numbers that share a clock."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.logs.maps import Reading
from rig.tables import Column
from rig.units import conversion
from rig.units.spellings import spelled_unit

Floats = NDArray[np.float64]
Chunk = tuple[Floats, Floats]  # times in s; a row of values each, NaN if missing, inf if overloaded
ASSUMED_RATE_HZ = 1.0
SIMULATED = "simulated"  # the column in which `rig export` says so
_CELLS_AT_ONCE = 300_000
_TIME_NAME = re.compile(
    r"((elapsed|rel(ative)?|run|test)_?)?(time|zeit|temps|tiempo|tempo|tijd)(_?stamp|_elapsed)?"
    r"|elapsed|x_value|t|(unix|epoch|posix)(_?time(stamp)?)?|(経過)?時[間刻]|时间|시간|время"
)


@dataclass
class Track:
    path: Path
    columns: list[Column]
    # "date" counts from `start`, "day" from a midnight, and the others from the file's own zero.
    clock: Literal["date", "day", "elapsed", "rate"]
    chunks: Iterator[Chunk] = field(default_factory=lambda: iter(()))
    start: datetime | None = None  # known once a chunk has been read
    time_columns: list[Column] = field(default_factory=list)  # even if a sample rate overrules
    group: str = ""
    warnings: list[str] = field(default_factory=list)
    understood: list[str] = field(default_factory=list)  # how its layout and times were read
    simulated: bool = False  # a column says so, as in our own exports
    words: dict[int, tuple[int, int, str]] = field(default_factory=dict)  # count, line and example


def rows_at_once(columns: int) -> int:
    return max(_CELLS_AT_ONCE // (columns + 1), 1)


def time_unit(column: Column) -> str:
    spelled = spelled_unit(column.unit or column.key.rpartition("_")[2], "time")
    return spelled.unit if spelled else ""


def without_plot(column: Column) -> Column:
    """Return the column without the plot's name that a chart's export adds: "Time - Plot 0"."""
    return column._replace(name=column.name.partition(" - ")[0])


def is_named_as_time(column: Column) -> bool:
    column = without_plot(column) if len(without_plot(column).name) > 1 else column
    unit = time_unit(column)
    if column.unit and not unit:
        return False
    if column.name[:2] == "T_" or (column.name == "T" and not unit):  # a temperature
        return False
    stem = column.key.rpartition("_")[0] if time_unit(column._replace(unit="")) else column.key
    return bool(_TIME_NAME.fullmatch(stem)) or column.key in ("seconds", "millis", "minutes")


def seconds_per_count(path: Path, column: Column, reading: Reading) -> float:
    pick, unit = reading.time, time_unit(column) or column.unit
    if pick and pick.unit and (pick.among([column]) or not time_unit(column)):
        unit = pick.unit  # but not over the unit of a joined file's own time column
    if not unit:
        raise InputError(
            f"{path}: the time column {column.heading!r} has no unit; give --set time.unit=s "
            "(or ms, min, h, or d for a spreadsheet's day count)"
        )
    try:
        return conversion(unit, "time")[0]
    except ValueError as error:
        raise InputError(f"{path}: time.unit: {error}") from None
