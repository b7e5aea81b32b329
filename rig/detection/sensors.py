"""Judges one temperature by its signal: whether it is read, jumps, stands still or wanders."""

import math
from typing import NamedTuple

from rig.detection.health import TRANSITIONS, Health, Sign

LEAST_FREEZE_S = 1.0
"""A reading is not frozen sooner, as a meter may repeat itself."""
FROZEN_TIMES = 5
"""Nor before this many of its longest recent holds."""
CHANGES_TO_LEARN_COUNT = 20
"""This many changes are enough to show how long a sensor usually holds a value."""
JUMP_TIMES = 5.0
"""A change under this many `sensor_noise` is never a jump."""
JITTER_TIMES = 8.0
"""Nor is one under this many deviations of the sensor's own noise."""
HOT_SPOT_TIMES = 2.0
"""A spot may heat this much faster than the wall's dry rate, as it may hold less heat."""
SURGE_TIMES = 1.5
"""A jump is a shift only if this many times the heater's rating could not drive it."""
LONGEST_SPIKE_S = 0.25
"""A jump upwards that lasts longer is no spike, unless the meter is slower."""
LONGEST_DROP_OUT_S = 1.2
"""A jump down, or one that no heater could drive, is given this long to come back."""
SAME_RATE_SHARE = 0.85
"""A second leap to the cut-off, at this share of the first one's power or more, is believed."""
BACK_SHARE = 0.25
"""A reading is back once no more than this share of its jump is left."""
SHIFT_UNDONE_S = 120.0
"""A block's face can outrun its heat capacity. Unlike a bad sensor, it cools again in this time."""
UPTURN_TIMES = 4.0
"""A turn upwards is odd beyond this many deviations of the usual noise."""
DRIVEN_TIMES = 1.2
"""It is also beyond this many times what the heater could drive."""
UPTURNS_COUNT = 2.5
"""This many odd upturns in quick succession make a sensor erratic. One may be a quench."""
UPTURN_MEMORY_S = 3.0
"""The time in which an odd upturn is forgotten, or 30 readings if that is longer."""
PROBATION_S = 10.0
"""An erratic sensor must be calm for this long."""
CALMING_S = 4.0
"""A wall boils on for about this long after its power is cut."""
LIVELY_TURNS_COUNT = 5
"""A signal that turns so often, by two counts or more, is not expected to stand still."""
NEW_POWER_SHARE = 0.2
"""After a change of power by this share, the noise of the boiling is learnt anew."""

# These belong to the estimates of noise, and decide nothing by themselves.
_LEG_OF_A_TURN = 0.233  # the mean lesser leg, for changes with a standard deviation of 1
_LEARNING_CHANGES, _QUICK_LEARNING, _SLOW_LEARNING = 50, 0.05, 0.0025
_HOLD_KEPT, _SHORTEST_HOLD, _USUAL_INTERVAL = 0.998, 0.05, 0.1
_OVER_ONE_COUNT, _TURNS_WITHIN, _UPTURN_READINGS, _CALM_OF_NOISE = 1.5, 5.0, 30, 0.8
_SOUND, _ERRATIC, _FLOATING = Health.SOUND, Health.ERRATIC, Health.FLOATING  # quicker to look up


class Holds:
    """How long a signal is used to standing still. A coarse or slow instrument repeats itself."""

    def __init__(self) -> None:
        self.changed_at = self.longest_s = 0.0
        self.shortest_s = math.inf  # the meter's refresh interval
        self.changes = 0

    def change(self, time: float) -> float:
        """Note a change, and return how long the signal had stood."""
        held, self.changed_at = time - self.changed_at, time
        if self.changes:
            self.longest_s = held if held > self.longest_s else _HOLD_KEPT * self.longest_s
            if _SHORTEST_HOLD < held < self.shortest_s:
                self.shortest_s = held
        self.changes += 1
        return held

    def restart(self, time: float) -> None:
        """Start the hold anew after a gap or a spike, which teaches nothing."""
        self.changed_at = time

    def is_overdue(self, time: float, times_longest: float) -> bool:
        known = self.changes >= CHANGES_TO_LEARN_COUNT
        return known and time - self.changed_at > times_longest * self.longest_s


class _Jump(NamedTuple):
    time: float
    value: float
    interval_s: float  # since the reading before it
    rate_K_s: float  # that the heater could drive
    is_leap: bool = False  # the heater could have driven it, but it came with no warning


