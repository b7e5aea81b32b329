"""Holds each thermocouple against the boiling curve that it has traced so far.

A boiling curve bends towards the axis of power. So the straight line from no power to the highest
point that a wall has borne lies under the curve, and that one point is all that need be kept.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from rig.detection.detected import Proof, Shortfall
from rig.detection.health import Health
from rig.detection.response import STORED_SHARE
from rig.detection.sensors import SignalCheck

LEAST_OF_CURVE_SHARE = 0.2
"""A thermocouple that shows less than this share of its expected rise is not on the wall."""
LEAST_OF_SUBCOOLING_SHARE = 0.4
"""Nor is one that has reached saturation, and falls back to this share of the way there."""
LEAST_FALL_K = 6.0
"""A smaller fall under the curve lowers no cut-off. A wall gives back about this much to noise."""
FALL_TIMES = 9.0
"""Nor does one under this many deviations of the wall's usual change in a second."""
CONFIRMED_AFTER_S = 8.0
"""A fall that lasts this long is no swing. Only a wall that retraces its curve then undoes it."""
RECOVERED_AFTER_S = 3.0
"""A shorter fall is forgotten once the reading has been back for this long."""
ALLOWED_FALL_TIMES = 1.3
"""After a thermocouple has proved sound, it may fall by this many times as much again."""
BOILS_OVER_SATURATION_K = 2.0
"""A wall under this superheat is not taken as boiling."""
BOILS_UNDER_SHARE = 0.55
"""It boils once its rise grows by under this share of the power's growth. Convection has 0.8."""
BOILS_ACROSS_TIMES = 1.25
"""The growth of the rise is measured between two levels that are this many times apart."""
ONSET_FALL_K = 2.0
"""It also boils once it stands this much lower than it did at a lower power."""
SUPERHEAT_GROWS_SHARE = 1 / 3
"""Beyond the curve's end, superheat is expected to grow by this share of the power's growth."""
UNEXPLAINED_K = 2.0
"""A rise that is this much more than the power explains is a dry-out, and no part of the curve."""
NEW_LEVEL_SHARE = 0.01
"""A rise of power by this share leaves a level. A fall by three times as much does too."""
CHECKPOINT_SHARE = 0.9
"""A returning wall is held against its curve from this share of the highest power that it bore."""
SETTLED_LAGS_TIMES = 3.0
"""It is given this many of its time constants to come up to the curve."""
STILL_RISING_K = 1.0
"""It is given longer while it gains this much in each."""
NEW_FLOW_SHARE = 0.12
"""A change of flow by this share explains a fall, and the curve is lowered to suit."""
NEW_PRESSURE_SHARE = 0.06
"""A change of pressure by this share also explains a fall."""
NEW_FLUID_K = 3.0
"""A change of the fluid's temperature by this much also explains a fall."""
SATURATION_SLOPE_K = 45.0
"""Saturation falls by at most this much as the pressure falls by the factor e. Water has 28."""
REWETTED_SHARE = 0.6
"""A wall under this share of a superheat that it bore while boiling is wet."""

# Smoothing, in seconds, and the updates that a supply and a sensor may lag by.
_QUICK, _MEAN, _CONDITIONS, _RELAXING, _LAGGING_UPDATES = 0.6, 2.0, 5.0, 60.0, 8


@dataclass(slots=True)
class _Track:
    """One thermocouple. Temperatures are rises over the fluid."""

    now_K: float = 0.0
    mean_K: float = 0.0
    held_K: float = 0.0  # at the present level
    expected_K: float = 0.0
    due_K: float = 0.0  # by the curve, for the time that the power has been on
    top_W: float = 0.0  # the highest point that it has borne
    top_K: float = 0.0
    top_surface_K: float = 0.0
    unlowered_K: float = 0.0  # its top, before new conditions lowered that
    earlier_W: float = 0.0  # a point before that, for the slope
    earlier_K: float = 0.0
    boils: bool = False
    lost_K: float = 0.0  # its shortfall, as an offset and as a ratio
    felt_share: float = 1.0
    low_s: float = 0.0
    back_s: float = 0.0
    allowed_K: float = 0.0

    def on_curve_K(self, power: float) -> float:
        return self.top_K * min(power / self.top_W, 1.0) if self.top_W else 0.0

    def lower(self, share: float, less_K: float) -> None:
        self.unlowered_K = max(self.unlowered_K, self.top_K)
        self.top_K, self.top_surface_K, self.held_K, self.due_K = (
            max(share * rise - less_K, 0.0)
            for rise in (self.top_K, self.top_surface_K, self.held_K, self.due_K)
        )
        self.earlier_W = 0.0

    def clear_shortfall(self) -> None:
        self.lost_K, self.felt_share, self.low_s = 0.0, 1.0, 0.0


