"""A wall whose power an operator sets."""

import math
from collections.abc import Callable

from rig.config.loading import Setup
from rig.control.hands import Hands
from rig.control.walls import WallHeaters
from rig.detection.detected import Detected, Evidence
from rig.reduction.gauges import Gauges
from rig.safety.gate import Gate
from rig.safety.interlock import Interlock, Trip
from rig.safety.off_evidence import METER_OFF_SHARE
from rig.units import show

NEAR_LEVEL_SHARE = 0.01
"""A knob within this share of the level that was asked for is at it."""
MOVED_TOWARDS_SHARE = 0.3
"""A knob that has been moved this share of the way to its level also counts as set, wherever the
operator leaves it."""
NO_HAND_WITHIN_S = 0.6
"""No hand turns a knob far within this time, and two samples, of the relay's closing."""
NOT_AT_ZERO_SHARE = 0.25
"""A heater that by then takes this share of its rating, in two readings, was not at zero."""

_JUST_ON_W = 1e-3


class HandSetWall(WallHeaters):
    """A step is whatever level the operator leaves the heater at, near the one asked for or not."""

    def __init__(
        self,
        setup: Setup,
        gauges: Gauges,
        interlock: Interlock,
        gate: Gate,
        evidence: Callable[[], Evidence],
        hands: Hands,
    ) -> None:
        super().__init__(setup, gauges, interlock, gate, evidence)
        self._name, self._hands = setup.heated_walls[0], hands
        self._knob = hands.knobs[self._name]
        self._from_W, self._high_readings = 0.0, 0
        self._open_at = -math.inf  # when its relay was last open, with no power to be seen

    @property
    def taken(self) -> float:
        """Return the power that it takes, which goes on after an off if it cannot be cut."""
        return max(self.applied, self._interlock.demand[self._name])

    @property
    def awaited_hand(self) -> str | None:
        return self._hands.question or self._hands.tasks.get(self._name)

    @property
    def short_of_level(self) -> str | None:
        return self.awaited_hand

    def forget(self) -> None:
        super().forget()
        self._hands.done(self._name)

    def _allowed(self, time: float) -> float:
        """Return the power that may be asked for now.

        Its relay closes only on a knob that is at zero, and each stage waits for the operator.
        """
        wanted = min(self.wanted, self._cap_W)
        if wanted and not self._interlock.may_close_on(self._name):
            self._hands.ask_for_zero(self._name)
            return 0.0
        if self.awaited_hand and self._gate.ceiling_W < wanted:
            return self._gate.ceiling_W
        return super()._allowed(time)

    def _hold_level(self, seen: Detected) -> None:
        self._check_it_was_at_zero(seen)
        if not self.applied:
            return
        if (power := max(self._knob.power, _JUST_ON_W)) != self.applied:
            self.applied, self.peak, self.since = power, max(power, self.peak), seen.time
        way = self._asked_W - self._from_W
        is_near = abs(power - self._asked_W) < NEAR_LEVEL_SHARE * self._asked_W
        is_too_small = self._asked_W < 2 * METER_OFF_SHARE * self._setup.wall.max_power  # to show
        if is_near or is_too_small or (power - self._from_W) * way > MOVED_TOWARDS_SHARE * way**2:
            self._hands.done(self._name)

    def _check_it_was_at_zero(self, seen: Detected) -> None:
        """Trip if the heater takes much power as soon as its relay closes.

        With the relay open, no meter can show that a supply has stuck, or that a knob was left up.
        """
        power, wall = seen.power_W[self._name], self._setup.wall
        is_high = power > NOT_AT_ZERO_SHARE * wall.max_power
        if wall.relay and not (self.applied or is_high):
            self._open_at = seen.time
        has_just_closed = (
            seen.time < self._open_at + NO_HAND_WITHIN_S + 2 / self._setup.rig.sample_rate
        )
        self._high_readings = (self._high_readings + 1) * (is_high and has_just_closed)
        if self.applied and self._high_readings > 1:
            message = f"{self._name} took {power:.4g} W as soon as its relay closed, and not zero"
            self.fault = Trip("power-mismatch", message)

    def _apply(self, power: float, time: float) -> None:
        name, self._asked_W, self._from_W = self._name, power, self._knob.power
        if power > 0:
            self.applied = max(self._knob.power, _JUST_ON_W)  # so that the cut-off is in force
            self.peak = max(self.applied, self.peak)
            self._interlock.heat(name, 0.0, power)
            text = f"{self._hands.words(name)} until {name} takes {show(power, 'power', 3)}"
            self._hands.ask(name, power, text)
        elif self.applied:
            self.applied = 0.0
            self._hands.done(name)
            self._interlock.heater_off(name)
