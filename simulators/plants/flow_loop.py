"""A pumped loop: pump, preheater, heated channel, condenser and accumulator."""

import math
from collections import deque
from typing import Annotated

from pydantic import Field

from rig.config.loading import RigFile
from rig.config.quantities import (
    Duration,
    HeatCapacity,
    MassFlow,
    Pressure,
    PressureDrift,
    Temperature,
)
from rig.config.rig_file import PREHEATER, Rig
from rig.physics.conditions import Conditions
from simulators.plants.base import AMBIENT, Conductance, Plant, PlantSettings, Scene, approach
from simulators.plants.truth import flow_chf, pool_chf
from simulators.plants.wall import IN_A_POOL, Cooling, Traits

_CHF_SCATTER = 0.04
_CHILLER_LAG_S, _LINE_GAIN_K = 30.0, 0.4  # from a chiller to the inlet
_USUAL_WALL_W = 400.0  # up to which `pressure_drop` grows with the power as it does on fbce
_LOOP_STEP_S = 0.15  # the loop is slower than the walls, and is stepped less often
_QUICK_K_S = 6.0  # unless its preheater would then warm in stairs
_REVERSAL_S, _VAPOUR_LAG_S = 4.0, 2.0
_CHARGED_PA = 120_000.0
_BOILING_GAIN = 4.0  # of the preheater's conductance, where it boils
_FIN_EFFICIENCY = 0.9
_UNKNOWN_CONVECTION = 1500.0  # W/m²K, for a fluid with no transport properties


class LoopSettings(PlantSettings):
    """A rig file's `[simulator]`, for a channel or a tube. It also takes the keys of a
    [plan's](plan.md#sim) `[sim]`, but for `chf`. A default that could not hold the case is replaced
    by a value that can."""

    coolant_temperature: Temperature = 293.15
    """The temperature of the cooler's coolant."""
    max_flow: MassFlow = 0.05
    """The flow with the pump at full speed."""
    pressure_drop: Pressure = 15e3
    """The pressure drop over the unheated wall, at `max_flow`."""
    pressure_span: tuple[Pressure, Pressure] = (101_325.0, 260_000.0)
    """What the accumulator can reach."""
    pressure_rate: PressureDrift = 3000.0
    """How fast the pressure changes with the air pump or the vent fully open."""
    air_lag: Duration = 0.5
    """The time constant of the air pump and the vent."""
    pump_lag: Duration = 1.0
    """The time constant with which the flow follows the pump."""
    inlet_lag: Duration = 1.5
    """The time constant with which the inlet follows the preheater."""
    preheater_heat_capacity: HeatCapacity = 400.0
    """The heat capacity of the preheater's metal."""
    preheater_conductance: Annotated[Conductance, Field(gt=0)] = 70.0
    """The conductance from that metal to the liquid, at `max_flow`."""
    cooler_conductance: Conductance | None = None
    """The conductance of the cooler. If it is not given, the liquid comes back at the coolant's
    temperature."""
    loop_heat_capacity: HeatCapacity = 5000.0
    """The heat capacity of the loop between such a cooler and the preheater."""
    two_phase_drop: Annotated[float, Field(ge=0, le=1e4)] = 0.0
    """The pressure drop grows by this many times the outlet's quality. From about 30 it gives the
    curve of pressure drop against flow a minimum."""
    pool_like: bool = False
    """The flow is so slow that buoyancy sets CHF."""


def _first_pressure(rig: Rig, scene: Scene, settings: LoopSettings) -> float:
    """Return the pressure at the start.

    A loop with no pressure control is charged to its plan's.
    """
    low, high = settings.pressure_span
    if scene.planned and not rig.loops.pressure:
        return scene.planned.pressure
    if low <= _CHARGED_PA <= high:
        return _CHARGED_PA
    return 0.95 * scene.planned.pressure if scene.planned else math.sqrt(low * high)


