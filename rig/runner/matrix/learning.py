"""Lets each case that finds CHF sharpen the estimate for the next."""

import copy
from pathlib import Path

from rig.config.loading import Setup
from rig.config.matrix import Matrix, PlannedCase
from rig.control.ramp import Estimate, estimate_for
from rig.errors import InputError
from rig.physics.calibration import Calibration, Point
from rig.prediction.calibrating import load_calibration, point_of
from rig.records.result import Result
from rig.storage.reader import Run, steps_of


class Learning:
    def __init__(self, matrix: Matrix, calibrate_on: Path | None, simulated: bool) -> None:
        model = matrix.rig_file.rig.model
        self._given = Calibration(model, simulated)
        self.warnings: list[str] = []
        if calibrate_on:
            loaded = load_calibration(calibrate_on, matrix.rig_file, model, simulated)
            self._given, self.warnings = loaded
        self._by_hardware: dict[tuple[str, ...], Calibration] = {}

    def estimate(self, case: PlannedCase, setup: Setup) -> Estimate:
        return estimate_for(setup, self._calibration(case))

    def learn(self, case: PlannedCase, setup: Setup, result: Result) -> None:
        if setup.plan.ramp.learn and result.outcome == "chf":
            try:
                point = point_of(setup.conditions, steps_of(Run(str(result.file))), result)
            except InputError:
                return  # a file that a full disk cut short; the run has said so
            if isinstance(point, Point):
                self._calibration(case).add(point)

    def _calibration(self, case: PlannedCase) -> Calibration:
        """A part changed by hand is unknown to the model, so each is learnt apart."""
        parts = tuple(text for key, text in case.by_hand.items() if key != "orientation")
        if parts not in self._by_hardware:
            self._by_hardware[parts] = copy.deepcopy(self._given)
        return self._by_hardware[parts]
