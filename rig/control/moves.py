"""Takes a set-point of the inlet to a new value, slowly enough for a heated wall to bear it."""

import math
from typing import NamedTuple

from rig.config.channels import Channel
from rig.config.loading import Setup
from rig.control.criteria import tolerances
from rig.control.hands import Hands
from rig.control.logbook import Logbook
from rig.control.loops import Loops
from rig.control.manual import SET_POINTS, changed_targets, within_limits
from rig.control.procedure import CaseFailed
from rig.errors import suggest
from rig.physics.fluids import ATMOSPHERE
from rig.reduction.gauges import Gauges, holds_quality
from rig.units import show

FLOW_PER_S_SHARE = 0.004
"""A flow is moved by at most this share of itself a second. A sudden fall dries a wall early."""
PRESSURE_PER_S_SHARE = 0.002
"""A pressure is moved by at most this share a second, as a sudden fall makes the liquid flash."""
TEMPERATURE_PER_S_K = 0.05
"""An inlet temperature is moved by at most this much a second, which a preheater can follow."""
STAGE_BY_HAND_S = 25.0
"""An operator is asked for as much at a time as a loop would be moved in this long."""
LEFT_BY_HAND_SHARE = 0.6
"""A stage is done once the reading has less than this share of it to go."""
ARRIVED_TIMES = 2.0
"""A reading has arrived once it is within this many tolerances of its set-point."""
SMOOTHED_OVER_S = 3.0
"""It is smoothed over this time, so that a spike is no arrival."""


class _Held(NamedTuple):
    """How a set-point is held."""

    loop: str
    sensor: str
    per_s: float


_MOVABLE = {
    "mass_velocity": _Held("flow", "flow", FLOW_PER_S_SHARE),
    "inlet_pressure": _Held("pressure", "inlet_pressure", PRESSURE_PER_S_SHARE),
    "inlet_temperature": _Held("temperature", "inlet_temperature", TEMPERATURE_PER_S_K),
}


def kind_of_set_point(key: str) -> str:
    """Return a set-point's kind of quantity. Raise `CaseFailed` if it cannot be moved."""
    if key not in _MOVABLE:
        raise CaseFailed(f"{key!r} cannot be moved; {suggest(str(key), _MOVABLE)}")
    return SET_POINTS[key]


def _measured_span(setup: Setup, channel: Channel) -> tuple[float, float]:
    """Return what a sensor can read, with a volume flow as mass and a gauge pressure absolute."""
    low, high = channel.valid_span
    if channel.density is not None:
        return low * setup.conditions.saturation.rho_f, high * setup.conditions.saturation.rho_f
    air = (channel.fixed_barometer or ATMOSPHERE) if channel.barometer else 0.0
    return low + air, high + air


def _reach(setup: Setup, key: str) -> tuple[float, float]:
    """Return what the rig can hold and measure, whatever the other set-points are."""
    kind_of_set_point(key)
    rig, limits, held, rows = setup.rig, setup.limits, _MOVABLE[key], setup.conditions.fluid.rows
    if not (getattr(rig.loops, held.loop) or held.loop in rig.held_by_hand):
        remedy = f"give the rig file loops.{held.loop} or by_hand.{held.loop}"
        raise CaseFailed(f"nothing holds {key} on {rig.name}; {remedy}")
    if not (sensor := getattr(rig.sensors, held.sensor)):
        raise CaseFailed(f"{key} is not measured, so it cannot be moved; add sensors.{held.sensor}")
    if key != "mass_velocity" and holds_quality(setup):
        raise CaseFailed(
            f"{key} cannot be moved while the inlet is saturated; give the plan a subcooled inlet"
        )
    low, high = _measured_span(setup, rig.inputs[sensor])
    if key == "mass_velocity":
        area = setup.conditions.flow_area
        low, high = (limits.least_flow or 0.0) / area, high / area
    elif key == "inlet_pressure":
        low = max(low, rows[0].pressure)
        high = min(high, rows[-1].pressure, limits.pressure or math.inf)
    else:
        low, high = max(low, rows[0].temperature * (len(rows) > 1)), limits.cutoff - 1
    least, most = getattr(rig.reach, key) or (low, high)
    return max(low, least), min(high, most)


def _check_within(key: str, value: float, low: float, high: float) -> None:
    if not (low * (1 - 1e-9) <= value <= high * (1 + 1e-9) and 0 < value < math.inf):
        asked, least, most = (show(each, SET_POINTS[key]) for each in (value, low, high))
        span = f"from {least} to {most}" if high < math.inf else f"{least} or more"
        raise CaseFailed(f"{key} of {asked} is beyond the rig's reach or limits; choose {span}")


def check_in_reach(setup: Setup, key: str, value: float) -> None:
    """Raise `CaseFailed` for a value to which no run of this case could move."""
    _check_within(key, value, *_reach(setup, key))


class _Move(NamedTuple):
    key: str
    start: float
    end: float
    duration_s: float
    stages: int  # none, if a loop holds it

    def value_at(self, share: float) -> float:
        if share >= 1:
            return self.end
        if self.key == "inlet_temperature":
            return self.start + share * (self.end - self.start)
        return float(self.start * (self.end / self.start) ** share)


