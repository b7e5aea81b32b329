"""The model's CHF at the measured inlet state, recomputed throughout a run."""

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.control.gauges import Gauges
from rig.physics.models import estimate_chf
from rig.storage.layout import PREDICTION_TYPE

_EVERY_S = 0.85  # so that, with a sample's delay, it is still at least once a second
_SEARCH_EVERY_S = 30.0  # in between, the last solution is followed


class LivePrediction(NamedTuple):
    """A row of `PREDICTION_TYPE`."""

    time: float
    heat_flux: float
    chf: float = math.nan
    chf_uncertainty: float = math.nan
    model: str = ""


class LiveModel:
    """Live, it works on a thread of its own, so a slow solution cannot hold up the loop."""

    def __init__(self, setup: Setup, record: Callable[[str, bytes], None], threaded: bool) -> None:
        self._setup, self._gauges, self._record = setup, Gauges(setup), record
        self.latest = LivePrediction(0.0, math.nan)
        self.failure: str | None = None
        self._due = self._searched_at = 0.0
        self._pending: tuple[float, list[float]] | None = None
        self._wake = threading.Event() if threaded else None
        if threaded:
            threading.Thread(target=self._work, name="live model", daemon=True).start()

    def offer(self, time: float, values: list[float]) -> None:
        if time >= self._due:
            self._due = time + _EVERY_S
            if self._wake is None:
                self._solve(time, values)
            else:
                self._pending = time, values
                self._wake.set()

    def stop(self) -> None:
        self._pending = None
        if self._wake:
            self._wake.set()

    def _work(self) -> None:
        while self._wake and self._wake.wait():
            self._wake.clear()
            if (pending := self._pending) is None:
                return
            self._solve(*pending)

    def _solve(self, time: float, values: list[float]) -> None:
        latest = LivePrediction(time, self._gauges.heat_flux(values))
        try:
            if measured := self._gauges.conditions(values):
                if time < self._searched_at + _SEARCH_EVERY_S and self.latest.chf > 0:
                    measured = replace(measured, nearby_chf=self.latest.chf)
                else:
                    self._searched_at = time
                prediction = estimate_chf(measured, self._setup.rig.model)
                latest = latest._replace(chf=prediction.chf or math.nan, model=prediction.model)
        except Exception as error:  # the run does not depend on it, so it goes on
            self.failure = f"the live model failed: {error!r}"
        self.latest = latest
        self._record("predictions", np.array([tuple(latest)], PREDICTION_TYPE).tobytes())
