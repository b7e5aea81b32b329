"""The power of the heated walls: what the procedure wants, and what a pause and the gate allow."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import takewhile

from rig.acquisition.derived import mean_power_s
from rig.config.levels import Level
from rig.config.loading import Setup
from rig.control.heaters import PowerHold
from rig.detection.detected import Detected, Evidence
from rig.reduction.averages import mean
from rig.reduction.gauges import Gauges
from rig.safety.gate import NEARLY_OFF_SHARE, Gate, Stage
from rig.safety.interlock import Interlock, Trip

LEAST_GATED_SHARE = 0.05
"""A procedure that takes the heat nearly off shuts the gate too, from this share of the rating."""
ALWAYS_GATED_SHARE = 0.25
"""From this share of the rating, taking the heat nearly off shuts the gate on any wall."""
RISE_PER_S_SHARE = 0.15
"""A cold reading may be false, so a thermostat raises the power by at most this share a second."""
LATELY_S = 5.0
"""A thermostat's drop in power is counted from its highest in this time."""
AFTER_A_DROP_SHARE = 0.7
"""The power before such a drop may have dried the wall, so the wall gets only this share of it for
the rest of the step."""


class Thermostat:
    """PI control of a wall's temperature, tuned from its heat capacity.

    It goes to its target along a slope, as a kick of power could set off CHF early.
    """

    def __init__(
        self, setup: Setup, target: float, power: float, limit: float, time: float
    ) -> None:
        wall, held = setup.wall, setup.plan.ramp.hold
        capacity = wall.heat_capacity
        depths = dict(
            zip(setup.rig.members(*wall.thermocouples), setup.rig.depths(wall), strict=True)
        )
        lag_s = wall.conduction_s(depths.get(held or "", 0.0))
        lag_s += mean_power_s(wall) / 2 * setup.rig.is_switched(wall)
        response_s = max(2.0, 6 / setup.rig.sample_rate) + 3 * lag_s
        self._gain, self._integral_time = capacity / response_s, 2 * response_s
        self._limit = limit
        kick = 0.2 if wall.is_block else 0.02  # a block's surface does not feel it
        self._kick_W = min(kick * setup.max_wall_power, 0.5 * limit)
        self._slope, self._power = self._kick_W / capacity, power
        self._target, self._aim, self._integral, self._time = target, math.nan, power, time
        self._error, self._near_at = 0.0, -math.inf
        self.arrived = False

    def power(self, time: float, measured: float) -> float | None:
        """Return the power to apply, or None between updates or with no known temperature."""
        if time < self._time + 0.45 or math.isnan(measured):
            return None
        elapsed, self._time = min(time - self._time, 2.0), time
        aim, reach = measured if math.isnan(self._aim) else self._aim, self._slope * elapsed
        self._aim = min(max(self._target, aim - reach), aim + reach)
        # A restless wall is seldom at its target, but keeps crossing it.
        error, before, self._error = measured - self._target, self._error, measured - self._target
        if abs(error) < 0.5 or error * before < 0:
            self._near_at = time
        self.arrived = time < self._near_at + (10.0 if self._aim == self._target else 0.0)
        push = self._gain * (self._aim - measured)
        self._integral = self._within_reach(self._integral + push * elapsed / self._integral_time)
        most = self._power + max(RISE_PER_S_SHARE * self._power, self._kick_W / 2) * elapsed
        self._integral = min(self._integral, most)
        self._power = self._within_reach(min(self._integral + push, most))
        return self._power

    def _within_reach(self, power: float) -> float:
        return min(max(power, 1e-3), self._limit)  # not zero, which would switch the supply off


