"""A plant with sensors on it, and the terminals that simulated instruments are wired to."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Collection, Sequence
from threading import RLock

import numpy as np
from numpy.typing import NDArray

from rig.acquisition.binding import driver_inputs, driver_outputs, poll_rate
from rig.acquisition.derived import derivations
from rig.acquisition.scaling import Scaler
from rig.config.loading import RigFile
from rig.control.requests import Request
from simulators.meters import Meters
from simulators.operator import Operator
from simulators.plants import make_plant
from simulators.plants.base import Scene

Array = NDArray[np.float64]
_LONGEST_STEP_S = 0.1
# What a sensor measures: standard deviations of its fixed offset and of its noise. Volts and
# amps get no offset, so that a measured CHF can be held against the truth.
_ERRORS = {
    "temperature": (0.1, 0.03),
    "pressure": (150.0, 40.0),
    "mass flow": (0.0, 4e-6),
    "volume flow": (0.0, 3e-9),
    "voltage": (0.0, 2e-3),
    "current": (0.0, 1e-4),
    "power": (0.0, 5e-3),
    "pressure difference": (5.0, 10.0),
}
_MATCHED = 0.1  # of the usual offset, for thermocouples that were calibrated together


class World:
    """A plant with its sensors, whose time starts at zero.

    If it is served, users must hold `lock`.
    """

    def __init__(self, rig_file: RigFile, scene: Scene, now: Callable[[], float]) -> None:
        self.rig, self.now = rig_file.rig, now
        self.plant = make_plant(rig_file, scene)
        self.random = scene.random
        self.meters = Meters(self.rig, self.plant.restlessness, *scene.random.spawn(1))
        self.lock = RLock()
        self.time, self._catching_up = 0.0, False
        self.timers: list[Callable[[], None]] = []  # called after every step of the plant
        self.distortions: list[Callable[[Array], None]] = []  # sensor faults, on rows of values
        self.host_faults: set[str] = set()  # of the computer that the controller runs on
        self.requests: deque[Request] = deque()  # the operator's, until the run takes them
        self.commanded = dict.fromkeys(self.rig.outputs, 0.0)  # what reached each output
        self.jammed: dict[str, float] = {}  # outputs that stay at a value, whatever they are told
        channels = list(self.rig.inputs.values())
        offset, self._noise = np.array([_ERRORS.get(c.kind, (0, 0)) for c in channels]).T.copy()
        for heater in self.rig.heaters.values():  # each meter has a range to suit
            self._noise[self.rig.columns(heater.voltage)] = min(2e-3, 1e-4 * heater.max_voltage)
            self._noise[self.rig.columns(heater.current)] = max(1e-4, 5e-6 * heater.max_current)
        for wall in self.rig.walls.values():
            offset[self.rig.columns(*wall.thermocouples)] *= _MATCHED if wall.is_block else 1.0
        self.offsets = offset * self.random.standard_normal(len(channels))
        for name, correction in self.rig.offsets.items():  # or the inverse scaling would undo it
            self.offsets[self.rig.columns(name)] += correction
        self._to_raw = Scaler(list(self.rig.uncalibrated_inputs.values()), inverse=True)
        self._lines = [self._to_raw.straight_line(column) for column in range(len(channels))]
        self._relative = [each for each in derivations(self.rig, scene.fluid) if each.undo]
        for each in self._relative:
            self._lines[each.column] = None
        self.operator = Operator(self.plant, *scene.random.spawn(1))
        self._noises, self._noise_used = np.empty((0, len(channels))), 0
        self._past = deque([(0.0, self.plant.truth.copy())], maxlen=2000)
        self.terminals = {name: Terminals(self, name) for name in self.rig.instruments}

    def catch_up(self) -> None:
        if self._catching_up:  # a timer is driving an output, and must do so at its own time
            return
        now, self._catching_up = self.now(), True
        try:
            while (remaining := now - self.time) > 1e-4:
                elapsed = remaining if remaining < 1.01 * _LONGEST_STEP_S else _LONGEST_STEP_S
                if self.operator.is_busy:
                    self.operator.work(elapsed)
                self.plant.advance(elapsed)
                self.time += elapsed
                self._past.append((self.time, self.plant.truth.copy()))
                for timer in self.timers:
                    timer()
        finally:
            self._catching_up = False

    def drive(self, output: str, value: float) -> None:
        self.commanded[output] = value
        if (value := self.jammed.get(output, value)) != self.plant.outputs[output]:
            self.catch_up()
            self.plant.outputs[output] = value

    def jam(self, output: str, value: float | None) -> None:
        """Hold an output at a value, or with None let it follow its commands again."""
        self.jammed = {name: each for name, each in self.jammed.items() if name != output}
        self.jammed |= {} if value is None else {output: value}
        self.drive(output, self.commanded[output])

    def distorted(self, column: int, value: float) -> float:
        """Return what an instrument's own meter shows for this true value, with any fault."""
        if not (self.distortions or self.meters.spikes):
            return value
        row = self.plant.truth[None].copy()
        row[0, column] = value
        for distort in self.distortions:
            distort(row)
        return float(row[0, column]) + self.meters.spikes.pop(column, 0.0)

    def sense(self, times: Sequence[float], wired: Collection[int]) -> Array:
        """Return the raw signal of every channel, with a row for each of these recent times.

        `wired` are the columns that the caller takes from it.
        """
        self.catch_up()
        if times[0] > self.time - _LONGEST_STEP_S:
            values = self._draw_noise(len(times)) + self._past[-1][1][None]
        else:
            last = len(self._past) - 1
            found = (bisect_left(self._past, t - 1e-4, key=lambda past: past[0]) for t in times)
            values = self._draw_noise(len(times)) + [self._past[min(n, last)][1] for n in found]
        for distort in self.distortions:
            distort(values)
        if self.meters.spikes or not self.meters.are_ideal:
            self.meters.read(times, values, wired)
        for each in self._relative:
            assert each.undo
            values[:, each.column] = each.undo(list(values[:, each.sources].T))
        return self._to_raw(values)

    def sense_one(self, column: int) -> float:
        """Return one channel's raw signal now, at a fifth of the cost of `sense`."""
        plain = self.meters.are_ideal and not (self.distortions or self.meters.spikes)
        if not plain or (line := self._lines[column]) is None:
            return float(self.sense([self.now()], [column])[0, column])
        self.catch_up()
        value: float = self._past[-1][1].item(column) + self._draw_noise(1).item(column)
        return value * line[0] + line[1]

    def _draw_noise(self, rows: int) -> Array:
        """Return rows of noise, which is drawn in bulk. It includes the sensors' fixed offsets."""
        if self._noise_used + rows > len(self._noises):
            drawn = self.random.standard_normal((max(rows, 256), len(self._noise)))
            self._noises, self._noise_used = drawn * self._noise + self.offsets, 0
        self._noise_used += rows
        return self._noises[self._noise_used - rows : self._noise_used]


