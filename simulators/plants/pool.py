"""A bath under a reflux condenser, with its own heaters; and any rig with its liquid drained."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from rig.config.loading import RigFile
from rig.config.quantities import Duration, HeatCapacity, TemperatureDifference, in_units
from rig.config.rig_file import PREHEATER
from rig.physics.conditions import Conditions
from simulators.plants.base import AMBIENT, Conductance, Plant, PlantSettings, Scene, approach
from simulators.plants.truth import pool_chf
from simulators.plants.wall import IN_A_POOL, Cooling

_NATURAL_CONVECTION, _STILL_AIR = 400.0, 2.0  # W/m²K
_CARTRIDGE_RISE_K, _CARTRIDGE_LAG_S = 30.0, 8.0  # over the bath, at full power
_HAND_LAG_S = 30.0
_MOST_GAS = 0.5  # of the pressure
_LIKE_WATER_W_MK = 0.4
_NEVER = 1e9  # a boiling point and a CHF for air


class PoolSettings(PlantSettings):
    """A rig file's `[simulator]`, for a pool. What is said above of a loop's holds here too."""

    bath_heat_capacity: HeatCapacity = 2500.0
    """The heat capacity of the liquid and its vessel."""
    bath_loss: Conductance = 1.5
    """The heat that the bath loses to the room, for each kelvin."""
    fluctuation: TemperatureDifference = 0.0
    """White noise on a wall's reading at CHF, beside `wall_fluctuation`."""
    gas_pressure: Annotated[float, in_units("pressure difference"), Field(ge=0)] = 0.0
    """The part of the pressure that is at first due to gas, so that the bath boils too cold."""
    degassing_time: Duration = 600.0
    """The time constant with which a boiling wall drives that gas out."""


