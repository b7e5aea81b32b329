"""The power of the heated walls: what the procedure wants, and what a pause allows."""

from collections.abc import Sequence

from rig.config.loading import Setup
from rig.control.gauges import Gauges
from rig.control.loops import PowerHold
from rig.safety.interlock import Interlock

_RETURN_S = 30.0  # a jump back to full power could set off CHF early
_RETURN_STAGES = 15


class WallHeaters:
    def __init__(self, setup: Setup, gauges: Gauges, interlock: Interlock) -> None:
        self._holds = {name: PowerHold(setup.rig.walls[name]) for name in setup.heated_walls}
        self._gauges, self._interlock = gauges, interlock
        self.wanted = 0.0  # W a wall
        self.applied = 0.0
        self.since = 0.0  # when the applied power last changed
        self._returning: list[float] = []

    def set_power(self, power: float, time: float) -> None:
        self.wanted, self._returning = power, []
        self._apply(power, time)

    def forget(self) -> None:
        """The interlock has switched the heaters off."""
        self.wanted, self.applied, self._returning = 0.0, 0.0, []

    def lower_to(self, power: float, time: float) -> None:
        self._returning = []
        self._apply(min(power, self.applied), time)

    def restore(self, time: float) -> None:
        """Go back, in stages, to the wanted power."""
        self.since, rise = time, self.wanted - self.applied
        if rise > 0:
            stages = range(_RETURN_STAGES)
            self._returning = [self.wanted - rise * n / _RETURN_STAGES for n in stages]

    @property
    def returning(self) -> bool:
        return bool(self._returning)

    def update(self, time: float, values: Sequence[float]) -> None:
        if self._returning and time >= self.since + _RETURN_S / _RETURN_STAGES:
            self._apply(self._returning.pop(), time)
        if self.applied:
            for name, hold in self._holds.items():
                if hold.observe(self._gauges.power(values, name), time):
                    self._interlock.heat(name, hold.volts, hold.power)

    def _apply(self, power: float, time: float) -> None:
        was_on, self.applied, self.since = self.applied > 0, power, time
        for name, hold in self._holds.items():
            hold.set(power, time)
            if power > 0:
                self._interlock.heat(name, hold.volts, power)
            elif was_on:
                self._interlock.heater_off(name)
