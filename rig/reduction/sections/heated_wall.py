"""A wall whose flux is its heater's power, with thermocouples just under the surface."""

from collections.abc import Sequence

from rig.config.rig_file import Rig
from rig.reduction.sections.base import TestSection


class HeatedWall(TestSection):
    def __init__(self, rig: Rig, name: str) -> None:
        super().__init__(rig, name)
        self._drops_per_flux = self._thermal_depths(rig)
        self._is_at_surface = not any(self._drops_per_flux)

    def _thermal_depths(self, rig: Rig) -> list[float]:
        """Return the drop from each thermometer to the surface, in K for each W/m²."""
        return [depth / self._wall.conductivity for depth in rig.depths(self._wall)]

    def surface_temperatures(self, values: Sequence[float]) -> list[float]:
        flux = 0.0 if self._is_at_surface else self.heat_flux(values)
        sensors = zip(self._thermometers, self._drops_per_flux, strict=True)
        return [values[column] - flux * drop for column, drop in sensors]
