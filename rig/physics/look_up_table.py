"""The 2006 CHF look-up table, for water in round tubes.

The table is that of Groeneveld et al., Nuclear Engineering and Design 237 (2007) 1909, as
transcribed in greenwoodms06/2006_Groeneveld_CriticalHeatFlux_LUT (MIT licence).
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.physics.conditions import Conditions, Prediction, outside_range
from rig.physics.correlations import heated_diameter, not_water_rising

Array = NDArray[np.float64]
_TABLE_DIAMETER_MM, _NARROWEST_MM, _WIDEST_MM = 8.0, 2.0, 25.0
_AT_THE_EDGE = "the table is not extrapolated, so the value at its edge is used"


class _Table(NamedTuple):
    pressures: Array
    mass_velocities: Array
    qualities: Array
    chf: Array  # by those three, in that order


@cache
def _table() -> _Table:
    lines = (Path(__file__).parent / "tables" / "groeneveld_2006.csv").read_text().splitlines()
    rows, qualities = np.loadtxt(lines[1:], delimiter=","), np.array(lines[0].split(",")[2:], float)
    pressures, flows = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    chf = rows[:, 2:].reshape(len(pressures), len(flows), len(qualities))
    return _Table(1e3 * pressures, flows, qualities, 1e3 * chf)


def _slice_at(position: float, axis: Array, values: Array) -> Array:
    """Interpolate linearly along the first axis."""
    place = float(np.interp(position, axis, np.arange(len(axis))))
    below = min(int(place), len(axis) - 2)
    return np.asarray(values[below] + (place - below) * (values[below + 1] - values[below]))


def groeneveld(c: Conditions) -> Prediction:
    """Return the lowest flux at which the heat balance meets the table.

    The table is interpolated linearly in pressure, G and the quality at CHF, and multiplied by
    sqrt(8 mm / D).
    """
    if c.fluid.substance != "water":
        reason = "the table is for water; for another fluid use a model such as katto-ohno"
        return Prediction("groeneveld", None, reason, {"fluid": reason})
    table, diameter_mm = _table(), 1e3 * heated_diameter(c)
    by_flow = _slice_at(c.pressure, table.pressures, table.chf)
    tabled = _slice_at(c.mass_velocity, table.mass_velocities, by_flow)
    tabled *= math.sqrt(_TABLE_DIAMETER_MM / min(max(diameter_mm, _NARROWEST_MM), _WIDEST_MM))
    qualities = np.array([c.inlet_quality, *table.qualities[table.qualities > c.inlet_quality]])
    applied = (qualities - c.inlet_quality) * c.flux_per_quality
    margins = np.interp(qualities, table.qualities, tabled) - applied
    if not (past := int(np.argmax(margins <= 0))):
        return Prediction("groeneveld", None, "it gives no CHF above zero here")
    chf = float(np.interp(0.0, margins[[past, past - 1]], applied[[past, past - 1]]))
    beyond = outside_range(
        ("diameter", diameter_mm, _NARROWEST_MM, _WIDEST_MM, "mm"),
        ("inlet pressure", c.pressure / 1e6, 0.1, table.pressures[-1] / 1e6, "MPa"),
        ("mass velocity", c.mass_velocity, 0, table.mass_velocities[-1], "kg/m2s"),
        ("outlet quality", c.outlet_quality(chf), table.qualities[0], 1, ""),
    )
    outputs = {
        "boiling_number": chf / (c.mass_velocity * c.saturation.h_fg),
        "outlet_quality": c.outlet_quality(chf),
    }
    notes = (_AT_THE_EDGE,) * bool(beyond)
    return Prediction("groeneveld", chf, None, not_water_rising(c) | beyond, notes, outputs)
