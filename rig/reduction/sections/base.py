"""What every kind of test section works out from one row of channel values."""

from collections.abc import Sequence

from rig.config.rig_file import Rig
from rig.records.step import Step
from rig.reduction.averages import mean
from rig.reduction.power import PowerMeter


class TestSection:
    """A heated wall. Unless a subclass says otherwise, its flux is its power less its loss."""

    __test__ = False  # to pytest

    def __init__(self, rig: Rig, name: str) -> None:
        self._wall = wall = rig.walls[name]
        self._area, self._meter = rig.heated_area(wall), PowerMeter(rig, name)
        self._thermometers = rig.columns(*rig.thermometers(name))
        self.shares_of_length = rig.shares_of_length(name)
        self.columns = self._meter.columns + self._thermometers  # whose uncertainty counts

    def heat_loss(self, values: Sequence[float]) -> float:
        """Return the heat that goes anywhere but into the fluid, in W."""
        if not self._wall.heat_loss:
            return 0.0
        return self._wall.loss_at(mean([values[column] for column in self._thermometers]))

    def heat_flux(self, values: Sequence[float]) -> float:
        """Return the heat flux into the fluid, in W/m²."""
        return (self._meter.power(values) - self.heat_loss(values)) / self._area

    def surface_temperatures(self, values: Sequence[float]) -> list[float]:
        """Return the temperatures of the wetted surface in flow order, in K."""
        raise NotImplementedError

    def coefficient(self, flux: float, excess_K: float) -> float:
        """Return h in W/m²K, when the surface is `excess_K` hotter than the fluid."""
        return flux / excess_K

    def particulars(self, values: Sequence[float], coefficient: float) -> Step:
        """Return the keys of a step that only this kind of test section has."""
        return {}

    def doubt(self, step: Step, values: Sequence[float]) -> str | None:
        """Return a reason why a steady step's numbers may be wrong, or None."""
        return None

    def doubt_at_cut_off(self, values: Sequence[float]) -> str | None:
        """Return why these readings, at the cut-off, do not look like those of a dry wall."""
        return None