class Pool(Plant):
    def __init__(self, rig_file: RigFile, scene: Scene, settings: PoolSettings) -> None:
        self._pressure = scene.pool_pressure
        self._gas = min(settings.gas_pressure, _MOST_GAS * self._pressure)
        self._boiling = scene.fluid.at_pressure(self._pressure - self._gas).temperature
        super().__init__(rig_file, scene, settings, IN_A_POOL, min(AMBIENT, self._boiling))
        rig, preheater, self._settings = self.rig, self.rig.preheater, settings
        self._convection = _NATURAL_CONVECTION
        if (conductivity := scene.fluid.at_pressure(self._pressure).k_f) > _LIKE_WATER_W_MK:
            self._convection *= 4
        if rig.geometry.is_wire:  # conduction alone does more round a thin wire
            size = rig.geometry.diameter or rig.geometry.width or 0.0
            self._convection = float(np.fmax(self._convection, 1.5 * conductivity / size))
        # With no heaters of its own, a bath is taken to be kept boiling by other means.
        self.bath = self._cartridges = min(AMBIENT if preheater else math.inf, self._boiling)
        self._chf_for = math.inf  # the bath temperature at which CHF was last worked out
        sensors = rig.sensors
        self._bath_columns = rig.columns(sensors.inlet_temperature, sensors.outlet_temperature)
        self._bath_columns += rig.columns(*preheater.fluid_temperature) if preheater else []
        self._cartridge_columns = rig.columns(*preheater.surface_temperature) if preheater else []
        self._wall_columns = {n: rig.columns(*rig.protecting(w)) for n, w in rig.walls.items()}
        self._chiller = rig.loops.temperature.output if rig.loops.temperature else None
        self._pressure_columns = rig.columns(sensors.inlet_pressure, sensors.outlet_pressure)
        self.advance(1e-3)

    def _advance(self, elapsed: float) -> None:
        if self._gas and any(self.power[name] for name in self.walls):
            self._gas = approach(self._gas, 0.0, elapsed, self._settings.degassing_time)
            self._boiling = self.scene.fluid.at_pressure(self._pressure - self._gas).temperature
        if self.held or self._chiller:
            self._hold(elapsed)
        if self.rig.preheater:
            self._warm(elapsed, self.rig.preheater.max_power)
        if abs(self.bath - self._chf_for) > 0.02:
            self._chf_for, self.true_chf = self.bath, self._chf_in(self.bath, self._pressure)
        cooling = Cooling(self.bath, self._boiling, math.inf, self._convection, self.true_chf)
        for name, wall in self.walls.items():
            wall.advance(elapsed, self.power[name], cooling, self.truth)
            if self._settings.fluctuation and self.power[name]:
                self._flicker(name)
        for column in self._bath_columns:
            self.truth[column] = self.bath
        for column in self._cartridge_columns:
            self.truth[column] = self._cartridges

    def _hold(self, elapsed: float) -> None:
        """Move the bath towards what an operator or a chiller holds.

        How they do it is not modelled.
        """
        if pressure := self.held.get("pressure"):
            self._pressure = approach(self._pressure, pressure, elapsed, _HAND_LAG_S / 4)
            self._boiling = self.scene.fluid.at_pressure(self._pressure - self._gas).temperature
            self.truth[self._pressure_columns] = self._pressure
        target = self.outputs[self._chiller] if self._chiller else self.held.get("temperature")
        if target and (heater := self.rig.preheater):
            self.knob_volts[PREHEATER] = math.sqrt(0.2 * heater.max_power * heater.resistance)
        if target:
            self.bath = approach(self.bath, target, elapsed, _HAND_LAG_S)
        self.bath = min(self.bath, self._boiling)

    def _warm(self, elapsed: float, rating: float) -> None:
        """Warm the bath. The condenser takes whatever would bring it past its boiling point."""
        settings, conductance = self._settings, rating / _CARTRIDGE_RISE_K
        hot = self.bath + self.power[PREHEATER] / conductance
        self._cartridges = approach(self._cartridges, hot, elapsed, _CARTRIDGE_LAG_S)
        self._temperature[PREHEATER] = self._cartridges
        if "temperature" in self.held and PREHEATER not in self.stuck_volts:
            return
        gain = conductance * (self._cartridges - self.bath)
        gain += sum(self.power[name] for name in self.walls)
        gain -= settings.bath_loss * (self.bath - AMBIENT)
        self.bath = min(self.bath + elapsed * gain / settings.bath_heat_capacity, self._boiling)

    def _flicker(self, wall: str) -> None:
        flux = self.power[wall] / self.rig.heated_area(self.rig.walls[wall])
        size = self._settings.fluctuation * min(flux / self.true_chf, 1.0)
        for column in self._wall_columns[wall]:
            self.truth[column] += size * self.scene.random.standard_normal()

    def chf_at(self, conditions: Conditions) -> float:
        return self._chf_in(conditions.inlet_temperature, conditions.pressure)

    def _chf_in(self, bath_K: float, pressure: float) -> float:
        scene = self.scene
        if scene.true_chf:
            return scene.true_chf
        now = Conditions(
            fluid=scene.fluid,
            pressure=pressure,
            inlet_temperature=bath_K,
            inlet_quality=0.0,
            heated_length=self.rig.geometry.heated_length,
            orientation_deg=scene.orientation_deg,
            gravity=max(scene.gravity, 1e-3),  # the models divide by it
        )
        return pool_chf(now, self.rig.model, self._settings.facing_up_chf)


class Drained(Plant):
    """The walls stand in still air, so nearly all of their power is loss."""

    def __init__(self, rig_file: RigFile, scene: Scene, settings: PlantSettings) -> None:
        super().__init__(rig_file, scene, settings, IN_A_POOL)
        self.advance(1e-3)

    def _advance(self, elapsed: float) -> None:
        air = Cooling(AMBIENT, _NEVER, math.inf, _STILL_AIR, _NEVER)
        for name, wall in self.walls.items():
            wall.advance(elapsed, self.power[name], air, self.truth)
