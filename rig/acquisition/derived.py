"""Values that need other channels: gauge pressures, volume flows, formulas and a few more.

They are worked out as samples are assembled, so a run file holds them and a replay reads them.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.config.heaters import Heater, Wall
from rig.config.rig_file import Rig
from rig.physics.fluids import Fluid

Array = NDArray[np.float64]
_LEAST_MEAN_S = 2.0
_LEAST_CURRENT = 0.005  # of the most: below it a resistance is noise
_REFERENCE_SPAN = 8.0  # of power, from a reference reading's first level
_LEAST_REFERENCE_ROWS, _MOST_REFERENCE_ROWS = 6, 100_000


class Derivation(NamedTuple):
    column: int
    sources: list[int]  # may start with its own column
    work_out: Callable[[Array, Sequence[Array]], Array]  # from times, and the sources' values
    undo: Callable[[Sequence[Array]], Array] | None = None  # gives what its own sensor reads


def derivations(rig: Rig, fluid: Fluid) -> list[Derivation]:
    """Return the rig's derived channels, in the order in which they must be worked out."""
    found = [_completion(rig, name, fluid) for name, c in rig.inputs.items() if c.barometer]
    found += [
        _completion(rig, name, fluid)
        for name, channel in rig.inputs.items()
        if channel.completed_by and not channel.barometer
    ]
    for name, heater in rig.heaters.items():
        if mean := rig.mean_power_channel(name):
            meters = rig.columns(heater.power) or rig.columns(heater.voltage, heater.current)
            found.append(Derivation(rig.column[mean], meters, _MeanPower(heater)))
    for name, wall in rig.walls.items():
        if own := rig.resistance_thermometer(name):
            sources = rig.columns(wall.voltage, wall.current, rig.sensors.inlet_temperature)
            found.append(Derivation(rig.column[own], sources, _ResistanceThermometer(wall)))
    formulas = [_formula(rig, name) for name, channel in rig.inputs.items() if channel.formula]
    first = [each for each in formulas if each.column == rig.column[rig.sensors.inlet_temperature]]
    if any(each.column in later.sources for each in first for later in found):
        return first + found + formulas  # a wire's reference is a derived bath temperature
    return found + formulas


def _formula(rig: Rig, name: str) -> Derivation:
    formula = rig.formula(name)
    return Derivation(rig.column[name], rig.columns(*formula.sources), lambda _, v: formula(v))


def _completion(rig: Rig, name: str, fluid: Fluid) -> Derivation:
    channel, sources = rig.inputs[name], rig.columns(name, rig.inputs[name].completed_by)
    kelvin, densities = np.array([(row.temperature, row.rho_f) for row in fluid.rows]).T

    def air(values: Sequence[Array]) -> Array | float:
        return channel.fixed_barometer or values[1]

    def density(values: Sequence[Array]) -> Array | float:
        if rig.inputs[str(channel.completed_by)].kind == "density":
            return values[1]
        beyond = math.nan if len(kelvin) > 1 else None
        return np.asarray(np.interp(values[1], kelvin, densities, beyond, beyond))

    if channel.barometer:
        return Derivation(sources[0], sources, lambda _, v: v[0] + air(v), lambda v: v[0] - air(v))
    return Derivation(
        sources[0], sources, lambda _, v: v[0] * density(v), lambda v: v[0] / density(v)
    )


def mean_power_s(heater: Heater) -> float:
    """Return the seconds over which a switched heater's power is averaged, in whole periods."""
    return heater.duty_period * math.ceil(_LEAST_MEAN_S / heater.duty_period)


class _MeanPower:
    def __init__(self, heater: Heater) -> None:
        self._span_s = mean_power_s(heater)
        self._recent: deque[tuple[float, float]] = deque()
        self._total = 0.0

    def __call__(self, times: Array, meters: Sequence[Array]) -> Array:
        means, recent = np.full(len(times), np.nan), self._recent
        for n, (time, power) in enumerate(zip(times, np.prod(meters, axis=0), strict=True)):
            if math.isfinite(power):
                recent.append((time, power))
                self._total += power
                while recent[0][0] < time - self._span_s + 1e-3:
                    self._total -= recent.popleft()[1]
                means[n] = self._total / len(recent)
        return means


class _ResistanceThermometer:
    """A wire's mean temperature. The first power that it is given, at one or two low levels, is
    its reference reading: carried to no power, that is its resistance at the bath's temperature.
    With no current it is at the bath's temperature."""

    def __init__(self, wall: Wall) -> None:
        assert wall.ratio
        self._ratio, self._temperature = wall.ratio, wall.ratio.inverse()
        self._least_amps = _LEAST_CURRENT * wall.max_current
        self._reference: list[tuple[float, float]] = []  # power, and R over R/R₀ of the bath
        self._r0 = self._first_W = math.nan

    def __call__(self, times: Array, sources: Sequence[Array]) -> Array:
        volts, amps, bath = sources
        on = amps > self._least_amps
        ohms = volts / np.where(on, amps, np.nan)
        if math.isnan(self._r0):
            ohms[: self._learn(volts * amps, ohms / self._ratio.along(bath))] = np.nan
        return np.where(on, self._temperature.along(ohms / self._r0), bath)

    def _learn(self, powers: Array, resistances: Array) -> int:
        """Return how many of these rows belong to the reference reading."""
        rows, pairs = self._reference, zip(powers.tolist(), resistances.tolist(), strict=True)
        for count, (power, resistance) in enumerate(pairs):
            if len(rows) == _LEAST_REFERENCE_ROWS:
                self._first_W = float(np.median([row[0] for row in rows]))
            is_low = not power > _REFERENCE_SPAN * self._first_W
            if 0 < resistance < math.inf and is_low and len(rows) < _MOST_REFERENCE_ROWS:
                rows.append((power, resistance))
            elif math.isnan(power):
                continue
            elif len(rows) > _LEAST_REFERENCE_ROWS:
                self._r0 = self._at_no_power(np.array(rows))
                return count
            else:
                rows.clear()
        return len(powers)

    def _at_no_power(self, rows: Array) -> float:
        """Return the reference extrapolated to zero power.

        Medians are used, since volts and amps may not change in the same sample.
        """
        upper = rows[:, 0] > 2 * self._first_W
        low_W, low = np.median(rows[~upper], axis=0)
        if upper.sum() < _LEAST_REFERENCE_ROWS:
            return float(low)
        high_W, high = np.median(rows[upper], axis=0)
        return float(low - (high - low) * low_W / (high_W - low_W))
