"""Raw signals to calibrated SI values."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.acquisition.thermometry import Curve, platinum, thermistor, thermocouple
from rig.config.channels import Channel, Compensated
from rig.config.lines import Line

Array = NDArray[np.float64]


class _Conversion:
    """The conversion of one channel, along straight lines. A tabulated polynomial has many."""

    def __init__(self, channel: Channel, inverse: bool) -> None:
        lines = list(filter(None, (channel.transfer, channel.correction)))
        lines = [line.inverse() for line in reversed(lines)] if inverse else lines
        self._lines = [Line._make(map(np.array, line)) for line in lines]
        self._before, self._after = (
            (-channel.offset_si, 0.0) if inverse else (0.0, channel.offset_si)
        )
        self.is_curved = any(len(line.inputs) > 2 for line in lines)

    def __call__(self, values: Array) -> Array:
        values = values + self._before
        for line in self._lines:
            values = line.along(values)
        return values + self._after


def recalibrated(values: Array, old: Channel, new: Channel) -> Array:
    """Return what one channel's lines make of the readings behind another's values."""
    return _Conversion(new, inverse=False)(_Conversion(old, inverse=True)(values))


def curve_of(channel: Channel) -> Curve | None:
    """Return the curve of a thermometer that is read as volts or ohms, or else None."""
    if channel.cold_junction:
        return thermocouple(channel.type)
    if channel.thermistor:
        return thermistor(*channel.thermistor)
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
        conversions = [_Conversion(each, inverse) for each in channels]
        ends = np.array([convert(np.array([0.0, 1024.0])) for convert in conversions])
        ends = ends.reshape(1, len(channels), 2)  # as a row: broadcasting costs more than the sum
        self._gain, self._offset = (ends[..., 1] - ends[..., 0]) / 1024.0, ends[..., 0].copy()
        self._curved = [(n, each) for n, each in enumerate(conversions) if each.is_curved]
        groups: dict[object, _Thermometers] = {}
        for column, each in enumerate(channels):
            if curve := curve_of(each):
                junction = each.junction_column if isinstance(each, Compensated) else None
                empty = _Thermometers([], curve, junction, each.fixed_junction)
                key = each.type, each.r0_si, each.thermistor, each.cold_junction
                groups.setdefault(key, empty).columns.append(column)
        # An RTD may be a thermocouple's cold junction, so those that need no other come first.
        self._thermometers = sorted(groups.values(), key=lambda g: g.junction_column is not None)

    def straight_line(self, column: int) -> tuple[float, float] | None:
        """Return a channel's gain and offset, or None if its conversion is not a straight line."""
        bent = [n for n, _ in self._curved] + [n for g in self._thermometers for n in g.columns]
        return None if column in bent else (self._gain.item(column), self._offset.item(column))

    def __call__(self, rows: Array) -> Array:
        if not self._thermometers:
            return self._along_lines(rows)
        return self._to_signals(rows) if self._inverse else self._from_signals(rows)

    def _along_lines(self, rows: Array) -> Array:
        scaled: Array = rows * self._gain
        scaled += self._offset
        for column, convert in self._curved:
            scaled[:, column] = convert(rows[:, column])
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
