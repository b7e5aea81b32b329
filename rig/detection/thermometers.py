"""Which of the protecting temperatures can be believed, and what they say of the walls."""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from rig.config.heaters import METAL_J_M3K, Wall
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER, Rig
from rig.detection.burn_out import BurnOut
from rig.detection.detected import Detected, Notice, SensorHealth, UnseenHeating
from rig.detection.energy_balance import EnergyBalance
from rig.detection.flux_peak import FluxPeak
from rig.detection.sensors import ERRATIC, JUMPED, SHIFTED, UNREAD, ResponseCheck, SignalCheck
from rig.reduction.averages import highest
from rig.reduction.sample import Sample
from rig.reduction.sections.block import Block

_CHECK_EVERY_S = 0.09  # and at once when a reading turns hot or unknown
_RESPONSE_EVERY_S = 0.29
_CHECK_IDLE_EVERY_S = 0.49  # a wall that this case does not heat
_UNSEEN_OVERSHOOT_K = 8.0  # past the cut-off, if the trip is not nearer
_FLUID_RATE_K_S = 10.0  # for what has no stated heat capacity
_RATE_MEMORY_S = 4.0
_PLAUSIBLE_ERROR_K = 2.5  # of a class 2 thermocouple (IEC 60584-1)


_NO_COLUMNS: frozenset[int] = frozenset()
_NONE_DOUBTED: Mapping[int, float] = {}


def implausible_offsets(rig: Rig) -> dict[int, float]:
    """By column: how far an offset lowers a temperature beyond any error of a sound sensor."""
    return {
        column: excess
        for column, channel in enumerate(rig.inputs.values())
        if channel.kind == "temperature" and (excess := -channel.offset_si - _PLAUSIBLE_ERROR_K) > 0
    }


def _quickest_capacity(rig: Rig, wall: Wall) -> float:
    """Once a block's face dries, the heat on its way there warms only the metal near it."""
    if not wall.is_block:
        return wall.heat_capacity
    return min(wall.heat_capacity, METAL_J_M3K * rig.heated_area(wall) * 2 * min(wall.depth))


