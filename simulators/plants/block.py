"""A block or rod: a heated mass, a neck that conducts to the face, and thermocouples in it."""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rig.config.rig_file import Rig
from simulators.plants.wall import NODES, MeanPower, Traits

Array = NDArray[np.float64]
_LAYERS = 12
_COPPER_J_M3K = 3.44e6
_SUPERHEAT_AT_CHF, _ONSET_K, _DRY_OUT_S = 18.0, 8.0, 1.0
_BOILING, _DRY = 0, 1


@njit(cache=True, nogil=True, error_model="numpy")
def _advance(
    kelvin: Array,
    face: Array,
    capacities: Array,
    body: tuple[float, ...],
    cooling: tuple[float, ...],
    power: float,
    mean_power: float,
    elapsed: float,
) -> None:
    """Advance the block's temperatures.

    The first node is the face, and the last has the heaters.
    """
    area, conductance, loss, side, room, film, rewet = body
    bulk, saturation, _, convection, chf, wetting = cooling
    quickest = 2 * conductance + area * (convection + 3 * chf / _SUPERHEAT_AT_CHF * (chf < 1e9))
    substeps = int(elapsed * quickest / capacities.min()) + 1
    dt = elapsed / substeps
    for _ in range(substeps):
        superheat = kelvin[0] - saturation
        boils = superheat > _ONSET_K or (face[_BOILING] > 0 and superheat > 1)
        face[_BOILING] = min(face[_BOILING] + dt, 1.0) if boils else 0.0
        wet = convection * (kelvin[0] - bulk)
        wet += face[_BOILING] * chf * (max(superheat, 0.0) / _SUPERHEAT_AT_CHF) ** 3
        if mean_power > 0.8 * chf * area and (wet > chf or face[_DRY] > 0):
            face[_DRY] = min(face[_DRY] + dt / _DRY_OUT_S, 1.0)
        elif superheat < rewet and mean_power < 0.5 * chf * area:
            face[_DRY] = max(face[_DRY] - dt / _DRY_OUT_S, 0.0)
        removed = (1 - face[_DRY]) * wetting * min(wet, chf) + face[_DRY] * film * (
            kelvin[0] - bulk
        )
        out = removed * area
        for n in range(_LAYERS):
            into = conductance * (kelvin[n + 1] - kelvin[n])
            lost = side * (kelvin[n] - room) * (1.0 if n else 0.5)
            kelvin[n] += dt * (into - out - lost) / capacities[n]
            out = into
        kelvin[-1] += dt * (power - out - loss * (kelvin[-1] - room)) / capacities[-1]


@njit(cache=True, nogil=True, error_model="numpy")
def _sense(
    kelvin: Array, weights: Array, felt: Array, flicker: float, kept: float, sensed: Array
) -> None:
    for k in range(len(sensed)):
        inside = (weights[k] * kelvin).sum() + flicker * felt[k]
        sensed[k] = inside + kept * (sensed[k] - inside)


class Block:
    def __init__(
        self,
        rig: Rig,
        name: str,
        room_and_start_K: tuple[float, float],
        traits: Traits,
        random: np.random.Generator,
    ) -> None:
        wall, (room, start) = rig.walls[name], room_and_start_K
        self._area = area = rig.heated_area(wall)
        layer = wall.block_length / _LAYERS
        held = min(_COPPER_J_M3K * area * layer, 0.9 * wall.heat_capacity / _LAYERS)
        self._capacities = np.array([held / 2, *[held] * _LAYERS])
        self._capacities[-1] = wall.heat_capacity - self._capacities[:-1].sum()
        conductance = wall.conductivity * area / layer
        side = (wall.side_loss or 0.0) * layer
        self._body = area, conductance, traits.loss, side, room, traits.film, traits.rewet_superheat
        self._kelvin, self._face = np.full(_LAYERS + 1, start), np.zeros(2)
        self._columns = np.array(rig.columns(*wall.thermocouples, *wall.cutoff_thermocouples))
        depths = np.array([*wall.depth, *[wall.block_length] * len(self._columns)])
        depths = depths[: len(self._columns)]  # those that only protect lie among the heaters
        nodes = np.arange(_LAYERS + 1) * layer
        self._weights = np.maximum(1 - abs(depths[:, None] - nodes) / layer, 0.0)
        reach = math.sqrt(wall.conductivity / _COPPER_J_M3K * traits.fluctuation_s)
        self._felt = np.exp(-depths / reach)  # of a fluctuation at the face
        self._traits, self._random, self._flicker = traits, random, 0.0
        self.mean_power = MeanPower(rig, wall)
        self._sensed = np.full(len(depths), start)
        self.hottest = self.hottest_metal = self.mean_metal = start

    def start_dry_spot(self) -> None:
        """Do nothing, since a block evens a dry spot out."""

    def let_dry_out_hold(self) -> None:
        """Do nothing, since a block's face dries as a whole."""

    @property
    def places(self) -> dict[int, int]:
        """Return the node under each thermocouple, as a wall does.

        Each lies under the whole face.
        """
        return dict.fromkeys(self._columns.tolist(), NODES - 1)

    def calm_down(self) -> None:
        self._traits = self._traits._replace(fluctuation=0.0)

    @property
    def is_drying(self) -> bool:
        return bool(self._face[_DRY])

    @property
    def dry_share(self) -> float:
        return float(self._face[_DRY])

    def advance(self, elapsed: float, power: float, cooling: Sequence[float], truth: Array) -> None:
        """Advance the block under the fields of `Cooling`, and write its readings into `truth`."""
        kelvin, traits = self._kelvin, self._traits
        powers = power, self.mean_power.follow(power, elapsed)
        _advance(kelvin, self._face, self._capacities, self._body, tuple(cooling), *powers, elapsed)
        kept = math.exp(-elapsed / traits.fluctuation_s)
        self._flicker = kept * self._flicker + math.sqrt(1 - kept**2) * self._random.normal()
        self.hottest, self.hottest_metal = kelvin.item(0), kelvin.item(-1)
        flux = self._body[1] * (kelvin.item(1) - self.hottest) / self._area
        size = traits.fluctuation * min(max(flux / cooling[4], 0.0), 1.0)
        lagging = traits.sensor_lag_s / (elapsed + traits.sensor_lag_s)
        _sense(kelvin, self._weights, self._felt, size * self._flicker, lagging, self._sensed)
        truth[self._columns] = self._sensed
