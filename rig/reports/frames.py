"""The frames that a run's report shows: one beside each step, and two around CHF."""

import numpy as np

from rig.acquisition.samples import usable
from rig.errors import InputError
from rig.records.step import Step
from rig.reduction.bracket import lower_step
from rig.reduction.steps import readings
from rig.reports.attaching import triggers_of
from rig.reports.footage import frame_at
from rig.reports.measured import Measured
from rig.reports.page import Page, Picture
from rig.storage.clips import clips_of, find_clip
from rig.storage.reader import blocks

_SMALL_PIXELS, _LARGE_PIXELS = 280, 880
_BEGUN_SHARE = 0.1  # of its whole rise, by which a wall has begun to dry
_EARLIER_S = 0.5  # a thermocouple shows it late, so the frame before CHF is this much earlier


class Frames:
    """The frames of a run's clips. A clip is taken to span the window that its trigger saves."""

    def __init__(self, measured: Measured) -> None:
        self._measured, self._triggers = measured, triggers_of(measured.run)
        clips, self.problems = clips_of(measured.run.path)
        self._files = {}
        for number, clip in clips.items():
            try:
                self._files[number] = find_clip(measured.run.path, clip)
            except InputError as error:
                self.problems.append(f"No frame of step {number}: {error}")

    def _frame(self, step: Step, share: float, width: int) -> tuple[bytes, int]:
        """Return a step's frame and its clip's length, or no bytes and no frames if it has none."""
        try:
            if file := self._files.get(step["step"]):
                return frame_at(file, share, width)
        except InputError as error:
            self.problems.append(f"No frame: {error}")
        return b"", 0

    def of_step(self, step: Step) -> str:
        """Return the middle frame, or the last for the step that reached the cut-off."""
        jpeg, _ = self._frame(step, 1.0 if step["ending"] == "cutoff" else 0.5, _SMALL_PIXELS)
        return Picture(self._files[step["step"]].name, jpeg) if jpeg else ""

    def add_chf(self, page: Page) -> None:
        """Add the frames just before and after CHF, if the cut-off has a clip."""
        steps = self._measured.steps
        cut, below = next((s for s in steps if s["ending"] == "cutoff"), None), lower_step(steps)
        after, count = self._frame(cut, 1.0, _LARGE_PIXELS) if cut else (b"", 0)
        if not (cut and after):
            return
        page.heading("Before and after CHF")
        trigger, is_shown = self._triggers.get(cut["step"]), False
        if trigger and below and count > 1:
            start, end = trigger["window_start_s"], trigger["window_end_s"]
            if (wet_s := self._last_wet_s(below, start, cut["end_s"]) - _EARLIER_S) >= start:
                jpeg, _ = self._frame(cut, (wet_s - start) / (end - start), _LARGE_PIXELS)
                caption = (
                    f"Before CHF: {end - wet_s:.1f} s before the trigger, with the wall still wet."
                )
                page.picture(Picture(caption, jpeg))
                is_shown = True
        if below and not is_shown and (jpeg := self._frame(below, 1.0, _LARGE_PIXELS)[0]):
            page.picture(
                Picture(f"Before CHF: the end of step {below['step']}, the last wet one.", jpeg)
            )
        page.picture(
            Picture("After CHF: the last frame of the step that reached the cut-off.", after)
        )

    def _last_wet_s(self, below: Step, start: float, end: float) -> float:
        """Return the last time in this span at which the wall was as in that step, or −∞."""
        setup, run = self._measured.setup, self._measured.run
        rows = [b[(b["time"] >= start) & (b["time"] <= end)] for b in blocks(run)]
        if setup is None or not len(window := np.concatenate(rows)):
            return -np.inf
        columns = setup.rig.columns(
            *(n for w in setup.heated_walls for n in setup.rig.thermometers(w))
        )
        rises = usable(window)[:, columns] - np.array(readings(below))[columns]
        rises = np.nan_to_num(rises, nan=-np.inf).max(axis=1, initial=-np.inf)
        wet = window["time"][np.isfinite(rises) & (rises < _BEGUN_SHARE * rises.max())]
        return float(wet.max(initial=-np.inf))
