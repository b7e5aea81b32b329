"""Judges every sample against the limits. It reads no clock and does no I/O."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from drivers import SupplyState
from rig.acquisition.derived import mean_power_s
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.detection.detected import Detected, SensorHealth
from rig.detection.sensors import JUMPED, UNREAD
from rig.detection.thermometers import implausible_offsets
from rig.reduction.averages import highest
from rig.safety.analog_supply import AnalogSupply
from rig.safety.interlock import Trip
from rig.units import show

_WORKING = {  # or any state below it
    "voltage": float(SupplyState.CONSTANT_VOLTAGE),
    "current": float(SupplyState.CONSTANT_CURRENT),
}
_LOW_FLOW_S = 0.5
_UNREAD_S = 2.0  # lets a meter's link reconnect once; the walls' thermocouples get no such grace
POWER_FLOOR = 0.02  # of a heater's rating: below this its meters are not trusted
_SWITCHED_FLOOR = 0.07  # the same, where one sample more or less of a pulse is in the mean


class HotReading(NamedTuple):
    """Past a limit, from a sensor that is in doubt."""

    column: int
    value: float
    why: str
    trip: Trip | None  # None if it is past only the cut-off


@dataclass(frozen=True, slots=True)
class Alarms:
    """What the limits make of one sample."""

    causes: Sequence[Trip] = ()  # for a trip, that hold now
    hot_readings: Sequence[HotReading] = ()
    walls_known: bool = False  # each has enough thermocouples that are believed
    pending: bool = False  # something is amiss that has not yet lasted long enough to trip
    unconfirmed_supplies: Sequence[str] = ()  # walls whose supply is not yet seen to be off
    warnings: Sequence[str] = ()  # each is given once


_ALL_IS_WELL = Alarms(walls_known=True)


class Monitor:
    def __init__(self, setup: Setup) -> None:
        rig, limits = self._rig, self._limits = setup.rig, setup.limits
        self._names = list(rig.inputs)
        self._walls = {name: rig.columns(*rig.protecting(w)) for name, w in rig.walls.items()}
        sensors, preheater = rig.sensors, rig.preheater
        pressures = rig.columns(sensors.inlet_pressure, sensors.outlet_pressure)
        fluid = rig.columns(*preheater.fluid_temperature) if preheater else []
        surface = rig.columns(*preheater.surface_temperature) if preheater else []
        self._ceilings = [
            (cause, columns, limit)
            for cause, columns, limit in (
                ("over-pressure", pressures, limits.pressure),
                ("preheater-fluid", fluid, limits.preheater_fluid),
                ("preheater-surface", surface, limits.preheater_surface),
            )
            if limit is not None
        ]
        self._analog_supplies = [
            AnalogSupply(setup, name)
            for name, wall in rig.walls.items()
            if wall.output and rig.outputs[wall.output].kind == "analog"
        ]
        self._floors = [
            (name, (_SWITCHED_FLOOR if rig.is_switched(h) else POWER_FLOOR) * h.max_power)
            for name, h in rig.heaters.items()
            if h.is_metered
        ]
        self._by_hand = [(n, h.max_power) for n, h in rig.heaters.items() if h.by_hand]
        self._limited = [
            (column, *channel.trips_si)
            for column, channel in enumerate(rig.inputs.values())
            if channel.trip_above is not None or channel.trip_below is not None
        ]
        self._supplies = [
            (name, rig.column[state], _WORKING[heater.control])
            for name, heater in rig.heaters.items()
            if (state := f"{name}_supply_state") in rig.column
        ]
        self._flow = rig.column.get(sensors.flow or "")
        self._stop = rig.column.get(sensors.emergency_stop or "")
        self._trip, self._least_flow = limits.trip, limits.least_flow  # quicker to read here
        if not rig.wall_columns:  # an expendable wire passes any trip within one sample
            self._trip = math.inf
        self._power_tolerance = limits.power_tolerance
        self._time = 0.0
        self._causes: list[Trip] = []
        self._since: dict[str, float] = {}
        self._holding: dict[str, float] = {}
        self._given_up: set[str] = set()  # walls
        self._said: set[tuple[int, str]] = set()
        self._walls_known = False
        self._warnings: list[str] = []
        offsets = implausible_offsets(rig)
        if ignored := sorted({*rig.wall_columns, *fluid, *surface}.intersection(offsets)):
            names = ", ".join(self._names[column] for column in ignored)
            most = max(offsets[column] for column in ignored)
            self._warnings.append(
                f"the offset of {names} is more than a sound sensor's error, so limits act on "
                f"readings up to {most:.3g} K higher than those recorded; check the sensors"
            )

    def check(self, seen: Detected, demand: Mapping[str, float], drained: bool) -> Alarms:
        """`demand` is the power that each heater should be taking. The walls of a `drained` rig
        may take `dry_power` with no flow."""
        self._time = seen.time
        hot = self._hot_readings(seen) if seen.doubted else ()
        self._causes = causes = self._find_causes(seen, demand, drained)
        unconfirmed: Sequence[str] = ()
        if self._analog_supplies:
            unconfirmed = [supply.name for supply in self._analog_supplies if supply.unconfirmed]
        amiss = causes or self._holding or hot or unconfirmed or self._warnings
        if self._walls_known and not amiss:
            return _ALL_IS_WELL
        warnings, self._warnings = self._warnings, []
        pending = bool(self._holding or hot)
        return Alarms(causes, hot, self._walls_known, pending, unconfirmed, warnings)

    def _hot_readings(self, seen: Detected) -> list[HotReading]:
        found = []
        for column, value in seen.doubted.items():
            trips = [
                trip
                for cause, columns, limit in self._ceilings
                if column in columns and value > limit
                for trip in self._past_ceiling(cause, columns, value, limit, seen.health)
            ]
            on_wall = column in self._rig.wall_columns
            trips += self._past_trip(value) if on_wall else []
            if trips or (on_wall and value >= self._limits.cutoff):
                why = seen.health.failed[column]
                found.append(HotReading(column, value, why, next(iter(trips), None)))
        return found

    def _find_causes(
        self, seen: Detected, demand: Mapping[str, float], drained: bool
    ) -> list[Trip]:
        values, powers, health = seen.for_limits, seen.power_W, seen.health
        if self._holding or self._since:
            self._since, self._holding = self._holding, {}
        self._walls_known = True
        trips = self._count_failures(health) if health.failed else []
        if seen.hottest_wall >= self._trip:
            trips += self._past_trip(seen.hottest_wall)
        for supply in self._analog_supplies:
            name = supply.name
            if stuck := supply.check(self._time, powers[name], demand[name], seen.hottest_possible):
                trips.append(stuck)
        if self._stop is not None and values[self._stop] != 0:
            if not math.isnan(values[self._stop]):
                trips.append(Trip("emergency-stop", "the emergency stop is pressed"))
            elif self._has_lasted("stop", _UNREAD_S):
                trips.append(Trip("emergency-stop", "the emergency stop is not being read", True))
        for cause, columns, limit in self._ceilings:
            value = values[columns[0]] if len(columns) == 1 else highest(values, columns)
            if not value <= limit and self._is_checked(cause, value, health):
                trips += self._past_ceiling(cause, columns, value, limit, health)
        least = self._least_flow
        if least and self._flow is not None and not values[self._flow] >= least:
            allowed = self._limits.dry_power if drained else 0.0
            if max(demand.values()) > allowed or demand.get(PREHEATER):
                trips += self._short_of_flow(values[self._flow], least)
        for column, low, high in self._limited:
            if not low <= (value := seen.doubted.get(column, values[column])) <= high:
                trips += self._past_own_limit(column, value, any(map(demand.get, self._walls)))
        for name, rating in self._by_hand:
            if powers[name] > 1.05 * rating and self._has_lasted(f"rating {name}", _LOW_FLOW_S):
                message = f"{name} takes {powers[name]:.4g} W, over its max_power of {rating:g} W"
                trips.append(Trip("power-mismatch", message))
        for name, column, working in self._supplies:
            if not values[column] <= working:
                trips += self._check_supply(name, column, values[column], demand[name])
        for name, floor in self._floors:
            power, wanted = powers[name], demand[name]
            if not abs(power - wanted) <= self._power_tolerance * wanted + floor:
                trips += self._wrong_power(name, power, wanted)
        return trips

    def _has_lasted(self, condition: str, seconds: float) -> bool:
        """To be called for every sample in which the condition holds."""
        since = self._holding[condition] = self._since.get(condition, self._time)
        return self._time - since >= seconds - 1e-6

    def _warn_once(self, column: int, problem: str) -> None:
        if (column, problem) not in self._said:
            self._said.add((column, problem))
            self._warnings.append(f"{self._names[column]} {problem}")

    def _is_checked(self, cause: str, value: float, health: SensorHealth) -> bool:
        """Between two checks of a fast rig's signals, a temperature may be a spike."""
        if cause == "over-pressure" or value != value or health.checked_at == self._time:
            return True
        return any(trip.cause == cause for trip in self._causes)

    def _past_trip(self, wall: float) -> list[Trip]:
        if not wall >= self._limits.trip:
            return []
        return [Trip("wall-temperature", f"a wall reached {show(wall, 'temperature')}")]

    def _count_failures(self, health: SensorHealth) -> list[Trip]:
        failed, trips = health.failed, []
        tolerated = {column for column, why in failed.items() if why != JUMPED}
        for name, columns in self._walls.items():
            may_fail = self._rig.walls[name].may_fail
            if sum(column in failed for column in columns) <= may_fail:
                continue
            self._walls_known = False
            tolerated.difference_update(columns)
            lost = [column for column in columns if column in health.lost]
            # What only heat could clear must not keep its trip from being acknowledged.
            settled = name in self._given_up and health.failed_for_good.issuperset(lost)
            if len(lost) > may_fail and not settled:
                self._given_up.add(name)
                example = f"{self._names[lost[0]]} {failed[lost[0]]}"
                message = f"{len(lost)} of {name}'s {len(columns)} thermocouples failed: {example}"
                trips.append(Trip("wall-sensors", message, is_blind=True))
        if self._time > _UNREAD_S:  # a slow instrument has not been read before this
            for column in sorted(tolerated):
                self._warn_once(column, f"{failed[column]} (left out of averages)")
        return trips

    def _past_ceiling(
        self, cause: str, columns: list[int], value: float, limit: float, health: SensorHealth
    ) -> list[Trip]:
        kind = "pressure" if cause == "over-pressure" else "temperature"
        subject = "the pressure" if kind == "pressure" else f"the {cause.replace('-', ' ')}"
        if not math.isnan(value):
            return [Trip(cause, f"{subject} reached {show(value, kind)}, over {show(limit, kind)}")]
        if not self._has_lasted(cause, _UNREAD_S):
            return []
        why = f"{self._names[columns[0]]} {health.failed.get(columns[0], UNREAD)}"
        blind = "pressure-sensors" if kind == "pressure" else "preheater-sensors"
        return [Trip(blind, f"{subject} is unknown: {why}", is_blind=True)]

    def _past_own_limit(self, column: int, value: float, heating: bool) -> list[Trip]:
        name = self._names[column]
        channel = self._rig.inputs[name]
        (low, high), found = channel.trips_si, show(value, channel.kind)
        if value > high:
            return [
                Trip("channel-limit", f"{name} reached {found}, over {show(high, channel.kind)}")
            ]
        if not heating and high == math.inf:
            return []
        if value != value and self._has_lasted(f"unread {name}", _UNREAD_S):
            return [Trip("channel-limit", f"{name} has a limit, and {UNREAD}", is_blind=True)]
        if value < low and heating and self._has_lasted(f"low {name}", _LOW_FLOW_S):
            return [
                Trip("channel-limit", f"{name} fell to {found}, under {show(low, channel.kind)}")
            ]
        return []

    def _short_of_flow(self, flow: float, least: float) -> list[Trip]:
        unread = math.isnan(flow)
        if not self._has_lasted("flow", _UNREAD_S if unread else _LOW_FLOW_S):
            return []
        if unread:
            return [Trip("flow-sensor", "the flow is not being read while heating")]
        found, limit = show(flow, "mass flow", 2), show(least, "mass flow")
        return [Trip("low-flow", f"the flow fell to {found} while heating, under {limit}")]

    def _check_supply(self, name: str, column: int, state: float, wanted: float) -> list[Trip]:
        if state == SupplyState.FAULT:
            return [Trip("supply-fault", f"the supply of {name} reports a fault; see its panel")]
        if state == SupplyState.CONSTANT_CURRENT:
            self._warn_once(column, "shows the supply at its current limit")
        elif wanted and self._has_lasted(f"supply {name}", _UNREAD_S):
            return [Trip("supply-fault", f"the supply of {name} does not answer")]
        return []

    def _wrong_power(self, name: str, power: float, wanted: float) -> list[Trip]:
        if math.isnan(power) and not wanted:
            return []
        delay, heater = self._limits.power_delay, self._rig.heaters[name]
        delay += mean_power_s(heater) * self._rig.is_switched(heater)
        still_on = not wanted and self._has_lasted(f"on {name}", delay)
        if not self._has_lasted(f"power {name}", delay):
            return []
        if math.isnan(power):
            return [Trip("power-mismatch", f"the power of {name} is not being read")]
        if still_on:
            message = f"{name} takes {power:.4g} W though it is off; CHECK ITS SUPPLY BY HAND"
            return [Trip("heater-not-off", message)]
        return [Trip("power-mismatch", f"{name} takes {power:.4g} W but is set to {wanted:.4g} W")]