class Terminals:
    """One instrument's view of the world: what is on its ports, and nothing else."""

    def __init__(self, world: World, instrument: str) -> None:
        rig = world.rig
        self.world, self.now = world, world.now
        self.faults: set[str] = set()
        self.period_s = 1 / poll_rate(rig, instrument)
        self.inputs = {each.port: each for each in driver_inputs(rig, instrument)}
        self.outputs = {each.port: each for each in driver_outputs(rig, instrument).values()}
        self.columns = {
            channel.ports[0]: column
            for column, channel in enumerate(rig.inputs.values())
            if channel.instrument == instrument
        }
        self._output_names = {o.port: n for n, o in driver_outputs(rig, instrument).items()}
        heaters = {heater.output: name for name, heater in rig.heaters.items()}
        self._heaters = {port: heaters.get(name) for port, name in self._output_names.items()}

    def read(self, port: str, unwired: float = math.nan) -> float:
        """Return a port's reading in SI, which is infinite for an open sensor."""
        if port not in self.columns:
            return unwired
        return self.world.sense_one(self.columns[port])

    def drive(self, port: str, raw: float) -> None:
        if name := self._output_names.get(port):
            self.world.drive(name, max(self.world.rig.outputs[name].from_raw(raw), 0.0))

    def jammed(self, port: str, otherwise: float) -> float:
        return self.world.jammed.get(self._output_names.get(port, ""), otherwise)

    def metered(self, port: str, value: float) -> float:
        """Return what a supply's own meter shows for this true value."""
        return self.world.distorted(self.columns[port], value) if port in self.columns else value

    def takes(self, fault: str) -> bool:
        """Return whether a fault that strikes once was waiting. It is then over."""
        was_waiting = fault in self.faults
        self.faults.discard(fault)
        return was_waiting

    def load_ohms(self, port: str) -> float:
        heater = self._heaters.get(port)
        return self.world.plant.resistance(heater) if heater else math.inf
