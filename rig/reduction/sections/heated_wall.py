"""A wall whose flux is its heater's power, with thermocouples just under the surface."""

from collections.abc import Sequence

from rig.config.rig_file import Rig, Wall
from rig.reduction.averages import mean
from rig.reduction.power import PowerMeter


class HeatedWall:
    def __init__(self, rig: Rig, wall: Wall) -> None:
        self._wall, self._area = wall, rig.heated_area(wall)
        self._meter = PowerMeter(rig, wall)
        self._thermocouples = rig.columns(*wall.thermocouples)
        self._drops_per_flux = [depth / wall.conductivity for depth in rig.depths(wall)]
        self.columns = self._meter.columns + self._thermocouples

    def heat_loss(self, values: Sequence[float]) -> float:
        if not self._wall.heat_loss:
            return 0.0
        return self._wall.loss_at(mean([values[column] for column in self._thermocouples]))

    def heat_flux(self, values: Sequence[float]) -> float:
        return (self._meter.power(values) - self.heat_loss(values)) / self._area

    def surface_temperatures(self, values: Sequence[float]) -> list[float]:
        """Each thermocouple less the drop across the metal above it."""
        flux = self.heat_flux(values) if self._wall.depth else 0.0
        sensors = zip(self._thermocouples, self._drops_per_flux, strict=True)
        return [values[column] - flux * drop for column, drop in sensors]
