"""Learns a lab's ratio of measured to predicted CHF: what its surfaces and rigs have in common,
what is each one's own, and which model to start from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rig.physics._gaussian_process import Array, Evidence, Process, Sites, sample_posterior
from rig.physics.conditions import STANDARD_GRAVITY, Conditions, Prediction
from rig.physics.fluids import spelling
from rig.physics.models import rivals

COVERAGE = 0.9
FEWEST_POINTS = 3
_MOST_POINTS = 60  # the nearest; more would add time, and little else
_PLAIN_REACH = 1.78  # a model that has not been calibrated is within this factor, nine times in ten
_NAMED_ODDS, _OUT_OF_RANGE_ODDS = 3.0, 0.2  # for a model, before any evidence
_DUCT_SCALE = 1.2  # the usual length scale of ln(diameter)
_WIDE_SCATTER = 0.12
_SIZE_SCALE, _SIZE_REACH = 1.0, 2.5  # of ln(size), for any further size that varies
_SAME_SIZE_SHARE = 0.02
_ANOTHER_ORIGIN = 1.0  # as a squared distance, in choosing the nearest points


class Feature(NamedTuple):
    value: float
    length_scale: float  # the usual one; it is learnt
    reach: float = math.inf  # further beyond all the points, nothing is known


class Origin(NamedTuple):
    """What CHF depends on that no model knows. A name is empty if it is not given."""

    rig: str = ""
    surface: str = ""
    parts: tuple[str, ...] = ()  # fitted by hand, which make it another surface
    sizes: tuple[tuple[str, float], ...] = ()  # such as a thickness, by name, in metres


class Point(NamedTuple):
    conditions: Conditions
    chf: float  # measured
    simulated: bool = False
    origin: Origin = Origin()


class Corrected(NamedTuple):
    """CHF and its 90 % interval. `warning` says why it is the plain model's, if it is."""

    chf: float
    low: float
    high: float
    warning: str | None = None
    base: Prediction | None = None  # of the model that the points support best
    notes: tuple[str, ...] = ()


class _Site(NamedTuple):
    features: Array  # over their usual length scales
    models: dict[str, Prediction]
    rig: str
    surface: str
    parts: str
    sizes: dict[str, float]  # those that the features may lack
    log_chf: float = math.nan  # measured


class Calibration:
    """A calibration of a real or a `simulated` rig.

    It favours `model` until the points disagree.
    """

    def __init__(self, model: str = "ilm", simulated: bool = False) -> None:
        self.model, self.simulated = model, simulated
        self._groups: dict[tuple[str, bool], list[_Site]] = {}
        self._samples: dict[object, Array] = {}  # by set-up
        self._latest: tuple[object, Process] | None = None

    def __len__(self) -> int:
        return sum(map(len, self._groups.values()))

    def add(self, point: Point) -> str | None:
        """Learn from a point, or say why not."""
        if point.simulated and not self.simulated:
            return "simulated, which never calibrates a real rig"
        if not (site := _site(point.conditions, point.origin, self.model)).models:
            return "no model has a solution there"
        group = self._groups.setdefault(_group(point.conditions), [])
        group.append(site._replace(log_chf=math.log(point.chf)))
        self._samples, self._latest = {}, None
        return None

    def correct(
        self, conditions: Conditions, prediction: Prediction, origin: Origin | None = None
    ) -> Corrected | None:
        """Return the calibrated CHF, or None if neither the points nor the prediction give one."""
        points = self._groups.get(_group(conditions), [])
        why = f"it takes {FEWEST_POINTS} points of this fluid and kind of rig, not {len(points)}"
        learnt = None
        if points:
            here = _named_like(_site(conditions, origin or Origin(), self.model), points)
            here, *points = _with_sizes(here, points)
            learnt = self._learnt(conditions, here, points)
            if len(points) >= FEWEST_POINTS:
                if learnt and _is_within_reach(conditions, here, points):
                    return learnt
                why = "every calibration point is too far from these conditions"
        if (plain := prediction.chf) is None:
            return None
        low, high = plain / _PLAIN_REACH, plain * _PLAIN_REACH
        if learnt:
            low, high = min(low, learnt.low), max(high, learnt.high)
        warning = f"not calibrated: {why}; this is plain {prediction.model} with a wide interval"
        return Corrected(plain, low, high, warning)

    def _learnt(self, c: Conditions, here: _Site, points: list[_Site]) -> Corrected | None:
        chosen = _nearest(here, points)
        near = [points[n] for n in chosen]
        if not (models := _common_models([here, *near])):
            return None
        size = round(4 * math.log(c.hydraulic_diameter)) if c.in_duct else 0
        origin = (here.rig, here.surface, size) if len(points) > len(near) else None
        set_up = _group(c), origin, tuple(name for name in _varied(points) if name in here.sizes)
        evidence = self._evidence(near, models)
        if set_up not in self._samples:
            # Fitted on the set-up's own points, so that no answer depends on those asked before.
            own = [points[n] for n in _of_set_up(here, size, points, c.in_duct)]
            shared = _common_models(own)
            self._samples[set_up] = sample_posterior(
                self._evidence(own, shared) if shared else evidence
            )
        if self._latest is None or self._latest[0] != (set_up, chosen, models):
            samples = self._samples[set_up][:: 1 if len(points) == len(near) else 4]
            self._latest = (set_up, chosen, models), Process(samples, evidence)
        process = self._latest[1]
        mixture = process.predict(_sites([here], models, near), _log_chfs([here], models)[0])
        shares = (1 - COVERAGE) / 2, 0.5, (1 + COVERAGE) / 2
        low, median, high = map(math.exp, mixture.quantiles(shares))
        base = here.models[models[int(process.model_weights.argmax())]]
        return Corrected(median, low, high, None, base, _notes(here, points, process.scatter))

    def _evidence(self, points: list[_Site], models: list[str]) -> Evidence:
        odds = _trust(points, models) * [_NAMED_ODDS if m == self.model else 1 for m in models]
        measured = np.array([[point.log_chf] for point in points])
        log_ratios = measured - _log_chfs(points, models)
        return Evidence(_sites(points, models, points), log_ratios, np.log(odds / odds.sum()))


