"""What a rig file states, and the comparison that every question comes from."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rig.config.loading import RigFile
from rig.config.tolerances import take_tolerances
from rig.physics.fluids import ATMOSPHERE
from rig.units import to_si

CRYOGEN_BOILS_BELOW_K = 125.0
"""A cryogen boils below this at 1 atm. In such cold, metals hold far less heat and conduct far
better than at 20 °C."""
_ONLY_WITH_INSTRUMENTS = ("outputs", "loops", "camera")  # a rig file for logs passes these over


class Comparison(NamedTuple):
    """A number that follows from some keys, and the span in which sound rigs have it."""

    keys: tuple[str, ...]
    value: float
    likely: tuple[float, float]
    finding: str  # what to tell the user if it lies outside

    @property
    def is_unlikely(self) -> bool:
        """Return whether the value is unlikely. One that cannot be worked out is not."""
        return self.value < self.likely[0] or self.value > self.likely[1]


class Stated:
    """A rig, and its values as they were written. Defaults are never questioned."""

    def __init__(self, rig_file: RigFile) -> None:
        self.rig = rig_file.rig
        document = take_tolerances(rig_file.document)[0]
        unused = () if document.get("instruments") else _ONLY_WITH_INSTRUMENTS
        self.written = dict(_by_key({k: v for k, v in document.items() if k not in unused}))
        # The row of the fluid's table that is nearest to 1 atm.
        self.boiling = min(
            rig_file.fluid.rows, key=lambda row: abs(math.log(row.pressure / ATMOSPHERE))
        )
        self.is_cryogenic = self.boiling.temperature < CRYOGEN_BOILS_BELOW_K

    def has(self, key: str) -> bool:
        """Return whether the file gives this dotted key."""
        return key in self.written

    def in_si(self, key: str, kind: str) -> float:
        """Return a key of `[simulator]` in SI, or NaN. The simulator refuses a bad one itself."""
        try:
            return to_si(self.written[key][0], kind)
        except (KeyError, IndexError, ValueError):
            return math.nan


def _by_key(table: dict[str, object], prefix: str = "") -> Iterator[tuple[str, list[object]]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _by_key(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _entries(value)


def _entries(value: object) -> list[object]:
    if isinstance(value, list):
        return [entry for each in value for entry in _entries(each)]
    return [value]
