"""A folder of runs as a study: what counts, in which order, and against which baseline."""

from collections.abc import Sequence
from functools import cached_property

from rig.reports.measured import Measured
from rig.reports.repeats import Group, groups_of, surfaces_of
from rig.reports.series import Point, points_of


class Part:
    """The simulated runs of a study, or the real ones. The two are never mixed."""

    def __init__(self, runs: list[Measured], baseline: str | None) -> None:
        self.runs, self.simulated = runs, runs[0].result.simulated
        sought = [run for run in runs if run.seeks_chf]
        self.surfaces = sorted(surfaces_of(sought), key=lambda name: name != baseline)
        self.baseline = baseline or (self.surfaces[0] if self.surfaces[1:] else None)

    @cached_property
    def groups(self) -> list[Group]:
        return groups_of(self.runs, self.baseline)

    @cached_property
    def points(self) -> list[Point]:
        """Return a point for each group of repeats, and for each doubted CHF or lower bound."""
        others = (point for point in points_of(self.runs) if not point.is_sound_chf)
        return [*(group.point for group in self.groups), *others]


class Study:
    def __init__(self, runs: Sequence[Measured], baseline: str | None = None) -> None:
        """Sort the runs.

        With no `baseline`, surfaces are compared with the one that was run first.
        """
        kept, self.copies = _without_copies(runs)
        kept.sort(key=lambda run: run.order)
        self.watches = [run for run in kept if run.is_watch]
        self.runs = [run for run in kept if not run.is_watch]
        surfaces_of(self.runs, baseline)
        kinds = ([r for r in self.runs if r.result.simulated == kind] for kind in (False, True))
        self.parts = [Part(each, baseline) for each in kinds if each]


def _without_copies(runs: Sequence[Measured]) -> tuple[list[Measured], list[str]]:
    """Return the runs without their copies, and a note on each copy.

    The file that goes furthest is kept.
    """
    same: dict[object, list[Measured]] = {}
    for each in runs:
        about = each.run.about
        is_known = each.setup and about["started"]
        identity = (about["started"], each.name, str(about.get("case"))) if is_known else each
        same.setdefault(identity, []).append(each)
    kept, copies = [], []
    for files in same.values():
        best = max(files, key=lambda each: (not each.result.interrupted, len(each.steps)))
        kept.append(best)
        copies += [f"{m.run.path}: the same run as {best.run.path}" for m in files if m is not best]
    return kept, copies
