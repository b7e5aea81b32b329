"""Repeats as one point, and each surface as a ratio to a baseline. Intervals are at 95 %."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import fmean, stdev
from typing import NamedTuple, TypedDict

import numpy as np
from scipy.special import stdtrit

from rig.config.loading import Setup
from rig.errors import InputError, suggest
from rig.records.step import Step
from rig.reduction.budget import (
    BRACKET,
    COEFFICIENT,
    DIFFERENT_EACH_RUN,
    Budget,
    chf_budget,
    step_budgets,
)
from rig.reduction.onset import first_rise
from rig.reports.measured import Measured
from rig.reports.series import LABELS, SURFACE, Point, alike_runs, are_alike, names_of, points_of

_FEWEST_FOR_DRIFT = 3


def _t(degrees: float) -> float:
    return float(stdtrit(degrees, 0.975))


class Sample(NamedTuple):
    """One quantity, as each repeat measured it."""

    values: list[float]
    shares: Mapping[str, float]  # of the value, by source: the errors that no repeat averages out
    setup: Setup

    @classmethod
    def of(cls, values: list[float], budgets: Sequence[Budget | None], setup: Setup) -> "Sample":
        if not (known := [each for each in budgets if each]):
            return cls(values, {"unknown": math.nan}, setup)
        sources = dict.fromkeys(source for each in known for source in each.parts)
        shares = {s: fmean(each.parts.get(s, 0.0) / each.value for each in known) for s in sources}
        return cls(values, shares, setup)

    @property
    def mean(self) -> float:
        return fmean(self.values)

    @property
    def deviation(self) -> float | None:
        return stdev(self.values) if self.values[1:] else None

    @property
    def interval(self) -> float | None:
        """Return half the width of the mean's interval, by Student's t."""
        count, deviation = len(self.values), self.deviation
        return None if deviation is None else _t(count - 1) * deviation / math.sqrt(count)

    @property
    def of_each_run(self) -> float:
        """Return the uncertainty that each run has.

        Repeats do not shrink it, since they share sensors, sizes and steps.
        """
        return self.mean * math.sqrt(sum(share**2 for share in self.shares.values()))

    @property
    def uncertainty(self) -> float | None:
        whole = math.hypot(self.interval or 0.0, self.of_each_run)
        return None if math.isnan(whole) else whole


class Ratio(NamedTuple):
    value: float
    uncertainty: float | None
    if_nothing_is_shared: float | None


def ratio_of(ours: Sample, base: Sample) -> Ratio:
    """Return the ratio of two means, with its uncertainty.

    The repeats' part is by Welch's t. An error that both share cancels as far as it is the same in
    both.
    """
    variances = [
        ((each.deviation / each.mean) ** 2 / len(each.values), len(each.values) - 1)
        for each in (ours, base)
        if each.deviation
    ]
    shared = apart = 0.0
    if variance := sum(each for each, _ in variances):
        shared = apart = _t(variance**2 / sum(v**2 / n for v, n in variances)) ** 2 * variance
    for source in {*ours.shares, *base.shares}:
        a, b = ours.shares.get(source, 0.0), base.shares.get(source, 0.0)
        if source == BRACKET:  # two bounds, not two scatters, so they add
            a, b = a + b, 0.0
        apart += a * a + b * b
        shared += (a - b) ** 2 if _is_shared(source, ours.setup, base.setup) else a * a + b * b
    value = ours.mean / base.mean
    return Ratio(value, *(None if math.isnan(x) else value * math.sqrt(x) for x in (shared, apart)))


def _is_shared(source: str, one: Setup, other: Setup) -> bool:
    """Return whether two runs share a sensor or size: they do if their rig files agree on it."""

    def stated(setup: Setup) -> object:
        found = setup.rig_file.document
        for key in source.split(".") if "." in source else ("channels", source):
            found = found.get(key, {})
        return setup.rig.name, found

    return source not in DIFFERENT_EACH_RUN and stated(one) == stated(other)


class Drift(NamedTuple):
    """The change of CHF from one repeat to the next, as a share."""

    per_repeat: float
    uncertainty: float

    @property
    def is_clear(self) -> bool:
        return abs(self.per_repeat) > self.uncertainty


def drift_of(groups: Sequence["Group"]) -> Drift | None:
    """Fit one slope through the repeats of all these groups, each about its own mean."""
    repeated = [group.chf for group in groups if group.runs[1:]]
    order = np.array([n - (len(s.values) - 1) / 2 for s in repeated for n in range(len(s.values))])
    shares = np.array([value / each.mean - 1 for each in repeated for value in each.values])
    if (degrees := len(order) - len(repeated) - 1) < 1 or len(order) < _FEWEST_FOR_DRIFT:
        return None
    slope = float(order @ shares / (order @ order))
    scatter = math.sqrt(((shares - slope * order) ** 2).sum() / degrees / (order @ order))
    return Drift(slope, _t(degrees) * scatter)


class Group:
    """The runs of one surface at one set of conditions that found a sound CHF, in run order."""

    def __init__(self, runs: list[Measured]) -> None:
        self.runs, self.points = runs, list(points_of(runs))
        self.setup, self.conditions_name = self.points[0].setup, ""
        self.surface = self.points[0].facets[SURFACE]
        self.baseline: Group | None = None

    @cached_property
    def chf(self) -> Sample:
        pairs = zip(self.runs, self.points, strict=True)
        budgets = [chf_budget(point.setup, run.steps, run.result) for run, point in pairs]
        return Sample.of([point.flux for point in self.points], budgets, self.setup)

    @property
    def name(self) -> str:
        return ", ".join(filter(None, (self.surface, self.conditions_name))) or self.runs[0].name

    @property
    def point(self) -> Point:
        """Return the group as a point, at its middle run's conditions and the mean flow of all."""
        uncertainty = self.chf.uncertainty or self.chf.interval
        middle = self.points[len(self.points) // 2]
        flow = fmean(point.conditions.mass_velocity for point in self.points)
        middle = middle._replace(conditions=replace(middle.conditions, mass_velocity=flow))
        return middle._replace(name=self.name, flux=self.chf.mean, uncertainty=uncertainty)

    def coefficient_at(self, flux: float) -> Sample:
        """Return h, interpolated between each run's steady steps."""
        values, budgets = [], []
        for run, point in zip(self.runs, self.points, strict=True):
            steps = _rise_with_coefficients(run)
            fluxes = np.array([step["heat_flux_W_m2"] for step in steps])
            coefficients = [step["heat_transfer_coefficient_W_m2K"] for step in steps]
            values.append(float(np.interp(flux, fluxes, coefficients)))
            nearest = step_budgets(point.setup, steps[int(np.abs(fluxes - flux).argmin())])
            budgets.append(next((b for b in nearest if b.quantity is COEFFICIENT), None))
        return Sample.of(values, budgets, self.setup)

    @cached_property
    def over_baseline(self) -> Ratio | None:
        if self.baseline is self:
            return Ratio(1.0, 0.0, 0.0)
        return ratio_of(self.chf, self.baseline.chf) if self.baseline else None

    @cached_property
    def compared_at(self) -> float | None:
        """Return the highest flux within the steady steps of all its runs and its baseline's."""
        if self.baseline in (None, self):
            return None
        assert self.baseline
        rises = [_rise_with_coefficients(run) for run in (*self.runs, *self.baseline.runs)]
        if not all(rises):
            return None
        highest = min(steps[-1]["heat_flux_W_m2"] for steps in rises)
        return highest if highest >= max(steps[0]["heat_flux_W_m2"] for steps in rises) else None

    @cached_property
    def h_over_baseline(self) -> Ratio | None:
        if not (self.baseline and (flux := self.compared_at)):
            return self.over_baseline if self.baseline is self else None
        return ratio_of(self.coefficient_at(flux), self.baseline.coefficient_at(flux))


def _rise_with_coefficients(run: Measured) -> list[Step]:
    steps = first_rise(run.steady)
    return [step for step in steps if step.get("heat_transfer_coefficient_W_m2K", math.nan) > 0]


def surfaces_of(runs: Sequence[Measured], baseline: str | None = None) -> list[str]:
    """Return the named surfaces in run order, but with the baseline first."""
    found = list(dict.fromkeys(filter(None, (run.surface for run in runs))))
    if baseline is not None and baseline not in found:
        remedy = suggest(baseline, found) if found else "name the surface in each plan"
        raise InputError(f"--baseline {baseline}: no run is of this surface; {remedy}")
    return sorted(found, key=lambda name: name != baseline)


def groups_of(runs: Sequence[Measured], baseline: str | None) -> list[Group]:
    """Return the groups, with those of the baseline first, and each with its own baseline."""
    sound = [run for run in runs if any(point.is_sound_chf for point in points_of([run]))]
    groups = [Group(each) for each in alike_runs(sound)]
    groups.sort(key=lambda group: group.surface != baseline)
    names = names_of([group.runs[0] for group in groups], but=[SURFACE])
    for group, name in zip(groups, names, strict=True):
        group.conditions_name = name
        # A label may describe the surface, so it counts only where it has to.
        for but in ([SURFACE], [SURFACE, LABELS]):
            bases = [
                b for b in groups if b.surface == baseline and are_alike(b.setup, group.setup, but)
            ]
            if len(bases) == 1 and not group.baseline:
                group.baseline = bases[0]
    return groups


class GroupSummary(TypedDict):
    """A row of `groups` in a report's JSON, and of `repeats.csv` in a data package."""

    surface: str
    """The name of the surface, which is empty if the plans name none."""
    conditions: str
    """The conditions in which this group differs from the others."""
    runs: int
    """How many repeats found a CHF that has no doubts."""
    chf_W_m2: float
    """The mean CHF of its runs."""
    deviation_W_m2: float | None
    """The standard deviation of their CHF."""
    interval_W_m2: float | None
    """Half the 95 % interval of the mean, by Student's t."""
    uncertainty_W_m2: float | None
    """The interval above, combined with the uncertainty that each run has."""
    drift_per_repeat: float | None
    """The share by which CHF changes from one repeat to the next, from three repeats up."""
    baseline: str | None
    """The surface that it is compared with."""
    over_baseline: float | None
    """The group's CHF divided by the baseline's at the same conditions."""
    over_baseline_uncertainty: float | None
    """The uncertainty of that ratio."""
    h_over_baseline: float | None
    """The group's heat transfer coefficient divided by the baseline's at the same heat flux."""
    h_over_baseline_uncertainty: float | None
    """The uncertainty of that ratio."""
    h_compared_at_W_m2: float | None
    """The heat flux at which the two coefficients are compared."""
    files: list[str]
    """The names of its run files, in run order."""
    simulated: bool
    """Whether its values come from a simulator."""


def summary_of(group: Group) -> GroupSummary:
    chf, of_chf, of_h = group.chf, group.over_baseline, group.h_over_baseline
    drift = drift_of([group])
    return GroupSummary(
        surface=group.surface,
        conditions=group.conditions_name,
        runs=len(group.runs),
        chf_W_m2=chf.mean,
        deviation_W_m2=chf.deviation,
        interval_W_m2=chf.interval,
        uncertainty_W_m2=chf.uncertainty,
        drift_per_repeat=drift.per_repeat if drift else None,
        baseline=group.baseline.surface if group.baseline else None,
        over_baseline=of_chf.value if of_chf else None,
        over_baseline_uncertainty=of_chf.uncertainty if of_chf else None,
        h_over_baseline=of_h.value if of_h else None,
        h_over_baseline_uncertainty=of_h.uncertainty if of_h else None,
        h_compared_at_W_m2=group.compared_at,
        files=[run.run.path.name for run in group.runs],
        simulated=group.runs[0].result.simulated,
    )
