"""The cut-off once more, on the thread that reads the walls, where no procedure can delay it."""

import numpy as np

from rig.acquisition.samples import Block, usable
from rig.config.loading import Setup
from rig.safety.thermometers import Thermometers


class CutOffGuard:
    """The core cuts off for every sample that this does, once it gets to it."""

    def __init__(self, setup: Setup, thermometers: Thermometers) -> None:
        self.outputs = [wall.output for wall in setup.rig.walls.values()]
        self._columns, self._signals = thermometers.wall_columns, thermometers.signals
        ignored = [thermometers.offsets_ignored.get(column, 0.0) for column in self._columns]
        self._cutoffs = setup.limits.cutoff - np.array(ignored)

    def is_hot(self, block: Block) -> bool:
        hot = (usable(block)[:, self._columns] >= self._cutoffs).any(axis=0)
        return any(not self._signals[self._columns[n]].floating for n in np.flatnonzero(hot))
