"""The sources of error in a reduced step, each as a slightly different rig or row of readings."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pydantic import BaseModel

from rig.config.loading import Setup
from rig.config.rig_file import Rig
from rig.config.tolerances import TOLERANT_KEYS, Tolerance
from rig.physics.uncertainty import changes
from rig.reduction.gauges import Gauges, is_saturated
from rig.units import to_si

M = TypeVar("M", bound=BaseModel)
Reduction = Callable[[Setup, Gauges, Sequence[float]], Sequence[float]]
_SMALL_SHARE = 0.01  # of an error. Its effect is scaled up, so no limit of a table is passed
_PROBE_SHARE = 1e-3  # of a value that has no tolerance, to see whether it matters
_SIZES = ("width", "height", "diameter", "heated_length", "fin_thickness")
_SAME_FOR_ANY_SIZE = ("inputs", "column")  # of a rig's cached properties, and slow to make again


class Effect(NamedTuple):
    """What one independent error does to each result. Several may have one source."""

    source: str
    changes: Sequence[float]  # NaN if the error is unknown


def effects(
    setup: Setup, gauges: Gauges, values: Sequence[float], reduce: Reduction
) -> Iterator[Effect]:
    """Yield the effect of each sensor's own error, each shared error, and each tolerance."""
    rig, names, centre = setup.rig, list(setup.rig.inputs), reduce(setup, gauges, values)
    sensors = gauges.uncertainties(values, gauges.step_columns)
    groups = {member: name for name in rig.channels for member in rig.members(name)}
    other_way = {}
    if is_saturated(setup.conditions):  # it can be no hotter, so the two ways differ
        other_way = {column: -sensors[column] for column in gauges.inlet_columns}
    of_row = partial(reduce, setup, gauges)
    for column, moved in chain(*(changes(of_row, values, x, centre) for x in (sensors, other_way))):
        moved = [each / math.sqrt(2) for each in moved] if column in other_way else moved
        yield Effect(groups.get(names[column], names[column]), moved)
    for source, shifts in _shared_errors(setup, gauges, values):
        row = _shifted(rig, values, shifts)
        yield Effect(source, _scaled_up(reduce(setup, gauges, row), centre))
    for tolerance in setup.rig_file.tolerances:
        yield Effect(tolerance.source, _effect_of(tolerance, setup, values, reduce, centre))


def totals(found: Iterator[Effect], centre: Sequence[float]) -> list[float]:
    """Return the root sum of squares for each result."""
    columns = zip([0.0 * each for each in centre], *(each.changes for each in found), strict=True)
    return [math.sqrt(sum(x * x for x in column)) for column in columns]


def taken_as_exact(setup: Setup, values: Sequence[float], reduce: Reduction) -> list[str]:
    """Return the keys on which the results depend, and which carry no tolerance."""
    rig, centre = setup.rig, reduce(setup, Gauges(setup), values)
    stated, exact = {each.source for each in setup.rig_file.tolerances}, []
    tables = [("geometry", "", rig.geometry), *(("walls", n, w) for n, w in rig.walls.items())]
    for table, name, section in tables:
        for key in TOLERANT_KEYS[table]:
            entries = np.atleast_1d(getattr(section, key) or ())
            sizes = entries[:, -1] if entries.ndim > 1 else entries
            probe = Tolerance(table, name, key, tuple((_PROBE_SHARE * sizes).tolist()))
            if len(sizes) and probe.source not in stated:
                moved = _effect_of(probe, setup, values, reduce, centre)
                if any(abs(x) > 1e-7 * abs(size) for x, size in zip(moved, centre, strict=True)):
                    exact.append(probe.source)
    return exact


def _scaled_up(moved: Sequence[float], centre: Sequence[float]) -> list[float]:
    return [(new - old) / _SMALL_SHARE for new, old in zip(moved, centre, strict=True)]


def _shared_errors(
    setup: Setup, gauges: Gauges, values: Sequence[float]
) -> Iterator[tuple[str, dict[int, float]]]:
    """Yield how far each error moves each channel: the stated ones, then measured junctions'."""
    rig, wanted = setup.rig, setup.conditions
    for name, error in rig.shared_errors.items():
        shifts = {}
        for member in rig.members(*error.channels):
            absolute, share = rig.inputs[member].error_size(error.uncertainty)
            if rig.inputs[member].kind == "mass flow" and rig.inputs[member].completed_by:
                # It was stated as a volume flow.
                absolute *= wanted.fluid.at_temperature(wanted.inlet_temperature).rho_f
            shifts[rig.column[member]] = absolute + share * values[rig.column[member]]
        yield f"shared_errors.{name}", {c: x for c, x in shifts.items() if not math.isnan(x)}
    served: dict[str, list[int]] = {}
    for name, channel in rig.inputs.items():
        if channel.cold_junction in rig.inputs:
            served.setdefault(str(channel.cold_junction), []).append(rig.column[name])
    for junction, columns in served.items():
        if rig.inputs[junction].uncertainty is not None:
            (size,) = gauges.uncertainties(values, rig.columns(junction)).values()
            yield junction, dict.fromkeys(columns, size)


