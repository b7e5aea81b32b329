"""A tube that carries the current in its own wall, with thermocouples on its insulated outside."""

import math

from rig.config.rig_file import Rig
from rig.reduction.sections.heated_wall import HeatedWall


class JouleTube(HeatedWall):
    """T_outer − T_inner = q_v / 4k × [2 r_o² ln(r_o / r_i) − (r_o² − r_i²)], for heat that is made
    evenly through the wall at q_v."""

    def _thermal_depths(self, rig: Rig) -> list[float]:
        inner = (rig.geometry.diameter or 0.0) / 2
        outer = inner + (self._wall.wall_thickness or 0.0)
        ring = outer**2 - inner**2
        made_per_flux = 2 * inner / ring
        shape = 2 * outer**2 * math.log(outer / inner) - ring
        return [made_per_flux * shape / (4 * self._wall.conductivity)] * len(self._thermometers)
