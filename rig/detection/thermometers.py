"""Which of the protecting temperatures can be believed, and what they say of the walls."""

import math
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER, Rig
from rig.detection.detected import Detected, Evidence, Notice, Proof, SensorHealth
from rig.detection.health import Health
from rig.detection.sensors import SignalCheck
from rig.detection.wall_watch import WallWatch, pulse_rate, quickest_capacity
from rig.physics.fluids import ATMOSPHERE
from rig.reduction.averages import highest
from rig.reduction.sample import Sample

CHECK_EVERY_S = 0.09
"""Signals are checked this often, and at once when a reading turns hot or unknown."""
CHECK_IDLE_EVERY_S = 0.49
"""The thermocouples of a wall that the case does not heat are checked this often."""
FLUID_RATE_K_S = 10.0
"""The fastest that a fluid or a preheater is taken to warm, as neither states a heat capacity."""
RATE_MEMORY_S = 4.0
"""A wall may go on rising for about this long after its power is lowered."""
PLAUSIBLE_ERROR_K = 2.5
"""An offset lowers what a limit sees by at most this, the tolerance of IEC 60584-1 class 2."""
LEAST_PRESSURE_SHARE = 0.2
"""An inlet pressure under this share of the planned one, and of the air's, is a dead sensor's."""
NOTICES_APART_S = 10.0
"""Spikes and dry-outs are logged no more often, so that noisy wiring cannot flood the log."""


def implausible_offsets(rig: Rig) -> dict[int, float]:
    """Return, by column, how far an offset lowers a temperature beyond a sound sensor's error."""
    return {
        column: excess
        for column, channel in enumerate(rig.inputs.values())
        if channel.kind == "temperature" and (excess := -channel.offset_si - PLAUSIBLE_ERROR_K) > 0
    }


