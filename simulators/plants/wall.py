"""A heated wall: heat capacity, axial conduction, convection, boiling, dry-out and rewetting."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rig.config.geometry import Geometry
from rig.config.heaters import Wall
from rig.config.rig_file import Rig
from simulators.plants.dry_spot import DrySpot

Array = NDArray[np.float64]
NODES = 14
_LONGEST_SUBSTEP_S = 0.025
_COPPER_J_M3K = 3.44e6
_TEMPERATURE, _BOILING, _DRY, _FLICKER, _SIZE, _SPOT, _HELD = range(7)  # rows of the state
_SHARED, _NEIGHBOURS = 0.3, 0.7  # of a fluctuation's variance; the rest's, from node to node
_SIZE_LAG_S = 0.7
_LAYERS = 400
# A dry-out that holds: on the last nodes, from CHF up to a flux at which it runs away after all.
HOLDING_NODES, _HOLDS_UP_TO, _HOLDS_FROM_K, _HOLDS_TO_K, _HOLD_LAG_S = 4, 1.15, 10.0, 30.0, 4.0


class Cooling(NamedTuple):
    """The fluid's side of the wall."""

    inlet_temperature: float
    saturation: float
    capacity_rate: float  # W/K of the stream that this wall warms; infinite in a pool
    convection: float  # single-phase, W/m²K
    chf: float
    wetting: float = 1.0  # the share of its usual cooling that a wet wall gets


class Traits(NamedTuple):
    superheat_at_chf: float = 33.0
    onset_superheat: float = 11.0
    film: float = 250.0  # W/m²K of a dry wall
    dry_out_s: float = 0.15  # for the dry patch to cross one node
    rewet_superheat: float = 42.0
    sensor_lag_s: float = 0.04
    loss: float = 0.0  # W/K to the room
    fluctuation: float = 0.0  # K, the standard deviation at CHF
    fluctuation_s: float = 2.0


class MeanPower:
    """What the wetted surface feels of a heater that is switched on and off."""

    def __init__(self, rig: Rig, wall: Wall) -> None:
        self._lag_s = wall.duty_period * rig.is_switched(wall)
        self._inner = self._outer = 0.0

    def follow(self, power: float, elapsed: float) -> float:
        if not self._lag_s:
            return power
        self._inner += (power - self._inner) * elapsed / (elapsed + self._lag_s)
        self._outer += (self._inner - self._outer) * elapsed / (elapsed + self._lag_s)
        return self._outer

    def of(self, power: float) -> float:
        """Return the mean so far, or this power itself if the heater is not switched."""
        return self._outer if self._lag_s else power


IN_A_POOL = Traits(superheat_at_chf=28.0, film=110.0, dry_out_s=0.08)


@njit(cache=True, nogil=True, error_model="numpy")
def _fluctuate(state: Array, draws: Array, size: float, elapsed: float, memory_s: float) -> None:
    """Advance each node's fluctuation, an Ornstein-Uhlenbeck process partly shared with others."""
    kept, local = math.exp(-elapsed / memory_s), draws[NODES]
    for n in range(NODES):
        local = _NEIGHBOURS * local + math.sqrt(1 - _NEIGHBOURS**2) * draws[n]
        kick = math.sqrt(_SHARED) * draws[NODES + 1] + math.sqrt(1 - _SHARED) * local
        state[_FLICKER, n] = kept * state[_FLICKER, n] + math.sqrt(1 - kept**2) * kick
        state[_SIZE, n] += (size - state[_SIZE, n]) * elapsed / (elapsed + _SIZE_LAG_S)


