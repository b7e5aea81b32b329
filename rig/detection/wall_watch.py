"""All the detectors of one heated wall, whatever its kind."""

import math
from collections.abc import Mapping, Sequence

from rig.config.heaters import METAL_J_M3K, Wall
from rig.config.loading import Setup
from rig.config.plan import ChfWhen
from rig.config.rig_file import Rig
from rig.detection.burn_out import BurnOut
from rig.detection.curve_witness import LEAST_OF_CURVE_SHARE, CurveWitness
from rig.detection.detected import Blind, Blindness, Proof
from rig.detection.energy_balance import EnergyBalance
from rig.detection.flux_peak import FluxPeak
from rig.detection.health import Health
from rig.detection.response import ResponseCheck
from rig.detection.sensors import SignalCheck
from rig.reduction.averages import highest
from rig.reduction.sections.block import Block

HELD_JUMP_K = 8.0
"""In a curve of temperature steps, a rise this large that the power does not explain is CHF."""
HELD_JUMP_S = 4.0
"""It must come within this time, before the thermostat has taken the power away."""
RESPONSE_EVERY_S = 0.29
"""Thermocouples are held against the power this often."""
RESPONSE_LAG_S = 3.0
"""A change of power may take this long to show, plus three times a block's time to conduct it."""
FALLING_OVERSHOOT_K = 8.0
"""Readings may keep falling until a dry wall would be this far past the cut-off, or at the trip."""
LEAST_PEAK_SHARE = 0.02
"""A block's flux has no peak under this share of its heater's rating."""
WET_K = 5.0
"""A wall within this much of saturation is wet, whatever its curve."""

_CONDUCTION_LAGS, _TICKS_A_SECOND = 3, 10


def quickest_capacity(rig: Rig, wall: Wall) -> float:
    """Once a block's face dries, the heat on its way there warms only the metal near it."""
    if not wall.is_block:
        return wall.heat_capacity
    return min(wall.heat_capacity, METAL_J_M3K * rig.heated_area(wall) * 2 * min(wall.depth))


def pulse_rate(rig: Rig, wall: Wall) -> float:
    """Return how fast, in K/s, one pulse of a solid-state relay may warm a thermocouple. One that
    lies deep also feels the gradient that carries the pulse to the surface."""
    gradient_K_W = max(wall.depth or [0.0]) / (wall.conductivity * rig.heated_area(wall))
    shortest_s = max(1 / rig.sample_rate, 1 / _TICKS_A_SECOND)
    by_gradient = 0.0 if wall.is_block else gradient_K_W / shortest_s
    return wall.max_power * (1 / quickest_capacity(rig, wall) + by_gradient)


def _signs_of_chf(setup: Setup, wall: Wall) -> ChfWhen:
    """Return the plan's. A thermostat backs off as a wall dries, so that the cut-off is never
    reached, and a curve in steps of temperature needs a sign of its own."""
    plan, ramp = setup.plan, setup.plan.ramp
    is_held = any(level.kind.startswith("temp") for level in ramp.steps or [ramp.fine_step])
    is_stated = plan.chf_when.jump or plan.chf_when.rate
    if wall.is_block or is_stated or not (is_held and plan.procedure.startswith("boiling-curve")):
        return plan.chf_when
    return plan.chf_when.model_copy(update={"jump": HELD_JUMP_K, "jump_within": HELD_JUMP_S})


