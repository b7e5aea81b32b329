"""CHF of an expendable heater: it breaks, or its resistance jumps."""

import math
from collections import deque
from collections.abc import Sequence

from rig.config.loading import Setup
from rig.detection.sensors import LONGEST_DROP_OUT_S

SIGN_LASTS_S = 0.09
"""A sign must last for two checks, as one odd reading is noise."""
METERS_FOLLOW_S = 1.2
"""For this long after a change of power, volts and amps may be of different moments."""
CONDUCTING_SHARE = 0.5
"""A wire has been whole once it has carried this share of the current that it should."""
BROKEN_SHARE = 0.1
"""It may be broken when it carries less than this share, with half its volts still there."""
AT_LIMIT_TIMES = 1.15
"""Under current control, a true break drives the volts to at least this many times their value."""
BARE_BREAK_S = 0.95
"""Under voltage control a break must last this long, as an ammeter may have dropped out."""
AFTER_A_STEP_S = 3.0
"""It is doubted unless the resistance rose first, or the power rose within this time."""
JUMP_SHARE = 0.03
"""A rise in resistance that shows CHF. Nichrome gains this much by about 400 °C."""
FLAT_SHARE = 0.1
"""A jump that then moves by less than this share of itself is a meter's, as a dry wire heats on."""

_USUAL_OVER = 3.0  # seconds


class BurnOut:
    def __init__(self, setup: Setup, name: str) -> None:
        rig, wall = setup.rig, setup.rig.walls[name]
        self._meters = rig.columns(wall.voltage, wall.current)
        self._own = rig.columns(rig.resistance_thermometer(name))
        self._bath = rig.column[rig.sensors.inlet_temperature]
        self._ohms, self._cutoff = setup.resistance(name), setup.limits.cutoff
        self._by_jump = not (self._own or wall.thermocouples)
        self._by_current = wall.control == "current" and not wall.by_hand
        self._bare_break_s = max(BARE_BREAK_S, 1 / rig.sample_rate)
        self._demands: deque[tuple[float, float]] = deque()  # of the last moments
        self._time = self._raised_at = 0.0
        self._usual_ohms = self._last_ohms = math.nan
        self._conducted, self._rose_at = False, -math.inf
        self._has_read_cool = False  # under power
        self._since: dict[str, float] = {}
        self.temperature = math.nan  # that is believed; the bath's with no power
        self.sign = self.doubt = ""
        self.is_broken = self.broke_earlier = False

    def update(self, time: float, values: Sequence[float], demand: float) -> None:
        elapsed, self._time = time - self._time, time
        least, skew = self._follow_demand(demand)
        if not demand:
            self.sign, self._since, self._usual_ohms = "", {}, math.nan
            self.temperature = values[self._bath]
            return
        volts, amps = (values[column] for column in self._meters)
        expected_amps = math.sqrt(demand / self._ohms)
        self._conducted = self._conducted or amps > CONDUCTING_SHARE * expected_amps
        # With no volts either, it is the supply that has failed. They may be off the meter's scale.
        has_volts = not volts < CONDUCTING_SHARE * math.sqrt(least * self._ohms)
        conducts = amps > BROKEN_SHARE * math.sqrt((least or demand) / self._ohms)
        ohms = volts / amps if conducts and has_volts and volts > 0 else math.nan
        risen = ohms / self._usual_ohms / skew - 1
        if risen > JUMP_SHARE:
            self._rose_at = time
        elif ohms == ohms and not ohms < (1 - JUMP_SHARE) * self._usual_ohms / skew:
            usual = self._usual_ohms if self._usual_ohms == self._usual_ohms else ohms
            self._usual_ohms = ohms + math.exp(-elapsed / _USUAL_OVER) * (usual - ohms)
        is_hot = self._reads_hot(values[self._own[0]] if self._own else math.nan, ohms, skew)
        jumped = self._lasts("jump", self._by_jump and risen > JUMP_SHARE, ohms)
        if jumped or is_hot:
            self._judge_jump(ohms, risen, jumped)
        is_open = amps == amps and not conducts and has_volts and self._conducted and least > 0
        if self._lasts("open", is_open):
            self._judge_break(volts, expected_amps)
        self._last_ohms = ohms

    def _follow_demand(self, demand: float) -> tuple[float, float]:
        """Return the least demand of the last moments, and the factor by which volts over amps may
        be out because of its changes."""
        demands = self._demands
        if demands and demand > demands[-1][1]:
            self._raised_at = self._time
        demands.append((self._time, demand))
        while len(demands) > 2 and demands[1][0] <= self._time - METERS_FOLLOW_S:
            demands.popleft()
        least, most = min(each[1] for each in demands), max(each[1] for each in demands)
        return least, math.sqrt(most / least) if least else math.inf

    def _reads_hot(self, reading: float, ohms: float, skew: float) -> bool:
        """Believe the wire's own temperature, unless the meters' skew could explain a hot one."""
        reading = reading if ohms == ohms else math.nan
        is_hot = self._lasts("hot", reading / skew >= self._cutoff, ohms)
        if is_hot or not reading >= self._cutoff:
            self.temperature = reading
        self._has_read_cool |= reading * skew < self._cutoff
        return is_hot

    def _judge_jump(self, ohms: float, risen: float, is_the_sign: bool) -> None:
        if is_the_sign:
            self.sign = f"jumped by {risen:.0%} in resistance"
        if 0 < abs(ohms - self._last_ohms) < FLAT_SHARE * (ohms - self._usual_ohms):
            self.doubt = (
                f"the resistance stepped by {risen:.0%} and then stood still, as it does when a "
                "meter fails; check the voltmeter and the ammeter"
            )
        elif not (is_the_sign or self._has_read_cool):
            self.doubt = (
                "the heater read hot from the moment that it was switched on; check the voltmeter, "
                "the ammeter and its resistance in the rig file, or start lower"
            )

    def _judge_break(self, volts: float, expected_amps: float) -> None:
        began = self._since["open"]
        has_risen = began < self._rose_at + LONGEST_DROP_OUT_S / 2
        if self._by_current:
            is_confirmed = not volts < AT_LIMIT_TIMES * expected_amps * self._ohms
        elif is_confirmed := self._time >= began + self._bare_break_s:
            is_late = began > self._raised_at + AFTER_A_STEP_S or math.isnan(self._usual_ohms)
            if is_late and not has_risen:
                self.doubt = (
                    "the current stopped with no rise in resistance first; "
                    "check the ammeter, and whether the heater is whole"
                )
        if is_confirmed:
            self.sign, self.is_broken = "broke", True
            self.broke_earlier = math.isnan(self._usual_ohms)

    def _lasts(self, condition: str, holds: bool, ohms: float = math.nan) -> bool:
        """Return whether a condition has lasted.

        A meter that repeats its `ohms` was not read again.
        """
        if not holds:
            self._since.pop(condition, None)
            return False
        lasted_s = self._time - self._since.setdefault(condition, self._time)
        return lasted_s >= (METERS_FOLLOW_S if ohms == self._last_ohms else SIGN_LASTS_S)
