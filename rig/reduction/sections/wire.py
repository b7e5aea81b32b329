"""A wire or a ribbon that carries the current, and is cooled all round."""

from rig.config.rig_file import Rig
from rig.reduction.sections.heated_wall import HeatedWall


class Wire(HeatedWall):
    """A wire or ribbon, whose resistance gives its mean temperature.

    A wire's surface is q r / 4k cooler than that, and a ribbon's is q t / 6k cooler.
    """

    def _thermal_depths(self, rig: Rig) -> list[float]:
        if self._wall.thermocouples:
            return super()._thermal_depths(rig)
        shape = rig.geometry
        depth = (shape.diameter or 0.0) / 8 if shape.kind == "wire" else (shape.height or 0.0) / 6
        return [depth / self._wall.conductivity] * len(self._thermometers)