@njit(cache=True, nogil=True, error_model="numpy")
def _advance(
    state: Array,
    body: Array,
    traits: Array,
    cooling: tuple[float, ...],
    power: float,
    mean_power: float,
    elapsed: float,
    truth: Array,
    columns: NDArray[np.intp],
    nodes: NDArray[np.intp],
    probes: Array,
    draws: Array,
) -> tuple[float, float]:
    """Advance the wall. Return the highest temperatures of its surface and of the metal behind."""
    capacity, area, axial, mean_drop, ambient, holds = body
    sensed, drop_per_flux, on_spot = probes[0], probes[1], probes[2]
    superheat_at_chf, onset, film, dry_out_s, rewet, sensor_lag_s, loss, size, memory_s = traits
    inlet, saturation, capacity_rate, convection, chf, wetting = cooling
    temperature, boiling, dry = state[_TEMPERATURE], state[_BOILING], state[_DRY]
    if size:
        _fluctuate(state, draws, size * min(power / area / chf, 1.0), elapsed, memory_s)
    runs_away = chf * (_HOLDS_UP_TO if holds else 1.0)
    if holds:
        losing = loss * (saturation + 0.8 * superheat_at_chf - ambient)
        past = ((mean_power - losing) / area / chf - 1) / (_HOLDS_UP_TO - 1)
        hotter = _HOLDS_FROM_K + (_HOLDS_TO_K - _HOLDS_FROM_K) * min(past, 1.0) if past > 0 else 0.0
        for n in range(NODES - HOLDING_NODES, NODES):
            state[_HELD, n] += (hotter - state[_HELD, n]) * elapsed / (elapsed + _HOLD_LAG_S)
    fluctuation = state[_FLICKER] * state[_SIZE] + state[_HELD]
    stiffness = area * (convection + 5 * chf / superheat_at_chf) / capacity  # of a thin wall
    substeps = int(elapsed * max(1 / _LONGEST_SUBSTEP_S, stiffness * (chf < 1e9)) - 1e-9) + 1
    dt, share = elapsed / substeps, area / NODES
    convection = min(convection, capacity_rate / share)  # a trickle gets no hotter than its wall
    room = ambient - power / area * mean_drop  # the loss goes by the metal's inside, not its face
    for _ in range(substeps):
        mean = temperature.mean()
        conducted_flux = (power - loss * (mean - room)) / area
        # A wall that is still warming up has yet to reach the loss that it will boil with.
        flux = (mean_power - loss * (max(mean, saturation + 0.8 * superheat_at_chf) - room)) / area
        fluid, upstream = inlet, temperature[0]
        for n in range(NODES):
            here, superheat = temperature[n], temperature[n] - saturation
            # Boiling needs more superheat to start than to go on, hence the overshoot.
            if superheat > onset or (boiling[n] > 0.0 and superheat > 1.0):
                boiling[n] = min(boiling[n] + dt, 1.0)
            else:
                boiling[n] = 0.0
            sets_off = flux > runs_away and superheat > 0.0  # no wall dries under saturation
            if sets_off if n == NODES - 1 else flux >= 0.8 * chf and dry[n + 1] >= 1.0:
                dry[n] = min(dry[n] + dt / dry_out_s, 1.0)
            elif flux < 0.8 * chf and superheat < rewet and (n == 0 or dry[n - 1] <= 0.0):
                dry[n] = max(dry[n] - dt / 0.5, 0.0)
            elif dry[n] > 0.0 and flux >= 0.8 * chf:
                dry[n] = min(dry[n] + dt / dry_out_s, 1.0)
            relative = min(max(superheat, 0.0) / superheat_at_chf, 1.25)
            nucleate = boiling[n] * chf * relative**3
            removed = (1.0 - dry[n]) * wetting * (convection * (here - fluid) + nucleate)
            removed += dry[n] * film * (here - fluid)
            conducted = axial * (upstream + temperature[min(n + 1, NODES - 1)] - 2.0 * here)
            lost = loss / NODES * (here - room)
            gain = power / NODES - removed * share + conducted - lost
            temperature[n] = here + dt * gain * NODES / capacity
            fluid = min(fluid + removed * share / capacity_rate, saturation)
            upstream = here
        for k in range(len(columns)):
            inside = temperature[nodes[k]] + conducted_flux * drop_per_flux[k]
            inside += fluctuation[nodes[k]] + on_spot[k] * state[_SPOT, nodes[k]]
            sensed[k] += (inside - sensed[k]) * dt / (dt + sensor_lag_s)
    for k in range(len(columns)):
        truth[columns[k]] = sensed[k]
    return float((temperature + fluctuation + state[_SPOT]).max()), float(temperature.max())


def _through_the_metal(shape: Geometry, wall: Wall) -> tuple[float, float]:
    """Return the greatest and the mean rise inside the metal, in K for each W/m².

    It is summed over thin layers, so that it is independent of the formulas that reduce the
    readings.
    """
    depths = (np.arange(_LAYERS) + 0.5) / _LAYERS
    if wall.wall_thickness:
        thickness = wall.wall_thickness
        faces = 1 + depths * thickness / ((shape.diameter or 0.0) / 2)
    else:
        thickness = (shape.diameter or shape.height or 0.0) / 2
        faces = 1 - depths * (shape.kind == "wire")
    crossing = (np.cumsum(faces[::-1])[::-1] - faces / 2) / faces.sum()
    rises = np.cumsum(crossing / faces) * thickness / _LAYERS / wall.conductivity
    return float(rises[-1]), float(rises @ faces / faces.sum())