class Thermometers:
    def __init__(self, setup: Setup) -> None:
        rig, limits = setup.rig, setup.limits
        self._rig, self._cutoff = rig, limits.cutoff
        self._names = list(rig.inputs)
        walls = {name: rig.columns(*rig.protecting(wall)) for name, wall in rig.walls.items()}
        self._wall_columns = rig.wall_columns
        self._read_walls: Callable[[list[float]], Sequence[float]] = lambda _: (0.0,)
        if columns := self._wall_columns:
            self._read_walls = itemgetter(*columns, columns[0])  # always a tuple
        sensors, heater = rig.sensors, rig.preheater
        protecting = (
            rig.columns(*heater.fluid_temperature, *heater.surface_temperature) if heater else []
        )
        self._groups = {**walls, PREHEATER: list(dict.fromkeys(protecting))}
        self._unguarded = {  # these protect nothing, and are only rid of spikes
            *rig.columns(sensors.inlet_temperature, sensors.outlet_temperature),
            *rig.columns(sensors.preheater_inlet_temperature),
        }.difference(protecting, self._wall_columns)
        self._groups[PREHEATER] = [
            c for c in self._groups[PREHEATER] if c not in self._wall_columns
        ]
        self._groups[PREHEATER] += sorted(self._unguarded)
        self._capacities = {name: _quickest_capacity(rig, w) for name, w in rig.walls.items()}
        full_rates = {name: w.max_power / self._capacities[name] for name, w in rig.walls.items()}
        self._signals = {
            column: SignalCheck(limits.sensor_noise, full_rates.get(name, math.inf))
            for name, columns in self._groups.items()
            for column in columns
        }
        self._checks = {
            name: [(column, self._signals[column]) for column in columns]
            for name, columns in self._groups.items()
        }
        saturation = setup.conditions.saturation.temperature
        ceiling = min(limits.trip, limits.cutoff + _UNSEEN_OVERSHOOT_K)
        self._responses, self._balances = {}, {}
        self._burn_outs, self._flux_peaks = {}, {}
        for name in setup.heated_walls:
            wall = rig.walls[name]
            if wall.expendable and wall.voltage and wall.current:
                self._burn_outs[name] = BurnOut(setup, name)
            if wall.is_block:
                least_flux = 0.02 * wall.max_power / rig.heated_area(wall)
                peak = FluxPeak(setup.plan.chf_when.surface_rise, saturation, least_flux)
                self._flux_peaks[name] = Block(rig, name), peak
            if not (own := dict(self._checks[name])):
                continue
            capacity, least_rise = wall.heat_capacity, limits.least_rise / wall.max_power
            self._responses[name] = ResponseCheck(
                own, least_rise, capacity, saturation, wall.conduction_s(min(wall.depth or [0.0]))
            )
            self._balances[name] = EnergyBalance(
                own, capacity, saturation, ceiling, setup.plan.chf_when
            )
        self._fluid = rig.column[sensors.inlet_temperature]
        self._flow = rig.column.get(sensors.flow or "")
        self._offsets_ignored = implausible_offsets(rig)
        self._rates = dict.fromkeys(self._groups, 0.0)
        self._fastest = dict.fromkeys(self._groups, 0.0)
        self._checked_at = self._responded_at = -_CHECK_EVERY_S
        self._idle_walls = set(rig.walls).difference(setup.heated_walls)
        self._was_amiss, self._idle_due = False, 0.0
        self._failed: dict[int, str] = {}
        self._spiked_at: dict[int, float] = {}
        self._dry_out_at = -math.inf
        self._notices: list[Notice] = []
        self.health = SensorHealth()

    def detect(self, sample: Sample, demand: Mapping[str, float]) -> Detected:
        """`demand` is the power that each heater should be taking."""
        time, values, powers = sample.time, sample.values, sample.power_W
        read = self._for_limits(values) if self._offsets_ignored else values
        walls = self._read_walls(read)
        if had_failures := self._failed:
            walls = [read[c] for c in self._wall_columns if c not in self._failed] or [0.0]
        hottest, total = max(walls), sum(walls)
        amiss = total != total or hottest >= self._cutoff
        due = time >= self._checked_at + _CHECK_EVERY_S or (amiss and not self._was_amiss)
        self._was_amiss = amiss
        if due:
            self._check_signals(sample, demand)
        possible, doubted = hottest, _NONE_DOUBTED
        if had_failures or self._failed or total != total:
            doubted = {
                column: read[column]
                for column in self._failed
                if read[column] == read[column] and not self._signals[column].floating
            }
            values = [math.nan if column in self._failed else v for column, v in enumerate(values)]
            read = self._for_limits(values)
            hottest = highest(read, self._wall_columns)
            possible = self._hottest_possible(hottest, doubted)
        if due:
            self._check_against_power(time, values, demand)
        if self._burn_outs and not self._wall_columns:
            wires = [each.temperature for each in self._burn_outs.values()]
            hottest = possible = highest(wires, list(range(len(wires))))
        if not due:
            return Detected(time, values, read, powers, hottest, possible, doubted, self.health)
        self.health, notices, self._notices = self._sum_up(), self._notices, []
        return Detected(
            time, values, read, powers, hottest, possible, doubted, self.health, notices
        )

    def _for_limits(self, values: list[float]) -> list[float]:
        """An offset may not loosen a limit by more than a sensor can be wrong."""
        ignored = self._offsets_ignored
        return [value + ignored.get(column, 0.0) for column, value in enumerate(values)]

    def _hottest_possible(self, believed: float, doubted: Mapping[int, float]) -> float:
        others = [doubted.get(c) for c in self._wall_columns if self._failed.get(c) != JUMPED]
        return max((v for v in (believed, *others) if v and v == v), default=math.nan)

    def _check_signals(self, sample: Sample, demand: Mapping[str, float]) -> None:
        time, values, powers = sample.time, sample.values, sample.power_W
        kept = math.exp((self._checked_at - time) / _RATE_MEMORY_S)
        self._checked_at, failed = time, {}
        idle_too = self._was_amiss or bool(self._failed) or time >= self._idle_due
        if idle_too:
            self._idle_due = time + _CHECK_IDLE_EVERY_S
        for name, checks in self._checks.items():
            if name in self._idle_walls and not idle_too:
                continue
            rate = taken = _FLUID_RATE_K_S * bool(demand.get(name))
            if capacity := self._capacities.get(name):
                rate, taken = demand[name] / capacity, powers[name] / capacity
            if rate != self._rates[name]:
                self._rates[name] = rate
                for _, signal in checks:
                    signal.heat(time, rate)
            fastest = self._fastest[name] = max(rate, kept * self._fastest[name], taken)
            fastest = fastest if capacity else _FLUID_RATE_K_S
            for column, signal in checks:
                if why := signal.fault(time, values[column], fastest):
                    if why == JUMPED or column not in self._unguarded:
                        failed[column] = why
                elif signal.spike_K:
                    self._note_spike(time, column, signal.take_spike())
        for response in self._responses.values():
            if response.failed:
                failed = response.failed | failed
        self._failed = failed

    def _note_spike(self, time: float, column: int, height_K: float) -> None:
        name = self._names[column]
        if (
            time > self._spiked_at.get(column, -math.inf) + 10
        ):  # noisy wiring must not flood the log
            message = f"{name} spiked by {height_K:+.0f} K; that reading is left out"
            self._notices.append(Notice("spike", message, name))
        self._spiked_at = {**self._spiked_at, column: time}

    def _check_against_power(
        self, time: float, values: list[float], demand: Mapping[str, float]
    ) -> None:
        for name, burn_out in self._burn_outs.items():
            burn_out.update(time, values, demand[name])
        for name, (block, peak) in self._flux_peaks.items():
            peak.update(time, *block.gradient(values)[:2], heated=demand[name] > 0)
        for name, balance in self._balances.items():
            balance.update(time, values, demand[name])
            if dry := balance.dry_out:
                if time > self._dry_out_at + 10:
                    channel = self._names[dry.column]
                    message = (
                        f"{channel} rose {dry.rise_K:.2g} K in {dry.seconds:.1f} s: the wall is "
                        f"storing {dry.stored:.0%} of its power there"
                    )
                    self._notices.append(Notice("dry-out", message, channel))
                self._dry_out_at = time
        if (elapsed := time - self._responded_at) >= _RESPONSE_EVERY_S:
            self._responded_at = time
            flow = math.nan if self._flow is None else values[self._flow]
            for name, response in self._responses.items():
                response.update(min(elapsed, 3.0), values, demand[name], values[self._fluid], flow)

    def _sum_up(self) -> SensorHealth:
        failed, balances = self._failed, self._balances
        floating = lost = for_good = _NO_COLUMNS
        if failed:
            floating = frozenset(c for c in failed if self._signals[c].floating)
            lost = floating.union(c for c in failed if failed[c] not in (JUMPED, ERRATIC, SHIFTED))
            for_good = frozenset(c for each in self._responses.values() for c in each.failed)
        unseen, sign = [], ""
        for wall, balance in balances.items():
            sign = sign or balance.chf or ""
            if balance.doubt:
                unseen.append(UnseenHeating(f"{wall} {balance.doubt}"))
            elif failed and (why := self._too_few_left(wall)):
                unseen.append(why)
        passed, burnt_out = None, False
        for _, peak in self._flux_peaks.values():
            sign, passed = sign or peak.sign, passed or peak.passed
        for burn_out in self._burn_outs.values():
            sign, burnt_out = sign or burn_out.sign, burnt_out or burn_out.is_broken
        return SensorHealth(
            self._checked_at,
            failed,
            floating,
            lost,
            for_good,
            self._spiked_at,
            self._dry_out_at,
            unseen,
            sign,
            passed,
            burnt_out,
        )

    def _too_few_left(self, wall: str) -> UnseenHeating | None:
        failed = self._failed
        amiss = [c for c in self._groups[wall] if failed.get(c, JUMPED) != JUMPED]
        if len(amiss) <= self._rig.walls[wall].may_fail:
            return None
        named = next((c for c in amiss if failed[c] != UNREAD), amiss[0])
        return UnseenHeating(f"{self._names[named]} {failed[named]}", failed[named])

    def excuse_falls(self, until: float) -> None:
        """The cooling is being changed."""
        for balance in self._balances.values():
            balance.excuse_falls(until)

    def accept_as_real(self, power: float) -> None:
        """With the power off the thermocouples proved sound, so the wall did what they said."""
        for column, why in self._failed.items():
            if why == ERRATIC and not self._signals[column].floating:
                self._signals[column].accept_as_real()
        for balance in self._balances.values():
            balance.accept_as_real(power)
