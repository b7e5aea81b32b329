"""Piecewise-linear maps between quantities, as a rig file writes them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.config.documents import KeyProblem
from rig.units import kind_of, to_si

Quantity = str | float  # as written; converted once the channel's kind is known


class Line(NamedTuple):
    """Points of a piecewise-linear map, in SI."""

    inputs: tuple[float, ...]
    outputs: tuple[float, ...]

    def along(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the line's outputs for these values. Its end segments are extended."""
        inputs, outputs = np.asarray(self.inputs), np.asarray(self.outputs)
        upper = np.clip(np.searchsorted(inputs, values), 1, len(inputs) - 1)
        slope = (outputs[upper] - outputs[upper - 1]) / (inputs[upper] - inputs[upper - 1])
        result: NDArray[np.float64] = outputs[upper - 1] + slope * (values - inputs[upper - 1])
        return result

    def inverse(self) -> "Line":
        order = 1 if self.outputs[0] < self.outputs[-1] else -1
        return Line(self.outputs[::order], self.inputs[::order])


def in_si(key: str, values: tuple[Quantity, ...], kind: str) -> tuple[float, ...]:
    try:
        return tuple(to_si(value, kind) for value in values)
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def kind_at(key: str, value: Quantity, kinds: tuple[str, ...]) -> str:
    try:
        return kind_of(value, kinds)
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None


def line_of(key: str, inputs: tuple[float, ...], outputs: tuple[float, ...]) -> Line:
    if len(inputs) < 2 or len(inputs) != len(outputs):
        raise KeyProblem(key, "needs two or more points, as many on one side as on the other")
    rising = all(a < b for a, b in pairwise(inputs))
    one_way = any(all(a < b for a, b in pairwise(run)) for run in (outputs, outputs[::-1]))
    if not rising or not one_way:
        raise KeyProblem(key, "its points must differ and be listed in rising order")
    return Line(inputs, outputs)
