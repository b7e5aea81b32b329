"""A pumped loop: pump, preheater, heated channel, condenser and accumulator."""

import math
from typing import Annotated

from pydantic import Field

from rig.config.loading import RigFile
from rig.config.quantities import HeatCapacity, MassFlow, Pressure, Temperature
from rig.config.rig_file import PREHEATER
from rig.physics.conditions import Conditions
from simulators.plants.base import AMBIENT, Conductance, Plant, PlantSettings, Scene, approach
from simulators.plants.truth import flow_chf, pool_chf
from simulators.plants.wall import IN_A_POOL, Cooling, Traits

_CHF_SCATTER = 0.04
_PUMP_LAG_S, _INLET_LAG_S, _AIR_LAG_S = 1.0, 1.5, 0.5
_LOOP_STEP_S = 0.15  # the loop is slower than the walls, and is stepped less often
_REVERSAL_S = 4.0
_AIR_PA_S = 3000.0  # with the air pump or the vent fully open
_BOILING_GAIN = 4.0  # of the preheater's conductance, where it boils
_UNKNOWN_CONVECTION = 1500.0  # W/m²K, for a fluid with no transport properties


class LoopSettings(PlantSettings):
    """A rig file's `[simulator]`, for a channel or a tube. It also takes the keys of a
    [plan's](plan.md#sim) `[sim]`, but for `chf`."""

    coolant_temperature: Temperature = 293.15
    """Of the cooler."""
    max_flow: MassFlow = 0.05
    """With the pump at full speed."""
    pressure_drop: Pressure = 15e3
    """Over the unheated wall, at `max_flow`."""
    pressure_span: tuple[Pressure, Pressure] = (101_325.0, 260_000.0)
    """What the accumulator can reach."""
    preheater_heat_capacity: HeatCapacity = 400.0
    """Of its metal."""
    preheater_conductance: Annotated[Conductance, Field(gt=0)] = 70.0
    """From that to the liquid, at `max_flow`."""
    cooler_conductance: Conductance | None = None
    """With none, the liquid comes back at the coolant's temperature."""
    loop_heat_capacity: HeatCapacity = 5000.0
    """Between such a cooler and the preheater."""
    pool_like: bool = False
    """The flow is so slow that buoyancy sets CHF."""


