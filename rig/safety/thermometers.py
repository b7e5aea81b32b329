"""Which of the protecting temperatures can be believed, and what they say of the walls."""

import math
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER, Rig
from rig.detection.energy_balance import EnergyBalance
from rig.detection.sensors import ERRATIC, JUMPED, SHIFTED, UNREAD, ResponseCheck, SignalCheck
from rig.reduction.averages import highest

_CHECK_EVERY_S = 0.09  # and at once when a reading turns hot or unknown
_RESPONSE_EVERY_S = 0.29
_CHECK_IDLE_EVERY_S = 0.49  # a wall that this case does not heat
_UNSEEN_OVERSHOOT_K = 8.0  # past the cut-off, if the trip is not nearer
_FLUID_RATE_K_S = 10.0  # for what has no stated heat capacity
_RATE_MEMORY_S = 4.0
_PLAUSIBLE_ERROR_K = 2.5  # of a class 2 thermocouple (IEC 60584-1)


class Notice(NamedTuple):
    kind: str
    message: str
    channel: str


def implausible_offsets(rig: Rig) -> dict[int, float]:
    """By column: how far an offset lowers a temperature beyond any error of a sound sensor."""
    return {
        column: excess
        for column, channel in enumerate(rig.inputs.values())
        if channel.kind == "temperature" and (excess := -channel.offset_si - _PLAUSIBLE_ERROR_K) > 0
    }


