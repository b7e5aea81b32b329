"""Sensors that play their part only through a formula, such as four that are averaged."""

import numpy as np
from numpy.typing import NDArray

from rig.config.formulas import Formula
from rig.config.rig_file import Rig

Array = NDArray[np.float64]
_POINTS = 2001


class InferredSensors:
    """Each is given the value that makes its formula come out at the plant's truth."""

    def __init__(self, rig: Rig) -> None:
        roles = [name for _, name in rig.sensors if name]
        self._alike: list[tuple[int, int]] = []  # a sensor's column, and its formula's
        self._solved: list[tuple[int, int, Formula, list[int], Array]] = []
        for name in (name for name in roles if rig.inputs[name].formula):
            formula, column = rig.formula(name), rig.column[name]
            free = [each for each in formula.sources if each not in roles]
            if alike := [each for each in free if rig.inputs[each].kind == rig.inputs[name].kind]:
                self._alike += [(each, column) for each in rig.columns(*alike)]
            elif free:
                low, high = rig.inputs[free[0]].valid_span
                tried = np.linspace(max(low, -1e3), min(high, 1e7), _POINTS)
                sources = rig.columns(*formula.sources)
                self._solved.append((rig.column[free[0]], column, formula, sources, tried))
        self.any = bool(self._alike or self._solved)

    def fill_in(self, truth: Array) -> None:
        for sensor, column in self._alike:
            truth[sensor] = truth[column]
        for sensor, column, formula, sources, tried in self._solved:
            found = formula([tried if each == sensor else truth[each] for each in sources])
            order = np.argsort(found)[: np.isfinite(found).sum()]
            truth[sensor] = np.interp(truth[column], found[order], tried[order])
