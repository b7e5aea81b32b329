"""The cut-off once more, on the thread that reads the walls, where no procedure can delay it."""

import numpy as np

from rig.acquisition.samples import Block, usable
from rig.config.loading import Setup
from rig.detection.thermometers import implausible_offsets
from rig.safety.limits import FixedLimits


class CutOffGuard:
    """The core cuts off for every sample that this does, once it gets to it."""

    def __init__(self, setup: Setup, limits: FixedLimits) -> None:
        self.outputs = list(filter(None, (w.output or w.relay for w in setup.rig.walls.values())))
        self._columns, self._limits = setup.rig.wall_columns, limits
        offsets = implausible_offsets(setup.rig)
        self._cutoffs = setup.limits.cutoff - np.array([offsets.get(c, 0.0) for c in self._columns])

    def is_hot(self, block: Block) -> bool:
        hot = (usable(block)[:, self._columns] >= self._cutoffs).any(axis=0)
        excused = self._limits.excused
        return any(self._columns[n] not in excused for n in np.flatnonzero(hot))
