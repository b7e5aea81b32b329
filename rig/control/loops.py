"""Feedback: PID loops on flow, pressure and the inlet's state."""

import math
from typing import NamedTuple

from rig.config.heaters import Heater
from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER, FlowLoop, PressureLoop, TemperatureLoop
from rig.reduction.gauges import holds_quality, is_saturated
from rig.safety.interlock import Interlock
from rig.safety.safe_states import SAFE_STATES, Does, SafeState, Situation

LOOP_PERIOD_S = 0.5
RESEND_EVERY_S = 5.0  # so that a command lost on the way is made good
_RESOLUTION = 2e-4  # of an output's span: smaller changes are not sent
_BALANCE_S = 4.0  # for the preheater to close most of an error in quality; its meters lag less
_TRIM_S, _MOST_TRIM_K = 200.0, 10.0
_SIMMER_WITHIN_K = 0.5  # of the boiling point: a bath's thermometer may be this far out
SETTLED_SHARE = 0.1
"""A flow or a pressure within this share of its set-point is settled."""
LEAP_SHARE = 0.25
"""A settled one that leaps by this share may be a spike, and its loop does not answer at once."""
LONGEST_LEAP_S = 1.1
"""The loop answers once the leap has lasted this long."""


class Targets(NamedTuple):
    flow: float  # kg/s
    pressure: float
    temperature: float
    quality: float | None = None  # held in place of the temperature
    simmering: bool = False  # a pool that is kept boiling


class Pid:
    """A PID loop. Its derivative acts on the measurement, and its integral stops at saturation."""

    def __init__(self, loop: FlowLoop | PressureLoop | TemperatureLoop, lowest: float) -> None:
        self.band, self._lowest = loop.band or math.inf, lowest
        self.fixed: float | None = None  # the output, while the loop is open
        self._integral_time, self._derivative_time = loop.integral_time, loop.derivative_time or 0.0
        self._integral = self._slope = self._output = 0.0
        self._previous: float | None = None

    @property
    def usual_output(self) -> float:
        return self._integral

    def open_at(self, output: float) -> None:
        self.fixed = self._output = output

    def scale(self, factor: float) -> None:
        """Change its usual output, for a load that is known to have changed by this factor."""
        self._integral = min(self._integral * factor, 1.0)

    def close(self, band: float, integral_time: float) -> None:
        """Close the loop with new gains, starting from its present output."""
        self.band, self._integral_time, self._derivative_time = band, integral_time, 0.0
        self._integral, self.fixed = self._output, None

    def update(self, target: float, measured: float, elapsed: float) -> float:
        """Return the output, from `lowest` to 1. It is held while the measurement is unknown."""
        if math.isnan(measured) or self.fixed is not None:
            self._previous = None
            return self._output
        if self._previous is not None and self._derivative_time:
            smoothing = elapsed / (elapsed + self._derivative_time / 4)
            self._slope += smoothing * ((measured - self._previous) / elapsed - self._slope)
        self._previous = measured
        error = (target - measured) / self.band
        wanted = self._integral + error - self._derivative_time * self._slope / self.band
        self._output = min(max(wanted, self._lowest), 1.0)
        if (wanted - self._output) * error <= 0:
            self._integral += error * elapsed / self._integral_time
        return self._output


class _LeapFilter:
    """Stands in for a spike or a drop-out, as a pump that answered one could dry a wall."""

    def __init__(self) -> None:
        self._settled, self._leapt_at = math.nan, math.inf

    def believed(self, time: float, reading: float, target: float) -> float:
        if abs(reading - self._settled) > LEAP_SHARE * target:
            self._leapt_at = min(self._leapt_at, time)
            if time < self._leapt_at + LONGEST_LEAP_S:
                return self._settled
        is_settled = abs(reading - target) < SETTLED_SHARE * target
        self._settled, self._leapt_at = reading if is_settled else math.nan, math.inf
        return reading