class FlowLoop(Plant):
    def __init__(self, rig_file: RigFile, scene: Scene, settings: LoopSettings) -> None:
        super().__init__(rig_file, scene, settings, IN_A_POOL if settings.pool_like else Traits())
        rig, sensors, self._settings = self.rig, self.rig.sensors, settings
        self._scatter = math.exp(_CHF_SCATTER * scene.random.standard_normal())
        self._returned = settings.coolant_temperature
        self.flow = self._pumped = self._usual_flow = self._air = self.quality = 0.0
        self._phase, self._swing = 0.0, 1.0  # of the oscillation; the flow over what is pumped
        # A flow that only wavers leaves CHF as it is.
        self._wavering = settings.flow_oscillation + 3 * settings.flow_scatter
        self._starved_below = 0.85 * max(1 - self._wavering, 0.4)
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
        self.cooling: tuple[float, ...] = ()
        self._loop_behind = 0.0
        self.advance(1e-3)

    def _advance(self, elapsed: float) -> None:
        self._loop_behind += elapsed
        if self._loop_behind > _LOOP_STEP_S or not self.cooling:
            self._advance_loop(self._loop_behind)
            self._loop_behind = 0.0
        for name, wall in self.walls.items():
            wall.advance(elapsed, self.power[name], self.cooling, self.truth)

    def _advance_loop(self, elapsed: float) -> None:
        self._properties_due -= elapsed
        self._pump(elapsed)
        if self._properties_due <= 0:
            self._properties_due = 1.0
            self._update_properties()
        heat = sum(self.power[name] for name in self.walls)
        drop = self._pressurise(elapsed, heat)
        capacity_rate = max(self.flow, 1e-5) * self._cp
        self._preheat(elapsed, max(self.flow, 1e-5) * self._preheater_cp)
        # A flow that collapses dries the wall out at once, whatever CHF was a moment ago.
        needed = self._starved_below * self._usual_flow
        starvation = min(1.0, (self._pumped + 1e-6) / (needed + 1e-6)) ** 0.5
        wetting = self._wetting(elapsed) if "flow-reversal" in self.faults else 1.0
        cooling = Cooling(
            self.inlet_temperature,
            self._saturation,
            max(capacity_rate / self._heated_walls, 0.05),
            self._convection,
            self.true_chf * starvation,
            wetting * self._swing**0.8,
        )
        self.cooling = tuple(cooling)
        if loss := self._settings.heat_loss:
            heat -= loss * sum(wall.hottest - AMBIENT for wall in self.walls.values())
        outlet = min(self.inlet_temperature + heat / capacity_rate, self._saturation)
        self._outlet = approach(self._outlet, outlet, elapsed, _INLET_LAG_S)
        if self._settings.cooler_conductance is not None:
            self._cool(elapsed, capacity_rate, self._settings.cooler_conductance)
        values = {
            "flow": self.flow,
            "pressure": self.pressure,
            "outlet_pressure": self.pressure - drop,
            "inlet": self.inlet_temperature,
            "outlet": self._outlet,
            "coolant": self._returned,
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
        self._pumped = approach(self._pumped, target, elapsed, _PUMP_LAG_S)
        self._usual_flow = approach(self._usual_flow, self._pumped, elapsed, 30.0)
        self._phase += 2 * math.pi * elapsed / self._settings.oscillation_period
        self._swing = 1 + self._settings.flow_oscillation * math.sin(self._phase)
        self.flow = self._pumped * self._swing

    def _pressurise(self, elapsed: float, heat: float) -> float:
        """Returns the pressure drop over the heated length."""
        speed = self.flow / self._settings.max_flow
        drop = self._settings.pressure_drop * (speed**2 + 0.003 * heat * math.sqrt(speed))
        drop *= 1 + 4 * self.quality
        if loop := self.rig.loops.pressure:
            raising = self.outputs[loop.output]
            if self.rig.outputs[loop.output].kind == "setpoint":
                raising = min(max((raising - self.pressure) / 8e3, -1.0), 1.0) if raising else 0.0
            lowering = self.outputs[loop.lowering_output] if loop.lowering_output else 0.0
            self._air = approach(self._air, raising - lowering, elapsed, _AIR_LAG_S)
        if "over-pressure" in self.faults:
            self._air = 1.0
        charged = self._accumulator + _AIR_PA_S * self._air * elapsed
        lowest, highest = self._settings.pressure_span
        self._accumulator = min(max(charged, lowest - drop), highest)
        self.pressure = self._accumulator + drop
        return drop

    def _cool(self, elapsed: float, capacity_rate: float, conductance: float) -> None:
        settings, both = self._settings, capacity_rate + conductance
        mixed = (capacity_rate * self._outlet + conductance * settings.coolant_temperature) / both
        lag = settings.loop_heat_capacity / both
        self._returned = approach(self._returned, mixed, elapsed, lag)

    def _preheat(self, elapsed: float, capacity_rate: float) -> None:
        settings, cold, boiling = self._settings, self._returned, self._saturation
        speed = max(self.flow, 1e-5) / settings.max_flow
        conductance, quality = settings.preheater_conductance * speed**0.6, 0.0
        effectiveness = 1 - math.exp(-conductance / capacity_rate)
        taken = effectiveness * capacity_rate * (self._preheater - cold)
        if taken > (sensible := capacity_rate * (boiling - cold)) > 0:
            # Part of the preheater brings the liquid to saturation, and the rest boils it.
            superheat = self._preheater - boiling
            rest = conductance - capacity_rate * math.log((self._preheater - cold) / superheat)
            evaporating = capacity_rate / self._preheater_cp * self._h_fg
            quality = min(_BOILING_GAIN * rest * superheat / evaporating, 1.0)
            taken = sensible + quality * evaporating
        if quality or self.quality:
            self.quality = approach(self.quality, quality, elapsed, _INLET_LAG_S)
        gain = self.power.get(PREHEATER, 0.0) - taken
        self._preheater += elapsed * gain / settings.preheater_heat_capacity
        self._temperature[PREHEATER] = self._preheater
        self._preheated = min(cold + taken / capacity_rate, boiling)
        self.inlet_temperature = approach(
            self.inlet_temperature, self._preheated, elapsed, _INLET_LAG_S
        )

    def _update_properties(self) -> None:
        scene, shape = self.scene, self.rig.geometry
        liquid = scene.fluid.at_temperature(self.inlet_temperature)
        saturated = scene.fluid.at_pressure(self.pressure)
        self._saturation, self._h_fg = saturated.temperature, saturated.h_fg
        middle = (self._returned + self.inlet_temperature) / 2
        self._preheater_cp, self._cp = scene.fluid.at_temperature(middle).cp_f, liquid.cp_f
        self._heated_walls = max(sum(self.power[name] > 0 for name in self.walls), 1)
        now = Conditions(
            fluid=scene.fluid,
            pressure=self.pressure,
            inlet_temperature=self.inlet_temperature,
            inlet_quality=scene.fluid.quality(self.inlet_temperature, self.pressure) + self.quality,
            heated_length=shape.heated_length,
            mass_velocity=max(self._pumped / shape.flow_area, 1.0),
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
        if math.isnan(self._convection):
            self._convection = _UNKNOWN_CONVECTION
        if scene.true_chf:
            chf = scene.true_chf
        elif self._settings.pool_like:
            chf = pool_chf(now, self.rig.model, self._settings.facing_up_chf)
        else:
            chf = flow_chf(now, self.rig.model) * self._scatter
        if self._wavering and abs(chf - self.true_chf) < (0.02 + self._wavering) * chf:
            chf = approach(self.true_chf, chf, 1.0, 2 * self._settings.oscillation_period)
        self.true_chf = chf
