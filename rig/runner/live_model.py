"""The model's CHF at the measured inlet state, recomputed throughout a run."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rig.config.loading import Setup
from rig.physics.conditions import Conditions, Foothold
from rig.physics.models import estimate_chf, follow_ilm, predict_chf
from rig.physics.uncertainty import propagate
from rig.reduction.gauges import Gauges
from rig.storage.layout import PREDICTION_TYPE

_EVERY_S = 0.85  # so that, with a sample's delay, it is still at least once a second
_SEARCH_EVERY_S = 30.0  # in between, the last solution is followed
_SEARCH_AFTER_CHANGE = 0.1  # of CHF
_LOST = math.nan, None


class LivePrediction(NamedTuple):
    """A row of `PREDICTION_TYPE`. The uncertainty is the sensors' part, not the model's error."""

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
        self._due = self._search_at = self._searched_chf = 0.0
        self._model = setup.rig.model
        self._foothold: Foothold | None = None
        self._relative_uncertainty = math.nan
        self._pending: tuple[float, list[float]] | None = None
        self._wake = threading.Event() if threaded else None
        if threaded:
            threading.Thread(target=self._work, name="live model", daemon=True).start()

    def is_due(self, time: float) -> bool:
        return time >= self._due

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
        chf, model = math.nan, ""
        try:
            if measured := self._gauges.conditions(values):
                chf, self._foothold = self._follow(measured) if time < self._search_at else _LOST
                if not abs(chf - self._searched_chf) < _SEARCH_AFTER_CHANGE * self._searched_chf:
                    chf = self._search(time, values, measured)
                model = self._model
        except Exception as error:  # the run does not depend on it, so it goes on
            self.failure = f"the live model failed: {error!r}"
        flux = self._gauges.heat_flux(values)
        self.latest = LivePrediction(time, flux, chf, chf * self._relative_uncertainty, model)
        self._record("predictions", np.array([tuple(self.latest)], PREDICTION_TYPE).tobytes())

    def _follow(self, measured: Conditions) -> tuple[float, Foothold | None]:
        """Return CHF and a new foothold, found from the last solution by the model that gave it."""
        if self._foothold and (found := follow_ilm(measured, self._foothold)):
            return found.flux, found
        prediction = predict_chf(measured, self._model)
        return prediction.chf or math.nan, prediction.foothold

    def _search(self, time: float, values: list[float], measured: Conditions) -> float:
        """Solve for CHF afresh, with the rig's own model first, and renew its uncertainty."""

        def chf_at(moved: Sequence[float]) -> list[float]:
            conditions = self._gauges.conditions(moved)
            return [self._follow(conditions)[0] if conditions else math.nan]

        found = estimate_chf(measured, self._setup.rig.model)
        self._model, self._foothold = found.model, found.foothold
        self._search_at, self._searched_chf = time + _SEARCH_EVERY_S, found.chf or math.nan
        if found.chf:
            sensors = self._gauges.uncertainties(values, self._gauges.inlet_columns)
            self._relative_uncertainty = propagate(chf_at, values, sensors)[0] / found.chf
        return self._searched_chf
