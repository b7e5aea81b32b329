"""Joins the readings of instruments that run at different rates into whole samples."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drivers import Readings
from rig.acquisition.derived import Derivation
from rig.acquisition.samples import Block, Quality, row_type
from rig.acquisition.scaling import Scaler
from rig.config.channels import Channel, Compensated

Columns = NDArray[np.intp]


class Assembler:
    """One instrument sets the pace, a row for each of its samples. The others are held."""

    def __init__(
        self,
        channels: Sequence[Channel],
        stale_after: Sequence[float],
        derivations: Sequence[Derivation] = (),
    ) -> None:
        self._type = row_type(len(channels))
        self._scale = Scaler(channels)
        self._low, self._high = np.array([each.valid_span for each in channels]).T.copy()[:, None]
        self._junctions = [
            (column, each.junction_column)
            for column, each in enumerate(channels)
            if isinstance(each, Compensated)
        ]
        self._stale_after = np.array([stale_after])
        self._raw = np.array([np.nan if each.sensor else 0.0 for each in channels])
        self._derivations = derivations
        self._read_at = np.zeros(len(channels))
        self.origin = 0.0  # the clock's reading at the run's time zero
        self._in_gap = np.zeros(len(channels), dtype=bool)
        self._any_gap = False
        self._last_time = -np.inf

    def hold(self, columns: Columns, readings: Readings) -> None:
        self._raw[columns] = readings.values[-1]
        self._read_at[columns] = readings.times[-1] - self.origin
        if self._any_gap:
            self._in_gap[columns] = False
            self._any_gap = bool(self._in_gap.any())

    def mark_gap(self, columns: Columns) -> None:
        self._in_gap[columns] = self._any_gap = True

    def rows(self, columns: Columns, readings: Readings) -> Block:
        """Return a row for each sample of the instrument that sets the pace."""
        self.hold(columns, readings)
        if len(readings.times) == 1:
            return self.held_row(readings.times[0])
        taken = np.array(readings.times) - self.origin
        raw, read_at = np.empty((2, len(taken), len(self._raw)))
        raw[:], read_at[:] = self._raw, self._read_at
        raw[:, columns], read_at[:, columns] = readings.values, taken[:, None]
        # Samples that come after a row was made in their absence must still follow it.
        times = np.maximum(taken, self._last_time + 1e-6 * np.arange(1, len(taken) + 1))
        self._last_time = times[-1]
        return self._block(times, raw, times[:, None] - read_at)

    def held_row(self, now: float) -> Block:
        self._last_time = time = max(now - self.origin, self._last_time + 1e-6)
        return self._block(time, self._raw[None], (time - self._read_at)[None])

    def again(self, recorded: Block) -> Block:
        """Return recorded rows with new values from their raw signals. A flag on a signal stays."""
        return self._block(recorded["time"], recorded["raw"], recorded["age"], recorded["quality"])

    def _block(
        self,
        times: object,
        raw: NDArray[np.float64],
        age: NDArray[np.float64],
        flags: NDArray[np.uint8] | None = None,
    ) -> Block:
        value = self._scale(raw)
        block = np.zeros(len(raw), self._type)
        block["time"], block["value"], block["raw"], block["age"] = times, value, raw, age
        in_range, stale = value > self._low, age > self._stale_after
        in_range &= value < self._high
        # The last test has a tenth of the cost of `all`.
        if self._any_gap or flags is not None or 0 in (in_range > stale).tobytes():
            quality = block["quality"]
            quality[~in_range] = Quality.OUT_OF_RANGE
            quality[np.isinf(raw)] = Quality.OPEN
            quality[stale] = Quality.STALE
            quality[np.isnan(raw)] = Quality.MISSING
            quality[:, self._in_gap] = Quality.GAP
            if flags is not None:
                quality[:] = np.where(flags, flags, quality)
            for column, junction in self._junctions:  # no better than its cold junction
                own = quality[:, column]
                own[:] = np.where(own, own, quality[:, junction])
        for derivation in self._derivations:
            self._derive(block, derivation)
        return block

    def _derive(self, block: Block, derivation: Derivation) -> None:
        """Fill in a derived channel. Its quality and age are those of its worst source."""
        column, sources = derivation.column, derivation.sources
        values, qualities = block["value"], block["quality"]
        worst = qualities[:, sources].max(axis=1)
        taken = np.where(qualities[:, sources], np.nan, values[:, sources])
        values[:, column] = value = derivation.work_out(block["time"], list(taken.T))
        own = np.where(np.isfinite(value), Quality.GOOD, Quality.MISSING)
        if column not in sources:
            own[(value <= self._low[0, column]) | (value >= self._high[0, column])] = (
                Quality.OUT_OF_RANGE
            )
            block["raw"][:, column] = value
        qualities[:, column] = np.where(worst, worst, own)
        block["age"][:, column] = block["age"][:, sources].max(axis=1)
