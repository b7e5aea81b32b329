"""Finds thermocouples that give plausible numbers but no longer measure their wall."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

UNREAD, FROZEN = "gives no good reading", "is frozen"
JUMPED, ERRATIC = "has jumped", "is jumping or wandering"
SHIFTED = "has jumped faster than any heater could drive it, and stayed"
DETACHED = "does not answer to power, as if off the wall"

_LEAST_FREEZE_S = 1.0
_CHANGES_TO_LEARN = 20
_JUMP_MARGIN = 5.0  # times the sensor's noise
_LONGEST_SPIKE_S = 0.25  # unless the meter is slower
_UPTURNS_TO_FAIL = 2.5
_PROBATION_S = 10.0
_SHIFT_UNDONE_S = 120.0
_TURNS_WHEN_LIVELY = 5  # of two counts or more
_CALMING_S = 4.0  # a wall boils on for a while after its power is cut
_ZIGZAG = 0.233  # the mean lesser leg of a turn, for changes with a standard deviation of 1


class Holds:
    """How long a signal is used to standing still. A coarse or slow instrument repeats itself."""

    def __init__(self) -> None:
        self.changed_at = self.longest_s = 0.0
        self.shortest_s = math.inf  # the meter's refresh interval
        self.changes = 0

    def change(self, time: float) -> float:
        """Returns how long it had stood."""
        held, self.changed_at = time - self.changed_at, time
        if self.changes:
            self.longest_s = held if held > self.longest_s else 0.998 * self.longest_s
            if 0.05 < held < self.shortest_s:
                self.shortest_s = held
        self.changes += 1
        return held

    def restart(self, time: float) -> None:
        """After a gap or a spike, which teaches nothing."""
        self.changed_at = time

    def is_overdue(self, time: float, times_longest: float) -> bool:
        known = self.changes >= _CHANGES_TO_LEARN
        return known and time - self.changed_at > times_longest * self.longest_s


class SignalCheck:
    """Judges one temperature by its signal, and by how fast its heater could move it.

    It learns the signal's noise, resolution and refresh interval as it goes.
    """

    def __init__(self, noise: float, full_rate: float = math.inf) -> None:
        """`full_rate` is how fast, in K/s, full power would warm it with no cooling."""
        self._full_rate = full_rate
        self._shift_K = self._shifted_at = self._shifted_from = 0.0
        self._noise, self._least_jump = noise, _JUMP_MARGIN * noise
        self.holds = Holds()
        self.value = math.nan  # the last that was believed
        self.resolution = math.inf  # the smallest change seen
        self.floating = False  # erratic with no heat on, which no wall can be
        self.spike_K = 0.0  # of a spike that has just ended, until it is taken
        self._change = 0.0
        self._calm = self._boiling = 0.0  # the usual lesser leg of a turn, unheated and heated
        self._learn_until, self._heated_at, self._rate = 50, -math.inf, 0.0
        self._turns, self._heading, self._extreme = 0, 1.0, math.nan
        self._turned_at = self._upturns = self._upturn_at = self._erratic_until = 0.0
        self._jump: tuple[float, float, float, float] | None = None  # time, value, interval, rate

    @property
    def jitter(self) -> float:
        """The standard deviation of the noise in a change from one reading to the next."""
        return max(self._calm, self._boiling) / _ZIGZAG

    @property
    def is_resolved(self) -> bool:
        """Whether its instrument's own noise moves it, so that it can never truly stand still."""
        return self._calm > 2 * self.resolution

    @property
    def is_lively(self) -> bool:
        """Whether anything keeps moving it by several counts, so that standing still is odd."""
        return self._turns >= _TURNS_WHEN_LIVELY or self.is_resolved

    def heat(self, time: float, rate: float) -> None:
        """`rate` is how fast, in K/s, the heater's power would now warm it with no cooling."""
        if rate > 1.2 * self._rate and not self.floating:  # boiling may be about to grow restless
            self._learn_until = self.holds.changes + 50
        elif rate < 0.8 * self._rate:  # or to fall quiet
            self._turns, self._extreme = 0, self.value
        if self._rate and not rate:
            self._heated_at, self._upturns, self._learn_until = time, 0.0, 0
        self._rate = rate

    def take_spike(self) -> float:
        height, self.spike_K = self.spike_K, 0.0
        return height

    def accept_as_real(self) -> None:
        """It was calm with the power off, so the wall itself is that restless."""
        self._boiling = max(2 * self._boiling, _ZIGZAG * self._noise / 2)
        self._erratic_until = 0.0

    def fault(self, time: float, value: float, fastest: float) -> str | None:
        """`fastest` is the highest rate of the last moments, in K/s."""
        if self._jump and value == value and not self._jump_is_over(time, value):
            return ERRATIC if self.floating else JUMPED
        change = value - self.value
        if change and abs(change) <= self._least_jump:
            self._follow(time, value, change)
        elif why := self._judge_unusual(time, value, change, fastest):
            return why
        if time < self._erratic_until:
            return ERRATIC
        self.floating = False
        if self._shift_K <= 0.0:
            return None
        # A block's surface can outrun its heat capacity. Unlike a bad sensor, it then cools again.
        if (
            value < self._shifted_from + self._shift_K / 4
            and time < self._shifted_at + _SHIFT_UNDONE_S
        ):
            self._shift_K = 0.0
        return SHIFTED

    def _judge_unusual(
        self, time: float, value: float, change: float, fastest: float
    ) -> str | None:
        holds = self.holds
        held = time - holds.changed_at
        if change == 0:
            # A wall may fall quiet, and its heater can tell whether it has.
            moves = self.is_lively if self._full_rate == math.inf else self.is_resolved
            return (
                FROZEN if moves and held > _LEAST_FREEZE_S and holds.is_overdue(time, 5) else None
            )
        if math.isnan(value):
            holds.restart(time)
            self._jump = None
            if self.floating:
                self._erratic_until = time + _PROBATION_S
            return UNREAD
        if math.isnan(change):
            self.value = self._extreme = value
            holds.restart(time)
            return None
        interval = held if self.is_lively else min(held, holds.shortest_s)
        if abs(change) > self._possible(fastest, interval):
            self._jump = time, value, interval, fastest
            return ERRATIC if self.floating else JUMPED
        self._follow(time, value, change)
        return None

    def _possible(self, rate: float, seconds: float) -> float:
        """Twice the rate, since a spot may hold less heat than the wall's average."""
        return 2 * rate * seconds + max(self._least_jump, 8 * self.jitter)

    def _jump_is_over(self, time: float, value: float) -> bool:
        """A spike rises and falls faster than heat could, even over a slow meter's interval."""
        assert self._jump
        began, peak, interval, rate = self._jump
        height, lasted = peak - self.value, time - began
        possible = self._possible(rate, max(interval, lasted))
        is_back = (value - self.value) / height < 0.25
        if is_back and min(abs(height), abs(peak - value)) > possible:
            self.spike_K = height
            self.holds.restart(began)
        elif not is_back and lasted < max(_LONGEST_SPIKE_S, interval * (0.5 + 2 * (value == peak))):
            return False
        else:
            if not is_back and abs(height) > self._possible(
                1.5 * self._full_rate, max(interval, 0.1)
            ):
                shift = self._shift_K + height  # a jump back undoes one
                self._shift_K = shift if abs(shift) > 0.5 * abs(height) else 0.0
                self._shifted_at, self._shifted_from = began, self.value
            self._follow(began, peak, height)
            self.value = value
        self._jump = None
        return True

    def _follow(self, time: float, value: float, change: float) -> None:
        """For nearly every reading of every thermocouple, so it is kept lean."""
        before, self._change, self.value = self._change, change, value
        interval = self.holds.change(time)
        if (size := abs(change)) < self.resolution:
            self.resolution = size
        if self._turns < _TURNS_WHEN_LIVELY:
            if (moved := (value - self._extreme) * self._heading) > 0.0:
                self._extreme = value
            elif moved < -1.5 * self.resolution:
                soon = time < self._turned_at + max(5.0, 5 * self.holds.shortest_s)
                self._turns, self._turned_at = self._turns * soon + 1, time
                self._heading, self._extreme = -self._heading, value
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
            self._boiling += (leg - self._boiling) * (0.05 if learning else 0.0025)
        elif time > self._heated_at + _PROBATION_S:
            self._calm += (leg - self._calm) * (0.05 if learning else 0.0025)

    def _judge_upturn(self, time: float, rise: float, interval: float) -> None:
        """A wall may fall at any pace, but turns up again only as fast as its heater drives it."""
        calm, boiling = self._calm, self._boiling
        heated = self._rate > 0 and not self.floating
        if not heated:
            most = _ZIGZAG * 0.8 * self._noise * math.sqrt(max(10 * interval, 1))
            calm = min(calm, most)
            boiling = min(boiling, most) * math.exp((self._heated_at - time) / _CALMING_S)
        driven = 1.2 * self._rate * interval if heated else 0.0
        if rise < max(4 * max(calm, boiling) / _ZIGZAG, driven, 1.5 * self.resolution):
            return
        memory = max(3.0, 30 * min(interval, 1.0))
        self._upturns = 1 + self._upturns * math.exp((self._upturn_at - time) / memory)
        self._upturn_at = time
        if self._upturns > _UPTURNS_TO_FAIL or self.floating:
            self._erratic_until = time + max(_PROBATION_S, memory)
            self.floating = not heated