class Loops:
    """Holds the inlet conditions."""

    def __init__(self, setup: Setup, interlock: Interlock) -> None:
        rig, wanted = setup.rig, setup.conditions
        self._rig, self._interlock = rig, interlock
        flow = wanted.mass_velocity * wanted.flow_area
        quality = wanted.inlet_quality if holds_quality(setup) else None
        simmering = rig.geometry.is_pool and is_saturated(wanted)
        self.targets = Targets(flow, wanted.pressure, wanted.inlet_temperature, quality, simmering)
        self._h_fg, self._balanced_share = wanted.saturation.h_fg, 0.0
        self.circulating = self.preheating = False
        self._least_flow = setup.limits.least_flow
        self.pids = {
            name: Pid(loop, -1.0 if getattr(loop, "lowering_output", None) else 0.0)
            for name, loop in rig.loops
            if loop
        }
        self._flow_filter, self._pressure_filter = _LeapFilter(), _LeapFilter()
        self._quality_filter = _LeapFilter()
        self._trim_K, self._is_let_on = 0.0, False
        self._sent: dict[str, tuple[float, float]] = {}
        self._last_update = -math.inf
        self._state = SAFE_STATES[Situation.WORKING]
        self._valves: set[str] = set()  # that the procedure has set

    def obey(self, state: SafeState, time: float) -> None:
        """Take a safe state. The interlock has switched the preheater off, if it asks that."""
        self._state = state
        if state.preheater is Does.OFF or self._is_released("temperature"):
            self._let_preheater_off()
        if (loop := self._rig.loops.pressure) and self.circulating and not self._may_pressurise():
            self._send(loop.output, 0.0, time)
        while state.valves is Does.OFF and self._valves:
            self._interlock.rest(self._valves.pop())

    def set_valve(self, name: str, value: float) -> None:
        self._interlock.drive(name, value)
        self._valves.add(name)

    @property
    def usual_pump(self) -> float:
        """Return the pump's drive without its answer to the last reading.

        It is NaN if no PID drives the pump.
        """
        pid = self.pids.get("flow")
        return (pid.usual_output or math.nan) if pid else math.nan

    def _is_released(self, name: str) -> bool:
        """Return whether a step test holds this loop open, and may not do so now."""
        pid = self.pids.get(name)
        return bool(pid and pid.fixed is not None and self._state.step_tests is Does.OFF)

    def _may_pressurise(self) -> bool:
        loop = self._rig.loops.pressure
        if loop and self._rig.outputs[loop.output].kind == "setpoint":
            return True  # the instrument runs the loop itself, on a sensor of its own
        return self._state.pressuriser is Does.GOES_ON and not self._is_released("pressure")

    def start_circulating(self, preheat: bool) -> None:
        self.circulating = True
        self.set_preheating(preheat)

    def aim_at(self, targets: Targets) -> None:
        self.targets = targets

    def slide_to(self, targets: Targets) -> None:
        """Aim at targets near the last. The preheater follows a change of flow at once."""
        if targets.flow != self.targets.flow:
            factor = targets.flow / self.targets.flow
            self._balanced_share = min(self._balanced_share * factor, 1.0)
            if "temperature" in self.pids:
                self.pids["temperature"].scale(factor)
        self.targets = targets

    def is_due(self, time: float) -> bool:
        return self.circulating and time >= self._last_update + LOOP_PERIOD_S - 0.03

    def update(
        self, time: float, flow: float, pressure: float, temperature: float, quality: float
    ) -> None:
        elapsed = time - self._last_update if self._last_update > 0 else LOOP_PERIOD_S
        self._last_update = time
        loops, targets = self._rig.loops, self.targets
        pressure = self._pressure_filter.believed(time, pressure, targets.pressure)
        if (believed := self._flow_filter.believed(time, flow, targets.flow)) != flow:
            flow, quality = believed, math.nan  # which was worked out from the flow
        if targets.quality is not None:  # one is added, as a quality's set-point may be zero
            quality = self._quality_filter.believed(time, 1 + quality, 1 + targets.quality) - 1
        if loops.flow:
            flow_seen = flow if self._state.pump is Does.GOES_ON else math.nan
            self._send(
                loops.flow.output, self._effort("flow", targets.flow, flow_seen, elapsed), time
            )
        if loops.pressure:
            effort = self._effort("pressure", targets.pressure, pressure, elapsed)
            is_own_loop = self._rig.outputs[loops.pressure.output].kind != "setpoint"
            if self._is_released("pressure") or (is_own_loop and math.isnan(pressure)):
                effort = 0.0
            self._send(loops.pressure.output, max(effort, 0.0) * self._may_pressurise(), time)
            if vent := loops.pressure.lowering_output:
                self._send(vent, max(-effort, 0.0), time)
        if self.preheating and (chiller := loops.temperature) and chiller.output:
            self._send(chiller.output, self._chiller_set_point(chiller, temperature, elapsed), time)
        may_heat = self._state.preheater is Does.GOES_ON and not self._is_released("temperature")
        if not (self.preheating and may_heat and (preheater := self._rig.preheater)):
            return
        # Heat only once there is flow; if it then stops, the safety layer trips.
        least = self._least_flow
        if not (self._is_let_on or least is None or flow > 0.5 * (least + targets.flow)):
            return
        self._is_let_on = True
        if preheater.by_hand:
            if PREHEATER not in self._interlock.allowed_by_hand:
                self._interlock.heat(PREHEATER, 0.0, preheater.max_power)
            return
        share = self._preheat(preheater, temperature, quality, elapsed)
        if self._is_news(preheater.output, share, time):
            power = share * preheater.max_power
            self._interlock.heat(PREHEATER, preheater.setting_for(power), power)

    def _chiller_set_point(self, loop: TemperatureLoop, inlet: float, elapsed: float) -> float:
        """Return the chiller's set-point, trimmed for the heat that the line gains or loses."""
        stated = "integral_time" in loop.model_fields_set
        if abs(error := self.targets.temperature - inlet) < _MOST_TRIM_K / 2:
            trim = self._trim_K + error * elapsed / (loop.integral_time if stated else _TRIM_S)
            self._trim_K = min(max(trim, -_MOST_TRIM_K), _MOST_TRIM_K)
        return self.targets.temperature + round(self._trim_K / 0.02) * 0.02

    def _preheat(self, heater: Heater, temperature: float, quality: float, elapsed: float) -> float:
        """Return the preheater's share of its full power.

        At saturation more heat makes vapour and no higher temperature, so a PID on the temperature
        would wind up and is not used.
        """
        targets, loop, pid = self.targets, self._rig.loops.temperature, self.pids["temperature"]
        if pid.fixed is not None:
            return pid.fixed
        if targets.quality is not None:
            if not math.isnan(quality):
                missing = (targets.quality - quality) * targets.flow * self._h_fg / heater.max_power
                share = self._balanced_share + missing * min(elapsed / _BALANCE_S, 0.4)
                self._balanced_share = min(max(share, 0.0), 1.0)
            return self._balanced_share
        if loop and targets.simmering:
            short = targets.temperature - temperature - _SIMMER_WITHIN_K
            return min(loop.simmer + (short / pid.band if short > 0 else 0.0), 1.0)
        return pid.update(targets.temperature, temperature, elapsed)

    @property
    def spare_outputs(self) -> list[str]:
        """Return the outputs that neither a heater nor a loop uses."""
        used = {name for _, loop in self._rig.loops if loop for _, name in loop}
        taken = used.union(self._interlock.heat_outputs)
        return [n for n, o in self._rig.outputs.items() if n not in taken and o.kind != "supply"]

    def set_preheating(self, on: bool) -> None:
        self.preheating = on
        self._balanced_share *= on
        if not on:
            self._let_preheater_off()

    def _let_preheater_off(self) -> None:
        if self._is_let_on and (preheater := self._rig.preheater):
            self._is_let_on = False
            self._sent.pop(preheater.output, None)
            self._interlock.heater_off(PREHEATER)

    def stop_circulating(self, pump_too: bool) -> None:
        """Stop the loops, and rest their outputs.

        A pump that is left running keeps its last speed.
        """
        self.circulating = False
        loops = self._rig.loops
        for output in self.spare_outputs:
            self._interlock.rest(output)
        if loops.pressure and self._rig.outputs[loops.pressure.output].kind != "setpoint":
            for output in filter(None, (loops.pressure.output, loops.pressure.lowering_output)):
                self._interlock.rest(output)
        if loops.flow and pump_too:
            self._interlock.rest(loops.flow.output)

    def _effort(self, name: str, target: float, measured: float, elapsed: float) -> float:
        if self._rig.outputs[getattr(self._rig.loops, name).output].kind == "setpoint":
            return target  # the instrument runs the loop itself
        return self.pids[name].update(target, measured, elapsed)

    def _send(self, output: str, value: float, time: float) -> None:
        if self._is_news(output, value, time):
            self._interlock.drive(output, value)

    def _is_news(self, output: str, value: float, time: float) -> bool:
        sent, when = self._sent.get(output, (math.inf, 0.0))
        exact = self._rig.outputs[output].kind == "setpoint"
        if abs(value - sent) <= (0 if exact else _RESOLUTION) and time < when + RESEND_EVERY_S:
            return False
        self._sent[output] = value, time
        return True
