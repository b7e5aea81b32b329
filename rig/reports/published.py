"""Other people's points, from a table, to be laid over a study's own."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes

from rig.config.case_columns import Match
from rig.config.case_rows import sort_rows
from rig.config.case_table import ColumnNames
from rig.errors import InputError
from rig.physics.conditions import Conditions
from rig.prediction.cases import resolve_rows
from rig.reports import style
from rig.tables import Column, Table, read_table, to_number
from rig.units import heading_conversion

_SOURCE = re.compile(r"source|reference|ref|authors?|paper|study|citation")
_CURVE = {
    "temperature difference": re.compile(r"(\w+_)?superheat|(δ|d|delta_?)t(_?(sat|w|sup))?"),
    "heat flux": re.compile(r"(\w+_)?flux|q"),
}
_MARKERS = "x+1234"


class Published(NamedTuple):
    """By the name of each source."""

    chfs: dict[str, list[tuple[Conditions, float]]]
    curves: dict[str, list[tuple[float, float]]]  # superheat and heat flux
    warnings: list[str]


def read_published(paths: Sequence[Path], fluid: str | None, names: ColumnNames) -> Published:
    """Each table is of measured cases, or of boiling curves. `fluid` stands in if it gives none."""
    found = Published({}, {}, [])
    for path in paths:
        table = read_table(path, lambda column: bool(_curve_kind(column)))
        if len({_curve_kind(column) for column in table.columns} - {None}) == len(_CURVE):
            _read_curves(table, path, found)
        else:
            _read_cases(path, fluid, names, found)
    return found


def _curve_kind(column: Column) -> str | None:
    name = "_".join(column.words)
    return next((kind for kind, names in _CURVE.items() if names.fullmatch(name)), None)


def _read_curves(table: Table, path: Path, found: Published) -> None:
    scales = {}
    for kind in _CURVE:
        at, column = next((n, c) for n, c in enumerate(table.columns) if _curve_kind(c) == kind)
        if not (conversion := heading_conversion(column.unit, kind)):
            raise InputError(
                f"{path}: column {column.heading!r} needs a unit of {kind}; head the two like "
                "'superheat [K]' and 'heat flux [W/cm2]'"
            )
        scales[at] = conversion[0]
    named = [n for n, column in enumerate(table.columns) if _SOURCE.fullmatch(column.key)]
    rows, warnings = sort_rows(table.rows, dict.fromkeys(scales, Match("", "", False)), False)
    if not rows:
        raise InputError(f"{path}: it has headings but no points; add a row for each")
    found.warnings.extend(f"{path.name}: {warning}" for warning in warnings)
    for row in rows:
        superheat, flux = (scale * to_number(row.cells[n]) for n, scale in scales.items())
        if row.problem or not math.isfinite(superheat + flux):
            problem = row.problem or "it lacks a superheat or a heat flux"
            found.warnings.append(f"{path.name}: line {row.line} is left out: {problem}")
        else:
            source = next((row.cells[n] for n in named if row.cells[n]), path.stem)
            found.curves.setdefault(" ".join(source.split()), []).append((superheat, flux))


def _read_cases(path: Path, fluid: str | None, names: ColumnNames, found: Published) -> None:
    rows, warnings, _ = resolve_rows(
        path, None, {}, False, {"fluid": fluid} if fluid else {}, names
    )
    if not any(row.measured for row in rows):
        raise InputError(
            f"{path}: no published points; give it a column like 'chf [W/cm2]', or the two columns "
            "'superheat [K]' and 'heat flux [W/cm2]'"
        )
    found.warnings.extend(warnings)
    has_flows = any(row.conditions and row.conditions.mass_velocity for row in rows)
    for row in rows:
        if not (row.conditions and row.measured) or row.not_a_chf:
            problem = row.error or row.not_a_chf
            found.warnings.append(f"{path.name}: row {row.number} is left out: {problem}")
            continue
        cells = (c for h, c in row.other.items() if c and _SOURCE.fullmatch(Column.of(h).key))
        source, said = " ".join(next(cells, path.stem).split()), list(row.warnings)
        if has_flows and not row.conditions.mass_velocity:
            said.append("it has no flow, so it is drawn as a pool")
        found.warnings.extend(f"{path.name}: row {row.number}: {each}" for each in said)
        source += f" ({row.conditions.fluid.name})" * (row.conditions.fluid.name != fluid)
        found.chfs.setdefault(source, []).append((row.conditions, row.measured))


def _draw(axes: Axes, number: int, source: str, points: Sequence[tuple[float, float]]) -> None:
    if points:
        across, fluxes = zip(*points, strict=True)
        marker, label = _MARKERS[number % len(_MARKERS)], f" {style.short(source, 50)}"
        axes.plot(across, [q / style.W_CM2 for q in fluxes], marker, color="0.35", label=label)


def draw_published_chfs(
    axes: Axes, published: Published, across: Callable[[Conditions], float | None]
) -> None:
    """Draw those points to which `across` gives a place."""
    for number, (source, cases) in enumerate(published.chfs.items()):
        _draw(axes, number, source, [(x, q) for c, q in cases if (x := across(c)) is not None])


def draw_published_curves(axes: Axes, published: Published) -> None:
    for number, (source, points) in enumerate(published.curves.items()):
        _draw(axes, number, source, points)


NOTHING_PUBLISHED = Published({}, {}, [])