class FlowLoop(Plant):
    def __init__(self, rig_file: RigFile, scene: Scene, settings: LoopSettings) -> None:
        self.pressure = self._accumulator = _first_pressure(rig_file.rig, scene, settings)
        start = AMBIENT
        if scene.fluid.at_pressure(self.pressure).temperature < AMBIENT + 2:
            start = min(settings.coolant_temperature, AMBIENT)  # it is kept cold, or it would boil
        traits = IN_A_POOL if settings.pool_like else Traits()
        super().__init__(rig_file, scene, settings, traits, start)
        rig, sensors, self._settings = self.rig, self.rig.sensors, settings
        self._scatter = math.exp(_CHF_SCATTER * scene.random.standard_normal())
        self._returned = settings.coolant_temperature
        self.flow = self._pumped = self._usual_flow = self._air = self.quality = 0.0
        self._phase, self._swing = 0.0, 1.0  # of the oscillation; the flow over what is pumped
        # A flow that only wavers leaves CHF as it is.
        self._wavering = settings.flow_oscillation + 3 * settings.flow_scatter
        self._starved_below = 0.85 * max(1 - self._wavering, 0.4)
        self.inlet_temperature = self._preheater = self._preheated = self._outlet = start
        self._properties_due = self._reversal_depth = self._outlet_quality = 0.0
        self._recent_chf = deque[float](maxlen=round(settings.oscillation_period))
        self._reversal_s = _REVERSAL_S
        preheater = rig.preheater
        roles = {
            "flow": rig.columns(sensors.flow),
            "outlet_pressure": rig.columns(sensors.outlet_pressure),
            "drop": rig.columns(sensors.pressure_drop),
            "inlet": rig.columns(sensors.inlet_temperature),
            "outlet": rig.columns(sensors.outlet_temperature),
            "coolant": rig.columns(sensors.preheater_inlet_temperature),
            "preheated": rig.columns(*preheater.fluid_temperature) if preheater else [],
            "preheater": rig.columns(*preheater.surface_temperature) if preheater else [],
        }
        pressures = [n for n, each in enumerate(rig.inputs.values()) if each.kind == "pressure"]
        others = (*roles["outlet_pressure"], *roles["drop"], *self.barometers)
        roles["pressure"] = [n for n in pressures if n not in others]
        densities = (c.completed_by for c in rig.inputs.values() if c.density)
        at_meters = rig.columns(*densities)
        taken = {column for columns in roles.values() for column in columns}
        roles["coolant"] += [
            n
            for n in at_meters
            if n not in taken and list(rig.inputs.values())[n].kind == "temperature"
        ]
        self._heat_scale = min(_USUAL_WALL_W / max(w.max_power for w in rig.walls.values()), 1.0)
        self._sensed = [(column, role) for role, columns in roles.items() for column in columns]
        self.cooling: tuple[float, ...] = ()
        self._loop_behind = 0.0
        warming = (preheater.max_power if preheater else 0.0) / settings.preheater_heat_capacity
        self._loop_step_s = _LOOP_STEP_S * (warming < _QUICK_K_S)
        self.advance(1e-3)

    def _advance(self, elapsed: float) -> None:
        self._loop_behind += elapsed
        if self._loop_behind > self._loop_step_s or not self.cooling:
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
        heat = sum(wall.mean_power.of(self.power[name]) for name, wall in self.walls.items())
        drop = self._pressurise(elapsed, heat)
        capacity_rate = max(self.flow, 1e-5) * self._cp
        self._preheat(elapsed, max(self.flow, 1e-5) * self._preheater_cp)
        # A flow that collapses dries the wall out at once, whatever CHF was a moment ago.
        needed = self._starved_below * self._usual_flow
        starvation = min(1.0, (self._pumped + 1e-6) / (needed + 1e-6)) ** 0.5
        if self.forced_swing:
            starvation *= min(self._swing, 1.0) ** 0.5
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
        self._outlet = approach(self._outlet, outlet, elapsed, self._settings.inlet_lag)
        if self._settings.cooler_conductance is not None:
            self._cool(elapsed, capacity_rate, self._settings.cooler_conductance)
        values = {
            "flow": self.flow,
            "pressure": self.pressure,
            "outlet_pressure": self.pressure - drop,
            "drop": drop,
            "inlet": self.inlet_temperature,
            "outlet": self._outlet,
            "coolant": self._returned,
            "preheated": self._preheated,
            "preheater": self._preheater,
        }
        for column, role in self._sensed:
            self.truth[column] = values[role]

    def _wetting(self, elapsed: float) -> float:
        """Return how well the wall is wetted in a reversing flow.

        Now and then vapour is pushed back upstream, and cools little for some seconds.
        """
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
        elif "pump-stop" not in self.faults:
            target = self.held.get("flow", 0.0)
        self._pumped = approach(self._pumped, target, elapsed, self._settings.pump_lag)
        self._usual_flow = approach(self._usual_flow, self._pumped, elapsed, 30.0)
        self._phase += 2 * math.pi * elapsed / self._settings.oscillation_period
        amplitude = self.forced_swing or self._settings.flow_oscillation
        self._swing = 1 + amplitude * math.sin(self._phase)
        self.flow = self._pumped * self._swing

    def _pressurise(self, elapsed: float, heat: float) -> float:
        """Advance the pressure, and return the pressure drop over the heated length."""
        speed = self.flow / self._settings.max_flow
        drop = self._settings.pressure_drop * (
            speed**2 + 0.003 * self._heat_scale * heat * math.sqrt(speed)
        )
        drop *= 1 + 4 * self.quality
        if self._settings.two_phase_drop:
            subcooling = self._cp * (self._saturation - self.inlet_temperature)
            quality = min(max((heat / max(self.flow, 1e-5) - subcooling) / self._h_fg, 0.0), 1.0)
            self._outlet_quality = approach(self._outlet_quality, quality, elapsed, _VAPOUR_LAG_S)
            drop *= 1 + self._settings.two_phase_drop * self._outlet_quality
        if loop := self.rig.loops.pressure:
            raising = self.outputs[loop.output]
            if self.rig.outputs[loop.output].kind == "setpoint":
                band = 8 / 3 * self._settings.pressure_rate
                raising = min(max((raising - self.pressure) / band, -1.0), 1.0) if raising else 0.0
            lowering = self.outputs[loop.lowering_output] if loop.lowering_output else 0.0
            self._air = approach(self._air, raising - lowering, elapsed, self._settings.air_lag)
        elif "pressure" in self.held:
            error = self.held["pressure"] - self.pressure
            self._air = min(max(error / (3 * self._settings.pressure_rate), -1.0), 1.0)
        if "over-pressure" in self.faults:
            self._air = 1.0
        charged = self._accumulator + self._settings.pressure_rate * self._air * elapsed
        lowest, highest = self._settings.pressure_span
        self._accumulator = min(max(charged, lowest - drop), highest)
        self.pressure = self._accumulator + drop
        return drop

    def _cool(self, elapsed: float, capacity_rate: float, conductance: float) -> None:
        settings, both = self._settings, capacity_rate + conductance
        mixed = (capacity_rate * self._outlet + conductance * settings.coolant_temperature) / both
        lag = settings.loop_heat_capacity / both
        self._returned = approach(self._returned, mixed, elapsed, lag)

    def _set_by_chiller_or_hand(self, elapsed: float, capacity_rate: float) -> None:
        target, loop, heater = (
            self.held.get("temperature"),
            self.rig.loops.temperature,
            self.rig.preheater,
        )
        if loop and loop.output and self.outputs[loop.output]:
            target = self.outputs[loop.output] + _LINE_GAIN_K
        if target and heater and heater.by_hand:
            power = min(max(capacity_rate * (target - self._returned), 0.0), heater.max_power)
            self.knob_volts[PREHEATER] = math.sqrt(power * self.load_ohms(PREHEATER))
        elif target:
            self._returned = approach(self._returned, target, elapsed, _CHILLER_LAG_S)

    def _preheat(self, elapsed: float, capacity_rate: float) -> None:
        self._set_by_chiller_or_hand(elapsed, capacity_rate)
        settings, cold, boiling = self._settings, self._returned, self._saturation
        speed = max(self.flow, 1e-5) / settings.max_flow
        conductance, quality = settings.preheater_conductance * speed**0.6, 0.0
        effectiveness = 1 - math.exp(-conductance / capacity_rate)
        taken = effectiveness * capacity_rate * (self._preheater - cold)
        if not self.rig.preheater:
            taken = 0.0
        if taken > (sensible := capacity_rate * (boiling - cold)) > 0:
            # Part of the preheater brings the liquid to saturation, and the rest boils it.
            superheat = self._preheater - boiling
            rest = conductance - capacity_rate * math.log((self._preheater - cold) / superheat)
            evaporating = capacity_rate / self._preheater_cp * self._h_fg
            quality = min(_BOILING_GAIN * rest * superheat / evaporating, 1.0)
            taken = sensible + quality * evaporating
        if quality or self.quality:
            self.quality = approach(self.quality, quality, elapsed, self._settings.inlet_lag)
        gain = self.power.get(PREHEATER, 0.0) - taken
        self._preheater += elapsed * gain / settings.preheater_heat_capacity
        self._temperature[PREHEATER] = self._preheater
        self._preheated = min(cold + taken / capacity_rate, boiling)
        self.inlet_temperature = approach(
            self.inlet_temperature, self._preheated, elapsed, self._settings.inlet_lag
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
            channels=shape.channels,
            fin_thickness=shape.fin_thickness,
        )
        reynolds = now.mass_velocity * now.hydraulic_diameter / liquid.mu_f
        prandtl = liquid.cp_f * liquid.mu_f / liquid.k_f
        nusselt = max(8.0, 1.7 * 0.023 * reynolds**0.8 * prandtl**0.4)  # 1.7: a short heater
        self._convection = nusselt * liquid.k_f / now.hydraulic_diameter
        if math.isnan(self._convection):
            self._convection = _UNKNOWN_CONVECTION
        if shape.fin_thickness:
            self._convection *= _FIN_EFFICIENCY * now.as_one_channel()[1]
        chf = self.chf_at(now)
        self._recent_chf.append(chf)
        if self.is_being_moved and self._wavering:  # a mean over one period lags less
            chf = sum(self._recent_chf) / len(self._recent_chf)
        elif self._wavering and abs(chf - self.true_chf) < (0.02 + self._wavering) * chf:
            chf = approach(self.true_chf, chf, 1.0, 2 * self._settings.oscillation_period)
        self.true_chf = chf

    def chf_at(self, conditions: Conditions) -> float:
        if self.scene.true_chf:
            return self.scene.true_chf
        if self._settings.pool_like:
            return pool_chf(conditions, self.rig.model, self._settings.facing_up_chf)
        return flow_chf(conditions, self.rig.model) * self._scatter
