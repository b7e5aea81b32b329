"""Power in, less heat stored, is what the fluid takes. So a wall's readings must agree with its
power, and a wall whose readings do not may be heating at its dry rate unseen."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import sub
from typing import NamedTuple

from rig.config.plan import ChfWhen
from rig.detection.detected import Blind, Blindness
from rig.detection.response import SLOWEST_METER_S
from rig.detection.sensors import Holds, SignalCheck
from rig.detection.wander import Wander

DRY_RISE_K = 5.0
"""A thermocouple over saturation must rise this much to show a dry-out."""
DRY_STORED_SHARE = 0.3
"""The wall must store this share of its power meanwhile."""
RISE_TIMES = 6.0
"""The rise must also pass this many deviations of the wall's usual wander."""
DRY_FOR_S = 3.0
"""A wall is taken as dry for this long after such a rise."""
LEAP_TIMES = 3.0
"""One change of `DRY_RISE_K` that is this many times what the power could add is a sensor's."""
STILL_TIMES = 3.0
"""Lively readings stand still once they have held for this many of their usual holds."""
FALLING_K = 2.5
"""Readings that have fallen by less than this are not falling."""
FALLING_TIMES = 4.8
"""Nor are they within this many deviations of the wall's usual wander."""
FALLING_WHEN_DRY_TIMES = 2.5
"""The same, for a wall that has just shown a dry-out."""
EARLY_SHARE = 0.1
"""A fall goes on only if this share of it came in the first third of its time."""
LATE_SHARE = 0.2
"""A fall goes on only if this share of it came in the last third of its time. The onset of boiling
and a quench level off sooner."""
SMOOTH_SHARE = 0.4
"""A junction off the wall no longer feels the boiling, so the wander allowed shrinks to this."""

_LAGS = (3, 6, 9, 12, 15, 21, 27, 36, 48, 63, 81, 105, 135)  # in readings; each has three thirds
_DRY_OUT_LAGS, _SMOOTHNESS_LAG, _LONGEST_RULE_LAG, _RULE_STRIDE = (2, 6, 18), 9, 27, 5
_POWER_MEMORY, _WANDER_OVER, _CHECKS_A_SECOND = 60.0, 0.9, 12  # in seconds; at most
# These only save work: each lets through all that could pass the test behind it.
_WORTH_A_LOOK, _TOP_FORGOTTEN, _NEARLY = 2.0, 0.1 * FALLING_K / _LAGS[-1], 0.9
_SAME_POWER, _ONE_INTERVAL, _THIRDS = 1.02, 0.99, 3


@dataclass(slots=True)
class _Row:
    time: float
    readings: list[float]
    hottest: float
    level: float  # the mean of the readings, carried smoothly over those that drop out
    # In K, summed over the run: what the power would have added to a wall with no cooling, and
    # the most that raising it and lowering it can have done.
    supplied: float
    raised: float
    lowered: float
    leapt: float = 0.0  # in K, summed too: the rises that no heater could have driven


class DryOut(NamedTuple):
    column: int
    rise_K: float
    seconds: float
    stored: float  # the share of the power that stays in the wall


