"""A lab's own fluid: a table with a saturation state a row, and a unit in each heading."""

import math
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from rig.errors import InputError
from rig.physics.fluids import Fluid, Saturation, one_row_note
from rig.tables import Column, read_table
from rig.units import KINDS, conversion, to_si
from rig.units.spellings import spelled_unit

# Column: the kind of quantity in it.
_NEEDED = {
    "temperature": "temperature",
    "pressure": "pressure",
    "liquid_density": "density",
    "vapour_density": "density",
    "latent_heat": "specific energy",
    "specific_heat": "specific heat",
    "surface_tension": "surface tension",
}
_OPTIONAL = {
    "liquid_viscosity": "viscosity",
    "vapour_viscosity": "viscosity",
    "liquid_conductivity": "conductivity",
}
_COLUMNS = _NEEDED | _OPTIONAL
_CLAPEYRON_SLACK = 2.0  # a factor: enough for coarse rows, and far less than a slip of units


class _State(NamedTuple):
    line: int
    si: dict[str, float]


def read_fluid_table(path: Path) -> Fluid:
    states = sorted(_read_states(path), key=lambda state: state.si["temperature"])
    if not states:
        raise InputError(f"{path}: it has no rows; add one for each saturation temperature")
    rows: list[Saturation] = []
    for state in states:
        rows.append(_saturation(state.si, rows[-1] if rows else None))
        if rows[-1].rho_g >= rows[-1].rho_f:
            raise InputError(
                f"{path}: line {state.line}: the vapour is no lighter than the liquid; "
                "check the two density columns"
            )
    for (first, a), (second, b) in pairwise(zip(states, rows, strict=True)):
        _check_neighbours(a, b, f"{path}: lines {first.line} and {second.line}")
    return Fluid(path.stem, rows, "" if rows[1:] else one_row_note(path.stem, rows[0]))


def _saturation(si: dict[str, float], below: Saturation | None) -> Saturation:
    """Return a row's state, with enthalpy counted from the coldest row: dh = cp dT + dp/rho."""
    temperature, pressure, rho_f, rho_g, h_fg, cp, sigma = (si[key] for key in _NEEDED)
    h_f = 0.0
    if below:
        warming = (cp + below.cp_f) / 2 * (temperature - below.temperature)
        h_f = below.h_f + warming + 2 * (pressure - below.pressure) / (rho_f + below.rho_f)
    mu_f, mu_g, k_f = (si.get(key, math.nan) for key in _OPTIONAL)
    return Saturation(
        temperature, pressure, rho_f, rho_g, h_f, h_f + h_fg, cp, mu_f, mu_g, k_f, sigma
    )


def _check_neighbours(a: Saturation, b: Saturation, place: str) -> None:
    if not (a.temperature < b.temperature and a.pressure < b.pressure):
        raise InputError(f"{place}: pressure must rise with temperature; correct or drop a row")
    # Clapeyron's equation ties four columns together, and so shows up a wrong unit in any.
    slopes = [s.h_fg / (s.temperature * (1 / s.rho_g - 1 / s.rho_f)) for s in (a, b)]
    slope = (b.pressure - a.pressure) / (b.temperature - a.temperature)
    if not min(slopes) / _CLAPEYRON_SLACK < slope < max(slopes) * _CLAPEYRON_SLACK:
        raise InputError(
            f"{place}: the rise in pressure does not fit the latent heat and vapour density "
            "(Clapeyron's equation); check their values and the units in the headings"
        )


def _read_states(path: Path) -> list[_State]:
    table = read_table(path, lambda column: _key_of(column) in _COLUMNS)
    columns = _columns(path, table.columns)
    states = []
    for line, cells, problem in table.rows:
        if problem:
            raise InputError(f"{path}: line {line}: {problem}")
        states.append(_State(line, {}))
        for key, (position, unit) in columns.items():
            if (cell := cells[position]) or key in _NEEDED:
                states[-1].si[key] = _positive(cell, unit, key, f"{path}: line {line}: {key}")
    return states


def _positive(cell: str, unit: str, key: str, place: str) -> float:
    try:
        value = to_si(f"{cell} {unit}".strip(), _COLUMNS[key])
    except ValueError as error:
        raise InputError(f"{place}: {error if cell else 'is empty; fill it in'}") from None
    if value <= 0:
        raise InputError(f"{place}: should be greater than 0, not {cell}")
    return value


def _key_of(column: Column) -> str:
    return column.key.replace("vapor", "vapour")


def _columns(path: Path, headings: list[Column]) -> dict[str, tuple[int, str]]:
    """Return the position and the unit of each property's column."""
    columns = {}
    for position, heading in enumerate(headings):
        key = _key_of(heading)
        if key in columns:
            raise InputError(f"{path}: two columns of {key}; keep one")
        if key in _COLUMNS:
            spelled = spelled_unit(heading.unit, _COLUMNS[key])
            columns[key] = position, spelled.unit if spelled else ""
    for key, kind in _COLUMNS.items():
        try:
            if key in columns or key in _NEEDED:
                conversion(columns[key][1], kind)
        except (KeyError, ValueError):
            example = f"{key} [{KINDS[kind].example.split(maxsplit=1)[1]}]"
            raise InputError(f"{path}: it needs a column headed like {example!r}") from None
    return columns
