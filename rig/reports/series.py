"""The runs of a campaign as points, sorted into the series that a figure tells apart."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rig.config.loading import Setup
from rig.config.plan import LOGGED
from rig.physics.conditions import STANDARD_GRAVITY, Conditions
from rig.reports.measured import Measured
from rig.units import show

_MOST_SERIES, _FEW_POINTS = 10, 6
SURFACE = "surface"
LABELS = "labels"  # a plan's labels and grid height: whatever else is changed by hand
_SAME_FLOW = 1.02
_SAME_PRESSURE_SHARE, _SAME_INLET_K = 0.02, 1.0
_NEVER_MIXED = (SURFACE, "rig", "fluid", "heated walls", "gravity")
# These labels tell repeats apart, and so make no other case.
_OF_ONE_RUN = re.compile(
    r"(rep(eat|licate|etition)?|trial|run|attempt)([ _](no\.?|number|id))?|date|day|time|notes?|"
    r"comments?|remarks?|surface|operator|fluid_batch",
    re.I,
)
# A log's conditions are measured, so its repeats agree only this well.
_LOGGED_FLOW_SHARE, _LOGGED_PRESSURE_SHARE, _LOGGED_INLET_K, _LOGGED_QUALITY = 0.03, 0.03, 1.5, 0.02


class Point(NamedTuple):
    name: str
    setup: Setup
    conditions: Conditions  # as measured
    flux: float
    uncertainty: float | None
    is_chf: bool  # or else only a lower bound
    is_doubted: bool = False

    @property
    def is_sound_chf(self) -> bool:
        """Return whether the point is an undoubted CHF, by which a model may be judged."""
        return self.is_chf and not self.is_doubted

    @property
    def facets(self) -> dict[str, str]:
        return facets_of(self.setup)


def facets_of(setup: Setup) -> dict[str, str]:
    """Return what was planned, in words, from what matters most to what matters least."""
    plan, c = setup.plan, setup.conditions
    inlet = f"{c.subcooling:.3g} K subcooled" if c.subcooling else "saturated"
    if c.inlet_quality > 0 or plan.inlet_quality is not None:
        inlet = f"quality {c.inlet_quality:.3g}"
    elif plan.inlet_temperature and plan.inlet_subcooling is None:
        inlet = show(c.inlet_temperature, "temperature")
    labels = [
        value if isinstance(value, str) else f"{key} {plan.record[key]}"
        for key, value in plan.labels.items()
        if not _OF_ONE_RUN.fullmatch(key)
    ]
    sizes = filter(None, (c.diameter, c.width, c.height, c.heated_length))
    is_curve = plan.procedure == LOGGED or plan.procedure.startswith("boiling-curve")
    way = [] if is_curve else [plan.procedure, *map(str, plan.parameters.values())]
    if c.grid_height and f" {(height := show(c.grid_height, 'length'))}" not in f" {labels}":
        labels.append(f"grid at {height}")
    return {
        SURFACE: plan.record.get("surface", ""),
        "rig": setup.rig.name,
        "fluid": c.fluid.name,
        "heated walls": "two walls" if c.heated_walls == 2 else "one wall",
        "gravity": f"{c.gravity / STANDARD_GRAVITY:.3g} g",
        "mass velocity": _flow_names({c.mass_velocity})[c.mass_velocity],
        "orientation": f"{c.orientation_deg:g}°",
        "inlet": inlet,
        "pressure": show(c.pressure, "pressure") if plan.inlet_pressure else "no set pressure",
        LABELS: ", ".join(labels),
        "heater": " × ".join(f"{1e3 * size:.3g}" for size in sizes) + " mm",
        "procedure": " ".join(way),
    }


def are_alike(one: Setup, other: Setup, but: Collection[str] = ()) -> bool:
    """Say whether two runs are of one case, apart from those facets."""
    a, b, free = one.conditions, other.conditions, set(but)
    if LOGGED in (one.plan.procedure, other.plan.procedure):
        free |= {"mass velocity", "pressure", "inlet"}
        if not (
            math.isclose(a.mass_velocity, b.mass_velocity, rel_tol=_LOGGED_FLOW_SHARE)
            and math.isclose(a.pressure, b.pressure, rel_tol=_LOGGED_PRESSURE_SHARE)
            and abs(a.subcooling - b.subcooling) <= _LOGGED_INLET_K
            and abs(a.inlet_quality - b.inlet_quality) <= _LOGGED_QUALITY
        ):
            return False
    elif not math.isclose(a.pressure, b.pressure, rel_tol=1e-3):
        return False
    if SURFACE in free:  # each may be a specimen of its own, on a rig file of its own
        free |= {"rig", "heater"}
    ours, theirs = facets_of(one), facets_of(other)
    return all(ours[key] == theirs[key] for key in ours if key not in free)


def alike_runs(runs: Sequence[Measured], but: Collection[str] = ()) -> list[list[Measured]]:
    """Return the runs of each case, apart from those facets. One with no rig file stands alone."""
    sets: list[list[Measured]] = []
    for run in runs:
        for each in reversed(sets) if run.setup else ():
            if run.setup and each[0].setup and are_alike(each[0].setup, run.setup, but):
                each.append(run)
                break
        else:
            sets.append([run])
    return sorted(sets, key=lambda each: _order(each[0].setup) if each[0].setup else ("",))


def names_by_facets(facets: Sequence[dict[str, str]], but: Collection[str] = ()) -> list[str]:
    """Name each by the first facets that tell them all apart. If all are alike, names are empty."""
    chosen: list[str] = []

    def count(keys: Sequence[str]) -> int:
        return len({tuple(each[key] for key in keys) for each in facets})

    for key in facets[0] if facets else ():
        is_of_specimen = SURFACE in but and key in ("rig", "heater")
        is_one_surface = len({each[SURFACE] for each in facets}) == 1
        if key not in but and (is_one_surface or not is_of_specimen):
            chosen += [key] * (count([*chosen, key]) > count(chosen))
    return [", ".join(filter(None, map(each.get, chosen))) for each in facets]


def names_of(runs: Sequence[Measured], but: Collection[str] = ()) -> list[str]:
    """Name each run by what differs. One with no rig file keeps its own name."""
    names = iter(names_by_facets([facets_of(run.setup) for run in runs if run.setup], but))
    return [next(names) if run.setup else run.name for run in runs]


def points_of(runs: Sequence[Measured]) -> Iterator[Point]:
    """Yield a point for each run that ended by itself and has measured conditions."""
    for each in runs:
        result, is_chf = each.result, each.result.outcome == "chf"
        flux = result.chf_W_m2 if is_chf else result.outcome == "no_chf" and result.chf_low_W_m2
        if flux and each.seeks_chf and each.setup and each.conditions:
            spread = result.chf_uncertainty_W_m2
            setup = _as_moved(each.setup, each.conditions) if result.moved_to else each.setup
            yield Point(
                each.name, setup, each.conditions, flux, spread, is_chf, bool(result.doubts)
            )


def _as_moved(setup: Setup, measured: Conditions) -> Setup:
    """Return the set-up as if it had been planned at the set-points to which it was moved."""
    planned = setup.conditions
    if (
        abs(measured.pressure / planned.pressure - 1) < _SAME_PRESSURE_SHARE
        and abs(measured.inlet_temperature - planned.inlet_temperature) < _SAME_INLET_K
    ):
        measured = replace(planned, mass_velocity=measured.mass_velocity)
    return replace(setup, conditions=measured)


class Sorted(NamedTuple):
    series: dict[str, list[Point]]
    mixed: list[str]  # the facets that still vary within a series


def into_series(
    points: Sequence[Point], on_axis: Collection[str], are_joined: bool = True
) -> Sorted:
    """Split by each facet in turn, as long as the series stay few and are more than lone points."""
    facets = [point.facets for point in points]
    flows = _flow_names({point.setup.conditions.mass_velocity for point in points})
    for point, each in zip(points, facets, strict=True):
        each["mass velocity"] = flows[point.setup.conditions.mass_velocity]
    chosen: list[str] = []
    mixed = []

    def count(keys: Sequence[str]) -> int:
        return len({tuple(each[key] for key in keys) for each in facets})

    for key in (key for key in facets[0] if key not in on_axis):
        is_free = key in _NEVER_MIXED or not (are_joined or points[_FEW_POINTS:])
        most = _MOST_SERIES if is_free else min(_MOST_SERIES, 0.6 * len(points))
        if count(chosen) < count([*chosen, key]) <= most:
            chosen.append(key)
        else:
            mixed.append(key)
    series: dict[str, list[Point]] = {}
    surfaces = list(dict.fromkeys(each[SURFACE] for each in facets))
    pairs = sorted(zip(points, facets, strict=True), key=lambda pair: _order(pair[0].setup))
    for point, each in sorted(pairs, key=lambda pair: surfaces.index(pair[1][SURFACE])):
        series.setdefault(", ".join(each[key] or "no label" for key in chosen), []).append(point)
    return Sorted(series, [key for key in mixed if count([*chosen, key]) > len(series)])


def _flow_names(mass_velocities: Collection[float]) -> dict[float, str]:
    """Return a name for each mass velocity. Near ones, such as 199.9 and 202.2, share a name."""
    groups: list[list[float]] = []
    for value in sorted(mass_velocities):
        if not groups or value > _SAME_FLOW * groups[-1][0]:
            groups.append([])
        groups[-1].append(value)
    names: dict[float, str] = {}
    for group in groups:
        span = "–".join(dict.fromkeys(f"{end:.0f}" for end in (group[0], group[-1])))
        names |= dict.fromkeys(group, f"{span} kg/m²s" if group[0] else "pool")
    return names


def _order(setup: Setup) -> tuple[Any, ...]:
    c = setup.conditions
    first = setup.rig.name, c.fluid.name, c.heated_walls, c.gravity
    return *first, c.mass_velocity, c.orientation_deg, c.inlet_quality, c.grid_height or 0