def _group(c: Conditions) -> tuple[str, bool]:
    """Return the key of the points that may be used together.

    Nothing is carried from one fluid to another, or between a pool and a flow.
    """
    return c.fluid.substance, c.mass_velocity > 0


def _features(c: Conditions, smooth_chf: float = 0.0) -> list[Feature]:
    """Return the variables that a model's error may depend on. A duct's size comes first."""
    pressure = Feature(math.log(c.pressure), 1.5, 2.5)
    if not c.mass_velocity:
        across = c.diameter or min(filter(None, (c.width, c.heated_length)), default=0.03)
        return [
            Feature(math.log(across), 2.0, 2.5),
            pressure,
            Feature(c.subcooling, 40.0, 60.0),
            Feature(c.tilt_deg, 120.0, 100.0),
            Feature(math.log(c.gravity or 1e-6), 2.0, 2.5),
        ]
    # A model's error follows the state where CHF occurs, more than that of the inlet.
    outlet = c.outlet_quality(smooth_chf) if c.in_duct else c.inlet_quality
    return [
        Feature(math.log(c.hydraulic_diameter if c.in_duct else 1.0), _DUCT_SCALE, 1.2),
        pressure,
        Feature(math.log(c.mass_velocity), 2.0, 2.5),
        Feature(c.inlet_quality, 0.6, 0.6),
        Feature(min(max(outlet, -1.0), 1.0), 0.6),
        Feature(math.log(c.heated_length or 1.0), 2.0, 2.5),
        Feature(c.heated_walls, 2.0),
        Feature(c.gravity_along / STANDARD_GRAVITY, 1.5, 0.9),
        Feature(c.gravity_normal / STANDARD_GRAVITY, 1.5, 0.9),
    ]


def _site(c: Conditions, origin: Origin, named: str) -> _Site:
    models = {each.model: each for each in rivals(c, named)}
    smooth = models.get("darges" if c.diameter is None else "zhang")
    features = _features(c, (smooth and smooth.chf) or 0.0)
    scaled = np.array([each.value / each.length_scale for each in features])
    parts = repr((origin.parts, c.grid_height and round(c.grid_height, 6)))
    own = {"width": c.width, "height": c.height}
    own |= (
        {} if c.mass_velocity else {"diameter": c.diameter or 0, "heated_length": c.heated_length}
    )
    sizes = dict(origin.sizes) | {name: size for name, size in own.items() if size}
    return _Site(scaled, models, spelling(origin.rig), spelling(origin.surface), parts, sizes)


def _varied(points: list[_Site]) -> dict[str, Array]:
    """Return each size that differs among the points. It is NaN where a point has none."""
    names = sorted({name for point in points for name in point.sizes})
    sizes = {name: np.array([p.sizes.get(name, math.nan) for p in points]) for name in names}
    return {n: x for n, x in sizes.items() if np.nanmin(x) < (1 - _SAME_SIZE_SHARE) * np.nanmax(x)}


