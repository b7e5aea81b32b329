"""A pumped loop: pump, preheater, heated channel, condenser and accumulator."""

import math

from rig.config.documents import Section, in_file, validate
from rig.config.loading import RigFile
from rig.config.rig_file import PREHEATER
from rig.config.units import HeatCapacity, MassFlow, Temperature
from rig.physics.conditions import Conditions
from rig.physics.correlations import darges
from simulators.plants.base import AMBIENT, Plant, Scene, approach
from simulators.plants.wall import Cooling

_DARGES_TO_TRUTH = 1.2  # the correlation is about 19 % low on the ISS points
_CHF_SCATTER = 0.04
_PUMP_LAG_S, _INLET_LAG_S, _AIR_LAG_S = 1.0, 1.5, 0.5
_REVERSAL_S = 4.0
_AIR_PA_S = 3000.0  # with the air pump or the vent fully open
_PRESSURE_SPAN = (101_325.0, 260_000.0)


class LoopSettings(Section):
    """The rig file's [simulator] table."""

    coolant_temperature: Temperature = 293.15
    max_flow: MassFlow = 0.05
    preheater_heat_capacity: HeatCapacity = 400.0


class FlowLoop(Plant):
    def __init__(self, rig_file: RigFile, scene: Scene) -> None:
        super().__init__(rig_file, scene)
        rig, sensors = self.rig, self.rig.sensors
        self._settings = validate(
            LoopSettings, rig.simulator, in_file(rig_file.source, "simulator")
        )
        self._scatter = math.exp(_CHF_SCATTER * scene.random.standard_normal())
        self.flow = self._usual_flow = self._air = self._quality = 0.0
        self.pressure = self._accumulator = 120_000.0
        self.inlet_temperature = self._preheater = self._preheated = self._outlet = AMBIENT
        self._properties_due = self._reversal_depth = 0.0
        self._reversal_s = _REVERSAL_S
        preheater = rig.preheater
        roles = {
            "flow": rig.columns(sensors.flow),
            "outlet_pressure": rig.columns(sensors.outlet_pressure),
            "inlet": rig.columns(sensors.inlet_temperature),
            "outlet": rig.columns(sensors.outlet_temperature),
            "coolant": rig.columns(sensors.preheater_inlet_temperature),
            "preheated": rig.columns(*preheater.fluid_temperature) if preheater else [],
            "preheater": rig.columns(*preheater.surface_temperature) if preheater else [],
        }
        pressures = [n for n, each in enumerate(rig.inputs.values()) if each.kind == "pressure"]
        roles["pressure"] = [n for n in pressures if n not in roles["outlet_pressure"]]
        self._sensed = [(column, role) for role, columns in roles.items() for column in columns]
        self.advance(1e-3)

    def _advance(self, elapsed: float) -> None:
        self._properties_due -= elapsed
        self._pump(elapsed)
        if self._properties_due <= 0:
            self._properties_due = 1.0
            self._update_properties()
        heat = sum(self.power[name] for name in self.walls)
        drop = self._pressurise(elapsed, heat)
        capacity_rate = max(self.flow, 1e-5) * self._cp
        self._preheat(elapsed, capacity_rate)
        # A flow that collapses dries the wall out at once, whatever CHF was a moment ago.
        starvation = min(1.0, (self.flow + 1e-6) / (0.85 * self._usual_flow + 1e-6)) ** 0.5
        cooling = Cooling(
            self.inlet_temperature,
            self._saturation,
            max(capacity_rate / self._heated_walls, 0.05),
            self._convection,
            self.true_chf * starvation,
            self._wetting(elapsed) if "flow-reversal" in self.faults else 1.0,
        )
        for name, wall in self.walls.items():
            wall.advance(elapsed, self.power[name], cooling, self.truth)
        outlet = min(self.inlet_temperature + heat / capacity_rate, self._saturation)
        self._outlet = approach(self._outlet, outlet, elapsed, _INLET_LAG_S)
        values = {
            "flow": self.flow,
            "pressure": self.pressure,
            "outlet_pressure": self.pressure - drop,
            "inlet": self.inlet_temperature,
            "outlet": self._outlet,
            "coolant": self._settings.coolant_temperature,
            "preheated": self._preheated,
            "preheater": self._preheater,
        }
        for column, role in self._sensed:
            self.truth[column] = values[role]

    def _wetting(self, elapsed: float) -> float:
        """Now and then vapour is pushed back upstream, and for some seconds cools little."""
        self._reversal_s += elapsed
        if self._reversal_s > _REVERSAL_S:
            self._reversal_s = -self.scene.random.uniform(4.0, 12.0)
            self._reversal_depth = self.scene.random.uniform(0.4, 1.3)
        swing = math.sin(math.pi * max(self._reversal_s, 0.0) / _REVERSAL_S)
        return max(1.0 - self._reversal_depth * swing, 0.0)

    def _pump(self, elapsed: float) -> None:
        target = 0.0
        if (loop := self.rig.loops.flow) and "pump-stop" not in self.faults:
            target = self.outputs[loop.output]
            if self.rig.outputs[loop.output].kind != "setpoint":
                target *= self._settings.max_flow
        self.flow = approach(self.flow, target, elapsed, _PUMP_LAG_S)
        self._usual_flow = approach(self._usual_flow, self.flow, elapsed, 30.0)

    def _pressurise(self, elapsed: float, heat: float) -> float:
        """Returns the pressure drop over the heated length."""
        speed = self.flow / self._settings.max_flow
        drop = 15e3 * speed**2 + 45.0 * heat * math.sqrt(speed)
        if loop := self.rig.loops.pressure:
            raising = self.outputs[loop.output]
            if self.rig.outputs[loop.output].kind == "setpoint":
                raising = min(max((raising - self.pressure) / 8e3, -1.0), 1.0) if raising else 0.0
            lowering = self.outputs[loop.lowering_output] if loop.lowering_output else 0.0
            self._air = approach(self._air, raising - lowering, elapsed, _AIR_LAG_S)
        if "over-pressure" in self.faults:
            self._air = 1.0
        charged = self._accumulator + _AIR_PA_S * self._air * elapsed
        self._accumulator = min(max(charged, _PRESSURE_SPAN[0] - drop), _PRESSURE_SPAN[1])
        self.pressure = self._accumulator + drop
        return drop

    def _preheat(self, elapsed: float, capacity_rate: float) -> None:
        cold = self._settings.coolant_temperature
        conductance = 70.0 * (max(self.flow, 1e-5) / self._settings.max_flow) ** 0.6
        effectiveness = 1 - math.exp(-conductance / capacity_rate)
        taken = effectiveness * capacity_rate * (self._preheater - cold)
        gain = self.power.get(PREHEATER, 0.0) - taken
        self._preheater += elapsed * gain / self._settings.preheater_heat_capacity
        self._temperature[PREHEATER] = self._preheater
        self._preheated = min(cold + taken / capacity_rate, self._saturation)
        self.inlet_temperature = approach(
            self.inlet_temperature, self._preheated, elapsed, _INLET_LAG_S
        )

    def _update_properties(self) -> None:
        scene, shape = self.scene, self.rig.geometry
        liquid = scene.fluid.at_temperature(self.inlet_temperature)
        self._saturation = scene.fluid.at_pressure(self.pressure).temperature
        self._cp = liquid.cp_f
        self._heated_walls = max(sum(self.power[name] > 0 for name in self.walls), 1)
        now = Conditions(
            fluid=scene.fluid,
            pressure=self.pressure,
            inlet_temperature=self.inlet_temperature,
            inlet_quality=scene.fluid.quality(self.inlet_temperature, self.pressure),
            heated_length=shape.heated_length,
            mass_velocity=max(self.flow / shape.flow_area, 1.0),
            width=shape.width or 0.0,
            height=shape.height or 0.0,
            diameter=shape.diameter,
            heated_walls=self._heated_walls,
            orientation_deg=scene.orientation_deg,
            gravity=scene.gravity,
        )
        reynolds = now.mass_velocity * now.hydraulic_diameter / liquid.mu_f
        prandtl = liquid.cp_f * liquid.mu_f / liquid.k_f
        nusselt = max(8.0, 1.7 * 0.023 * reynolds**0.8 * prandtl**0.4)  # 1.7: a short heater
        self._convection = nusselt * liquid.k_f / now.hydraulic_diameter
        # Never the lift-off model: the truth must not come from what it is compared with.
        self.true_chf = (
            scene.true_chf or (darges(now).chf or 1e3) * _DARGES_TO_TRUTH * self._scatter
        )
