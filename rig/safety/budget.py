"""How long a wall may be heated while its thermocouples cannot be relied on."""

import math
from bisect import bisect_right
from collections import deque

from rig.config.loading import Setup
from rig.detection.detected import Blind, Blindness

LONGEST_BLIND_S = 2.0
"""No wall is heated for longer with its thermocouples failed, however cool it was."""
REMEMBERED_S = 30.0
"""A wall whose last credible reading is older than this has no budget left."""


class Budget:
    """Takes a blind wall as dry since its last credible reading: T + ∫P dt / C."""

    def __init__(self, setup: Setup, name: str) -> None:
        rig, wall = setup.rig, setup.rig.walls[name]
        self._capacity, self._cutoff = wall.heat_capacity, setup.limits.cutoff
        self._unread_W = wall.max_power if wall.by_hand else 0.0
        # A block's face goes on rising to the temperature of its heaters.
        beyond_m = wall.block_length - max(wall.depth) if wall.is_block else 0.0
        self._stored_K_W = beyond_m / (wall.conductivity * rig.heated_area(wall))
        # A switched heater may give one whole pulse more than its mean.
        self._pulse_s = wall.duty_period * rig.is_switched(wall)
        self._longest_s = LONGEST_BLIND_S + 1 / rig.sample_rate
        self._times, self._joules = deque([-math.inf]), deque([0.0])
        self._power = 0.0

    def follow(self, time: float, commanded_W: float, measured_W: float) -> None:
        """Count the greater of the two powers, or the rating of a hand-set wall that is unread."""
        times, joules = self._times, self._joules
        joules.append(joules[-1] + self._power * min(time - times[-1], REMEMBERED_S))
        times.append(time)
        if times[0] < time - REMEMBERED_S:
            times.popleft(), joules.popleft()
        if measured_W != measured_W:
            measured_W = self._unread_W
        self._power = commanded_W if commanded_W > measured_W else measured_W

    def unseen_K(self, blind: Blind) -> float:
        """Return how hot the wall could be by now, or its face soon after the heat is cut."""
        if (row := bisect_right(self._times, blind.since_s + 1e-6) - 1) < 0:
            return math.inf
        joules = self._joules[-1] - self._joules[row] + self._power * self._pulse_s
        return blind.last_K + joules / self._capacity + self._power * self._stored_K_W

    def is_spent(self, blind: Blind) -> bool:
        too_long = self._times[-1] > blind.since_s + self._longest_s
        return (too_long and blind.kind is Blindness.FAILED) or not (
            self.unseen_K(blind) < self._cutoff
        )
