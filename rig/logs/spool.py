"""A track kept on disk, so that a log of any size can be judged whole before it is written."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.logs.tracks import Chunk, Floats, Track, rows_at_once

OVERLOAD = 9e37  # SCPI instruments report ±9.9E+37
_JITTER_INTERVALS = 5  # a clock that goes back further has been set, or started again
_WANDER_K = 10.0  # from one reading to the next


class Spool:
    """A track on disk, whose times never fall. `shift_s` is added to them as they are read back."""

    def __init__(self, track: Track, file: Path) -> None:
        self.track, self._file = track, file
        self.rows, self.shift_s, self.first_s, self.last_s = 0, 0.0, math.nan, math.nan
        self.interval_s = 0.0  # the usual one
        self.columns = [Tally() for _ in track.columns]
        self._added_s, self._falls, self._repeats, self._first_fall_s = 0.0, 0, 0, math.nan
        self._strays = 0
        with file.open("wb") as out:
            for times, values in track.chunks:
                values[np.abs(values) >= OVERLOAD] = math.inf
                for tally, column in zip(self.columns, values.T, strict=True):
                    tally.add(column, self.rows)
                out.write(np.column_stack([self._rising(times), values]).tobytes())
                self.rows += len(times)
        self._report_clock()

    @property
    def span_s(self) -> tuple[float, float]:
        return self.first_s + self.shift_s, self.last_s + self.shift_s

    def chunks(self, channels: int) -> Iterator[Chunk]:
        width = len(self.columns) + 1
        with self._file.open("rb") as file:
            while data := file.read(8 * width * rows_at_once(max(channels, width))):
                rows = np.frombuffer(data).reshape(-1, width)
                yield rows[:, 0] + self.shift_s, rows[:, 1:]

    def _rising(self, times: Floats) -> Floats:
        times = times + self._added_s
        before, own, after = times[:-2], times[1:-1], times[2:]
        stray = (before <= after) & ((own < before) | (own > after))  # one damaged time
        own[stray] = ((before + after) / 2)[stray]
        self._strays += int(stray.sum())
        if not self.rows:
            self.first_s = self.last_s = float(times[0])
        steps = np.diff(times, prepend=self.last_s)
        if not self.interval_s and (steps > 0).any():
            self.interval_s = float(np.median(steps[steps > 0]))
        self._repeats += int((steps == 0).sum()) - (not self.rows)
        if (falls := steps < 0).any():
            if not self._falls:
                self._first_fall_s = float((times - steps)[falls][0]) - self.first_s
            self._falls += int(falls.sum())
            reset = falls & ((steps < -_JITTER_INTERVALS * self.interval_s) | self._at_start(times))
            added = np.cumsum(np.where(reset, self.interval_s - steps, 0.0))
            times, self._added_s = times + added, self._added_s + float(added[-1])
            times = np.maximum(np.maximum.accumulate(times), self.last_s)
        self.last_s = float(times[-1])
        return times

    def _at_start(self, times: Floats) -> NDArray[np.bool_]:
        return times - self._added_s <= self.first_s

    def _report_clock(self) -> None:
        if self._falls > max(self.rows / 3, 1):
            raise InputError(
                f"{self.track.path}: time falls in {self._falls} of {self.rows} rows; sort the "
                "rows oldest first, or name another column with --set time=NAME"
            )
        if self._strays:
            self.track.warnings.append(
                f"times out of order, each put midway between its neighbours: {self._strays}"
            )
        if self._falls:
            self.track.warnings.append(
                f"the clock goes back {self._falls} time(s), first {self._first_fall_s:g} s into "
                "the file; the rows were kept in order, and their times carried on from there"
            )
        if self._repeats > self.rows / 4:
            self.track.warnings.append(
                f"{self._repeats} rows repeat the time of the row before; if the clock is too "
                "coarse, give --set sample_rate"
            )


class Tally:
    """Enough about a column to tell whether it is numeric, and whether it is an open sensor."""

    def __init__(self) -> None:
        self.numbers = self.overloads = 0
        self.filled_rows = 0  # up to the last that has a reading
        self.low, self.high = math.inf, -math.inf
        self._first_overload: int | None = None
        self._episodes, self._was_overloaded, self._last = 0, False, math.nan
        self._readings, self._jumps = [0, 0], [0, 0]  # before the first overload, and after

    def add(self, values: Floats, first_row: int) -> None:
        overloaded, rows = np.isinf(values), np.flatnonzero(np.isfinite(values))
        self.numbers += len(rows)
        self.overloads += int(overloaded.sum())
        self._episodes += int(
            (np.diff(overloaded, prepend=self._was_overloaded) & overloaded).sum()
        )
        self._was_overloaded = bool(overloaded[-1])
        if len(filled := np.flatnonzero(~np.isnan(values))):
            self.filled_rows = first_row + int(filled[-1]) + 1
        if self._first_overload is None and overloaded.any():
            self._first_overload = first_row + int(overloaded.argmax())
        if not len(rows):
            return
        read = values[rows]
        self.low, self.high = min(self.low, read.min()), max(self.high, read.max())
        # The share of the reading keeps a noisy pressure in pascals from counting.
        jumps = np.abs(np.diff(read, prepend=self._last)) > np.maximum(_WANDER_K, abs(read) / 10)
        after = first_row + rows > (
            math.inf if self._first_overload is None else self._first_overload
        )
        for side, chosen in enumerate((~after, after)):
            self._readings[side] += int(chosen.sum())
            self._jumps[side] += int(jumps[chosen].sum())
        self._last = float(read[-1])

    def open_from_row(self) -> int | None:
        """Return the row from which a thermocouple counts as open, or None if it does not.

        An open thermocouple overloads, and between overloads drifts through likely values.

        A sensor that was sound before it broke keeps those readings.
        """
        before, after = (
            jumps >= max(2 if self._episodes < 2 else 1, readings / 4)
            for jumps, readings in zip(self._jumps, self._readings, strict=True)
        )
        flickers = self._episodes >= 3 and self.overloads >= self._readings[1]
        if self._first_overload is None or not (before or after or flickers):
            return None
        return 0 if before or self._readings[0] < 10 else self._first_overload
