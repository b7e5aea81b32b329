"""What every kind of test section works out from one row of channel values."""

from collections.abc import Sequence
from typing import Protocol


class TestSection(Protocol):
    columns: list[int]  # the channels that it reads, whose uncertainty therefore counts

    def heat_loss(self, values: Sequence[float]) -> float:
        """W, to anything but the fluid."""

    def heat_flux(self, values: Sequence[float]) -> float:
        """W/m², into the fluid."""

    def surface_temperatures(self, values: Sequence[float]) -> list[float]:
        """K, of the wetted surface, in flow order."""