class Thermometers:
    def __init__(self, setup: Setup) -> None:
        rig, limits = self._rig, self._limits = setup.rig, setup.limits
        self.names = list(rig.inputs)
        self.walls = {name: rig.columns(*rig.protecting(wall)) for name, wall in rig.walls.items()}
        self.wall_columns = [column for columns in self.walls.values() for column in columns]
        self._read_walls = itemgetter(*self.wall_columns, self.wall_columns[0])  # always a tuple
        sensors, heater = rig.sensors, rig.preheater
        protecting = (
            rig.columns(*heater.fluid_temperature, *heater.surface_temperature) if heater else []
        )
        self._groups = {**self.walls, PREHEATER: list(dict.fromkeys(protecting))}
        self._unguarded = {  # these protect nothing, and are only rid of spikes
            *rig.columns(sensors.inlet_temperature, sensors.outlet_temperature),
            *rig.columns(sensors.preheater_inlet_temperature),
        }.difference(protecting, self.wall_columns)
        self._groups[PREHEATER] = [c for c in self._groups[PREHEATER] if c not in self.wall_columns]
        self._groups[PREHEATER] += sorted(self._unguarded)
        full_rates = {name: w.max_power / w.heat_capacity for name, w in rig.walls.items()}
        self.signals = {
            column: SignalCheck(limits.sensor_noise, full_rates.get(name, math.inf))
            for name, columns in self._groups.items()
            for column in columns
        }
        self._checks = {
            name: [(column, self.signals[column]) for column in columns]
            for name, columns in self._groups.items()
        }
        saturation = setup.conditions.saturation.temperature
        ceiling = min(limits.trip, limits.cutoff + _UNSEEN_OVERSHOOT_K)
        self._responses, self.balances = {}, {}
        for name in setup.heated_walls:
            wall = rig.walls[name]
            own, capacity = dict(self._checks[name]), wall.heat_capacity
            least_rise = limits.least_rise / wall.max_power
            self._responses[name] = ResponseCheck(own, least_rise, capacity, saturation)
            self.balances[name] = EnergyBalance(
                own, capacity, saturation, ceiling, setup.plan.chf_when
            )
        self._meters = {name: rig.columns(h.voltage, h.current) for name, h in rig.heaters.items()}
        self._fluid = rig.column[sensors.inlet_temperature]
        self._flow = rig.column.get(sensors.flow or "")
        self.offsets_ignored = implausible_offsets(rig)
        self._rates = dict.fromkeys(self._groups, 0.0)
        self._fastest = dict.fromkeys(self._groups, 0.0)
        self.checked_at = self._responded_at = -_CHECK_EVERY_S
        self._idle_walls = set(rig.walls).difference(setup.heated_walls)
        self._was_amiss, self._idle_due = False, 0.0
        self.failed: dict[int, str] = {}  # column: what is wrong with it
        self.hottest_wall = math.nan  # of the thermocouples that are believed
        self.doubted: dict[int, float] = {}  # readings that are not, but may still be true
        self.spiked_at: dict[int, float] = {}
        self.dry_out_at = -math.inf
        self.notices: list[Notice] = []  # taken away by the core

    def screen(self, time: float, values: list[float], demand: Mapping[str, float]) -> list[float]:
        """The sample with NaN for each temperature that cannot be believed."""
        read = self.for_limits(values)
        walls = self._read_walls(read)
        if self.failed:
            walls = [read[column] for column in self.wall_columns if column not in self.failed] or [
                0.0
            ]
        hottest, total = max(walls), sum(walls)
        amiss = total != total or hottest >= self._limits.cutoff
        due = time >= self.checked_at + _CHECK_EVERY_S or (amiss and not self._was_amiss)
        self._was_amiss, had_failures = amiss, bool(self.failed)
        if due:
            self._check_signals(time, values, demand)
        self.hottest_wall, self.doubted = hottest, {}
        if had_failures or self.failed or total != total:
            self.doubted = {
                column: read[column]
                for column in self.failed
                if read[column] == read[column] and not self.signals[column].floating
            }
            values = [math.nan if column in self.failed else v for column, v in enumerate(values)]
            self.hottest_wall = highest(self.for_limits(values), self.wall_columns)
        if due:
            self._check_against_power(time, values, demand)
        return values

    def for_limits(self, values: list[float]) -> list[float]:
        """An offset may not loosen a limit by more than a sensor can be wrong."""
        if not self.offsets_ignored:
            return values
        return [
            value + self.offsets_ignored.get(column, 0.0) for column, value in enumerate(values)
        ]

    def _check_signals(self, time: float, values: list[float], demand: Mapping[str, float]) -> None:
        kept = math.exp((self.checked_at - time) / _RATE_MEMORY_S)
        self.checked_at, failed = time, {}
        idle_too = self._was_amiss or bool(self.failed) or time >= self._idle_due
        if idle_too:
            self._idle_due = time + _CHECK_IDLE_EVERY_S
        for name, checks in self._checks.items():
            if name in self._idle_walls and not idle_too:
                continue
            rate = taken = _FLUID_RATE_K_S * bool(demand.get(name))
            if wall := self._rig.walls.get(name):
                volts, amps = self._meters[name]
                rate = demand[name] / wall.heat_capacity
                taken = values[volts] * values[amps] / wall.heat_capacity
            if rate != self._rates[name]:
                self._rates[name] = rate
                for _, signal in checks:
                    signal.heat(time, rate)
            fastest = self._fastest[name] = max(rate, kept * self._fastest[name], taken)
            for column, signal in checks:
                if why := signal.fault(time, values[column], fastest if wall else _FLUID_RATE_K_S):
                    if why == JUMPED or column not in self._unguarded:
                        failed[column] = why
                elif signal.spike_K:
                    self._note_spike(time, column, signal)
        for response in self._responses.values():
            if response.failed:
                failed = response.failed | failed
        self.failed = failed

    def _note_spike(self, time: float, column: int, signal: SignalCheck) -> None:
        name = self.names[column]
        if time > self.spiked_at.get(column, -math.inf) + 10:  # noisy wiring must not flood the log
            message = f"{name} spiked by {signal.spike_K:+.0f} K; that reading is left out"
            self.notices.append(Notice("spike", message, name))
        self.spiked_at[column], signal.spike_K = time, 0.0

    def _check_against_power(
        self, time: float, values: list[float], demand: Mapping[str, float]
    ) -> None:
        for name, balance in self.balances.items():
            balance.update(time, values, demand[name])
            if dry := balance.dry_out:
                if time > self.dry_out_at + 10:
                    channel = self.names[dry.column]
                    message = (
                        f"{channel} rose {dry.rise_K:.2g} K in {dry.seconds:.1f} s: the wall is "
                        f"storing {dry.stored:.0%} of its power there"
                    )
                    self.notices.append(Notice("dry-out", message, channel))
                self.dry_out_at = time
        if (elapsed := time - self._responded_at) >= _RESPONSE_EVERY_S:
            self._responded_at = time
            flow = math.nan if self._flow is None else values[self._flow]
            for name, response in self._responses.items():
                response.update(min(elapsed, 3.0), values, demand[name], values[self._fluid], flow)

    def lost(self, wall: str) -> list[int]:
        """The thermocouples that have failed beyond doubt."""
        return [
            column
            for column in self.walls[wall]
            if (why := self.failed.get(column))
            and (why not in (JUMPED, ERRATIC, SHIFTED) or self.signals[column].floating)
        ]

    def failed_for_good(self, wall: str) -> set[int]:
        return set(self._responses[wall].failed) if wall in self._responses else set()

    def why_unseen(self, wall: str) -> str | None:
        """Why a heated wall may be hotter than its thermocouples say."""
        if doubt := self.balances[wall].doubt:
            return f"{wall} {doubt}"
        if self.failed:
            amiss = [c for c in self.walls[wall] if self.failed.get(c, JUMPED) != JUMPED]
            if len(amiss) > self._rig.walls[wall].may_fail:
                erratic = next((c for c in amiss if self.failed[c] != UNREAD), amiss[0])
                return f"{self.names[erratic]} {self.failed[erratic]}"
        return None

    def accept_as_real(self, power: float) -> None:
        """With the power off the thermocouples proved sound, so the wall did what they said."""
        for column, why in self.failed.items():
            if why == ERRATIC and not self.signals[column].floating:
                self.signals[column].accept_as_real()
        for balance in self.balances.values():
            balance.accept_as_real(power)
