"""What every simulated plant has: heaters, walls, and the true value of every channel."""

import math
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from rig.acquisition.scaling import valid_span
from rig.config.loading import RigFile
from rig.config.quantities import HeatFlux, in_units
from rig.config.restlessness import Restlessness
from rig.physics.fluids import ATMOSPHERE, Fluid
from simulators.plants.wall import HeatedWall, Traits

AMBIENT = 295.15
_RESISTANCE_RISE = 2e-4  # a kelvin
Conductance = Annotated[float, in_units("conductance"), Field(ge=0, le=1e5)]


class PlantSettings(Restlessness):
    """What the rig file's [simulator] table holds for every plant."""

    heat_loss: Conductance = 0.0
    """From each wall to a room at 22 °C."""
    facing_up_chf: HeatFlux | None = None
    """Of a pool or a `pool_like` loop, in saturated, still liquid. Default: Kutateladze's."""


@dataclass(frozen=True)
class Scene:
    """What is true of the simulated lab, and is not in the rig file."""

    fluid: Fluid
    orientation_deg: float
    gravity: float
    true_chf: float | None  # None: the plant works it out
    random: np.random.Generator
    pool_pressure: float = ATMOSPHERE
    drained: bool = False
    restlessness: Restlessness = field(default_factory=Restlessness)  # over the rig file's


def approach(value: float, target: float, elapsed: float, time_constant: float) -> float:
    return target + (value - target) * math.exp(-elapsed / time_constant)


class Plant:
    def __init__(
        self, rig_file: RigFile, scene: Scene, settings: PlantSettings, traits: Traits
    ) -> None:
        rig = self.rig = rig_file.rig
        self.scene, self.restlessness = scene, settings
        traits = traits._replace(
            loss=settings.heat_loss,
            sensor_lag_s=settings.thermocouple_lag,
            fluctuation=settings.wall_fluctuation,
            fluctuation_s=settings.fluctuation_time,
        )
        self.outputs = dict.fromkeys(rig.outputs, 0.0)  # volts for a heater, else as commanded
        self.faults: set[str] = set()
        self.stuck_volts: dict[str, float] = {}  # heaters whose supplies will not go lower
        self.power = dict.fromkeys(rig.heaters, 0.0)
        # Streams of their own, so that a seed gives the same rig however restless it is.
        self.walls = {
            name: HeatedWall(rig, wall, AMBIENT, traits, *scene.random.spawn(1))
            for name, wall in rig.walls.items()
        }
        self.peak_wall = AMBIENT
        self.true_chf = self.chf_at_dry_out = math.inf  # now, and as a wall first ran away
        # What each sensor would read if it were perfect. One with no part to play reads idle.
        idle = {"temperature": AMBIENT, "pressure": scene.pool_pressure, "density": 1600.0}
        self.truth = np.array(
            [idle.get(each.kind, max(valid_span(each)[0], 0.0)) for each in rig.inputs.values()]
        )
        self.cold_resistance = {
            name: heater.resistance * (1 + 0.005 * scene.random.standard_normal())
            for name, heater in rig.heaters.items()
        }
        self._temperature = dict.fromkeys(rig.heaters, AMBIENT)
        self._heaters_due, self._outputs_seen = -1.0, dict(self.outputs)
        self._meters = {n: rig.columns(h.voltage, h.current) for n, h in rig.heaters.items()}

    @property
    def hottest_wall(self) -> float:
        return max(wall.hottest for wall in self.walls.values())

    def resistance(self, heater: str) -> float:
        """As its supply sees it: infinite while the relay is open."""
        relay = self.rig.heaters[heater].relay
        if relay and self.outputs[relay] < 0.5:
            return math.inf
        warming = self._temperature[heater] - AMBIENT
        return self.cold_resistance[heater] * (1 + _RESISTANCE_RISE * warming)

    def update_heaters(self) -> None:
        for name, heater in self.rig.heaters.items():
            volts, resistance = self.outputs[heater.output], self.resistance(name)
            if name in self.stuck_volts:
                volts = self.stuck_volts[name] = max(volts, self.stuck_volts[name])
            volts = volts if resistance < math.inf else 0.0  # measured at the heater
            voltage, current = self._meters[name]
            self.truth[voltage], self.truth[current] = volts, volts / resistance
            self.power[name] = volts * volts / resistance

    def advance(self, elapsed: float) -> None:
        self._heaters_due -= elapsed  # between commands, only their resistance changes, slowly
        if self._heaters_due < 0 or self.outputs != self._outputs_seen or self.stuck_volts:
            self._heaters_due, self._outputs_seen = 0.45, dict(self.outputs)
            self.update_heaters()
        self._advance(elapsed)
        for name, wall in self.walls.items():
            self._temperature[name] = wall.hottest_metal  # a flicker of the surface moves no power
            if wall.hottest > self.peak_wall:
                self.peak_wall = wall.hottest
            if self.chf_at_dry_out == math.inf and wall.is_drying:
                self.chf_at_dry_out = self.true_chf

    def _advance(self, elapsed: float) -> None:
        raise NotImplementedError
