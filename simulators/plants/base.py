"""What every simulated plant has: heaters, walls, and the true value of every channel."""

import math
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import Field

from rig.config.heaters import Heater
from rig.config.loading import RigFile
from rig.config.quantities import HeatFlux, Temperature, in_units
from rig.config.restlessness import Restlessness
from rig.physics.conditions import Conditions
from rig.physics.fluids import ATMOSPHERE, Fluid
from simulators.plants.block import Block
from simulators.plants.inferred import InferredSensors
from simulators.plants.wall import HeatedWall, Traits

AMBIENT = 295.15
_RESISTANCE_RISE = 2e-4  # a kelvin
Conductance = Annotated[float, in_units("conductance"), Field(ge=0, le=1e5)]


class PlantSettings(Restlessness):
    """What the rig file's [simulator] table holds for every plant."""

    heat_loss: Conductance = 0.0
    """The heat that each wall loses to a room at 22 °C, for each kelvin."""
    facing_up_chf: HeatFlux | None = None
    """The CHF of an upward-facing wall in saturated, still liquid, for a pool or a `pool_like`
    loop. Default: Kutateladze's."""
    melting_point: Temperature = 1673.15
    """The temperature at which an expendable wall breaks."""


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
    planned: Conditions | None = None  # what the plant is sized for, if there is a plan


def approach(value: float, target: float, elapsed: float, time_constant: float) -> float:
    return target + (value - target) * math.exp(-elapsed / time_constant)


class Plant:
    def __init__(
        self,
        rig_file: RigFile,
        scene: Scene,
        settings: PlantSettings,
        traits: Traits,
        start_K: float = AMBIENT,
    ) -> None:
        rig = self.rig = rig_file.rig
        self.scene, self.restlessness = scene, settings
        traits = traits._replace(
            loss=settings.heat_loss,
            sensor_lag_s=settings.thermocouple_lag,
            fluctuation=settings.wall_fluctuation,
            fluctuation_s=settings.fluctuation_time,
        )
        self.outputs = dict.fromkeys(rig.outputs, 0.0)  # volts for a supply, else as commanded
        self.faults: set[str] = set()
        self.stuck_volts: dict[str, float] = {}  # heaters whose supplies will not go lower
        self.knob_volts = {name: 0.0 for name, heater in rig.heaters.items() if heater.by_hand}
        self.held: dict[str, float] = {}  # what the operator aims at, by the name of its loop
        self.is_being_moved = False  # a procedure has moved a set-point, so CHF moves on purpose
        self.broken: set[str] = set()
        self.leaked = 0.0  # the share of a wall's metered power that never reaches it
        self.forced_swing = 0.0  # of a loop's flow, in place of its usual oscillation
        self.power = dict.fromkeys(rig.heaters, 0.0)
        # Streams of their own, so that a seed gives the same rig however restless it is.
        self.walls: dict[str, Block | HeatedWall] = {
            name: (Block if wall.is_block else HeatedWall)(
                rig, name, (AMBIENT, start_K), traits, *scene.random.spawn(1)
            )
            for name, wall in rig.walls.items()
        }
        self.peak_wall = start_K
        self.true_chf = self.chf_at_dry_out = math.inf  # now, and as a wall first ran away
        self.chf_when_heated = math.inf  # the last time that a wall was
        # What each sensor would read if it were perfect. One with no part to play reads idle.
        idle = {"temperature": start_K, "pressure": scene.pool_pressure, "density": 1600.0}
        self.truth = np.array(
            [idle.get(each.kind, max(each.valid_span[0], 0.0)) for each in rig.inputs.values()]
        )
        self.barometers = rig.columns(*(c.completed_by for c in rig.inputs.values() if c.barometer))
        self.truth[self.barometers] = ATMOSPHERE
        self._inferred = InferredSensors(rig)
        self._loss_W_K = settings.heat_loss
        self._melting_point = settings.melting_point
        self._expendable = [name for name, wall in rig.walls.items() if wall.expendable]
        self._by_ratio = {name for name, wall in rig.walls.items() if wall.ratio}
        self.cold_resistance = {
            name: heater.resistance * (1 + 0.005 * scene.random.standard_normal())
            for name, heater in rig.heaters.items()
        }
        self._temperature = dict.fromkeys(rig.heaters, start_K)
        self._heaters_due, self._outputs_seen = -1.0, dict(self.outputs)
        self._meters = {
            name: [(rig.column[c], n) for n, c in enumerate((h.voltage, h.current, h.power)) if c]
            for name, h in rig.heaters.items()
        }

    @property
    def hottest_wall(self) -> float:
        return max(wall.hottest for wall in self.walls.values())

    def _is_connected(self, heater: str) -> bool:
        relay = self.rig.heaters[heater].relay
        return not relay or self.outputs[relay] >= 0.5

    def resistance(self, heater: str) -> float:
        """Return the ohms that a heater's supply sees, or infinity while the relay is open."""
        is_whole = self._is_connected(heater) and heater not in self.broken
        return self.load_ohms(heater) if is_whole else math.inf

    def load_ohms(self, name: str) -> float:
        temperature, heater = self._temperature[name], self.rig.heaters[name]
        if name in self._by_ratio:
            return (
                self.cold_resistance[name] * heater.resistance_at(temperature) / heater.resistance
            )
        return self.cold_resistance[name] * (1 + _RESISTANCE_RISE * (temperature - AMBIENT))

    def _volts(self, name: str, heater: Heater, resistance: float) -> float:
        if heater.by_hand:
            return self.knob_volts[name]
        value = self.outputs[heater.output]
        if heater.control == "duty":
            return math.sqrt(value * heater.max_power * heater.resistance)
        if heater.control == "current" and self.rig.outputs[heater.output].kind == "analog":
            return min(value * resistance, heater.max_voltage) if value else 0.0
        return value

    def update_heaters(self) -> None:
        for name, heater in self.rig.heaters.items():
            volts = self._volts(name, heater, resistance := self.resistance(name))
            if name in self.stuck_volts:
                volts = self.stuck_volts[name] = max(volts, self.stuck_volts[name])
            volts = volts if self._is_connected(name) else 0.0  # measured at the heater
            taken = volts * volts / resistance
            self.power[name] = taken * (1 - self.leaked * (name in self.walls))
            for column, quantity in self._meters[name]:
                self.truth[column] = (volts, volts / resistance, taken)[quantity]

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
            if self.power[name]:
                self.chf_when_heated = self.true_chf
            if self.chf_at_dry_out == math.inf and wall.is_drying:
                self.chf_at_dry_out = self.true_chf
        for name in self._by_ratio:
            self._temperature[name] = self.walls[name].mean_metal
        if self._expendable:  # a wire is too quick for its resistance to be left as it was
            melted = (n for n in self._expendable if self.walls[n].hottest > self._melting_point)
            self.broken.update(melted)
            self.update_heaters()
        if self._inferred.any:
            self._inferred.fill_in(self.truth)

    def heat_loss_at(self, wall_K: float) -> float:
        """Return the watts that a wall at this temperature loses to the room."""
        return self._loss_W_K * (wall_K - AMBIENT)

    def chf_at(self, conditions: Conditions) -> float:
        """Return the true CHF at these conditions, in W/m². A drained rig has none."""
        return math.inf

    def _advance(self, elapsed: float) -> None:
        raise NotImplementedError
