"""The power of the heated walls: what the procedure wants, and what a pause allows."""

import math
from collections import deque
from collections.abc import Sequence

from rig.acquisition.derived import mean_power_s
from rig.config.levels import Level
from rig.config.loading import Setup
from rig.control.heaters import PowerHold
from rig.reduction.averages import mean
from rig.reduction.gauges import Gauges
from rig.safety.interlock import Interlock

_RETURN_S = 30.0  # a jump back to full power could set off CHF early
_RETURN_STAGES = 15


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
        self._slope = min(kick * setup.max_wall_power, 0.5 * limit) / capacity
        self._target, self._aim, self._integral, self._time = target, math.nan, power, time
        self._error, self._near_at = 0.0, -math.inf
        self.arrived = False

    def power(self, time: float, measured: float) -> float | None:
        """None between updates, and while the temperature is unknown."""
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
        return self._within_reach(self._integral + push)

    def _within_reach(self, power: float) -> float:
        return min(max(power, 1e-3), self._limit)  # not zero, which would switch the supply off


class WallHeaters:
    def __init__(self, setup: Setup, gauges: Gauges, interlock: Interlock) -> None:
        self._setup, self._gauges, self._interlock = setup, gauges, interlock
        self._holds: dict[str, PowerHold] = {}
        self._thermostat: Thermostat | None = None
        self._level, self._control = Level("power", 0.0), setup.wall.control
        self.limit = setup.max_wall_power  # W a wall
        self.wanted = 0.0
        self.applied = 0.0
        self.peak = 0.0  # at this level, or under the thermostat, which backs off past CHF
        self.since = 0.0  # when the level last changed
        self._returning: list[float] = []
        self._thermostat_powers: deque[tuple[float, float]] = deque(maxlen=8000)

    def set(self, level: Level, time: float) -> None:
        if not self._holds or level.kind != self._level.kind:  # a setting is never corrected
            self._holds = {name: PowerHold(self._setup, name) for name in self._setup.heated_walls}
        self._level, self._returning, self._thermostat, self.since = level, [], None, time
        if level.kind == "temperature":
            self._thermostat = Thermostat(self._setup, level.value, self.applied, self.limit, time)
        else:
            self.peak = 0.0
            self.wanted = min(self._setup.power_at(level), self.limit)
            self._apply(self.wanted, time)

    def follow(self, power: float, time: float) -> None:
        """In a replay: a recorded change of power within one level."""
        if power != self.applied:
            self._returning = []
            self._apply(power, time)

    def slide(self, power: float, time: float) -> None:
        """To a power that is one of many along a slope."""
        self.wanted, self.peak = min(power, self.limit), 0.0
        self._apply(self.wanted, time)

    def restart_dwell(self, time: float) -> None:
        self.since = time

    def limit_to(self, power: float) -> None:
        self.limit = min(self.limit, power)

    def switch_off(self, time: float) -> None:
        self.set(Level(self._level.kind.replace("temperature", "power"), 0.0), time)

    def forget(self) -> None:
        """The interlock has switched the heaters off."""
        self.wanted, self.applied, self._returning, self._thermostat = 0.0, 0.0, [], None
        self._level = Level(self._level.kind.replace("temperature", "power"), 0.0)

    def lower_to(self, power: float, time: float) -> None:
        self._returning, self._thermostat, self.since = [], None, time
        self.peak = 0.0
        self._apply(min(power, self.applied), time)

    def restore(self, time: float) -> None:
        """Go back, in stages, to the wanted level."""
        self.since, rise = time, self.wanted - self.applied
        if self._level.kind == "temperature":
            self.set(self._level, time)
        elif rise > 0:
            stages = range(_RETURN_STAGES)
            self._returning = [self.wanted - rise * n / _RETURN_STAGES for n in stages]

    def applied_after(self, time: float) -> float:
        """The mean power since then, which differs from the present only under the thermostat."""
        powers = [power for at, power in self._thermostat_powers if at > time]
        return mean(powers) if powers and self._thermostat else self.applied

    @property
    def returning(self) -> bool:
        return bool(self._returning)

    @property
    def awaited_hand(self) -> str | None:
        """What the operator has yet to do to bring it to its level."""
        return None

    @property
    def short_of_level(self) -> str | None:
        if self._thermostat and not self._thermostat.arrived:
            return f"the wall has not reached {self._level}"
        return None

    def update(self, time: float, values: Sequence[float]) -> None:
        if self._returning and time >= self.since + _RETURN_S / _RETURN_STAGES:
            self.since = time
            self._apply(self._returning.pop(), time)
        if self._thermostat:
            if power := self._thermostat.power(time, self._held_temperature(values)):
                self.wanted = power
                self._thermostat_powers.append((time, power))
                self._apply(power, time)
        elif self.applied and self._level.kind != self._control:
            for name, hold in self._holds.items():
                if hold.observe(self._gauges.power(values, name), time):
                    self._interlock.heat(name, hold.setting, hold.power)

    def _held_temperature(self, values: Sequence[float]) -> float:
        if held := self._setup.plan.ramp.hold:
            return values[self._setup.rig.column[held]]
        surfaces = (self._gauges.sections[n].surface_temperatures(values) for n in self._holds)
        return mean([each for row in surfaces for each in row])

    def _apply(self, power: float, time: float) -> None:
        was_on, self.applied, self.peak = self.applied > 0, power, max(power, self.peak)
        for name, hold in self._holds.items():
            hold.set(power, time)
            if power > 0:
                self._interlock.heat(name, hold.setting, power)
            elif was_on:
                self._interlock.heater_off(name)
