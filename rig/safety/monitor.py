"""Judges every sample against the limits. It reads no clock and does no I/O."""

import math
from collections.abc import Mapping
from operator import itemgetter

from drivers import SupplyState
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.config.units import show
from rig.safety.interlock import Trip
from rig.safety.sensors import DEAF, ResponseCheck, SignalCheck

_RESPONSE_EVERY_S = 0.5
_LOW_FLOW_S = 0.5
_UNREAD_S = 2.0  # lets a meter's link reconnect once; the walls' thermocouples get no such grace
_POWER_FLOOR = 0.02  # of a heater's rating: below this its meters are not trusted


def highest(values: list[float], columns: list[int]) -> float:
    """NaN if none of them is known."""
    top = math.nan
    for column in columns:
        if not values[column] <= top and values[column] == values[column]:
            top = values[column]
    return top


class Monitor:
    def __init__(self, setup: Setup) -> None:
        rig, limits = self._rig, self._limits = setup.rig, setup.limits
        self._names = list(rig.inputs)
        self._walls = {name: rig.columns(*rig.protecting(wall)) for name, wall in rig.walls.items()}
        self._wall_columns = [column for columns in self._walls.values() for column in columns]
        self._read_walls = itemgetter(*self._wall_columns, self._wall_columns[0])  # always a tuple
        signals = {
            column: SignalCheck(limits.sensor_noise, wall.max_power / wall.heat_capacity)
            for name, wall in rig.walls.items()
            for column in self._walls[name]
        }
        self._responses = {
            name: ResponseCheck(
                self._walls[name],
                limits.least_rise / wall.max_power,
                wall.heat_capacity,
                setup.conditions.saturation.temperature,
            )
            for name, wall in rig.walls.items()
        }
        sensors, preheater = rig.sensors, rig.preheater
        pressures = rig.columns(sensors.inlet_pressure, sensors.outlet_pressure)
        fluid = rig.columns(*preheater.fluid_temperature) if preheater else []
        surface = rig.columns(*preheater.surface_temperature) if preheater else []
        for column in fluid + surface:
            signals.setdefault(column, SignalCheck(limits.sensor_noise, math.inf))
        self._signals = [(column, check.fault) for column, check in signals.items()]
        self._ceilings = [
            (cause, columns, limit)
            for cause, columns, limit in (
                ("over-pressure", pressures, limits.pressure),
                ("preheater-fluid", fluid, limits.preheater_fluid),
                ("preheater-surface", surface, limits.preheater_surface),
            )
            if limit is not None
        ]
        self._heaters = [
            (name, rig.column[h.voltage], rig.column[h.current], _POWER_FLOOR * h.max_power)
            for name, h in rig.heaters.items()
        ]
        self._supplies = [
            (name, rig.column[state])
            for name in rig.heaters
            if (state := f"{name}_supply_state") in rig.column
        ]
        self._fluid = rig.column[sensors.inlet_temperature]
        self._flow = rig.column.get(sensors.flow or "")
        self._stop = rig.column.get(sensors.emergency_stop or "")
        self._time = self._responded_at = 0.0
        self._since: dict[str, float] = {}
        self._holding: dict[str, float] = {}
        self._said: set[tuple[int, str]] = set()
        self.failed: dict[int, str] = {}  # column: what is wrong with it
        self.hottest_wall = math.nan  # of the thermocouples that are trusted
        self.walls_known = False
        self.drained = False  # said by the operator: the walls may take `dry_power` with no flow
        self.warnings: list[str] = []  # taken away by the core

    @property
    def suspicious(self) -> bool:
        """True while something is amiss that has not yet lasted long enough to trip."""
        return bool(self._holding)

    def screen(self, time: float, values: list[float], demand: Mapping[str, float]) -> list[float]:
        """The sample with NaN for each protecting temperature that cannot be trusted."""
        self._time = time
        failed = {c: why for c, fault in self._signals if (why := fault(time, values[c]))}
        for response in self._responses.values():
            if response.deaf:
                failed = dict.fromkeys(response.deaf, DEAF) | failed
        self.failed = failed
        if failed:
            values = [math.nan if column in failed else v for column, v in enumerate(values)]
        if (elapsed := time - self._responded_at) >= _RESPONSE_EVERY_S:
            self._responded_at = time
            flow = math.nan if self._flow is None else values[self._flow]
            for name, response in self._responses.items():
                response.update(min(elapsed, 3.0), values, demand[name], values[self._fluid], flow)
        return values

    def causes(self, values: list[float], demand: Mapping[str, float]) -> list[Trip]:
        """The causes for a trip that hold now, in a sample that has been screened."""
        self._since, self._holding = self._holding, {}
        trips = self._check_walls(values, demand)
        if self._stop is not None and values[self._stop] != 0:
            if not math.isnan(values[self._stop]):
                trips.append(Trip("emergency-stop", "the emergency stop is pressed"))
            elif self._has_lasted("stop", _UNREAD_S):
                trips.append(Trip("emergency-stop", "the emergency stop is not being read"))
        for cause, columns, limit in self._ceilings:
            if not (value := highest(values, columns)) <= limit:
                trips += self._past_ceiling(cause, columns, value, limit)
        least = self._limits.least_flow
        if least and self._flow is not None and not values[self._flow] >= least:
            allowed = self._limits.dry_power if self.drained else 0.0
            if max(demand.values()) > allowed or demand.get(PREHEATER):
                trips += self._short_of_flow(values[self._flow], least)
        for name, column in self._supplies:
            if not values[column] <= SupplyState.CONSTANT_VOLTAGE:
                trips += self._check_supply(name, column, values[column], demand[name])
        for name, volts, amps, floor in self._heaters:
            power, wanted = values[volts] * values[amps], demand[name]
            if not abs(power - wanted) <= self._limits.power_tolerance * wanted + floor:
                trips += self._wrong_power(name, power, wanted)
        return trips

    def _has_lasted(self, condition: str, seconds: float) -> bool:
        """To be called for every sample in which the condition holds."""
        since = self._holding[condition] = self._since.get(condition, self._time)
        return self._time - since >= seconds - 1e-6

    def _warn_once(self, column: int, problem: str) -> None:
        if (column, problem) not in self._said:
            self._said.add((column, problem))
            self.warnings.append(f"{self._names[column]} {problem}")

    def _check_walls(self, values: list[float], demand: Mapping[str, float]) -> list[Trip]:
        self.walls_known = True
        trips = self._count_failures(demand) if self.failed else []
        if self.failed:
            self.hottest_wall = highest(values, self._wall_columns)
        else:
            self.hottest_wall = max(self._read_walls(values))
        if self.hottest_wall >= self._limits.trip:
            reached = show(self.hottest_wall, "temperature")
            trips.append(Trip("wall-temperature", f"a wall reached {reached}"))
        return trips

    def _count_failures(self, demand: Mapping[str, float]) -> list[Trip]:
        trips, tolerated = [], set(self.failed)
        for name, columns in self._walls.items():
            lost = [column for column in columns if column in self.failed]
            if len(lost) <= self._rig.walls[name].may_fail:
                continue
            self.walls_known = False
            tolerated.difference_update(lost)
            if demand[name] or any(self.failed[column] != DEAF for column in lost):
                example = f"{self._names[lost[0]]} {self.failed[lost[0]]}"
                message = f"{len(lost)} of {name}'s {len(columns)} thermocouples failed: {example}"
                trips.append(Trip("wall-sensors", message))
        if self._time > _UNREAD_S:  # a slow instrument has not been read before this
            for column in sorted(tolerated):
                self._warn_once(column, f"{self.failed[column]} (left out of averages and limits)")
        return trips

    def _past_ceiling(
        self, cause: str, columns: list[int], value: float, limit: float
    ) -> list[Trip]:
        kind = "pressure" if cause == "over-pressure" else "temperature"
        subject = "the pressure" if kind == "pressure" else f"the {cause.replace('-', ' ')}"
        if not math.isnan(value):
            return [Trip(cause, f"{subject} reached {show(value, kind)}, over {show(limit, kind)}")]
        if not self._has_lasted(cause, _UNREAD_S):
            return []
        why = f"{self._names[columns[0]]} {self.failed.get(columns[0], 'gives no good reading')}"
        blind = "pressure-sensors" if kind == "pressure" else "preheater-sensors"
        return [Trip(blind, f"{subject} is unknown: {why}")]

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
        delay = self._limits.power_delay
        still_on = not wanted and self._has_lasted(f"on {name}", delay)
        if not self._has_lasted(f"power {name}", delay):
            return []
        if math.isnan(power):
            return [Trip("power-mismatch", f"the power of {name} is not being read")]
        if still_on:
            message = f"{name} takes {power:.4g} W though it is off; CHECK ITS SUPPLY BY HAND"
            return [Trip("heater-not-off", message)]
        return [Trip("power-mismatch", f"{name} takes {power:.4g} W but is set to {wanted:.4g} W")]