class SignalCheck:
    """Keeps one sensor's health. It learns the sensor's noise, resolution and refresh interval."""

    def __init__(self, noise: float, full_rate: float = math.inf, cutoff: float = math.inf) -> None:
        """Start as sound.

        `full_rate` is how fast full power would warm it with no cooling, in K/s. A leap to the
        `cutoff` in one reading is in doubt until the next.
        """
        self._cutoff, self._leapt_at_rate = cutoff, math.inf
        self._full_rate, self._noise, self._least_jump = full_rate, noise, JUMP_TIMES * noise
        self.health = _SOUND
        self.holds = Holds()
        self.value = math.nan  # the last that was followed
        self.resolution = math.inf  # the smallest change seen
        self.spike_K = 0.0  # of a spike that has just ended, until it is taken
        self._change = self._gap_s = 0.0
        self._shift_K = self._shifted_at = self._shifted_from = 0.0
        self._calm = self._boiling = 0.0  # the usual lesser leg of a turn, unheated and heated
        self._learn_until, self._heated_at, self._rate = _LEARNING_CHANGES, -math.inf, 0.0
        self._turns, self._heading, self._extreme = 0, 1.0, math.nan
        self._turned_at = self._upturns = self._upturn_at = self._erratic_until = 0.0
        self._jump: _Jump | None = None

    def show(self, sign: Sign) -> None:
        """Move to the health that the table of transitions gives for this sign."""
        self.health = TRANSITIONS[self.health].get(sign, self.health)

    @property
    def jitter(self) -> float:
        """Return the standard deviation of the noise in a change from one reading to the next."""
        return max(self._calm, self._boiling) / _LEG_OF_A_TURN

    @property
    def is_resolved(self) -> bool:
        """Return whether its instrument's own noise moves it, so that it can never stand still."""
        return self._calm > 2 * self.resolution

    @property
    def is_lively(self) -> bool:
        """Return whether it keeps moving by several counts, so that standing still would be odd."""
        return self._turns >= LIVELY_TURNS_COUNT or self.is_resolved

    def heat(self, time: float, rate: float) -> None:
        """Note how fast the heater's power would now warm it with no cooling, in K/s."""
        if rate > (1 + NEW_POWER_SHARE) * self._rate and self.health is not _FLOATING:
            self._learn_until = self.holds.changes + _LEARNING_CHANGES
        elif rate < (1 - NEW_POWER_SHARE) * self._rate:  # it may fall quiet
            self._turns, self._extreme = 0, self.value
        if self._rate and not rate:
            self._heated_at, self._upturns, self._learn_until = time, 0.0, 0
        self._rate = rate

    def take_spike(self) -> float:
        height, self.spike_K = self.spike_K, 0.0
        return height

    def fault(self, time: float, value: float, fastest: float) -> Health | None:
        """Judge a reading, and return the sensor's health unless it is sound.

        `fastest` is the highest dry rate of the last moments, in K/s.
        """
        if self._jump and value == value:
            self._judge_jump(time, value, self._jump)
        elif (change := value - self.value) and -self._least_jump <= change <= self._least_jump:
            self._follow(time, value, change)
        else:
            self._judge_unusual(time, value, change, fastest)
        if self.health is _SOUND:
            return None
        if value == value:
            self._look_for_recovery(time, value)
        return None if self.health is _SOUND else self.health

    def _look_for_recovery(self, time: float, value: float) -> None:
        if self.health in (_ERRATIC, _FLOATING) and time >= self._erratic_until:
            if self.health is _ERRATIC and not self._rate:  # then the wall itself is that restless
                self._boiling = max(2 * self._boiling, _LEG_OF_A_TURN * self._noise / 2)
            self.show(Sign.CALM)
        is_back = value < self._shifted_from + BACK_SHARE * self._shift_K
        if self._shift_K <= 0 or (is_back and time < self._shifted_at + SHIFT_UNDONE_S):
            self._shift_K = min(self._shift_K, 0.0)
            self.show(Sign.SHIFT_UNDONE)

    def _judge_unusual(self, time: float, value: float, change: float, fastest: float) -> None:
        holds = self.holds
        held = time - holds.changed_at
        if math.isnan(value):
            self._gap_s, self._jump = self._gap_s + held, None
            holds.restart(time)
            if self.health is _FLOATING:
                self._erratic_until = time + PROBATION_S
            self.show(Sign.NOT_READ)
        elif math.isnan(change) or (change == 0 and self.health is Health.UNREAD):
            self.value = self._extreme = value
            holds.restart(time)
            self.show(Sign.READ)
        elif change == 0:
            # A wall may fall quiet, and its heater can tell whether it has.
            moves = self.is_lively if self._full_rate == math.inf else self.is_resolved
            if moves and held > LEAST_FREEZE_S and holds.is_overdue(time, FROZEN_TIMES):
                self.show(Sign.STILL)
        else:
            interval = self._gap_s + (held if self.is_lively else min(held, holds.shortest_s))
            if abs(change) > self._possible(fastest, interval):
                self._jump = _Jump(time, value, interval, fastest)
                self.show(Sign.JUMP)
            elif self._is_leap(value, change):
                self._jump = _Jump(time, value, interval, fastest, is_leap=True)
                self._leapt_at_rate = self._rate
                self.show(Sign.JUMP)
            else:
                self._follow(time, value, change)

    def _is_leap(self, value: float, change: float) -> bool:
        """Return whether a reading has leapt to the cut-off for the first time at this power.

        Behind a slow meter a true dry-out is one reading too, but it comes again.
        """
        is_first = 0 < self._rate < SAME_RATE_SHARE * self._leapt_at_rate
        return (
            is_first and value >= self._cutoff > self.value and self._change < BACK_SHARE * change
        )

    def _possible(self, rate: float, seconds: float) -> float:
        return HOT_SPOT_TIMES * rate * seconds + max(self._least_jump, JITTER_TIMES * self.jitter)

    def _judge_jump(self, time: float, value: float, jump: _Jump) -> None:
        """Decide whether a jump was a spike, which leaves and comes back faster than heat could."""
        height, lasted, interval = jump.value - self.value, time - jump.time, jump.interval_s
        is_back = (value - self.value) / height < BACK_SHARE
        possible = self._possible(jump.rate_K_s, max(interval, lasted * (height > 0)))
        most = self._possible(SURGE_TIMES * self._full_rate, max(interval, _USUAL_INTERVAL))
        patience_s = LONGEST_SPIKE_S if 0 < height <= most else LONGEST_DROP_OUT_S
        is_repeated = value == jump.value
        if is_back and (jump.is_leap or min(abs(height), abs(jump.value - value)) > possible):
            self.spike_K, self.value = height, value
            self.holds.restart(time)
        elif not is_back and lasted < max(patience_s, interval * (0.5 + 2 * is_repeated)):
            return
        else:
            if not is_back and abs(height) > most:
                shift = self._shift_K + height  # a jump back undoes one
                self._shift_K = shift if abs(shift) > abs(height) / 2 else 0.0
                self._shifted_at, self._shifted_from = jump.time, self.value
                self.show(Sign.SHIFT if self._shift_K > 0 else Sign.READ)
            self._follow(jump.time, jump.value, height)
            self.value = value
            self.holds.restart(time)
        self._jump = None
        self.show(Sign.READ)

    def _follow(self, time: float, value: float, change: float) -> None:
        """Take in an ordinary reading. This runs for nearly every reading, so it is kept lean."""
        if self.health is not _SOUND:
            self._gap_s = 0.0
            self.show(Sign.READ)
        before, self._change, self.value = self._change, change, value
        interval = self.holds.change(time)
        if -self.resolution < change < self.resolution:
            self.resolution = abs(change)
        if self._turns < LIVELY_TURNS_COUNT:
            self._count_turn(time, value)
        leg, learning = 0.0, self.holds.changes < self._learn_until
        if before < 0.0 < change:
            leg = change if change < -before else -before
            if change > self._noise and not learning:
                self._judge_upturn(time, change, interval)
        elif change < 0.0 < before:
            leg = before if before < -change else -change
        if time < self._erratic_until:
            return
        if self._rate:
            self._boiling += (leg - self._boiling) * (
                _QUICK_LEARNING if learning else _SLOW_LEARNING
            )
        elif time > self._heated_at + PROBATION_S:
            self._calm += (leg - self._calm) * (_QUICK_LEARNING if learning else _SLOW_LEARNING)

    def _count_turn(self, time: float, value: float) -> None:
        if (moved := (value - self._extreme) * self._heading) > 0.0:
            self._extreme = value
        elif moved < -_OVER_ONE_COUNT * self.resolution:
            soon = time < self._turned_at + _TURNS_WITHIN * max(1.0, self.holds.shortest_s)
            self._turns, self._turned_at = self._turns * soon + 1, time
            self._heading, self._extreme = -self._heading, value

    def _judge_upturn(self, time: float, rise: float, interval: float) -> None:
        """Count an upturn that is faster than the heater could drive.

        A wall may fall at any pace.
        """
        calm, boiling, is_floating = self._calm, self._boiling, self.health is _FLOATING
        heated = self._rate > 0 and not is_floating
        if not heated:
            most = _LEG_OF_A_TURN * _CALM_OF_NOISE * self._noise
            most *= math.sqrt(max(interval / _USUAL_INTERVAL, 1))
            calm = min(calm, most)
            boiling = min(boiling, most) * math.exp((self._heated_at - time) / CALMING_S)
        driven = DRIVEN_TIMES * self._rate * interval if heated else 0.0
        usual = UPTURN_TIMES * max(calm, boiling) / _LEG_OF_A_TURN
        if rise < max(usual, driven, _OVER_ONE_COUNT * self.resolution):
            return
        memory = max(UPTURN_MEMORY_S, _UPTURN_READINGS * min(interval, 1.0))
        self._upturns = 1 + self._upturns * math.exp((self._upturn_at - time) / memory)
        self._upturn_at = time
        if self._upturns > UPTURNS_COUNT or is_floating:
            self._erratic_until = time + max(PROBATION_S, memory)
            self.show(Sign.ZIGZAG if heated else Sign.ZIGZAG_UNHEATED)
