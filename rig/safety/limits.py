"""The rig file's fixed limits, held against raw readings. They learn nothing."""

import math
from collections.abc import Container, Mapping

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.detection.detected import Detected
from rig.detection.health import Health
from rig.reduction.averages import highest
from rig.safety.concerns import Concern, HotReading
from rig.safety.interlock import Trip
from rig.units import show

SPIKE_K = 5.0
"""A temperature that passes a limit with a smaller jump is no spike, and trips at once."""
SPIKE_SHARE = 0.05
"""The same for any other reading, as a share of itself."""
CONFIRMED_AFTER_S = 0.25
"""A jump past a limit cuts the heat at once. A second reading this much later trips."""
HELD_READING_S = 2.5
"""If its meter only repeats that reading, it trips after this long, and two samples more."""
LOW_CUT_S = 0.5
"""A flow or a channel under its least value for this long cuts the heat."""
LOW_LATCH_S = 2.0
"""It trips if it is not back by then. A Coriolis meter drops out for less when gas passes."""
UNREAD_CUT_S = 2.0
"""A limit with no usable sensor for this long cuts the heat. A link can reconnect sooner."""
UNREAD_LATCH_S = 4.0
"""It trips after this long, and two samples more."""
COLD_WALL_K = 5.0
"""An unheated wall is cold once its sound thermocouples are within this much of saturation."""
READS_HOT_K = 10.0
"""A floating thermocouple this far over those of a cold wall is excused from the limits."""


def unread(key: str, trip: Trip, period_s: float) -> Concern:
    """Return the concern for something that protection needs, and cannot read."""
    return Concern(key, trip, UNREAD_CUT_S, UNREAD_LATCH_S + 2 * period_s)