class WallWatch:
    def __init__(self, setup: Setup, name: str, signals: Mapping[int, SignalCheck]) -> None:
        rig, limits, wall = setup.rig, setup.limits, setup.rig.walls[name]
        self.name, self._signals, self._columns = name, signals, list(signals)
        self._names, self._may_fail = list(rig.inputs), wall.may_fail
        self._saturation = saturation = setup.conditions.saturation.temperature
        roles = rig.sensors.inlet_temperature, rig.sensors.flow, rig.sensors.inlet_pressure
        self._conditions = [rig.column.get(role or "") for role in roles]
        self._fluid = rig.column[rig.sensors.inlet_temperature]
        capacity = wall.heat_capacity
        lag_s = RESPONSE_LAG_S + _CONDUCTION_LAGS * wall.conduction_s(min(wall.depth or [0.0]))
        ceiling = min(limits.trip, limits.cutoff + FALLING_OVERSHOOT_K)
        self.balance = EnergyBalance(
            name, signals, capacity, saturation, ceiling, _signs_of_chf(setup, wall)
        )
        self.curve = CurveWitness(
            signals,
            limits.least_rise / wall.max_power,
            capacity,
            lag_s,
            saturation,
            limits.cutoff,
            self.balance.wander_K,
        )
        self._response = ResponseCheck(signals, capacity, lag_s, limits.least_rise)
        has_meters = wall.voltage and wall.current
        self.burn_out = BurnOut(setup, name) if wall.expendable and has_meters else None
        self._block, self.flux_peak = None, None
        if wall.is_block:
            least_flux = LEAST_PEAK_SHARE * wall.max_power / rig.heated_area(wall)
            self._block = Block(rig, name)
            self.flux_peak = FluxPeak(setup.plan.chf_when.surface_rise, saturation, least_flux)
        self._responded_at = -RESPONSE_EVERY_S
        self._credible_at, self._credible_K = 0.0, math.inf
        self.blind: Blind | None = None

    @property
    def chf_sign(self) -> str:
        """How it has shown CHF, other than by the cut-off; empty if it has not."""
        by_peak = self.flux_peak.sign if self.flux_peak else ""
        return self.balance.chf or by_peak or (self.burn_out.sign if self.burn_out else "")

    @property
    def proof(self) -> Proof:
        """A wire with no thermocouple has none that could come off."""
        return self.curve.proof if self._signals else Proof.RETRACED

    def is_wet(self, values: list[float]) -> bool:
        """Return whether its believed readings show a wet surface. Unknown is never wet."""
        if not self._signals:
            return True
        fluid, hottest = values[self._fluid], highest(values, self._columns)
        for column, shortfall in self.curve.shortfalls.items():  # it may be hotter than it reads
            felt = max(shortfall.felt_share, LEAST_OF_CURVE_SHARE)
            hottest = max(hottest, fluid + (values[column] - fluid) / felt)
        if self._block:
            hottest = self._block.gradient(values).surface_K
        boiling = max(self._saturation, fluid)
        return not self.blind and hottest < boiling + max(WET_K, self.curve.rewetted_K)

    def check_response(
        self, time: float, readings: Sequence[float], power: float, failed: Mapping[int, Health]
    ) -> dict[int, Health]:
        """Hold the thermocouples against the power, and return those that are then not sound."""
        if (elapsed := time - self._responded_at) < RESPONSE_EVERY_S or not self._signals:
            return {}
        self._responded_at, elapsed, curve = time, min(elapsed, RESPONSE_LAG_S), self.curve
        conditions = [
            math.nan if c is None or c in failed else readings[c] for c in self._conditions
        ]
        least_K = curve.least_K if 0 < curve.felt_W <= power else 0.0  # or its floors are too high
        self._response.update(elapsed, readings, power, conditions[0], least_K, curve.floors_K)
        proof = curve.proof
        surface_K = self._block.gradient(readings).surface_K if self._block else math.nan
        curve.update(elapsed, readings, power, conditions, surface_K)
        if curve.proof is not proof and curve.proof is not Proof.PENDING:
            self.balance.allow_last_fall()
        return {c: s.health for c, s in self._signals.items() if s.health is not Health.SOUND}

    def follow(
        self, time: float, values: list[float], power: float, failed: Mapping[int, Health]
    ) -> None:
        """`values` has NaN for each reading that is not believed."""
        if self.burn_out:
            self.burn_out.update(time, values, power)
        if self._block and self.flux_peak:
            self.flux_peak.update(time, *self._block.gradient(values)[:2])
        if not self._signals:
            return
        self.balance.update(time, values, power)
        amiss = [column for column in self._columns if column in failed] if failed else []
        if len(amiss) <= self._may_fail:
            self._credible_at, self._credible_K = time, self.balance.hottest_K
            self.blind = self.balance.blind
            return
        frozen = (self._signals[c].holds.changed_at for c in amiss if failed[c] is Health.FROZEN)
        since_s = min((self._credible_at, *frozen))
        if any(failed[column] in (Health.COLD, Health.DETACHED) for column in amiss):
            since_s = -math.inf  # nobody knows for how long it has been coming off
        named = next((c for c in amiss if failed[c] is not Health.UNREAD), amiss[0])
        message = f"{self._names[named]} {failed[named].value}"
        self.blind = Blind(self.name, Blindness.FAILED, since_s, self._credible_K, message)
