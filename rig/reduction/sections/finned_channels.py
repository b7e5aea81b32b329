"""Parallel channels cut into a heated base. The walls between them are fins with insulated tips."""

import math
from collections.abc import Sequence

from rig.config.rig_file import Rig
from rig.records.step import Step
from rig.reduction.sections.heated_wall import HeatedWall


class FinnedChannels(HeatedWall):
    """q (W + t) = h (W + 2ηH)(T_w − T_f), with η = tanh(mH) / mH and m = √(2h / kt).

    q is the base's flux, and T_w the temperature of the channels' floor.
    """

    def __init__(self, rig: Rig, name: str) -> None:
        super().__init__(rig, name)
        shape = rig.geometry
        self._width, self._height = shape.width or 0.0, shape.height or 0.0
        self._fin = shape.fin_thickness or 0.0

    def efficiency(self, coefficient: float) -> float:
        if not coefficient > 0:
            return math.nan
        length = self._height * math.sqrt(2 * coefficient / (self._wall.conductivity * self._fin))
        return math.tanh(length) / length

    def coefficient(self, flux: float, excess_K: float) -> float:
        per_length = flux * (self._width + self._fin) / excess_K
        found = per_length / (self._width + 2 * self._height)
        for _ in range(60 if found > 0 else 0):  # each pass at least halves the error
            before, wetted = found, self._width + 2 * self._height * self.efficiency(found)
            if (found := per_length / wetted) < before * (1 + 1e-9):
                break
        return found

    def particulars(self, values: Sequence[float], coefficient: float) -> Step:
        return {"fin_efficiency": self.efficiency(coefficient)}
