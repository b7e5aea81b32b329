"""Looks through a run's samples for faults of the meters that its result depends on."""

import math
from collections.abc import Iterator

import numpy as np

from rig.config.loading import Setup
from rig.config.rig_file import PREHEATER
from rig.detection.history import History
from rig.detection.meter_faults import find_steps, frozen_since
from rig.records.step import Step
from rig.reduction.averages import Array, medians
from rig.reduction.gauges import holds_quality
from rig.reduction.power import PowerMeter
from rig.units import show

LOOK_EVERY_S = 20.0
"""The samples are looked through this often, and once more at the cut-off."""
LOOK_BACK_S = 60.0
"""Each look covers this long, or `LOOK_BACK_COUNT` samples if that is longer."""
LOOK_BACK_COUNT = 80
"""Each look covers at least this many samples, so that a slow rig has enough of them."""
TEMPERATURE_STEP_K = 3.0
"""No stream or bath changes by this much between two readings."""
METER_STEP_SHARE = 0.06
"""Nor does a pressure, or a flow that was at its set-point."""
RESISTANCE_STEP_SHARE = 0.04
"""Nor does a heater's resistance."""
OWN_THERMOMETER_TIMES = 2.5
"""One that follows its temperature may move this many times more, as at the onset of boiling."""
LARGE_CHANGE_SHARE = 0.3
"""A step of flow or pressure is the plant's own if the power has just changed by this share."""
POWER_SHOWS_WITHIN_S = 1.2
"""A change of power may show in the meters this much sooner or later than such a step."""
METERED_SHARE = 0.05
"""Volts and amps give a resistance only over this share of their greatest."""

_BEFORE_JUMP_S = 3.0, 0.5


