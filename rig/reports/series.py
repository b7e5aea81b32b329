"""The runs of a campaign as points, sorted into the series that a figure tells apart."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rig.config.loading import Setup
from rig.physics.conditions import STANDARD_GRAVITY, Conditions
from rig.reports.measured import Measured
from rig.units import show

_MOST_SERIES = 10
LABELS = "labels"  # a plan's labels, surface and grid height: whatever is changed by hand
_SAME_FLOW = 1.02
_SAME_PRESSURE_SHARE, _SAME_INLET_K = 0.02, 1.0
_NEVER_MIXED = ("rig", "fluid", "heated walls", "gravity")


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
        """Whether a model may be judged by it."""
        return self.is_chf and not self.is_doubted

    @property
    def facets(self) -> dict[str, str]:
        """What was planned, in words, from what matters most to what matters least."""
        plan, c = self.setup.plan, self.setup.conditions
        inlet = f"{c.subcooling:.3g} K subcooled" if c.subcooling else "saturated"
        if c.inlet_quality > 0 or plan.inlet_quality is not None:
            inlet = f"quality {c.inlet_quality:.3g}"
        elif plan.inlet_temperature and plan.inlet_subcooling is None:
            inlet = show(c.inlet_temperature, "temperature")
        labels = [v if isinstance(v, str) else f"{key} {v}" for key, v in plan.labels.items()]
        labels += [plan.surface] * bool(plan.surface and plan.surface not in labels)
        if c.grid_height and f" {(height := show(c.grid_height, 'length'))}" not in f" {labels}":
            labels.append(f"grid at {height}")
        return {
            "rig": self.setup.rig.name,
            "fluid": c.fluid.name,
            "heated walls": "two walls" if c.heated_walls == 2 else "one wall",
            "gravity": f"{c.gravity / STANDARD_GRAVITY:.3g} g",
            "mass velocity": _flow_names({c.mass_velocity})[c.mass_velocity],
            "orientation": f"{c.orientation_deg:g}°",
            "inlet": inlet,
            "pressure": show(c.pressure, "pressure") if plan.inlet_pressure else "no set pressure",
            LABELS: ", ".join(labels),
        }


def points_of(runs: Sequence[Measured]) -> Iterator[Point]:
    """Only runs that ended by themselves, with measured conditions."""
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
    """A run whose set-points were moved belongs with those that were planned where it ended."""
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


def into_series(points: Sequence[Point], on_axis: Collection[str]) -> Sorted:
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
        most = _MOST_SERIES if key in _NEVER_MIXED else min(_MOST_SERIES, 0.6 * len(points))
        if count(chosen) < count([*chosen, key]) <= most:
            chosen.append(key)
        else:
            mixed.append(key)
    series: dict[str, list[Point]] = {}
    for point, each in sorted(zip(points, facets, strict=True), key=lambda pair: _order(pair[0])):
        series.setdefault(", ".join(each[key] or "no label" for key in chosen), []).append(point)
    return Sorted(series, [key for key in mixed if count([*chosen, key]) > len(series)])


def _flow_names(mass_velocities: Collection[float]) -> dict[float, str]:
    """Set-points copied from measurements, such as 199.9 and 202.2, share a name."""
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


def _order(point: Point) -> tuple[object, ...]:
    c = point.setup.conditions
    first = point.setup.rig.name, c.fluid.name, c.heated_walls, c.gravity
    return *first, c.mass_velocity, c.orientation_deg, c.inlet_quality, c.grid_height or 0
