"""What every kind of test section works out from one row of channel values."""

from collections.abc import Sequence

from rig.config.rig_file import Rig
from rig.records.step import Step
from rig.reduction.averages import mean
from rig.reduction.power import PowerMeter


class TestSection:
    """Unless a kind says otherwise, the flux is the heater's power less its loss."""

    __test__ = False  # to pytest

    def __init__(self, rig: Rig, name: str) -> None:
        self._wall = wall = rig.walls[name]
        self._area, self._meter = rig.heated_area(wall), PowerMeter(rig, name)
        self._thermometers = rig.columns(*rig.thermometers(name))
        self.shares_of_length = rig.shares_of_length(name)
        self.columns = self._meter.columns + self._thermometers  # whose uncertainty counts

    def heat_loss(self, values: Sequence[float]) -> float:
        """W, to anything but the fluid."""
        if not self._wall.heat_loss:
            return 0.0
        return self._wall.loss_at(mean([values[column] for column in self._thermometers]))

    def heat_flux(self, values: Sequence[float]) -> float:
        """W/m², into the fluid."""
        return (self._meter.power(values) - self.heat_loss(values)) / self._area

    def surface_temperatures(self, values: Sequence[float]) -> list[float]:
        """K, of the wetted surface, in flow order."""
        raise NotImplementedError

    def coefficient(self, flux: float, excess_K: float) -> float:
        """W/m²K, with the surface this much over the fluid."""
        return flux / excess_K

    def particulars(self, values: Sequence[float], coefficient: float) -> Step:
        """The keys of a step that only this kind has."""
        return {}

    def doubt(self, step: Step, values: Sequence[float]) -> str | None:
        """Why a steady step's numbers may be wrong."""
        return None

    def doubt_at_cut_off(self, values: Sequence[float]) -> str | None:
        """Return why these readings, at the cut-off, do not look like those of a dry wall."""
        return None