class CurveWitness:
    def __init__(
        self,
        signals: Mapping[int, SignalCheck],
        least_K_W: float,
        heat_capacity: float,
        lag_s: float,
        saturation_K: float,
        cutoff_K: float,
        wander_K: Callable[[], float],
    ) -> None:
        """Start with no curve.

        `least_K_W` is the least rise for a watt, `lag_s` is how long a change of power may take to
        show, and `wander_K` gives the deviation of the wall's usual change in a second.
        """
        self._signals, self._least_K_W, self._capacity = signals, least_K_W, heat_capacity
        self._lag_s, self._saturation, self._cutoff = lag_s, saturation_K, cutoff_K
        self._wander_K = wander_K
        self._tracks = {column: _Track() for column in signals}
        self._recent_W = deque([0.0], maxlen=_LAGGING_UPDATES)
        self._level_W = self._highest_W = 0.0
        self._is_on_new_ground = False  # the power has only risen since it was at its highest
        self._conditions, self._of_curve = [math.nan] * 3, [math.nan] * 3
        self._waited_s, self._waited_from_K = 0.0, math.inf
        self._lowered_s = math.nan  # for which it has been heated since its curve was lowered
        self.felt_W = 0.0  # the least power of the last moments
        self.least_K = 0.0  # that the power must have brought about by now
        self.floors_K = dict.fromkeys(signals, 0.0)  # under which a reading is off the wall
        self.shortfalls: dict[int, Shortfall] = {}
        self.proof = Proof.PENDING

    def require(self, least_K_W: float) -> None:
        """Raise the least rise for a watt."""
        self._least_K_W = max(least_K_W, self._least_K_W)

    @property
    def checkpoint_W(self) -> float:
        """Return the power at which a returning wall is checked: the highest that it has borne."""
        tops = (t.top_W for c, t in self._tracks.items() if self._signals[c].health is Health.SOUND)
        return min(tops, default=0.0) or self._highest_W / 2

    @property
    def rewetted_K(self) -> float:
        """Return the superheat under which the wall is wet, or zero if its curve does not tell."""
        subcooling = self._saturation - self._conditions[0]
        superheats = (
            track.top_surface_K - subcooling for track in self._tracks.values() if track.boils
        )
        return REWETTED_SHARE * max(superheats, default=0.0)

    def update(
        self,
        elapsed: float,
        readings: Sequence[float],
        power: float,
        conditions: Sequence[float],
        surface_K: float = math.nan,
    ) -> None:
        """Compare the readings with the curve, and extend the curve.

        `conditions` are the fluid's temperature, the flow and the pressure, each NaN if it is
        unknown. `surface_K` is for a block, whose thermocouples lie far under its surface.
        """
        self._follow_conditions(elapsed, conditions)
        if math.isnan(fluid := self._conditions[0]):
            return
        self._follow_power(power, surface_K)
        self._recent_W.append(power)
        self.felt_W = felt_W = min(self._recent_W)
        self.least_K = self._approach(self.least_K, felt_W * self._least_K_W, felt_W, elapsed)
        subcooling, any_short = max(self._saturation - fluid, 0.0), False
        quick, slow = min(elapsed / _QUICK, 1.0), min(elapsed / _MEAN, 1.0)
        for column, track in self._tracks.items():
            if not felt_W:
                track.due_K = track.held_K = track.expected_K = self.floors_K[column] = 0.0
            if self._signals[column].health is Health.SOUND:
                rise = readings[column] - fluid
                track.now_K += (rise - track.now_K) * quick
                track.mean_K += (rise - track.mean_K) * slow
                if felt_W:
                    expected = self._expect(track, felt_W, subcooling, elapsed)
                    track.expected_K = expected
                    has_fallen = expected - track.now_K > LEAST_FALL_K
                    floor = fluid + LEAST_OF_CURVE_SHARE * expected
                    if has_fallen and expected >= subcooling:  # boiling explains no such fall
                        borne_K = LEAST_OF_CURVE_SHARE * max(track.held_K, track.due_K)
                        floor = fluid + max(borne_K, LEAST_OF_SUBCOOLING_SHARE * subcooling)
                    self.floors_K[column] = floor if expected > LEAST_FALL_K else 0.0
                    if track.lost_K or has_fallen:
                        self._judge_fall(track, expected, felt_W, subcooling, elapsed)
            any_short = any_short or track.lost_K > 0
        if self._lowered_s >= 0 and felt_W:
            self._raise_the_curve(elapsed, felt_W)
        if self.proof is Proof.PENDING and felt_W:
            self._judge_return(power, subcooling, elapsed)
        if any_short or self.shortfalls:
            tracks = self._tracks.items()
            self.shortfalls = {c: self._shortfall(t, fluid) for c, t in tracks if t.lost_K}

    def _follow_conditions(self, elapsed: float, conditions: Sequence[float]) -> None:
        for n, value in enumerate(conditions):
            if math.isnan(self._conditions[n]):
                self._conditions[n] = self._of_curve[n] = value
            elif value == value:
                change = (value - self._conditions[n]) * min(elapsed / _CONDITIONS, 1)
                most = math.inf if n else NEW_FLUID_K / 2  # so that one spike lowers no curve
                self._conditions[n] += min(max(change, -most), most)
        (fluid, flow, pressure), (its_fluid, its_flow, its_pressure) = (
            self._conditions,
            self._of_curve,
        )
        if (
            abs(fluid - its_fluid) > NEW_FLUID_K
            or abs(flow - its_flow) > NEW_FLOW_SHARE * abs(its_flow)
            or abs(pressure - its_pressure) > NEW_PRESSURE_SHARE * its_pressure
        ):
            self._lower_the_curve()
        elif not self._highest_W:
            self._of_curve = list(self._conditions)

    def _lower_the_curve(self) -> None:
        """Lower it by as much as the new conditions could cool the wall. It is never thrown away,
        as it may be the only witness of a thermocouple that has come loose."""
        (fluid, flow, pressure), (its_fluid, its_flow, its_pressure) = (
            self._conditions,
            self._of_curve,
        )
        self._of_curve = list(self._conditions)
        share = max(its_flow / flow, 0.0) if flow > max(its_flow, 0.0) else 1.0
        less_K = max(fluid - its_fluid, 0.0)
        if 0 < pressure < its_pressure:
            less_K += SATURATION_SLOPE_K * math.log(its_pressure / pressure)
        for track in self._tracks.values():
            track.lower(share, less_K)
            track.boils &= track.top_surface_K > self._saturation - fluid + BOILS_OVER_SATURATION_K
            if track.low_s < CONFIRMED_AFTER_S:
                track.clear_shortfall()
        self._lowered_s = 0.0

    def _raise_the_curve(self, elapsed: float, power: float) -> None:
        """Once the wall has settled, give back what the new conditions have not taken."""
        self._lowered_s += elapsed
        hottest_K = max(track.mean_K for track in self._tracks.values())
        if self._lowered_s > self._time_constant_s(hottest_K, power):
            self._lowered_s = math.nan
            for track in self._tracks.values():
                shown_K = track.mean_K * min(track.top_W / power, 1.0)
                track.top_K = max(track.top_K, min(shown_K, track.unlowered_K))
                track.unlowered_K = 0.0

    def _follow_power(self, power: float, surface_K: float) -> None:
        level = self._level_W
        if power > (1 + NEW_LEVEL_SHARE) * level:
            for column, track in self._tracks.items():
                if level > track.top_W and self._signals[column].health is Health.SOUND:
                    self._leave_level(track, power / level, surface_K)
            self._is_on_new_ground = self._is_on_new_ground or power > self._highest_W
            self._level_W, self._highest_W = power, max(power, self._highest_W)
        elif power < (1 - 3 * NEW_LEVEL_SHARE) * level:
            self._level_W, self._is_on_new_ground = power, False
            if power < self.checkpoint_W / 2:
                self.proof, self._waited_s, self._waited_from_K = Proof.PENDING, 0.0, math.inf

    def _leave_level(self, track: _Track, growth: float, surface_K: float) -> None:
        """Add the last level to the curve, since the wall has borne it."""
        level, rise = self._level_W, min(track.mean_K, self._most_explained_K(track, self._level_W))
        if track.lost_K:  # it may make up as much of its shortfall as the power explains
            felt = min(
                track.mean_K / max(track.expected_K, LEAST_FALL_K), growth * track.felt_share, 1.0
            )
            if self._is_on_new_ground and track.felt_share < felt < 1:
                track.lost_K *= (1 - felt) / (1 - track.felt_share)
                track.felt_share = felt
            return
        if not self._is_on_new_ground or rise <= 0:
            return
        face = rise if math.isnan(surface_K) else surface_K - self._conditions[0]
        is_hot = face > self._saturation - self._conditions[0] + BOILS_OVER_SATURATION_K
        is_flat = face < track.top_surface_K - ONSET_FALL_K and track.top_W > 0
        if level >= BOILS_ACROSS_TIMES * track.earlier_W:
            if track.earlier_W:
                is_flat |= face < track.earlier_K * (level / track.earlier_W) ** BOILS_UNDER_SHARE
            track.earlier_W, track.earlier_K = level, face
        track.top_W, track.top_K, track.top_surface_K = (
            level,
            max(rise, track.top_K * track.boils),
            face,
        )
        if is_hot and is_flat and not track.boils:
            track.boils, track.held_K = True, rise

    def _most_explained_K(self, track: _Track, power: float) -> float:
        if not self._is_on_new_ground:  # it may still be cooling from a higher power
            return track.on_curve_K(power)
        return track.top_K * power / track.top_W + UNEXPLAINED_K if track.boils else math.inf

    def _approach(self, due_K: float, target_K: float, power: float, elapsed: float) -> float:
        """Return the rise that is due by now. It grows more slowly than any wall's does."""
        if target_K <= due_K:
            return target_K
        by_lag = (target_K - due_K) / self._time_constant_s(target_K, power)
        return min(due_K + min(by_lag, STORED_SHARE * power / self._capacity) * elapsed, target_K)

    def _time_constant_s(self, rise_K: float, power: float) -> float:
        return self._lag_s + 2 * self._capacity * rise_K / power

    def _expect(self, track: _Track, power: float, subcooling: float, elapsed: float) -> float:
        """Return the rise that it should show. As boiling begins it may fall to saturation."""
        track.due_K = self._approach(track.due_K, track.on_curve_K(power), power, elapsed)
        if not track.lost_K:
            gap = track.mean_K - track.held_K
            track.held_K += gap if gap > 0 else gap * elapsed / _RELAXING
        if (most_K := self._most_explained_K(track, self._level_W)) < track.held_K:
            track.held_K = most_K
        expected = track.held_K if track.held_K > track.due_K else track.due_K
        return expected if track.boils else min(expected, subcooling)

    def _judge_fall(
        self, track: _Track, expected_K: float, power: float, subcooling: float, elapsed: float
    ) -> None:
        if expected_K < LEAST_FALL_K:  # too little is expected for a share of it to mean anything
            return
        fall = expected_K - track.now_K
        is_confirmed = track.low_s >= CONFIRMED_AFTER_S
        if not track.lost_K and fall < max(track.allowed_K, FALL_TIMES * self._wander_K()):
            return
        if fall < LEAST_FALL_K / 2 and not is_confirmed:
            track.back_s += elapsed
            if track.back_s > RECOVERED_AFTER_S:
                track.clear_shortfall()
            return
        track.low_s, track.back_s = track.low_s + elapsed * (fall > LEAST_FALL_K), 0.0
        if track.boils and power > track.top_W:
            superheat = (track.top_K - subcooling) * (power / track.top_W) ** SUPERHEAT_GROWS_SHARE
            expected_K = max(expected_K, subcooling + superheat)
        if expected_K - track.now_K > LEAST_FALL_K:
            track.lost_K = max(track.lost_K, expected_K - track.now_K)
            track.felt_share = min(track.felt_share, max(track.now_K / expected_K, 0.0))

    def _judge_return(self, power: float, subcooling: float, elapsed: float) -> None:
        if power < CHECKPOINT_SHARE * self.checkpoint_W:
            return
        sound = [t for c, t in self._tracks.items() if self._signals[c].health is Health.SOUND]
        due = [min(t.on_curve_K(power), math.inf if t.boils else subcooling) for t in sound]
        gaps = [
            max(on_curve - LEAST_FALL_K / 2, power * self._least_K_W) - track.mean_K
            for track, on_curve in zip(sound, due, strict=True)
        ]
        for track, gap in zip(sound, gaps, strict=True):
            if gap <= 0 and track.lost_K and track.top_W:
                track.allowed_K = max(track.allowed_K, ALLOWED_FALL_TIMES * track.lost_K)
                track.clear_shortfall()
        if sound and max(gaps) <= 0:
            self.proof = Proof.RETRACED
        elif sound:
            self._waited_s += elapsed
            lag_s = self._time_constant_s(max(*due, power * self._least_K_W), power)
            if self._waited_s // lag_s > (self._waited_s - elapsed) // lag_s:
                is_rising = self._waited_from_K - max(gaps) > STILL_RISING_K
                self._waited_from_K = max(gaps)
                if self._waited_s > SETTLED_LAGS_TIMES * lag_s and not is_rising:
                    self.proof = Proof.UNDER_CURVE

    def _shortfall(self, track: _Track, fluid: float) -> Shortfall:
        by_ratio = fluid + track.felt_share * (self._cutoff - fluid)
        return Shortfall(
            cutoff_K=min(self._cutoff - track.lost_K, by_ratio),
            lost_K=track.lost_K,
            felt_share=track.felt_share,
            curve_K=fluid + track.expected_K,
            is_confirmed=track.low_s >= CONFIRMED_AFTER_S,
        )
