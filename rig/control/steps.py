"""Enters each step in the logbook, under its number and its operating point."""

from collections.abc import Callable, Sequence

from rig.config.loading import Setup
from rig.control.camera import CameraTrigger
from rig.control.logbook import Logbook
from rig.control.settling import RecordedSettling, Settling, advice_on_settling
from rig.detection.steady import Unsteady
from rig.records.step import Step
from rig.reduction.cross_checks import Commanded
from rig.units import show


def numbered(reduced: Step, earlier: Sequence[Step], operating_point: int) -> Step:
    return {"step": len(earlier) + 1, "operating_point": operating_point, **reduced}


class StepRecorder:
    def __init__(
        self,
        setup: Setup,
        logbook: Logbook,
        settling: Settling,
        camera: CameraTrigger | None,
        recorded: RecordedSettling | None,
        note_step: Callable[[Commanded], None],
    ) -> None:
        self._note_step = note_step
        self._rule, self._logbook, self._camera = setup.plan.steady, logbook, camera
        self.settling, self._recorded = settling, recorded
        self._began: float | None = None
        self._timed_out = 0  # steps in a row
        self.operating_point = 1
        self.reached_by: dict[int, str] = {}  # the set-point whose move led to an operating point

    def begin(self) -> None:
        self._began = self._logbook.time

    @property
    def reached_by_flow(self) -> set[int]:
        return {point for point, key in self.reached_by.items() if key == "mass_velocity"}

    def change_operating_point(self, moved: str = "") -> None:
        if self._logbook.steps:
            self.operating_point += 1
            self.reached_by |= {self.operating_point: moved} if moved else {}
        self.settling.detector.forget_earlier_steps()

    def why_unsteady(self) -> Unsteady | None:
        return (self._recorded or self.settling).why_unsteady(self._logbook.time)

    def record(self, unsteady: Unsteady | None, timed_out: bool) -> Step:
        reason = unsteady.reason if unsteady else None
        step = self.settling.reduce(self._logbook.time, reason)
        if self._recorded:
            step["survived"] = not reason
        step = self.keep(step)
        self._timed_out = self._timed_out + 1 if reason and timed_out else 0
        if unsteady:
            bound = "; the wall survived it" * step["survived"]
            self._logbook.warn(f"step {step['step']} did not settle: {reason}{bound}")
            if self._timed_out == 2:
                self._logbook.warn(advice_on_settling(unsteady, self._rule))
        return step

    def keep(self, reduced: Step) -> Step:
        logbook = self._logbook
        step = numbered(reduced, logbook.steps, self.operating_point)
        if self._began is not None:
            step["start_s"], self._began = self._began, None
        self._note_step(self.settling.commanded)
        logbook.add_step(step)
        flux, wall = show(step["heat_flux_W_m2"], "heat flux"), show(step["wall_K"], "temperature")
        number, ending = step["step"], step["ending"]
        logbook.log("step", f"step {number}: {flux}, wall {wall}, {ending}", step=number)
        if self._camera:
            saved = self._camera.fire(logbook.time, at_chf=ending == "cutoff")
            saved["step"] = number
            logbook.log("camera", f"triggered for step {number}", **saved)
        return step
