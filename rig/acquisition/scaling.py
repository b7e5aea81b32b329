"""Raw signals to calibrated SI values."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.acquisition.thermometry import Curve, platinum, thermocouple
from rig.config.wiring import Channel, Compensated, Line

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


def curve_of(channel: Channel) -> Curve | None:
    """For a temperature that its instrument reports as volts or ohms."""
    if channel.cold_junction:
        return thermocouple(channel.type)
    return platinum(channel.r0_si) if channel.r0_si else None


class _Thermometers(NamedTuple):
    """Channels that share a curve and a cold junction."""

    columns: list[int]
    curve: Curve
    junction_column: int | None
    fixed_junction: float | None

    def junction_signal(self, values: Array) -> Array | float:
        if self.junction_column is not None:
            return self.curve.signal_at(values[:, self.junction_column, None])
        return self.curve.signal_at(self.fixed_junction) if self.fixed_junction else 0.0


class Scaler:
    """Rows of raw signals to rows of values; with `inverse`, the other way."""

    def __init__(self, channels: Sequence[Channel], inverse: bool = False) -> None:
        self._inverse = inverse
        self._convert = to_raw if inverse else to_value
        ends = np.array([self._convert(each, np.array([0.0, 1024.0])) for each in channels])
        ends = ends.reshape(1, len(channels), 2)  # as a row: broadcasting costs more than the sum
        self._gain, self._offset = (ends[..., 1] - ends[..., 0]) / 1024.0, ends[..., 0].copy()
        self._curved = [
            (column, each)
            for column, each in enumerate(channels)
            if any(line and len(line.inputs) > 2 for line in (each.transfer, each.correction))
        ]
        groups: dict[object, _Thermometers] = {}
        for column, each in enumerate(channels):
            if curve := curve_of(each):
                junction = each.junction_column if isinstance(each, Compensated) else None
                empty = _Thermometers([], curve, junction, each.fixed_junction)
                key = each.type, each.r0_si, each.cold_junction
                groups.setdefault(key, empty).columns.append(column)
        # An RTD may be a thermocouple's cold junction, so those that need no other come first.
        self._thermometers = sorted(groups.values(), key=lambda g: g.junction_column is not None)

    def straight_line(self, column: int) -> tuple[float, float] | None:
        """Gain and offset, if they are all there is to this channel."""
        bent = [n for n, _ in self._curved] + [n for g in self._thermometers for n in g.columns]
        return None if column in bent else (self._gain.item(column), self._offset.item(column))

    def __call__(self, rows: Array) -> Array:
        if not self._thermometers:
            return self._along_lines(rows)
        return self._to_signals(rows) if self._inverse else self._from_signals(rows)

    def _along_lines(self, rows: Array) -> Array:
        scaled: Array = rows * self._gain
        scaled += self._offset
        for column, channel in self._curved:
            scaled[:, column] = self._convert(channel, rows[:, column])
        return scaled

    def _from_signals(self, raw: Array) -> Array:
        readings = raw.copy()
        for group in self._thermometers:
            known = readings if group.junction_column is None else self._along_lines(readings)
            # Compensated in volts: adding the two temperatures would be kelvins out.
            signal = raw[:, group.columns] + group.junction_signal(known)
            readings[:, group.columns] = group.curve.temperature(signal)
        return self._along_lines(readings)

    def _to_signals(self, values: Array) -> Array:
        raw = self._along_lines(values)
        for group in self._thermometers:
            junction = np.nan_to_num(group.junction_signal(values), posinf=0.0)
            raw[:, group.columns] = group.curve.signal_at(raw[:, group.columns]) - junction
        return raw
