"""A run file with what follows from it: its set-up, and the conditions at which CHF was found."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from rig.config.plan import WATCH
from rig.errors import InputError
from rig.physics.conditions import Conditions
from rig.records.step import Step
from rig.reduction.bracket import step_at_chf
from rig.reduction.gauges import Gauges
from rig.reduction.steps import readings
from rig.storage.lineage import read_newest
from rig.storage.reader import Run, recorded_setup, steps_of

T = TypeVar("T")
NO_SETUP = "an imported log has no rig file, so its fluid and geometry are unknown"


class Measured:
    def __init__(self, run: Run) -> None:
        self.run, self.result = run, run.result
        self.name = str(run.about.get("name") or run.path.stem)
        self.setup = recorded_setup(run)
        self.steps: list[Step] = steps_of(run)
        self.steady = [step for step in self.steps if step["ending"] == "steady"]

    @property
    def outcome(self) -> str:
        return self.result.outcome.replace("_", " ").replace("chf", "CHF")

    @property
    def surface(self) -> str:
        return self.run.record.get("surface", "")

    @property
    def is_watch(self) -> bool:
        return bool(self.setup and self.setup.is_watch)

    @property
    def order(self) -> tuple[float, int]:
        """Return a key that sorts runs as they were made.

        Simulated cases may start in one second.
        """
        started = self.run.about.get("started")
        return datetime.fromisoformat(started).timestamp() if started else 0.0, self.result.case

    @property
    def seeks_chf(self) -> bool:
        """Return whether the run looks for CHF, and does not just prepare or calibrate the rig."""
        preparing = ("degassing", "energy-balance", "heat-loss", "thermocouple-offsets")
        others = ("sensor-calibration", "interlock-check", WATCH)
        procedure = self.setup.plan.procedure if self.setup else None
        return bool(self.result.chf_W_m2) or procedure not in (*preparing, *others)

    @cached_property
    def conditions(self) -> Conditions | None:
        """Return the measured conditions of the bracket's lower step, or None if there are none.

        If the run found a critical flow, they have that flow.
        """
        found = self.conditions_of(step_at_chf(self.steps))
        flow = self.result.chf_mass_velocity_kg_m2s
        return replace(found, mass_velocity=flow) if found and flow else found

    def conditions_of(self, step: Step | None) -> Conditions | None:
        return Gauges(self.setup).conditions(readings(step)) if self.setup and step else None


def read_runs(paths: Sequence[Path], read: Callable[[Run], T]) -> tuple[list[T], list[str]]:
    """Return the runs at these paths, and an error for each that cannot be read.

    In a folder, only the newest correction of each run is taken.
    """
    runs, (found, errors) = [], read_newest(paths)
    for run in found:
        try:
            runs.append(read(run))
        except InputError as error:
            errors.append(str(error))
    if not runs:
        raise InputError("\n".join(errors))
    return runs, errors
