"""Makes a run's samples from series of files, a block at a time."""

import math
from collections.abc import Iterator

import numpy as np

from rig.acquisition.samples import Block, Quality, row_type
from rig.logs.channels import Channel, Derived
from rig.logs.timeline import Series
from rig.logs.tracks import Floats

_HOLD_INTERVALS = 5


class Feed:
    """One series' rows. At times between them, it holds the last and says how old that is."""

    def __init__(
        self, series: Series, channels: list[Channel], hold_s: float | None, leads: bool
    ) -> None:
        self.series, self.leads = series, leads  # a leader's times become the run's
        self.positions = [n for n, channel in enumerate(channels) if channel.series is series]
        self.hold_s = hold_s or _HOLD_INTERVALS * max(spool.interval_s for spool in series)
        self.stale_rows = self.used_rows = 0
        self._blocks = self._read([channels[n] for n in self.positions], len(channels))
        self._held = np.zeros(1, row_type(len(self.positions)))
        self._held["time"], self._held["quality"] = -math.inf, Quality.MISSING
        self._held["value"] = self._held["raw"] = math.nan
        self._used_s = -math.inf
        self.waiting = self._held[:0]

    def _read(self, channels: list[Channel], width: int) -> Iterator[Block]:
        for spool in self.series:
            first_row = 0
            for times, values in spool.chunks(width):
                block = np.zeros(len(times), row_type(len(channels)))
                block["time"] = np.round(times, 10)  # so that two rates' common times are equal
                block["value"] = block["raw"] = math.nan
                block["quality"] = Quality.MISSING
                for n, channel in enumerate(channels):
                    if not (source := channel.sources.get(spool)):
                        continue
                    raw = block["raw"][:, n] = values[:, source.at]
                    value = raw * source.scale + source.offset
                    quality = np.where(np.isnan(raw), Quality.MISSING, Quality.GOOD)
                    if channel.kind == "temperature":
                        quality[value <= 0] = Quality.OUT_OF_RANGE  # a logger's -999
                    quality[np.isinf(raw)] = Quality.OPEN
                    if source.open_from_row is not None:
                        quality[max(source.open_from_row - first_row, 0) :] = Quality.OPEN
                    block["value"][:, n] = np.where(quality, math.nan, value)
                    block["quality"][:, n] = quality
                first_row += len(times)
                yield block

    def refill(self) -> bool:
        if not len(self.waiting):
            self.waiting = next(self._blocks, self.waiting)
        return bool(len(self.waiting))

    def take(self, until_s: float) -> Block:
        count = np.searchsorted(self.waiting["time"], until_s, "right")
        taken, self.waiting = self.waiting[:count], self.waiting[count:]
        return taken

    def at(self, times: Floats, taken: Block) -> Block:
        known = np.concatenate([self._held, taken])
        self._held = known[-1:].copy()
        if np.array_equal(times, taken["time"]):
            rows = taken
        else:
            rows = known[np.searchsorted(known["time"], times, "right") - 1]
            age = times - rows["time"]
            rows["age"] = np.where(np.isfinite(age), age, 0.0)[:, None]
            stale = (age > self.hold_s)[:, None] & (rows["quality"] == Quality.GOOD)
            rows["quality"][stale] = Quality.STALE
            self.stale_rows += int(stale.any(axis=1).sum())
        if len(rows):
            self.used_rows += int((np.unique(rows["time"]) > self._used_s).sum())
            self._used_s = rows["time"][-1]
        return rows


def merged(feeds: list[Feed], derived: list[Derived]) -> Iterator[Block]:
    read = sum(len(feed.positions) for feed in feeds)
    while live := [feed for feed in feeds if feed.refill()]:
        until_s = min(feed.waiting["time"][-1] for feed in live)
        taken = [feed.take(until_s) for feed in feeds]
        led = [rows["time"] for rows, feed in zip(taken, feeds, strict=True) if feed.leads]
        times = led[0]
        for more in led[1:]:
            times = np.sort(np.concatenate([times, np.setdiff1d(more, times)]))
        block = np.zeros(len(times), row_type(read + len(derived)))
        block["time"] = times
        for feed, new in zip(feeds, taken, strict=True):
            rows = feed.at(times, new)
            for part in ("value", "raw", "age", "quality"):
                block[part][:, feed.positions] = rows[part]
        for n, each in enumerate(derived, read):
            product = each.scale * block["value"][:, each.factors].prod(axis=1)
            block["value"][:, n] = block["raw"][:, n] = product
            for part in ("age", "quality"):
                block[part][:, n] = block[part][:, each.factors].max(axis=1)
        if len(block):
            yield block