class MeterWatch:
    def __init__(self, setup: Setup, history: History) -> None:
        rig, sensors = setup.rig, setup.rig.sensors
        self._setup, self._history = setup, history
        self._span_s = max(LOOK_BACK_S, LOOK_BACK_COUNT / rig.sample_rate)
        names = [sensors.inlet_temperature, sensors.inlet_pressure, sensors.flow]
        names += [sensors.preheater_inlet_temperature] * holds_quality(setup)
        self._meter, self._period_s = PowerMeter(rig, setup.heated_walls[0]), 1 / rig.sample_rate
        self._wall_columns = rig.wall_columns
        self._least_W = METERED_SHARE**2 * setup.wall.max_power
        self._conditions = [name for name in names if name]
        self._heaters = [*setup.heated_walls, *[PREHEATER] * holds_quality(setup)]
        self._finest: dict[str, float] = {}  # the smallest change of each of the conditions
        self.due_at = LOOK_BACK_S  # a shorter look would not show how noisy a slow meter is
        self.doubts: dict[str, str] = {}  # the first about each channel or heater

    def look(self, time: float, target_flow: float) -> None:
        self.due_at = time + LOOK_EVERY_S
        times, rows = self._history.after(time - self._span_s)
        for key, doubt in self._faults(times, rows, target_flow):
            self.doubts.setdefault(key, doubt)

    def hold_against(self, step: Step, cut_at: float) -> None:
        """Raise a doubt if a wire's resistance has moved since a step.

        Its last step has no mean resistance, so the readings from just before its jump are used.
        """
        wall, (times, rows) = self._setup.wall, self._history.after(cut_at - _BEFORE_JUMP_S[0])
        if not len(rows := rows[times < cut_at - _BEFORE_JUMP_S[1]]):
            return
        volts, amps = medians(rows)[self._setup.rig.columns(wall.voltage, wall.current)]
        was_volts, was_amps = (step["channels"][name] for name in (wall.voltage, wall.current))
        if volts * amps > (1 - LARGE_CHANGE_SHARE) * was_volts * was_amps > 0:
            moved = (volts / amps) / (was_volts / was_amps) - 1
            if abs(moved) > OWN_THERMOMETER_TIMES * RESISTANCE_STEP_SHARE:
                name = self._setup.heated_walls[0]
                since = f"{moved:+.0%} after step {step['step']}"
                doubt = f"the resistance of {name} moved by {since}; check its two meters"
                self.doubts.setdefault(name, doubt)

    def _faults(self, times: Array, rows: Array, target_flow: float) -> Iterator[tuple[str, str]]:
        rig, meters = self._setup.rig, list(self._conditions)
        for name in self._conditions:
            kind, values = rig.inputs[name].kind, rows[:, rig.column[name]]
            usual = target_flow if name == rig.sensors.flow else self._setup.conditions.pressure
            least = TEMPERATURE_STEP_K if kind == "temperature" else METER_STEP_SHARE * usual
            for step in find_steps(times, values, least):
                way = math.copysign(kind == "pressure", step.after - step.before)
                if kind != "temperature" and self._came_with_power(step.time_s, way, times, rows):
                    continue
                if name != rig.sensors.flow or abs(step.before - usual) < 2 * least:
                    size = f"from {show(step.before, kind, 3)} to {show(step.after, kind, 3)}"
                    yield name, f"{name} stepped {size} at {step.time_s:.0f} s; check that sensor"
        for name in self._heaters:
            heater = rig.heaters[name]
            meters += filter(None, (heater.voltage, heater.current, heater.power))
            if heater.voltage and heater.current:
                yield from self._resistance_steps(name, times, rows)
        for name in meters:
            values, finest = rows[:, rig.column[name]], self._finest.get(name, math.inf)
            if name in self._conditions:
                sizes = np.abs(np.diff(values))
                self._finest[name] = finest = float(sizes[sizes > 0].min(initial=finest))
            since = frozen_since(times, values, name not in self._conditions, finest)
            if not math.isnan(since):
                yield name, f"{name} has read the same since {since:.0f} s; check that meter"

    def _came_with_power(self, time: float, way: float, times: Array, rows: Array) -> bool:
        """Return whether a change of power explains a step in a meter.

        Boiling that starts or stops does move the pressure and the flow at once.

        `way` is 1 if the power must have risen to explain the step, -1 if fallen, and 0 for either.
        """
        is_near = np.abs(times - time) < POWER_SHOWS_WITHIN_S + self._period_s
        walls_K = rows[is_near][:, self._wall_columns]
        is_boiling = not (walls_K < self._setup.conditions.saturation.temperature).all()
        if walls_K.size and not is_boiling and way >= 0:  # a cut moves a warm liquid's drop too
            return False
        powers = self._meter.powers(rows)
        if not len(near := powers[is_near & ~np.isnan(powers)]):
            return True
        change_W = (way * near - np.minimum.accumulate(way * near)).max() if way else np.ptp(near)
        return bool(change_W > LARGE_CHANGE_SHARE * np.nanmax(powers) > self._least_W)

    def _resistance_steps(self, name: str, times: Array, rows: Array) -> Iterator[tuple[str, str]]:
        rig, heater = self._setup.rig, self._setup.rig.heaters[name]
        volts, amps = (rows[:, column] for column in rig.columns(heater.voltage, heater.current))
        on = (volts > METERED_SHARE * heater.max_voltage) & (
            amps > METERED_SHARE * heater.max_current
        )
        follows = name in rig.walls and rig.walls[name].ratio
        least = RESISTANCE_STEP_SHARE * (OWN_THERMOMETER_TIMES if follows else 1.0)
        times, power = times[on], volts[on] * amps[on]
        for step in find_steps(times, np.log(volts[on] / amps[on]), least):
            row = times.searchsorted(step.time_s)
            change = step.after - step.before
            # A faulty meter moves the power as much as the resistance. A new level moves it more.
            if abs(math.log(power[row] / power[row - 1])) < 2 * abs(change):
                moved = f"{math.expm1(change):+.0%} at {step.time_s:.0f} s"
                yield name, f"the resistance of {name} stepped by {moved}; check its two meters"