class EnergyBalance:
    """The energy balance of one wall. `ceiling` is the hottest that it may get unseen."""

    def __init__(
        self,
        name: str,
        signals: Mapping[int, SignalCheck],
        heat_capacity: float,
        saturation: float,
        ceiling: float,
        rule: ChfWhen,
    ) -> None:
        self._signals, self._columns = signals, list(signals)
        self._capacity, self._saturation, self._ceiling = heat_capacity, saturation, ceiling
        self._name, self._rule = name, rule
        self._rows: deque[_Row] = deque(
            maxlen=max(_LAGS[-1], math.ceil(_CHECKS_A_SECOND * rule.jump_within)) + 1
        )
        self._holds = Holds()
        self._seen: _Row | None = None  # the last row with a new reading
        self._level_wander, self._hottest_wander = Wander(), Wander()
        self._top_level = self._power = self._lowest = self._highest = 0.0
        self._dry_until = self._excused_until = -math.inf
        self._fall_K = self._fell_at_W = self._allowed_K = self._allowed_at_W = 0.0
        self.dry_out: DryOut | None = None  # by the balance, now
        self.chf: str | None = None  # by the plan's own rule, now
        self.blind: Blind | None = None  # why the wall may be hotter than it reads, now

    @property
    def hottest_K(self) -> float:
        return self._rows[-1].hottest

    def wander_K(self) -> float:
        """Return the deviation of the hottest reading's usual change in about a second."""
        interval = (self._rows[-1].time - self._rows[0].time) / max(len(self._rows) - 1, 1)
        return self._hottest_wander.deviation(max(round(_WANDER_OVER / (interval or 1.0)), 1))

    def excuse_falls(self, until: float) -> None:
        """Ignore falls until this time, because the cooling is being changed."""
        self._excused_until = until

    def allow_last_fall(self) -> None:
        """Allow the last fall, since the wall has answered to its power again.

        After one false alarm, allow this fall up to this power; after two, at any power.
        """
        if self._fall_K:
            self._allowed_at_W = math.inf if self._allowed_K else _SAME_POWER * self._fell_at_W
            self._allowed_K, self._fall_K = max(self._allowed_K, 2 * self._fall_K), 0.0

    def update(self, time: float, values: Sequence[float], power: float) -> None:
        """Take in a sample, and look for a dry-out or a fall. Untrusted readings are NaN."""
        self.dry_out = self.chf = self.blind = None
        readings = [values[column] for column in self._columns]
        fresh = self._append(time, readings, power)
        if not power or not self._seen:
            return
        if not fresh:
            self._check_stillness(time, self._seen)
            return
        self._find_dry_out()
        if self._rule.rate or self._rule.jump:
            self._apply_rule()
        level = self._rows[-1].level
        self._top_level = max(level, self._top_level - _TOP_FORGOTTEN)
        if self._top_level - level > _NEARLY * FALLING_K and time >= self._excused_until:
            self._check_falls()

    def _append(self, time: float, readings: list[float], power: float) -> bool:
        """Add a row, and return whether any of its readings is new."""
        last = self._rows[-1] if self._rows else _Row(time, readings, math.nan, 0, 0, 0, 0)
        elapsed, held = time - last.time, self._power
        forgotten = min(elapsed / _POWER_MEMORY, 1.0)
        self._lowest = min(
            power, self._lowest + (power - self._lowest) * min(_THIRDS * forgotten, 1.0)
        )
        self._highest = max(power, self._highest + (power - self._highest) * forgotten)
        self._power, per_watt, seen = power, elapsed / self._capacity, self._seen or last
        changes, known = list(map(sub, readings, seen.readings)), readings
        if math.isnan(total := sum(changes)):
            total = sum(changes := [each for each in changes if each == each])
            known = [each for each in readings if each == each]
        leap, supplied = max(changes) if changes else 0.0, last.supplied + held * per_watt
        is_leap = leap > DRY_RISE_K and leap > LEAP_TIMES * (supplied - seen.supplied)
        row = _Row(
            time,
            readings,
            max(known) if known else last.hottest,
            last.level + (total / len(changes) if changes else 0.0),
            supplied,
            last.raised + max(held - self._lowest, 0.0) * per_watt,
            last.lowered + (self._highest - min(held, power)) * per_watt,
            last.leapt + leap * is_leap,
        )
        self._rows.append(row)
        self._level_wander.append(time, row.level, power)
        self._hottest_wander.append(time, row.hottest, power)
        if fresh := bool(known) and (any(changes) or not changes or not self._seen):
            self._seen = row
            self._holds.change(time)
        return fresh

    def _check_stillness(self, time: float, seen: _Row) -> None:
        holds = self._holds
        stopped_dead = (
            seen.time < self._dry_until and time > seen.time + STILL_TIMES * holds.shortest_s
        )
        is_overdue = holds.is_overdue(time, STILL_TIMES)
        if stopped_dead or (is_overdue and any(s.is_lively for s in self._signals.values())):
            message = f"{self._name} has had no new reading for {time - seen.time:.1f} s"
            self.blind = Blind(self._name, Blindness.STILL, seen.time, seen.hottest, message)

    def _rise(self, then: _Row) -> tuple[float, int]:
        """Return the greatest rise that a step of power does not explain, and its column.

        Only thermocouples above saturation count.
        """
        now = self._rows[-1]
        rises = zip(now.readings, then.readings, self._columns, strict=True)
        rise, column = max(
            ((a - b, column) for a, b, column in rises if a > self._saturation and b == b),
            default=(0.0, 0),
        )
        return rise - (now.raised - then.raised), column

    def _find_dry_out(self) -> None:
        rows, now = self._rows, self._rows[-1]
        if now.hottest < self._saturation + DRY_RISE_K:
            return
        for lag in _DRY_OUT_LAGS:
            if lag >= len(rows) or now.hottest - (then := rows[-1 - lag]).hottest < _WORTH_A_LOOK:
                continue
            rise, column = self._rise(then)
            if rise < DRY_RISE_K:
                continue
            least = RISE_TIMES * self._hottest_wander.deviation(lag)
            supplied = now.supplied - then.supplied
            if rise > max(least, DRY_STORED_SHARE * supplied) and supplied:
                self.dry_out = DryOut(column, rise, now.time - then.time, min(rise / supplied, 1))
                self._dry_until = now.time + DRY_FOR_S
                return

    def _apply_rule(self) -> None:
        rule, now = self._rule, self._rows[-1]
        interval = (now.time - self._rows[0].time) / max(len(self._rows) - 1, 1)
        over_s = max(rule.rate_over, min(self._holds.shortest_s, SLOWEST_METER_S))
        for lag, then in enumerate(reversed(self._rows)):
            seconds = now.time - then.time
            is_rate = (
                bool(rule.rate) and over_s - 1e-6 <= seconds < over_s + _ONE_INTERVAL * interval
            )
            is_jump = bool(rule.jump) and 0 < seconds <= max(rule.jump_within, over_s) + 1e-6
            if is_rate or (is_jump and (lag < _RULE_STRIDE or lag % _RULE_STRIDE == 0)):
                rise = self._rise(then)[0] - (now.leapt - then.leapt)
                if (
                    rise > 0
                    and rise
                    < RISE_TIMES * self._hottest_wander.deviation(min(lag, _LONGEST_RULE_LAG))
                    < math.inf
                ):
                    continue  # the wall's usual fluctuation
                if is_rate and rule.rate and rise >= rule.rate * seconds:
                    self.chf = f"rose at {rise / seconds:.2g} K/s"
                elif is_jump and rule.jump and rise >= rule.jump:
                    self.chf = f"rose by {rise:.3g} K in {seconds:.1f} s"

    def _check_falls(self) -> None:
        """Look for a fall that goes on, as that of a junction that has come off does.

        Boiling's onset and a quench are soon over. A fall is given only as long as a dry wall would
        take to reach the ceiling.
        """
        rows, now = self._rows, self._rows[-1]
        deviations = FALLING_WHEN_DRY_TIMES if now.time < self._dry_until else FALLING_TIMES
        allowed = self._allowed_K if self._power <= self._allowed_at_W else 0.0
        for lag in _LAGS:
            if lag >= len(rows):
                return
            then = rows[-1 - lag]
            if (fall := then.level - now.level - (now.lowered - then.lowered)) < FALLING_K:
                continue
            early = then.level - rows[-1 - 2 * lag // _THIRDS].level
            late = rows[-1 - lag // _THIRDS].level - now.level
            unseen = then.hottest + now.supplied - then.supplied
            if (
                early < EARLY_SHARE * fall
                or late < LATE_SHARE * fall
                or unseen < self._ceiling
                or fall < allowed
            ):
                continue
            noise = deviations * self._level_wander.deviation(lag)
            if lag >= _SMOOTHNESS_LAG and SMOOTH_SHARE * noise < fall < math.hypot(
                FALLING_K, noise
            ):
                # Off the wall, it no longer feels the boiling either.
                noise *= min(max(_THIRDS * self._level_wander.smoothness(lag), SMOOTH_SHARE), 1.0)
            if fall > math.hypot(FALLING_K, noise):
                self._fall_K, self._fell_at_W = fall, self._power
                message = f"{self._name} has fallen by {fall:.3g} K in {now.time - then.time:.1f} s"
                self.blind = Blind(self._name, Blindness.FALLING, then.time, then.hottest, message)
                return
