"""A person at the rig, who does what the program asks: late, slowly, and not quite exactly."""

import math
from dataclasses import dataclass

import numpy as np

from rig.runner.stand_in import MOVE
from simulators.plants.base import Plant, approach

_REACTION_S, _TURN_S = (2.0, 5.0), 0.6
_KNOB_ERROR = 0.25  # of the change, at most
_ERRORS = {"flow": 0.01, "pressure": 0.005, "temperature": 0.0006}  # of the value, at most


@dataclass
class _Task:
    value: float
    wait_s: float


class Operator:
    def __init__(self, plant: Plant, random: np.random.Generator) -> None:
        self._plant, self._random = plant, random
        self._tasks: dict[str, _Task] = {}
        self.is_busy, self.is_away = False, False

    def tell(self, key: str, value: float) -> None:
        """Give the operator a task. `key` is a loop, or a heater whose `value` is a power."""
        if key == MOVE:
            self._plant.is_being_moved = True
            return
        plant, error = self._plant, self._random.uniform(-1, 1)
        if key in plant.knob_volts and value:
            missed = value + _KNOB_ERROR * error * abs(value - plant.power[key])
            value = math.sqrt(
                min(max(missed, 0.0), plant.rig.heaters[key].max_power) * plant.load_ohms(key)
            )
        elif key in _ERRORS:
            value *= 1 + _ERRORS[key] * error
        self._tasks[key] = _Task(value, self._random.uniform(*_REACTION_S))
        self.is_busy = not self.is_away

    def work(self, elapsed: float) -> None:
        plant = self._plant
        for key, task in list(self._tasks.items()):
            task.wait_s -= elapsed
            if task.wait_s > 0:
                continue
            if key not in plant.knob_volts:
                plant.held[key] = self._tasks.pop(key).value
                continue
            if key not in plant.walls:  # the heater that held the temperature is being turned off
                plant.held.pop("temperature", None)
            plant.knob_volts[key] = approach(plant.knob_volts[key], task.value, elapsed, _TURN_S)
            if task.wait_s < -8 * _TURN_S:
                plant.knob_volts[key] = self._tasks.pop(key).value
            plant.update_heaters()
        self.is_busy = bool(self._tasks) and not self.is_away