class ResponseCheck:
    """Judges a wall's thermocouples by their rise over the fluid, which power must bring about.

    A reading may fall at constant power when boiling starts, but not to below saturation.
    """

    _MARGIN_K = 1.0
    _LAG_S = 3.0
    _MEMORY_S = 20.0
    _COOLING_S = 60.0  # for which a wall that was heated is still held to its fluid
    _UNDER_FLUID_K = 5.0

    def __init__(
        self,
        signals: Mapping[int, SignalCheck],
        rise_per_watt: float,
        heat_capacity: float,
        saturation: float,
        conduction_s: float = 0.0,
    ) -> None:
        """`conduction_s` is how long heat takes to reach the thermocouples."""
        self._signals, self._saturation = signals, saturation
        self._lag_s = self._LAG_S + 3 * conduction_s
        self._rise_per_watt, self._heat_capacity = rise_per_watt, heat_capacity
        self._offsets: dict[int, float] = {}  # reading less fluid, when heating began
        self._unheated: dict[int, float] = {}
        self._recent = deque([0.0], maxlen=8)  # powers
        self._usual: dict[int, float] = {}
        self._best: dict[int, float] = {}
        self._still: dict[int, tuple[float, float, float, float]] = {}
        self._owed = self._top_power = self._flow = 0.0
        self._fluid, self._unheated_s = math.inf, math.inf
        self.failed: dict[int, str] = {}  # for good: only a look at the wall can clear it

    def update(
        self, elapsed: float, values: Sequence[float], power: float, fluid: float, flow: float
    ) -> None:
        if power < self._top_power or flow > 1.15 * self._flow:  # it may truly be cooling
            self._usual, self._best, self._flow = {}, {}, flow
        if math.isnan(fluid):
            return
        self._unheated_s = 0.0 if power else self._unheated_s + elapsed
        self._fluid = min(fluid, self._fluid) if self._unheated_s < self._COOLING_S else fluid
        if self._unheated_s < self._COOLING_S:
            self._check_stillness(elapsed, values, power)
        if not power:
            self._follow_unheated(elapsed, values, fluid)
        self._recent.append(power)
        if not (power := min(self._recent)):  # supplies and sensors take a moment to follow
            self._owed = 0.0
            return
        for column, excess in self._unheated.items():  # the lowest: it may have been still warm
            if excess < self._offsets.get(column, math.inf):
                self._offsets[column] = excess
        self._unheated, self._top_power = {}, max(power, self._top_power)
        wanted = power * self._rise_per_watt
        gain = min((wanted - self._owed) / self._lag_s, 0.2 * power / self._heat_capacity)
        self._owed = min(wanted, self._owed + gain * elapsed)
        for column, signal in self._signals.items():
            if math.isnan(excess := values[column] - self._fluid):
                continue
            surplus = excess - self._offsets.get(column, 0.0) - self._owed
            usual = self._usual.get(column, 0.0)
            usual = self._usual[column] = usual + (surplus - usual) * elapsed / self._MEMORY_S
            best = self._best[column] = max(usual, self._best.get(column, 0.0))
            short = (0.4 * best if values[column] < self._saturation else 0.0) - surplus
            if short > self._MARGIN_K and short > self._MARGIN_K + 10 * signal.jitter:
                self.failed[column] = DETACHED

    def _follow_unheated(self, elapsed: float, values: Sequence[float], fluid: float) -> None:
        for column, signal in self._signals.items():
            if math.isnan(excess := values[column] - fluid):
                continue
            smooth = self._unheated.get(column, excess)
            self._unheated[column] = smooth + (excess - smooth) * min(elapsed / 2, 1.0)
            floor = self._fluid + min(self._offsets.get(column, 0.0), 0.0) - self._UNDER_FLUID_K
            if self._unheated_s < self._COOLING_S and values[column] < floor - 10 * signal.jitter:
                self.failed[column] = DETACHED

    def _check_stillness(self, elapsed: float, values: Sequence[float], power: float) -> None:
        """A coarse reading may stand for ever, but not through a change of power that must move
        it: by a fifth of the heat that is left over, or half of what a boiling curve gives."""
        for column, signal in self._signals.items():
            if signal.is_resolved:
                continue
            value, then, seconds, joules = self._still.get(column, (math.nan, 0.0, 0.0, 0.0))
            if values[column] != value:
                self._still[column] = values[column], power, 0.0, 0.0
            elif power != then:
                seconds, joules = seconds + elapsed, joules + (power - then) * elapsed
                self._still[column] = value, then, seconds, joules
                by_curve = (value - self._fluid) * abs(power - then) / max(power, then) / 6
                owed = min(0.2 * abs(joules) / self._heat_capacity, by_curve)
                waited = seconds > self._lag_s + 3 * min(signal.holds.shortest_s, 10.0)
                if waited and owed > max(3 * signal.resolution, 0.5):
                    self.failed[column] = FROZEN