class Thermometers:
    def __init__(self, setup: Setup, doubts_leaps: bool = False) -> None:
        """Set up the checks.

        Give `doubts_leaps` only if the run can cut the power and try again.
        """
        rig, limits = setup.rig, setup.limits
        self._cutoff, self._names = limits.cutoff, list(rig.inputs)
        self._wall_columns = rig.wall_columns
        self._drained_K_W = limits.least_rise / (limits.dry_power or math.inf)
        self._read_walls: Callable[[list[float]], Sequence[float]] = lambda _: (0.0,)
        if columns := self._wall_columns:
            self._read_walls = itemgetter(*columns, columns[0])  # always a tuple
        sensors, heater = rig.sensors, rig.preheater
        protecting = (
            rig.columns(*heater.fluid_temperature, *heater.surface_temperature) if heater else []
        )
        self._unguarded = {  # these protect nothing, and are only rid of spikes
            *rig.columns(sensors.inlet_temperature, sensors.outlet_temperature),
            *rig.columns(sensors.preheater_inlet_temperature),
        }.difference(protecting, self._wall_columns)
        groups = {name: rig.columns(*rig.protecting(wall)) for name, wall in rig.walls.items()}
        groups[PREHEATER] = sorted(self._unguarded.union(protecting).difference(columns))
        self._capacities = {name: quickest_capacity(rig, w) for name, w in rig.walls.items()}
        full_rates = {name: w.max_power / self._capacities[name] for name, w in rig.walls.items()}
        self._pulse_rates = {
            n: pulse_rate(rig, w) for n, w in rig.walls.items() if rig.is_switched(w)
        }
        full_rates |= self._pulse_rates
        cutoffs = dict.fromkeys(setup.heated_walls if doubts_leaps else (), limits.cutoff)
        self._checks = {}
        for name, own in groups.items():
            of_wall = full_rates.get(name, math.inf), cutoffs.get(name, math.inf)
            self._checks[name] = [(c, SignalCheck(limits.sensor_noise, *of_wall)) for c in own]
        self._walls = [WallWatch(setup, n, dict(self._checks[n])) for n in setup.heated_walls]
        self._wires = [wall.burn_out for wall in self._walls if wall.burn_out and not columns]
        self._pressure = None if setup.is_watch else rig.column.get(sensors.inlet_pressure or "")
        self._least_pressure = LEAST_PRESSURE_SHARE * min(setup.conditions.pressure, ATMOSPHERE)
        self._offsets_ignored = implausible_offsets(rig)
        self._rates = dict.fromkeys(groups, 0.0)
        self._fastest = dict.fromkeys(groups, 0.0)
        self._checked_at = -CHECK_EVERY_S
        self._idle_walls = set(rig.walls).difference(setup.heated_walls)
        self._was_amiss, self._idle_due = False, 0.0
        self._failed: dict[int, Health] = {}
        self._spiked_at: dict[int, float] = {}
        self._dry_out_at = -math.inf
        self._notices: list[Notice] = []
        self.health = SensorHealth()

    def detect(self, sample: Sample, demand: Mapping[str, float]) -> Detected:
        """Return what a sample shows. `demand` is the power that each heater should be taking."""
        time, values, powers = sample.time, sample.values, sample.power_W
        if self._pressure is not None and values[self._pressure] < self._least_pressure:
            values = [math.nan if n == self._pressure else v for n, v in enumerate(values)]
        raw = self._for_limits(values) if self._offsets_ignored else values
        walls = self._read_walls(raw)
        if had_failures := self._failed:
            walls = [raw[c] for c in self._wall_columns if c not in self._failed] or [0.0]
        hottest, total = max(walls), sum(walls)
        amiss = total != total or hottest >= self._cutoff
        due = time >= self._checked_at + CHECK_EVERY_S or (amiss and not self._was_amiss)
        self._was_amiss = amiss
        if due:
            self._check_signals(sample, demand)
            for wall in self._walls:
                self._failed |= wall.check_response(time, values, demand[wall.name], self._failed)
        possible = hottest
        if had_failures or self._failed or total != total:
            values = [math.nan if column in self._failed else v for column, v in enumerate(values)]
            hottest, possible = self._hottest(raw)
        if due:
            self._follow_walls(time, values, demand)
        if self._wires:
            hottest = possible = highest(
                [w.temperature for w in self._wires], range(len(self._wires))
            )
        if not due:
            return Detected(time, values, raw, powers, hottest, possible, self.health)
        self.health, notices, self._notices = self._sum_up(), self._notices, []
        return Detected(time, values, raw, powers, hottest, possible, self.health, notices)

    def evidence(self, seen: Detected) -> Evidence:
        """Return what the heated walls show now, each by the least favourable of them."""
        unproven = [wall for wall in self._walls if wall.proof is Proof.PENDING] or self._walls
        return Evidence(
            is_wet=all(wall.is_wet(seen.values) for wall in self._walls),
            checkpoint_W=min(wall.curve.checkpoint_W for wall in unproven),
            proof=min((wall.proof for wall in self._walls), key=list(Proof).index),
        )

    def excuse_falls(self, until: float) -> None:
        """Take falls as real until then, as the cooling is being changed."""
        for wall in self._walls:
            wall.balance.excuse_falls(until)

    def take_as_drained(self) -> None:
        """Require `least_rise` already at `dry_power`, since no liquid cools the walls now."""
        for wall in self._walls:
            wall.curve.require(self._drained_K_W)

    def _for_limits(self, values: list[float]) -> list[float]:
        """Return the values as the limits see them.

        An offset may not loosen a limit by more than a sensor can be wrong.
        """
        ignored = self._offsets_ignored
        return [value + ignored.get(column, 0.0) for column, value in enumerate(values)]

    def _hottest(self, raw: list[float]) -> tuple[float, float]:
        """Return the hottest wall reading that is believed, and the hottest that may be true."""
        failed, columns = self._failed, self._wall_columns
        possible = [c for c in columns if failed.get(c) not in (Health.JUMPED, Health.FLOATING)]
        return highest(raw, [c for c in columns if c not in failed]), highest(raw, possible)

    def _check_signals(self, sample: Sample, demand: Mapping[str, float]) -> None:
        time, values, powers = sample.time, sample.values, sample.power_W
        kept = math.exp((self._checked_at - time) / RATE_MEMORY_S)
        self._checked_at, failed = time, {}
        idle_too = self._was_amiss or bool(self._failed) or time >= self._idle_due
        if idle_too:
            self._idle_due = time + CHECK_IDLE_EVERY_S
        for name, checks in self._checks.items():
            if name in self._idle_walls and not idle_too:
                continue
            rate = taken = FLUID_RATE_K_S * bool(demand.get(name))
            if capacity := self._capacities.get(name):
                rate, taken = demand[name] / capacity, powers[name] / capacity
                rate = self._pulse_rates.get(name, rate) if rate else 0.0  # a pulse has full power
            if rate != self._rates[name]:
                self._rates[name] = rate
                for _, signal in checks:
                    signal.heat(time, rate)
            fastest = self._fastest[name] = max(rate, kept * self._fastest[name], taken)
            fastest = fastest if capacity else FLUID_RATE_K_S
            for column, signal in checks:
                if health := signal.fault(time, values[column], fastest):
                    if health is Health.JUMPED or column not in self._unguarded:
                        failed[column] = health
                elif signal.spike_K:
                    self._note_spike(time, column, signal.take_spike())
        self._failed = failed

    def _note_spike(self, time: float, column: int, height_K: float) -> None:
        name = self._names[column]
        if time > self._spiked_at.get(column, -math.inf) + NOTICES_APART_S:
            message = f"{name} spiked by {height_K:+.0f} K; that reading is left out"
            self._notices.append(Notice("spike", message, name))
        self._spiked_at = {**self._spiked_at, column: time}

    def _follow_walls(self, time: float, values: list[float], demand: Mapping[str, float]) -> None:
        for wall in self._walls:
            wall.follow(time, values, demand[wall.name], self._failed)
            if dry := wall.balance.dry_out:
                if time > self._dry_out_at + NOTICES_APART_S:
                    channel = self._names[dry.column]
                    message = (
                        f"{channel} rose {dry.rise_K:.2g} K in {dry.seconds:.1f} s: the wall is "
                        f"storing {dry.stored:.0%} of its power there"
                    )
                    self._notices.append(Notice("dry-out", message, channel))
                self._dry_out_at = time

    def _sum_up(self) -> SensorHealth:
        blind, shortfalls, sign, passed, wire = [], {}, "", None, None
        for wall in self._walls:
            blind += [wall.blind] if wall.blind else []
            shortfalls.update(wall.curve.shortfalls)
            sign = sign or wall.chf_sign
            if wall.flux_peak:
                passed = passed or wall.flux_peak.passed
            if wall.burn_out and (not wire or wall.burn_out.sign):
                wire = wall.burn_out
        of_wire = (wire.is_broken, wire.broke_earlier, wire.doubt) if wire else (False, False, "")
        checked = self._checked_at, self._failed, self._spiked_at, self._dry_out_at
        return SensorHealth(*checked, blind, shortfalls, sign, passed, *of_wire)
