"""Raw signals to calibrated SI values."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rig.config.wiring import Channel, Line

Array = NDArray[np.float64]
_THERMOCOUPLE_SPAN = (173.15, 673.15)  # unless the channel gives its own `valid`
_BEYOND_SPAN = 0.025  # 3.6 mA on a 4-20 mA loop, below which a transmitter signals failure


def along(line: Line, values: Array) -> Array:
    """Piecewise-linear, carrying the end segments on."""
    inputs, outputs = np.array(line.inputs), np.array(line.outputs)
    upper = np.clip(np.searchsorted(inputs, values), 1, len(inputs) - 1)
    slope = (outputs[upper] - outputs[upper - 1]) / (inputs[upper] - inputs[upper - 1])
    result: Array = outputs[upper - 1] + slope * (values - inputs[upper - 1])
    return result


def to_value(channel: Channel, raw: Array) -> Array:
    for line in filter(None, (channel.transfer, channel.correction)):
        raw = along(line, raw)
    return raw + channel.offset_si


def to_raw(channel: Channel, value: Array) -> Array:
    value = value - channel.offset_si
    for line in filter(None, (channel.correction, channel.transfer)):
        order = 1 if line.outputs[0] < line.outputs[-1] else -1
        value = along(Line(line.outputs[::order], line.inputs[::order]), value)
    return value


def valid_span(channel: Channel) -> tuple[float, float]:
    """Values outside it come from a broken sensor."""
    if channel.valid_si:
        return channel.valid_si[0], channel.valid_si[1]
    if channel.sensor == "transducer" and channel.transfer:
        low, high = min(channel.transfer.outputs), max(channel.transfer.outputs)
        return low - _BEYOND_SPAN * (high - low), high + _BEYOND_SPAN * (high - low)
    return _THERMOCOUPLE_SPAN if channel.kind == "temperature" else (-math.inf, math.inf)


class Scaler:
    """`to_value` for many channels at once; with `inverse`, `to_raw`."""

    def __init__(self, channels: Sequence[Channel], inverse: bool = False) -> None:
        self._convert = to_raw if inverse else to_value
        ends = np.array([self._convert(each, np.array([0.0, 1024.0])) for each in channels])
        ends = ends.reshape(len(channels), 2)
        self._gain, self._offset = (ends[:, 1] - ends[:, 0]) / 1024.0, ends[:, 0].copy()
        self._curved = [
            (column, each)
            for column, each in enumerate(channels)
            if any(line and len(line.inputs) > 2 for line in (each.transfer, each.correction))
        ]

    def __call__(self, rows: Array) -> Array:
        scaled: Array = rows * self._gain + self._offset
        for column, channel in self._curved:
            scaled[:, column] = self._convert(channel, rows[:, column])
        return scaled