class HeatedWall:
    def __init__(
        self,
        rig: Rig,
        name: str,
        room_and_start_K: tuple[float, float],
        traits: Traits,
        random: np.random.Generator,
    ) -> None:
        wall, (ambient, start) = rig.walls[name], room_and_start_K
        length, area = rig.geometry.heated_length, rig.heated_area(wall)
        section = wall.heat_capacity / _COPPER_J_M3K / length
        stable = 0.4 * wall.heat_capacity / NODES / _LONGEST_SUBSTEP_S  # a short block is even
        axial = min(wall.conductivity * section * NODES / length, stable)
        drops = [depth / wall.conductivity for depth in rig.depths(wall)]  # for a unit of flux
        self._inside = 0.0  # of the metal's mean over its surface, for a watt
        if wall.wall_thickness or rig.geometry.is_wire:
            farthest, mean = _through_the_metal(rig.geometry, wall)
            drops, self._inside = [farthest] * len(drops), mean / area
        mean_drop = sum(drops) / max(len(drops), 1)
        self._body = np.array([wall.heat_capacity, area, axial, mean_drop, ambient, 0.0])
        self.mean_power = MeanPower(rig, wall)
        self.traits = np.array(traits)
        self._state = np.zeros((7, NODES))
        self._state[_TEMPERATURE] = self.hottest = self.hottest_metal = start
        self._power = 0.0
        rows = [rig.columns(*wall.thermocouples), rig.columns(*wall.cutoff_thermocouples)]
        self._columns = np.array([column for row in rows for column in row], np.intp)
        shares = [(n + 0.5) / len(row) for row in rows for n in range(len(row))]
        shares[: len(wall.positions)] = [position / length for position in wall.positions]
        self._nodes = np.array([min(int(share * NODES), NODES - 1) for share in shares], np.intp)
        drops += [mean_drop] * len(rows[1])
        self._middle = len(rows[0]) // 2  # the one thermocouple that a dry spot lies under
        on_spot = np.arange(len(drops)) == self._middle
        self._probes = np.array([[start] * len(drops), drops, on_spot])
        self._random, self._fluctuates = random, traits.fluctuation > 0
        self._draws, self._drawn = np.zeros((1, NODES + 2)), 0
        self._spot: DrySpot | None = None

    def start_dry_spot(self) -> None:
        self._spot = DrySpot(self._random)

    def let_dry_out_hold(self) -> None:
        self._body[-1] = 1.0

    @property
    def places(self) -> dict[int, int]:
        """Return the node under each thermocouple, by its column."""
        return dict(zip(self._columns.tolist(), self._nodes.tolist(), strict=True))

    def calm_down(self) -> None:
        """Stop the wall's fluctuation from now on."""
        self.traits[Traits._fields.index("fluctuation")] = self._state[_SIZE] = 0.0

    @property
    def mean_metal(self) -> float:
        flicker = self._state[_FLICKER] * self._state[_SIZE]
        return float((self._state[_TEMPERATURE] + flicker).mean()) + self._inside * self._power

    @property
    def is_drying(self) -> bool:
        return bool(self._state[_DRY, -1])

    @property
    def dry_share(self) -> float:
        return float(self._state[_DRY].sum()) / NODES

    def advance(self, elapsed: float, power: float, cooling: Sequence[float], truth: Array) -> None:
        """Advance the wall under the fields of `Cooling`, and write its readings into `truth`."""
        self._drawn, self._power = self._drawn + self._fluctuates, power
        if self._drawn == len(self._draws):
            self._draws, self._drawn = self._random.standard_normal((512, NODES + 2)), 0
        if self._spot:
            node = self._nodes[self._middle]
            self._spot.advance(elapsed, power / self._body[0] * (1 - self._state[_DRY, node]))
            self._state[_SPOT, node] = self._spot.rise_K
        self.hottest, self.hottest_metal = _advance(
            self._state,
            self._body,
            self.traits,
            tuple(cooling),
            power,
            self.mean_power.follow(power, elapsed),
            elapsed,
            truth,
            self._columns,
            self._nodes,
            self._probes,
            self._draws[self._drawn],
        )