def _with_sizes(here: _Site, points: list[_Site]) -> list[_Site]:
    """Return the case and the points, with a feature for each size that varies and that it has."""
    columns = []
    for name, sizes in _varied(points).items():
        if name in here.sizes:
            none = sizes[sizes > 0].min() / 2  # stands for a size of zero, such as no fin
            logs = np.log([size or none for size in (here.sizes[name], *sizes)]) / _SIZE_SCALE
            columns.append(np.where(np.isnan(logs), np.nanmean(logs[1:]), logs))
    if not columns:
        return [here, *points]
    pairs = zip([here, *points], np.array(columns).T, strict=True)
    return [site._replace(features=np.append(site.features, more)) for site, more in pairs]


def _named_like(here: _Site, points: list[_Site]) -> _Site:
    """Give a case the rig and surface of the points, if they have only one.

    A lab with one rig or one surface then need not name it everywhere.
    """

    def name(own: str, others: set[str]) -> str:
        is_only = len(others) == 1 and (not own or others == {""})
        return min(others) if is_only else own

    rig = name(here.rig, {point.rig for point in points})
    surfaces = {point.surface for point in points}
    return here._replace(rig=rig, surface=here.surface or name("", surfaces))


def _is_within_reach(c: Conditions, here: _Site, points: list[_Site]) -> bool:
    known = np.array([point.features for point in points])
    beyond = np.maximum(known.min(axis=0) - here.features, here.features - known.max(axis=0))
    reaches = [each.reach / each.length_scale for each in _features(c)]
    reaches += [_SIZE_REACH / _SIZE_SCALE] * (len(beyond) - len(reaches))
    return bool((beyond <= reaches).all())


def _strangeness(here: _Site, points: list[_Site]) -> Array:
    others = [
        (p.rig != here.rig) + ((p.surface, p.parts) != (here.surface, here.parts)) for p in points
    ]
    return _ANOTHER_ORIGIN * np.array(others, float)


def _nearest(here: _Site, points: list[_Site]) -> list[int]:
    squares = (np.array([point.features for point in points]) - here.features) ** 2
    distances = squares.sum(axis=1) + _strangeness(here, points)
    return sorted(np.argsort(distances, kind="stable")[:_MOST_POINTS].tolist())


def _of_set_up(here: _Site, size: int, points: list[_Site], in_duct: bool) -> list[int]:
    """Return the indices of the points to use.

    They are drawn evenly from those of the same origin and size, if there are enough.
    """
    sizes = np.array([point.features[0] for point in points]) * _DUCT_SCALE * in_duct
    distances = _strangeness(here, points) + np.abs(np.round(4 * sizes) - size) / 4
    distances += 1e-3 * np.random.default_rng(0).random(len(points))
    return sorted(np.argsort(distances)[:_MOST_POINTS].tolist())


def _common_models(sites: Sequence[_Site]) -> list[str]:
    return [name for name in sites[0].models if all(name in site.models for site in sites)]


def _log_chfs(sites: Sequence[_Site], models: list[str]) -> Array:
    return np.log(np.array([[site.models[name].chf for name in models] for site in sites], float))


def _trust(points: Sequence[_Site], models: list[str]) -> Array:
    in_range = np.array([[not p.models[name].outside for name in models] for p in points])
    return np.asarray(_OUT_OF_RANGE_ODDS + (1 - _OUT_OF_RANGE_ODDS) * in_range.mean(axis=0))


def _sites(sites: Sequence[_Site], models: list[str], points: Sequence[_Site]) -> Sites:
    log_chfs, trust = _log_chfs(sites, models), _trust(points, models)
    shares = trust / trust.sum()
    return Sites(
        np.array([site.features for site in sites]),
        (log_chfs - (log_chfs @ shares)[:, None]) * np.sqrt(shares),
        np.array([f"{site.surface} {site.parts}" for site in sites]),
        np.array([site.rig for site in sites]),
    )


def _notes(here: _Site, points: list[_Site], scatter: float) -> tuple[str, ...]:
    notes = []
    wide = "so it starts from the others, with a wide interval"
    surfaces = sorted({point.surface or "one unnamed" for point in points})
    if not any((p.surface, p.parts) == (here.surface, here.parts) for p in points):
        what = "is of this surface" if here.surface or not surfaces[1:] else "lacks a surface"
        notes.append(f"no calibration point {what}, {wide}; they are of {', '.join(surfaces[:8])}")
    if not any(point.rig == here.rig for point in points):
        notes.append(f"no calibration point comes from this rig, {wide}")
    if lacking := [name for name in _varied(points) if name not in here.sizes]:
        notes.append(
            f"the calibration points vary in {', '.join(lacking)}, which is not used because this "
            "case does not give it"
        )
    if scatter > _WIDE_SCATTER:
        notes.append(
            f"the calibration points scatter by {scatter:.0%} about any smooth trend; if they are "
            "of several surfaces or rigs, name those in columns headed surface and rig"
        )
    return tuple(notes)