class WallHeaters:
    def __init__(
        self,
        setup: Setup,
        gauges: Gauges,
        interlock: Interlock,
        gate: Gate,
        evidence: Callable[[], Evidence],
    ) -> None:
        self._setup, self._gauges, self._interlock = setup, gauges, interlock
        self._gate, self.evidence = gate, evidence
        self._holds: dict[str, PowerHold] = {}
        self._thermostat: Thermostat | None = None
        self._level, self._control = Level("power", 0.0), setup.wall.control
        self._cap_W = math.inf  # of a pause or an interruption
        self._asked_W = 0.0  # of the supply, or of the operator
        self._thermostat_limit_W = math.inf
        self._hottest_K = math.nan
        self.limit = setup.max_wall_power  # W a wall
        self.fault: Trip | None = None  # that only the way in which they were set can show
        self.wanted = 0.0
        self.applied = 0.0
        self.peak = 0.0  # at this level, or under the thermostat, which backs off past CHF
        self.since = 0.0  # when the level last changed
        self._thermostat_powers: deque[tuple[float, float]] = deque(maxlen=8000)

    def set(self, level: Level, time: float) -> None:
        if not self._holds or level.kind != self._level.kind:  # a setting is never corrected
            self._holds = {name: PowerHold(self._setup, name) for name in self._setup.heated_walls}
        self._level, self._thermostat, self.since = level, None, time
        if level.kind == "temperature":
            self._thermostat_limit_W = math.inf
            self._start_thermostat(time)
        else:
            self.slide(self._setup.power_at(level), time)

    def slide(self, power: float, time: float) -> None:
        """Go to a power that may be one of many along a slope."""
        self.wanted, self.peak = min(power, self.limit), 0.0
        if self._is_gated_drop(self.applied, power):
            self._gate.shut(self.applied, power, self._hottest_K)
        self._apply(self._allowed(time), time)

    def _is_gated_drop(self, before: float, power: float) -> bool:
        share = (power < NEARLY_OFF_SHARE * before) * before / self._setup.wall.max_power
        return share >= ALWAYS_GATED_SHARE or (
            share >= LEAST_GATED_SHARE and not self.evidence().is_wet
        )

    def follow(self, power: float, time: float) -> None:
        """In a replay, take a recorded change of power within one level."""
        if power != self.applied and self._gate.stage is Stage.OPEN:
            self.wanted, self._cap_W = power, math.inf
            self._apply(power, time)

    def restart_dwell(self, time: float) -> None:
        self.since = time

    def take_as_drained(self) -> None:
        self.limit = min(self.limit, self._setup.limits.dry_power)
        self._gate.take_as_drained()

    def switch_off(self, time: float) -> None:
        self.set(Level(self._level.kind.replace("temperature", "power"), 0.0), time)

    def forget(self) -> None:
        """Forget the wanted level, because the interlock has switched the heaters off."""
        if self.applied:
            self._gate.shut(self.applied)
        self.wanted = self.applied = self._asked_W = 0.0
        self._level = Level(self._level.kind.replace("temperature", "power"), 0.0)
        self._thermostat = None
        for hold in self._holds.values():
            hold.set(0.0, self.since)

    def hold_down(self, power: float, time: float) -> None:
        """Keep to this power until `release`. The rest then comes back through the gate."""
        self._cap_W, self._thermostat = min(power, self.applied), None
        if self.applied:
            self._gate.shut(self.applied, self._cap_W, self._hottest_K)
            self.since = time
            self._apply(self._cap_W, time)

    def release(self, time: float) -> None:
        self._cap_W, self.since, self.peak = math.inf, time, self.applied

    def wait_out(self, time: float, unseen_K: float) -> None:
        self._gate.wait_out(time, unseen_K)

    def applied_after(self, time: float) -> float:
        """Return the mean power since a time. Only under the thermostat does it differ from now."""
        powers = self._powers_after(time)
        return mean(powers) if powers and self._thermostat else self.applied

    def _powers_after(self, time: float) -> list[float]:
        latest = takewhile(lambda each: each[0] > time, reversed(self._thermostat_powers))
        return [power for _, power in latest]

    @property
    def taken(self) -> float:
        """Return the power that a cut-off must take away."""
        return self.applied

    @property
    def settings(self) -> dict[str, float]:
        return {name: hold.setting for name, hold in self._holds.items() if hold.power}

    @property
    def returning(self) -> bool:
        """Return whether the gate is keeping the walls short of their level."""
        return self._asked_W < min(self.wanted, self._cap_W)

    @property
    def gate_waits_for(self) -> str:
        return self.awaited_hand or self._gate.stage.value

    def is_overdue(self, time: float) -> bool:
        """Return whether they have waited at the gate for as long as the rig may take to cool."""
        return self._gate.is_overdue(time, self.since, self._setup.limits.longest_cool_down)

    @property
    def awaited_hand(self) -> str | None:
        """Return what the operator must still do to bring the wall to its level, if anything."""
        return None

    @property
    def short_of_level(self) -> str | None:
        if self._level.kind == "temperature" and not (
            self._thermostat and self._thermostat.arrived
        ):
            why = ", and may have dried on the way" * (self._thermostat_limit_W < math.inf)
            return f"the wall has not reached {self._level}{why}"
        return None

    def _allowed(self, time: float) -> float:
        return self._gate.admit(time, min(self.wanted, self._cap_W))

    def update(self, seen: Detected) -> None:
        time, self._hottest_K = seen.time, seen.hottest_wall
        if self._gate.stage is not Stage.OPEN:
            self._gate.follow(time, self.evidence(), seen.hottest_wall)
        is_held_back = self.returning or self._asked_W > self._gate.ceiling_W
        if is_held_back and (allowed := self._allowed(time)) != self._asked_W:
            self.since = time
            self._apply(allowed, time)
        self._hold_level(seen)

    def _hold_level(self, seen: Detected) -> None:
        time, level = seen.time, self._level
        if level.kind != "temperature":
            for name, hold in self._holds.items() if level.kind != self._control else ():
                if hold.power and hold.observe(self._gauges.power(seen.values, name), time):
                    self._interlock.heat(name, hold.setting, hold.power)
        elif self.returning or self._cap_W < math.inf:
            self._thermostat = None
        elif not self._thermostat:
            self._start_thermostat(time)
        elif power := self._thermostat.power(time, self._held_temperature(seen.values)):
            self._obey_thermostat(power, time)

    def _start_thermostat(self, time: float) -> None:
        limit_W = min(self.limit, self._thermostat_limit_W)
        self._thermostat = Thermostat(self._setup, self._level.value, self.applied, limit_W, time)

    def _obey_thermostat(self, power: float, time: float) -> None:
        """Apply the thermostat's power.

        Its drops pass the gate as a procedure's do, and only a block may be held past CHF.
        """
        before = max(self._powers_after(max(time - LATELY_S, self.since)), default=0.0)
        if not self._setup.wall.is_block and self._is_gated_drop(before, power):
            self._gate.shut(before, power, self._hottest_K)
            self._thermostat, self._thermostat_limit_W = None, AFTER_A_DROP_SHARE * before
            self.since = time
        self.wanted = power
        self._thermostat_powers.append((time, power))
        self._apply(self._allowed(time), time)

    def _held_temperature(self, values: Sequence[float]) -> float:
        if held := self._setup.plan.ramp.hold:
            return values[self._setup.rig.column[held]]
        surfaces = (self._gauges.sections[n].surface_temperatures(values) for n in self._holds)
        return mean([each for row in surfaces for each in row])

    def _apply(self, power: float, time: float) -> None:
        was_on, self.applied, self.peak = self.applied > 0, power, max(power, self.peak)
        self._asked_W = power
        for name, hold in self._holds.items():
            hold.set(power, time)
            if power > 0:
                self._interlock.heat(name, hold.setting, power)
            elif was_on:
                self._interlock.heater_off(name)