def _shifted(rig: Rig, values: Sequence[float], shifts: dict[int, float]) -> list[float]:
    """Return the readings moved by a small share of these shifts, with those that follow them."""
    row = [value + _SMALL_SHARE * shifts.get(column, 0.0) for column, value in enumerate(values)]
    for name, channel in rig.inputs.items():
        if channel.formula:
            formula = rig.formula(name)
            sources = rig.columns(*formula.sources)
            new, old = (float(formula([np.array(x[c]) for c in sources])) for x in (row, values))
            row[rig.column[name]] += new - old if new - old == new - old else 0.0
    for name, heater in rig.heaters.items():
        if mean := rig.mean_power_channel(name):
            meters = rig.columns(heater.power) or rig.columns(heater.voltage, heater.current)
            row[rig.column[mean]] *= math.prod(row[c] / values[c] for c in meters if values[c])
    for name in rig.walls:
        bath = rig.column[rig.sensors.inlet_temperature]
        if own := rig.resistance_thermometer(name):  # the bath is its reference
            row[rig.column[own]] += _SMALL_SHARE * shifts.get(bath, 0.0)
    return row


def _effect_of(
    tolerance: Tolerance,
    setup: Setup,
    values: Sequence[float],
    reduce: Reduction,
    centre: Sequence[float],
) -> list[float]:
    rig = setup.rig
    if tolerance.table == "channels":
        row = _shifted(rig, values, _shifts_of_a_channel(rig, tolerance, values))
        return _scaled_up(reduce(setup, Gauges(setup), row), centre)
    other, row = _moved_setup(setup, tolerance), list(values)
    if tolerance.key == "temperature_coefficient" and (
        own := rig.resistance_thermometer(tolerance.name)
    ):
        before, after = (each.walls[tolerance.name].resistance_at for each in (rig, other.rig))
        hot, bath = values[rig.column[own]], values[rig.column[rig.sensors.inlet_temperature]]
        ohms = before(hot) / before(bath) * after(bath)
        row[rig.column[own]] += (ohms - after(hot)) / (after(hot + 1) - after(hot))
    return _scaled_up(reduce(other, Gauges(other), row), centre)


def _shifts_of_a_channel(
    rig: Rig, tolerance: Tolerance, values: Sequence[float]
) -> dict[int, float]:
    """Return how far a tolerance shifts each column.

    The error of a junction or a barometer is added, and that of a shunt or a density multiplies.
    """
    (size,), columns = tolerance.half_widths, rig.columns(tolerance.name)
    if tolerance.key in ("cold_junction", "barometer"):
        return dict.fromkeys(columns, size)
    written = getattr(rig.channels[tolerance.name], tolerance.key)
    share = size / to_si(written, TOLERANT_KEYS["channels"][tolerance.key])
    return {column: share * values[column] for column in columns}


def _moved_setup(setup: Setup, tolerance: Tolerance) -> Setup:
    rig, (table, name, key, half_widths) = setup.rig, tolerance
    shifts = [_SMALL_SHARE * each for each in half_widths]
    if table == "geometry":
        size = getattr(rig.geometry, key) + shifts[0]
        rig = _copy(rig, geometry=_copy(rig.geometry, **{key: size}))
        if key in _SIZES:
            setup = replace(setup, conditions=replace(setup.conditions, **{key: size}))
    elif table == "walls":
        value = getattr(rig.walls[name], key)
        if key == "heat_loss":
            value = tuple((at, watts + x) for (at, watts), x in zip(value, shifts, strict=True))
        elif isinstance(value, tuple):
            value = tuple(each + x for each, x in zip(value, shifts, strict=True))
        else:
            value += shifts[0]
        rig = _copy(rig, walls={**rig.walls, name: _copy(rig.walls[name], **{key: value})})
    return replace(setup, rig_file=replace(setup.rig_file, rig=rig))


def _copy(model: M, **update: Any) -> M:
    """Return a changed copy, without what the original had worked out from its keys."""
    other = model.model_copy(update=update)
    for cached in set(vars(other)) - {*type(model).model_fields, *_SAME_FOR_ANY_SIZE}:
        del vars(other)[cached]
    return other
