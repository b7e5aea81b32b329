"""Lets each case that finds CHF sharpen the estimate for the next."""

from pathlib import Path

from rig.config.loading import Setup
from rig.config.matrix import Matrix, PlannedCase
from rig.control.ramp import Estimate, estimate_for
from rig.errors import InputError
from rig.physics.calibration import Calibration, Origin, Point
from rig.prediction.calibrating import load_calibration, origin_of, point_of
from rig.records.result import Result
from rig.storage.reader import Run, steps_of


class Learning:
    def __init__(self, matrix: Matrix, calibrate_on: Path | None, simulated: bool) -> None:
        model = matrix.rig_file.rig.model
        self._calibration = Calibration(model, simulated)
        self.warnings: list[str] = []
        if calibrate_on:
            loaded = load_calibration(calibrate_on, matrix.rig_file, model, simulated)
            self._calibration, self.warnings = loaded

    def estimate(self, case: PlannedCase, setup: Setup) -> Estimate:
        return estimate_for(setup, self._calibration, _origin(case, setup))

    def learn(self, case: PlannedCase, setup: Setup, result: Result) -> None:
        if setup.plan.ramp.learn and result.outcome == "chf":
            try:
                point = point_of(setup, steps_of(Run(str(result.file))), result)
            except InputError:
                return  # a file that a full disk cut short; the run has said so
            if isinstance(point, Point):
                self._calibration.add(point._replace(origin=_origin(case, setup)))


def _origin(case: PlannedCase, setup: Setup) -> Origin:
    """Return a case's origin. A part that is changed by hand makes it another surface."""
    labels = (key for key in case.by_hand if key.startswith("labels.") and key != "labels.surface")
    return origin_of(setup)._replace(parts=tuple(case.by_hand[key] for key in labels))