class Mover:
    """It moves only while the procedure calls it, so a pause or an interruption stops it."""

    def __init__(
        self, setup: Setup, gauges: Gauges, logbook: Logbook, loops: Loops, hands: Hands
    ) -> None:
        self._setup, self._gauges, self._logbook = setup, gauges, logbook
        self._loops, self._hands = loops, hands
        self._longest_tick_s = 1.0 + 2 / setup.rig.sample_rate
        self._move: _Move | None = None
        self._time = self._done_s = self._waited_s = 0.0
        self._stage, self._smoothed, self._side = 0, math.nan, 0.0
        self.has_moved = False

    @property
    def set_points(self) -> dict[str, float]:
        targets, area = self._loops.targets, self._setup.conditions.flow_area
        values = targets.flow and targets.flow / area, targets.pressure, targets.temperature
        return dict(zip(_MOVABLE, values, strict=True))

    def reach(self, key: str) -> tuple[float, float]:
        """Return the least and the most that it may be moved to now, or raise `CaseFailed`."""
        low, high = _reach(self._setup, key)
        if key == "inlet_pressure" and self._loops.targets.simmering:
            raise CaseFailed(
                f"{key} cannot be moved in a boiling pool; lower its temperature first"
            )
        return within_limits(self._setup, self._loops.targets, key, low, high)

    def begin(self, key: str, value: float, least_s: float = 0.0) -> None:
        _check_within(key, value, *self.reach(key))
        held, start = _MOVABLE[key], self.set_points[key]
        if not self._loops.circulating:
            raise CaseFailed("call `yield from lab.condition()` before `lab.move`")
        if held.loop == "temperature" and not self._loops.preheating:
            raise CaseFailed("the inlet is not being heated; call `yield from lab.condition()`")
        way = value - start if held.loop == "temperature" else math.log(value / start)
        duration_s = max(abs(way) / held.per_s, least_s)
        is_by_hand = held.loop in self._setup.rig.held_by_hand
        stages = is_by_hand * max(math.ceil(abs(way) / held.per_s / STAGE_BY_HAND_S - 1e-6), 1)
        self._move, self.has_moved = _Move(key, start, value, duration_s, stages), True
        self._time, self._done_s, self._waited_s = self._logbook.time, 0.0, 0.0
        self._stage, self._smoothed, self._side = 0, math.nan, 0.0
        text = f"{key} goes to {show(value, SET_POINTS[key])}"
        self._logbook.log("move", text, key=key, value=value, duration_s=duration_s)

    def stop(self) -> None:
        """Stop the move, and leave the set-point where it is now."""
        self._move = None
        self._hands.hold_within({})

    @property
    def waits_for(self) -> str | None:
        """Return what the move is waiting for, or None once it is over."""
        if not (move := self._move):
            return None
        task = self._hands.tasks.get(_MOVABLE[move.key].loop)
        return task or f"{move.key} to reach {show(move.end, SET_POINTS[move.key])}"

    @property
    def is_at_its_end(self) -> bool:
        """Return whether the set-point has reached its end, whatever the reading is."""
        return not self._move or self._done_s >= self._move.duration_s

    def advance(self) -> None:
        """Move the set-point on. Call this at each of the procedure's ticks."""
        if not (move := self._move):
            return
        held, tick = _MOVABLE[move.key], self._logbook.time - self._time
        self._time, tick = self._logbook.time, tick * (tick < self._longest_tick_s)
        has_arrived = self._has_arrived(held, tick)
        if move.stages:
            self._advance_by_hand(move, held, tick, has_arrived)
        elif self._done_s < move.duration_s:
            self._done_s += tick
            self._aim_at(move.key, move.value_at(self._done_s / move.duration_s))
        elif has_arrived:
            self.stop()
        else:
            self._wait(tick)

    def _advance_by_hand(self, move: _Move, held: _Held, tick: float, has_arrived: bool) -> None:
        stage_ends_s = move.duration_s * self._stage / move.stages
        self._done_s = min(self._done_s + tick, stage_ends_s)
        if self._stage and not has_arrived:
            self._wait(tick)
        elif self._done_s >= stage_ends_s and self._stage == move.stages:
            self._done_s = move.duration_s
            self.stop()
        elif self._done_s >= stage_ends_s:
            self._stage, self._waited_s = self._stage + 1, 0.0
            before = getattr(self._loops.targets, held.loop)
            self._aim_at(move.key, move.value_at(self._stage / move.stages))
            change = abs(getattr(self._loops.targets, held.loop) - before)
            self._hands.hold_within({held.loop: LEFT_BY_HAND_SHARE * change or math.inf})
            self._hands.ask_to_hold(held.loop, self._loops.targets)

    def _aim_at(self, key: str, value: float) -> None:
        targets = changed_targets(self._setup, self._loops.targets, key, value)
        self._loops.slide_to(targets._replace(simmering=False))
        self._side = 0.0

    def _has_arrived(self, held: _Held, tick: float) -> bool:
        """Return whether the reading is at its set-point or, if restless, has crossed it."""
        targets = self._loops.targets
        if not math.isnan(value := self._gauges.sensor(self._logbook.seen.values, held.sensor)):
            before = value if math.isnan(self._smoothed) else self._smoothed
            self._smoothed = value + (before - value) * math.exp(-tick / SMOOTHED_OVER_S)
        error = self._smoothed - getattr(targets, held.loop)
        allowed = ARRIVED_TIMES * getattr(tolerances(self._setup, targets), held.loop)
        self._side = self._side or (error if error == error else 0.0)
        allowed = min(allowed, self._hands.moving_within.get(held.loop, math.inf))
        if abs(error) <= allowed or error * self._side < 0:
            self._hands.hold_within({})
            return True
        return False

    def _wait(self, tick: float) -> None:
        self._waited_s += tick
        if self._waited_s > (longest := self._setup.plan.steady.longest_conditioning):
            raise CaseFailed(
                f"this did not come within {longest:g} s: {self.waits_for}. Check that the rig can "
                "hold it, or raise steady.longest_conditioning"
            )
