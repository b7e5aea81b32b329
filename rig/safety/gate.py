"""The one way by which heat comes back to the walls, whoever asks for it.

With the power off, a thermocouple that has come loose looks like a sound one. So there are two
stages: a wall that has rewetted may be ramped, and it must answer to that before it gets more.
"""

import math
from enum import Enum

from rig.config.loading import Setup
from rig.detection.detected import Evidence, Proof

WET_FOR_S = 4.0
"""A wall must read wet for this long, as a quench front takes seconds to cross it."""
STAGES_COUNT = 15
"""The power comes back in this many equal stages. A jump could set off CHF early."""
STAGES_BY_HAND_COUNT = 6
"""An operator is asked for this many."""
STAGE_S = 2.0
"""Each stage lasts at least this long."""
STAGE_SAMPLES_COUNT = 10
"""On a solid-state relay a stage also lasts this many samples, as no pulse is shorter than one."""
PROVING_TIMES = 10
"""A heavy block may take this many times `longest_cool_down` to come back to its curve."""
NEARLY_OFF_SHARE = 0.25
"""A wall that keeps less than this share of its power could cool though it is dry."""
FILM_BOILING_W_M2K = 100.0
"""A wall that may be dry unseen is left until this poor a coefficient would have cooled it."""
REWETS_UNDER_K = 35.0
"""It must have had the time to cool to this superheat."""
LONGEST_UNSEEN_WAIT_S = 600.0
"""It is never left for longer."""


class Stage(Enum):
    """The stage of the gate. Each value says what a run is then waiting for."""

    SHUT = "the wall to rewet, before heat may return"
    RAMPING = "the power to return, in stages"
    PROVING = "the wall to come back to its boiling curve"
    OPEN = "nothing"


class Gate:
    """It is shut at first, so that a case never heats a wall that the last one left dry."""

    def __init__(self, setup: Setup, is_in_use: bool = True) -> None:
        """Make a gate.

        One that is not in use stays open, for the replay of a run that had another.
        """
        wall, wanted = setup.wall, setup.conditions
        self._is_in_use, self._is_drained = is_in_use, False
        self._stages = STAGES_BY_HAND_COUNT if wall.by_hand else STAGES_COUNT
        pulses_s = STAGE_SAMPLES_COUNT / setup.rig.sample_rate * setup.rig.is_switched(wall)
        self._stage_s = max(STAGE_S, pulses_s)
        self._cooling_s = wall.heat_capacity / (FILM_BOILING_W_M2K * setup.heated_area)
        self._cooling_s *= not wall.is_block  # a gradient shows a dry face, whatever its level
        self._fluid_K, self._hottest_K = wanted.inlet_temperature, setup.limits.trip
        self._rewets_K = wanted.saturation.temperature + REWETS_UNDER_K
        self._lost_W = self._unseen_until = self._next_at = 0.0
        self._wet_since, self._kept_under_K = -math.inf, -math.inf
        self._evidence = Evidence(False, 0.0, Proof.PENDING)
        self.stage = Stage.SHUT if is_in_use else Stage.OPEN
        self.ceiling_W = 0.0 if is_in_use else math.inf  # the most that a wall may take now

    def take_as_drained(self) -> None:
        """Stop waiting for the walls to rewet.

        There is no liquid, and they are held to `dry_power`.
        """
        self._is_drained = True

    def shut(self, lost_W: float, kept_W: float = 0.0, wall_K: float = -math.inf) -> None:
        """Shut the gate on walls that have lost this power.

        If they keep some, they must not warm.
        """
        if self._is_in_use:
            self._lost_W = max(lost_W, self._lost_W if self.stage is not Stage.OPEN else 0.0)
            self.stage, self.ceiling_W = Stage.SHUT, min(kept_W, self.ceiling_W)
            self._wet_since, self._kept_under_K = math.inf, wall_K

    def wait_out(self, time: float, unseen_K: float) -> None:
        """Wait until a wall this hot would have cooled, as its thermocouples may be off it."""
        over_K = min(unseen_K, self._hottest_K) - self._fluid_K
        wait_s = self._cooling_s * math.log(max(over_K / (self._rewets_K - self._fluid_K), 1.0))
        self._unseen_until = time + min(wait_s, LONGEST_UNSEEN_WAIT_S)

    def is_overdue(self, time: float, since: float, patience_s: float) -> bool:
        patience_s *= PROVING_TIMES if self.stage is Stage.PROVING else 1
        return time > max(since, self._unseen_until) + patience_s

    def follow(self, time: float, evidence: Evidence, wall_K: float) -> None:
        """Take in the walls' evidence. Call this at every control tick, unless the gate is open."""
        self._evidence = evidence
        if self.stage is not Stage.SHUT:
            return
        if self.ceiling_W and not wall_K <= self._kept_under_K + 1:
            self.ceiling_W = 0.0
        bears_heat = self.ceiling_W > NEARLY_OFF_SHARE * self._lost_W
        is_wet = evidence.is_wet or bears_heat or self._is_drained
        self._wet_since = min(self._wet_since, time) if is_wet else math.inf

    def admit(self, time: float, wanted_W: float) -> float:
        """Return the power that the walls may take. Call it once they are at the last answer."""
        if wanted_W > self.ceiling_W and time >= self._next_at:
            has_rewetted = time >= max(
                self._wet_since + WET_FOR_S * bool(self._lost_W), self._unseen_until
            )
            if self.stage is not Stage.SHUT or has_rewetted:
                self._raise_ceiling(time)
            elif not self._evidence.is_wet and self.ceiling_W <= NEARLY_OFF_SHARE * self._lost_W:
                self.ceiling_W = 0.0  # so that it can show itself wet
        return min(wanted_W, self.ceiling_W)

    def _raise_ceiling(self, time: float) -> None:
        _, checkpoint_W, proof = self._evidence
        if proof is not Proof.PENDING or not 0 < checkpoint_W <= self._lost_W:
            checkpoint_W = math.inf
        if self.ceiling_W >= checkpoint_W:
            self.stage = Stage.PROVING
            return
        self.stage, self._next_at = Stage.RAMPING, time + self._stage_s
        self.ceiling_W = min(self.ceiling_W + self._lost_W / self._stages, checkpoint_W)
        if self.ceiling_W >= self._lost_W * (1 - 1e-6) and checkpoint_W == math.inf:
            self.stage, self.ceiling_W, self._next_at = Stage.OPEN, math.inf, time