class FixedLimits:
    def __init__(self, setup: Setup) -> None:
        rig, limits = self._rig, self._limits = setup.rig, setup.limits
        self._names, self._period_s = list(rig.inputs), 1 / rig.sample_rate
        self._walls = {name: rig.columns(*rig.protecting(w)) for name, w in rig.walls.items()}
        self._saturation = setup.conditions.saturation.temperature
        sensors, preheater = rig.sensors, rig.preheater
        pressures = rig.columns(sensors.inlet_pressure, sensors.outlet_pressure)
        fluid = rig.columns(*preheater.fluid_temperature) if preheater else []
        surface = rig.columns(*preheater.surface_temperature) if preheater else []
        self.temperatures = {*rig.wall_columns, *fluid, *surface}
        self._ceilings = [
            (cause, columns, limit)
            for cause, columns, limit in (
                ("over-pressure", pressures, limits.pressure),
                ("preheater-fluid", fluid, limits.preheater_fluid),
                ("preheater-surface", surface, limits.preheater_surface),
            )
            if limit is not None
        ]
        self._limited = [
            (column, *channel.trips_si)
            for column, channel in enumerate(rig.inputs.values())
            if channel.trip_above is not None or channel.trip_below is not None
        ]
        self._flow = rig.column.get(sensors.flow or "") if limits.least_flow else None
        self._stop = rig.column.get(sensors.emergency_stop or "")
        self._least_flow = limits.least_flow or 0.0
        # An expendable wire passes any trip within one sample.
        self._trip = limits.trip if rig.wall_columns else math.inf
        self._first_past: dict[str, float] = {}  # the jump that passed a limit; NaN if none did
        self._before = [math.nan] * len(self._names)  # the last sample
        self.excused: frozenset[int] = frozenset()  # replaced, so other threads may read it

    def check(
        self, seen: Detected, demand: Mapping[str, float], drained: bool, raised: Container[str]
    ) -> list[Concern]:
        """Return the concerns that a sample raises.

        `raised` has the keys of the last sample's. A `drained` rig's walls may take `dry_power`
        with no flow.
        """
        raw, found = seen.raw, []
        if seen.hottest_wall >= self._trip:
            found.append(Concern("wall", _wall_trip(seen.hottest_wall)))
        if self._stop is not None and raw[self._stop] != 0:
            found.append(self._emergency_stop(raw[self._stop]))
        for cause, columns, limit in self._ceilings:
            value = raw[columns[0]] if len(columns) == 1 else highest(raw, columns)
            if not value <= limit or seen.health.failed:
                found += self._against_ceiling(cause, columns, value, limit, seen, raised)
        if self._flow is not None and not raw[self._flow] >= self._least_flow:
            allowed = self._limits.dry_power if drained else 0.0
            if max(demand.values()) > allowed or demand.get(PREHEATER) or "flow" in raised:
                found.append(self._short_of_flow(raw[self._flow]))
        for column, low, high in self._limited:
            if not low <= raw[column] <= high:
                is_heating = any(map(demand.get, self._walls)) or f"low {column}" in raised
                found += self._past_own_limit(column, raw[column], is_heating, raised)
        self._before = raw
        return found

    def hot_readings(self, seen: Detected, demand: Mapping[str, float]) -> list[HotReading]:
        """Return the walls' readings past the cut-off that are in doubt, and not excused."""
        failed = seen.health.failed
        self._renew_excuses(seen, demand)
        return [
            HotReading(column, value, _wall_trip(value) if value >= self._trip else None)
            for column in self._rig.wall_columns
            if column in failed and column not in self.excused
            if (value := seen.raw[column]) >= self._limits.cutoff
        ]

    def _renew_excuses(self, seen: Detected, demand: Mapping[str, float]) -> None:
        """Excuse thermocouples that float hot on a cold wall, as far as `may_fail` allows."""
        failed, excused = seen.health.failed, set()
        for name, columns in self._walls.items():
            floating = [c for c in columns if failed.get(c) is Health.FLOATING]
            own = [column for column in floating if column in self.excused]
            others = highest(seen.values, columns) if len(own) < len(floating) else math.nan
            if not demand[name] and others < self._saturation + COLD_WALL_K:
                own += [c for c in floating if c not in own and seen.raw[c] > others + READS_HOT_K]
            excused.update(own[: self._rig.walls[name].may_fail])
        self.excused = frozenset(excused)

    def _emergency_stop(self, value: float) -> Concern:
        if not math.isnan(value):
            return Concern("stop", Trip("emergency-stop", "the emergency stop is pressed"))
        trip = Trip("emergency-stop", "the emergency stop is not being read", is_blind=True)
        return unread("stop", trip, self._period_s)

    def _over(
        self, key: str, columns: list[int], value: float, trip: Trip, raised: Container[str]
    ) -> Concern:
        if key not in raised:
            self._first_past[key] = value
            is_kelvin = self._rig.inputs[self._names[columns[0]]].kind.startswith("temperature")
            jump = value - highest(self._before, columns)
            if jump < (SPIKE_K if is_kelvin else SPIKE_SHARE * abs(value)):
                self._first_past[key] = math.nan
        if math.isnan(self._first_past[key]):
            return Concern(key, trip)
        is_new = value != self._first_past[key]
        latch_s = CONFIRMED_AFTER_S if is_new else HELD_READING_S + 2 * self._period_s
        return Concern(key, trip, 0.0, latch_s, is_spike=True)

    def _against_ceiling(
        self,
        cause: str,
        columns: list[int],
        value: float,
        limit: float,
        seen: Detected,
        raised: Container[str],
    ) -> list[Concern]:
        kind = "pressure" if cause == "over-pressure" else "temperature"
        subject = "the pressure" if kind == "pressure" else f"the {cause.replace('-', ' ')}"
        if value > limit:
            message = f"{subject} reached {show(value, kind)}, over {show(limit, kind)}"
            return [self._over(cause, columns, value, Trip(cause, message), raised)]
        if not math.isnan(highest(seen.values, columns)):
            return []
        why = f"{self._names[columns[0]]} {seen.health.failed.get(columns[0], Health.UNREAD).value}"
        blind = "pressure-sensors" if kind == "pressure" else "preheater-sensors"
        trip = Trip(blind, f"{subject} is unknown: {why}", is_blind=True)
        return [unread(f"unread {cause}", trip, self._period_s)]

    def _past_own_limit(
        self, column: int, value: float, is_heating: bool, raised: Container[str]
    ) -> list[Concern]:
        name = self._names[column]
        channel = self._rig.inputs[name]
        (low, high), found = channel.trips_si, show(value, channel.kind)
        if value > high:
            trip = Trip("channel-limit", f"{name} reached {found}, over {show(high, channel.kind)}")
            return [self._over(f"high {column}", [column], value, trip, raised)]
        if value != value and (is_heating or high < math.inf):
            trip = Trip("channel-limit", f"{name} has a limit, and {Health.UNREAD.value}", True)
            return [unread(f"low {column}", trip, self._period_s)]
        if value < low and is_heating:
            trip = Trip("channel-limit", f"{name} fell to {found}, under {show(low, channel.kind)}")
            return [Concern(f"low {column}", trip, LOW_CUT_S, LOW_LATCH_S)]
        return []

    def _short_of_flow(self, flow: float) -> Concern:
        if math.isnan(flow):
            trip = Trip("flow-sensor", "the flow is not being read while heating")
            return unread("flow", trip, self._period_s)
        found, limit = show(flow, "mass flow", 2), show(self._least_flow, "mass flow")
        trip = Trip("low-flow", f"the flow fell to {found} while heating, under {limit}")
        return Concern("flow", trip, LOW_CUT_S, LOW_LATCH_S)


def _wall_trip(kelvin: float) -> Trip:
    return Trip("wall-temperature", f"a wall reached {show(kelvin, 'temperature')}")
