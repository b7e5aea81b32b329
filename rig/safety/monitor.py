"""Gathers each sample's concerns, and times them. It reads no clock and does no I/O."""

import math
from collections.abc import Mapping

from rig.config.loading import Setup
from rig.detection.detected import Blind, Blindness, Detected
from rig.detection.health import Health
from rig.detection.thermometers import implausible_offsets
from rig.safety.budget import Budget
from rig.safety.concerns import Alarms, Concern
from rig.safety.heater_checks import HeaterChecks
from rig.safety.interlock import Trip
from rig.safety.limits import UNREAD_CUT_S, UNREAD_LATCH_S, FixedLimits

WATCHED_S = 10.0
"""A thermocouple in doubt is watched with the power off for this long, to see if it floats."""
WATCHED_COUNT = 30
"""On a slow rig, a thermocouple in doubt is watched for this many samples."""
LONGEST_WATCH_S = 30.0
"""It is never watched for longer."""

_ALL_IS_WELL = Alarms(walls_known=True)
_FOR_GOOD = (Health.DETACHED, Health.FLOATING)
_MAY_BE_THE_WALL = (Health.ERRATIC, Health.SHIFTED, Health.JUMPED)  # behind a slow meter, a quench


def watch_s(setup: Setup) -> float:
    return min(max(WATCHED_S, WATCHED_COUNT / setup.rig.sample_rate), LONGEST_WATCH_S)


class Monitor:
    def __init__(self, setup: Setup) -> None:
        rig = self._rig = setup.rig
        self._names, self._watch_s = list(rig.inputs), watch_s(setup)
        self.limits = FixedLimits(setup)
        self._heaters = HeaterChecks(setup, self._warn_once)
        self._budgets = {name: Budget(setup, name) for name in setup.heated_walls}
        self._since: dict[str, float] = {}  # of each concern that the last sample raised
        self._given_up: set[str] = set()  # walls
        self._said: set[tuple[int, str]] = set()
        self._warnings: list[str] = []
        offsets = implausible_offsets(rig)
        if ignored := sorted(self.limits.temperatures.intersection(offsets)):
            names = ", ".join(self._names[column] for column in ignored)
            most = max(offsets[column] for column in ignored)
            self._warnings.append(
                f"the offset of {names} is more than a sound sensor's error, so limits act on "
                f"readings up to {most:.3g} K higher than those recorded; check the sensors"
            )

    def check(self, seen: Detected, demand: Mapping[str, float], drained: bool) -> Alarms:
        """Return a sample's alarms. `demand` is the power that each heater should be taking."""
        time, health, limits = seen.time, seen.health, self.limits
        if health.checked_at == time:
            for name, budget in self._budgets.items():
                budget.follow(time, demand[name], seen.power_W[name])
        concerns = [self._blind_wall(each, seen, demand[each.wall]) for each in health.blind]
        concerns += limits.check(seen, demand, drained, self._since)
        concerns += self._heaters.check(seen, demand)
        hot = limits.hot_readings(seen, demand) if health.failed or limits.excused else ()
        unconfirmed = self._heaters.unconfirmed_supplies
        if health.failed and time > UNREAD_CUT_S:  # a slow instrument has not been read before this
            self._warn_of_failures(seen)
        if not (concerns or self._since or hot or unconfirmed or self._warnings):
            return _ALL_IS_WELL
        self._since = {each.key: self._since.get(each.key, time) for each in concerns}
        causes, holds = [], []
        for each in concerns:
            if (lasted := time - self._since[each.key] + 1e-6) >= each.latch_after_s:
                causes.append(each.trip)
            elif lasted >= each.cut_after_s:
                holds.append(each)
        known = all(each.kind is not Blindness.FAILED for each in health.blind)
        warnings, self._warnings = self._warnings, []
        pending = any(each.latch_after_s < math.inf for each in concerns) or bool(hot)
        return Alarms(causes, holds, hot, known, pending, unconfirmed, warnings)

    def _blind_wall(self, blind: Blind, seen: Detected, power: float) -> Concern:
        budget, message, latch_s = self._budgets[blind.wall], blind.message, math.inf
        if blind.kind is Blindness.FAILED:
            wall = self._rig.walls[blind.wall]
            columns = self._rig.columns(*self._rig.protecting(wall))
            failed = [seen.health.failed[c] for c in columns if c in seen.health.failed]
            message = (
                f"{len(failed)} of {blind.wall}'s {len(columns)} thermocouples failed: {message}"
            )
            latch_s = self._patience_s(blind.wall, failed, wall.may_fail)
        is_held = f"blind {blind.wall}" in self._since and not power and latch_s < math.inf
        return Concern(
            f"blind {blind.wall}",
            Trip("wall-sensors", message, is_blind=True),
            0.0 if is_held or (power and budget.is_spent(blind)) else math.inf,
            latch_s,
            unseen_K=budget.unseen_K(blind),
            may_be_off_the_wall=blind.kind is Blindness.FALLING,
        )

    def _patience_s(self, wall: str, failed: list[Health], may_fail: int) -> float:
        """Return how long a wall may stay blind before it trips."""
        if all(each is Health.DETACHED for each in failed):
            # Only heat could test them again, so allow this trip to be acknowledged.
            was_said = wall in self._given_up
            self._given_up.add(wall)
            return math.inf if was_said else 0.0
        if sum(each in _FOR_GOOD for each in failed) > may_fail:
            return 0.0
        patience_s = UNREAD_LATCH_S + 2 / self._rig.sample_rate
        return patience_s + self._watch_s * any(each in _MAY_BE_THE_WALL for each in failed)

    def _warn_of_failures(self, seen: Detected) -> None:
        if not seen.health.blind:
            for column, health in sorted(seen.health.failed.items()):
                if health not in (Health.JUMPED, Health.COLD):
                    self._warn_once(column, f"{health.value} (left out of averages)")

    def _warn_once(self, column: int, problem: str) -> None:
        if (column, problem) not in self._said:
            self._said.add((column, problem))
            self._warnings.append(f"{self._names[column]} {problem}")
