"""An imported log's columns for the detectors, and the means of the steps that they find."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from rig.acquisition.samples import Block, usable
from rig.detection.bad_readings import Fault
from rig.detection.series import MOST_POINTS, Log
from rig.logs.findings import Findings
from rig.logs.quantities import is_temperature
from rig.records.about import LogRoles, channels_in_role
from rig.records.step import Step
from rig.reduction.averages import Array, mean
from rig.storage.reader import Run, blocks, sample_count
from rig.units import ZERO_CELSIUS


def mapped_columns(run: Run, roles: LogRoles) -> Log:
    others = channels_in_role(roles)
    table, count = columns_of(run, [*roles["walls"], *others.values()]), 1 + len(roles["walls"])
    read = {r: c for r, c in zip(others, table[:, count:].T, strict=True) if not np.isnan(c).all()}
    from_power = roles.get("flux_from") == "power"
    return Log(table[:, 0], roles["walls"], table[:, 1:count], **read, flux_from_power=from_power)


def other_temperatures(run: Run, but: Collection[str], fluid: str | None) -> dict[str, Array]:
    """Return the log's other temperatures in kelvin, in the same rows as the mapped columns.

    One with no unit is taken to be in °C.
    """
    units = run.units
    names = [n for n in units if n not in but and (n == fluid or is_temperature(n, units[n]))]
    columns = columns_of(run, names).T[1:]
    return {n: c + (0 if units[n] else ZERO_CELSIUS) for n, c in zip(names, columns, strict=True)}


def columns_of(run: Run, names: list[str]) -> Array:
    """Return the times and then the named columns.

    Too many rows are averaged in groups, to bound the memory.
    """
    columns = [list(run.units).index(name) for name in names]
    group = math.ceil(sample_count(run) / MOST_POINTS) or 1
    parts = []
    for block in blocks(run, rows=group * math.ceil(8192 / group)):
        values = np.column_stack([block["time"], usable(block)[:, columns]])
        if group > 1:
            firsts, known = np.arange(0, len(values), group), ~np.isnan(values)
            sums = np.add.reduceat(np.where(known, values, 0.0), firsts)
            values = _ratio(sums, np.add.reduceat(known, firsts, dtype=float))
        parts.append(values)
    return np.concatenate(parts)


def _ratio(sums: Array, counts: Array) -> Array:
    return sums / np.where(counts > 0, counts, np.nan)


def sound_blocks(run: Run, faults: Sequence[Fault]) -> Iterator[tuple[Array, Array]]:
    """Return a run's times and values, with NaN for the readings of each fault."""
    return without_faults(blocks(run), list(run.units), faults)


def without_faults(
    samples: Iterable[Block], names: list[str], faults: Sequence[Fault]
) -> Iterator[tuple[Array, Array]]:
    """Leave out faulty readings as `sound_blocks` does, given the first channels' names."""
    for block in samples:
        times, values = block["time"], usable(block)
        for fault in faults:
            rows = slice(
                times.searchsorted(fault.start_s), times.searchsorted(fault.end_s, "right")
            )
            values[rows, names.index(fault.wall)] = np.nan
        yield times, values


def means_over(
    run: Run, faults: Sequence[Fault], windows: Sequence[tuple[float, float]]
) -> list[dict[str, float]]:
    """Return every channel's mean over each window, which is given as its end and its length."""
    sums, counts = np.zeros((2, len(windows), len(run.units)))
    ends = np.array([end for end, _ in windows]) + 1e-9
    starts = ends - [length for _, length in windows] - 2e-9
    for times, values in sound_blocks(run, faults):
        for n in np.flatnonzero((starts <= times[-1]) & (ends >= times[0])):
            window = values[times.searchsorted(starts[n]) : times.searchsorted(ends[n])]
            sums[n] += np.nansum(window, axis=0)
            counts[n] += (~np.isnan(window)).sum(axis=0)
    return [dict(zip(run.units, row, strict=True)) for row in _ratio(sums, counts).tolist()]


def hottest_K(run: Run, roles: LogRoles, faults: Sequence[Fault]) -> float:
    """Return the hottest sound reading of a wall, from every recorded row."""
    walls = [list(run.units).index(name) for name in roles["walls"]]
    return max(float(np.nan_to_num(rows[:, walls]).max()) for _, rows in sound_blocks(run, faults))


def reduce_steps(run: Run, roles: LogRoles, found: Findings) -> list[Step]:
    """Return each step's means, from every recorded row."""
    steps: list[Step] = []
    means = means_over(run, found.faults, [(span.end_s, span.window_s) for span in found.spans])
    for span, channels in zip(found.spans, means, strict=True):
        surface = [channels[name] for name in roles["walls"] if not math.isnan(channels[name])]
        steps.append(
            {
                "step": len(steps) + 1,
                "ending": span.ending,
                "reason": span.reason,
                "start_s": span.start_s,
                "end_s": span.end_s,
                "window_s": span.window_s,
                "survived": span.survived,
                **span.restlessness,
                "power_W": channels.get(roles["power"] or "", math.nan),
                "heat_flux_W_m2": channels.get(roles["heat_flux"] or "", math.nan),
                "wall_K": mean(surface),
                "wall_max_K": max(surface, default=math.nan),
                "inlet_temperature_K": channels.get(roles["fluid"] or "", math.nan),
                "channels": channels,
            }
        )
    return steps
