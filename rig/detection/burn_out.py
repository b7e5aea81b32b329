"""CHF of an expendable heater: it breaks, or its resistance jumps."""

import math
from collections.abc import Sequence

from rig.config.loading import Setup

_LASTS_S = 0.09  # so at least two checks: one odd reading is noise
_METERS_FOLLOW_S = 1.2  # until then, volts and amps may be of different moments
_CONDUCTING, _BROKEN = 0.5, 0.1  # of the current that it should carry
_JUMP = 1.03  # nichrome gains this by about 400 °C
_USUAL_OVER_S = 3.0


class BurnOut:
    def __init__(self, setup: Setup, name: str) -> None:
        rig, wall = setup.rig, setup.rig.walls[name]
        self._meters = rig.columns(wall.voltage, wall.current)
        self._own = rig.columns(rig.resistance_thermometer(name))
        self._bath = rig.column[rig.sensors.inlet_temperature]
        self._ohms, self._cutoff = setup.resistance(name), setup.limits.cutoff
        self._by_jump = not (self._own or wall.thermocouples)
        self._demand = self._changed_at = self._time = 0.0
        self._usual_ohms, self._conducted = math.nan, False
        self._since: dict[str, float] = {}
        self.temperature = math.nan  # that is believed; the bath's with no power
        self.sign = ""
        self.is_broken = False

    def update(self, time: float, values: Sequence[float], demand: float) -> None:
        elapsed, self._time = time - self._time, time
        if demand != self._demand:
            self._demand, self._changed_at = demand, time
        if not demand:
            self.sign, self._since, self._usual_ohms = "", {}, math.nan
            self.temperature = values[self._bath]
            return
        volts, amps = (values[column] for column in self._meters)
        expected_amps = math.sqrt(demand / self._ohms)
        self._conducted = self._conducted or amps > _CONDUCTING * expected_amps
        settled = time >= self._changed_at + _METERS_FOLLOW_S
        # With no volts either, it is the supply that has failed. They may be off the meter's scale.
        is_open = amps < _BROKEN * expected_amps and not volts < 0.5 * expected_amps * self._ohms
        ohms = volts / amps if amps > _BROKEN * expected_amps else math.nan
        jumped = self._by_jump and ohms > _JUMP * self._usual_ohms
        if not jumped and ohms == ohms:
            kept = math.exp(-elapsed / _USUAL_OVER_S) if settled else 0.0
            usual = self._usual_ohms if self._usual_ohms == self._usual_ohms else ohms
            self._usual_ohms = ohms + kept * (usual - ohms)
        reading = values[self._own[0]] if self._own and not is_open else math.nan
        is_hot = self._lasts("hot", reading >= self._cutoff) and settled
        if is_hot or not reading >= self._cutoff:
            self.temperature = reading
        if self._lasts("open", is_open and self._conducted) and (settled or self._was_sound):
            self.sign, self.is_broken = "broke", True
        elif self._lasts("jump", jumped) and settled:
            self.sign = f"jumped by {ohms / self._usual_ohms - 1:.0%} in resistance"

    @property
    def _was_sound(self) -> bool:
        """Since its power came on, so no current is not just a meter that is slow to start."""
        return self._usual_ohms == self._usual_ohms

    def _lasts(self, condition: str, holds: bool) -> bool:
        if not holds:
            self._since.pop(condition, None)
            return False
        return self._time >= self._since.setdefault(condition, self._time) + _LASTS_S
