"""Whether a heater that the program cannot cut is known to be off. That needs evidence."""

import math
from collections.abc import Sequence

from rig.config.loading import Setup
from rig.detection.detected import Detected
from rig.reduction.averages import highest

METER_OFF_SHARE = 0.005
"""A meter shows no power under this share of the heater's rating."""
OFF_FOR_S = 1.0
"""The evidence must hold for this long, as a meter may drop out."""
COOLED_SHARE = 0.25
"""A wall that has lost this share of its rise over the fluid confirms a meter at zero."""
COOL_K = 3.0
"""A wall within this much of the fluid also confirms a meter at zero."""


def powers_by_meter(setup: Setup, name: str, values: Sequence[float]) -> list[float]:
    """Return the power that each of a heater's meters shows by itself."""
    rig, heater = setup.rig, setup.rig.heaters[name]
    powers = [values[column] for column in rig.columns(heater.power)]
    powers += [values[column] ** 2 / heater.resistance for column in rig.columns(heater.voltage)]
    return powers + [
        values[column] ** 2 * heater.resistance for column in rig.columns(heater.current)
    ]


class OffEvidence:
    """Two witnesses must agree: two meters, a meter and the wall, or else the operator."""

    def __init__(self, setup: Setup, name: str) -> None:
        rig = setup.rig
        self._setup, self._name = setup, name
        self._least_W = METER_OFF_SHARE * rig.heaters[name].max_power
        wall = rig.walls.get(name)
        self._thermocouples = rig.columns(*rig.protecting(wall)) if wall else []
        self._runs_away_K = setup.limits.cutoff if wall and not wall.is_block else math.inf
        self._fluid = rig.column[rig.sensors.inlet_temperature]
        self._most_rise_K, self._on_at = 0.0, -math.inf
        self._was_let_on = self._was_seen_on = self._is_confirmed = False
        self.is_off = rig.heaters[name].is_metered
        self.needs_a_word = not self.is_off  # no meter can settle it

    def confirm(self) -> None:
        """Accept the operator's word that the heater is off, if the meters cannot tell."""
        if self.needs_a_word:
            self._is_confirmed = self.is_off = True

    def follow(self, seen: Detected, is_let_on: bool) -> None:
        powers = powers_by_meter(self._setup, self._name, seen.values)
        at_zero = sum(abs(power) < self._least_W for power in powers)
        all_on = bool(powers) and all(abs(power) >= self._least_W for power in powers)
        hottest = highest(seen.values, self._thermocouples)
        rise = hottest - seen.values[self._fluid]
        is_rising = rise >= self._most_rise_K and hottest >= self._runs_away_K
        if is_let_on:
            self._was_let_on, self._was_seen_on, self._is_confirmed = True, False, False
        if is_let_on or rise > self._most_rise_K:
            self._most_rise_K = rise if rise == rise else self._most_rise_K
        self._was_seen_on |= all_on and not is_let_on
        has_cooled = rise < max((1 - COOLED_SHARE) * self._most_rise_K, COOL_K)
        # With no wall to confirm it, one meter counts if it was seen to go to zero when asked.
        alone = not self._was_let_on or (self._was_seen_on and not self._thermocouples)
        by_meters = at_zero == len(powers) > 0 and (at_zero > 1 or alone) and not is_rising
        if not (by_meters or (at_zero and has_cooled)) and (
            self._was_let_on or all_on or not powers
        ):
            self._on_at = seen.time
        all_on = all_on and not rise < COOL_K  # on a cold wall, that is a stuck meter
        self._is_confirmed &= not all_on
        self.is_off = self._is_confirmed or seen.time > self._on_at + OFF_FOR_S
        self.needs_a_word = not (all_on or at_zero == len(powers) > 1)
