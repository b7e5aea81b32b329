"""A run against time, with its steps and events. A long run is thinned, keeping its peaks."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rig.acquisition.samples import usable
from rig.config.loading import Setup
from rig.records.about import channels_in_role
from rig.reduction.averages import Array
from rig.reduction.gauges import Gauges
from rig.reports import style
from rig.reports.measured import Measured
from rig.reports.style import W_CM2, NotApplicable
from rig.storage.reader import Run, blocks, events_of
from rig.units import KINDS, ZERO_CELSIUS

ROUTINE_EVENTS = ("state", "step", "camera", "protection", "safe")
_BINS = 700
_MOST_PANELS, _MOST_TRACES = 5, 7
_DASHES = ("-", "--", "-.", ":")
_EVENT_MARKS = {"chf": ("*", style.RED), "trip": ("X", style.INK), "warning": ("^", style.ORANGE)}
_EVENT_MARKS |= {"alarm": ("X", style.RED)}
# By a channel's unit, in order of interest: the axis, and (SI - zero) / scale.
_AXES = {
    "K": ("Temperature (°C)", ZERO_CELSIUS, 1.0),
    "W/m2": (style.FLUX_AXIS, 0.0, W_CM2),
    "W": ("Power (W)", 0.0, 1.0),
    "Pa": ("Pressure (kPa)", 0.0, 1e3),
    "kg/s": ("Flow (g/s)", 0.0, 1e-3),
    "Pa difference": ("Difference (kPa)", 0.0, 1e3),
    "K difference": ("Difference (K)", 0.0, 1.0),
}


class Trace(NamedTuple):
    label: str
    unit: str
    signal: Callable[[Array], Array]  # of a block of samples; its extremes choose the rows to keep
    exact: Callable[[list[float]], float] | None = None  # of a kept row, in the signal's place


def thin(run: Run, traces: Sequence[Trace]) -> list[tuple[Array, Array]]:
    """Return each trace's times and values, thinned to the extremes of each slice of time."""
    width = max(run.result.duration_s or 0.0, 1e-3) / _BINS
    kept: list[list[tuple[float, float]]] = [[] for _ in traces]
    for block in filter(len, blocks(run)):
        times, values = block["time"], usable(block)
        edges = [0, *np.flatnonzero(np.diff(times // width)) + 1, len(times)]
        for trace, points in zip(traces, kept, strict=True):
            signal = trace.signal(values)
            lows, highs = (np.where(np.isnan(signal), far, signal) for far in (np.inf, -np.inf))
            for start, stop in pairwise(edges):
                for row in sorted({lows[start:stop].argmin(), highs[start:stop].argmax()}):
                    row += start
                    value = trace.exact(values[row].tolist()) if trace.exact else signal[row]
                    points.append((times[row], value))
    return [_broken_at_gaps(points, width) for points in kept]


def _broken_at_gaps(points: Sequence[tuple[float, float]], width: float) -> tuple[Array, Array]:
    times, values = np.reshape(points, (-1, 2)).T
    if len(waits := np.diff(times)):
        gaps = np.flatnonzero(waits > max(4 * width, 10 * float(np.median(waits)))) + 1
        return np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan)
    return times, values


def _highest(columns: list[int]) -> Callable[[Array], Array]:
    return lambda values: np.fmax.reduce(values[:, columns], axis=1)


def _first_of(several: Callable[[list[float]], list[float]]) -> Callable[[list[float]], float]:
    return lambda values: several(values)[0]


def _rig_traces(setup: Setup) -> Iterator[Trace]:
    rig, sensors = setup.rig, setup.rig.sensors
    walls, gauges = {name: rig.walls[name] for name in setup.heated_walls}, Gauges(setup)
    for name, wall in walls.items():
        label = f"Hottest of {name}" if len(walls) > 1 else "Hottest wall"
        if columns := rig.columns(*(rig.protecting(wall) or rig.thermometers(name))):
            yield Trace(label, "K", _highest(columns))
        if wall.is_block:
            face = gauges.sections[name].surface_temperatures
            yield Trace("Surface", "K", _highest(columns), _first_of(face))
    for label, unit, channel in (
        ("Bath" if rig.geometry.is_pool else "Inlet", "K", sensors.inlet_temperature),
        ("Outlet", "K", sensors.outlet_temperature),
        ("Inlet", "Pa", sensors.inlet_pressure),
        ("Outlet", "Pa", sensors.outlet_pressure),
        ("Drop", "Pa difference", sensors.pressure_drop),
        ("Flow", "kg/s", sensors.flow),
    ):
        if channel:
            yield Trace(label, unit, _highest(rig.columns(channel)))
    meters = [gauges.meters[name] for name in walls]
    yield Trace(
        "Measured", "W/m2", lambda v: np.sum([m.powers(v) for m in meters], 0), gauges.heat_flux
    )
    for name, derived in rig.channels.items():
        if derived.formula and name not in dict(sensors).values():
            unit = KINDS[derived.kind].unit if derived.kind in KINDS else ""
            unit += " difference" * derived.kind.endswith("difference")
            yield Trace(name, unit, _highest(rig.columns(name)))


def _log_panels(run: Run) -> dict[str, list[Trace]]:
    """Return traces of the channels that the log's map names, or of all if it has no map."""
    roles, names = run.about.get("log", {}), list(run.units)
    walls = roles.get("walls", [])
    mapped = [*walls, *channels_in_role(roles).values()]
    panels: dict[str, list[Trace]] = {}
    if len(walls) >= _MOST_TRACES:  # the one that runs away must not be among those left out
        panels["K"] = [Trace("Hottest wall", "K", _highest([names.index(n) for n in walls]))]
    for name in mapped or names:
        unit = run.units[name]
        panels.setdefault(unit, []).append(Trace(name, unit, _highest([names.index(name)])))
    return panels


def _panels(measured: Measured) -> list[list[Trace]]:
    """Return the traces of each panel. Those in one panel share a unit."""
    panels: dict[str, list[Trace]] = {} if measured.setup else _log_panels(measured.run)
    for trace in _rig_traces(measured.setup) if measured.setup else ():
        panels.setdefault(trace.unit, []).append(trace)
    order = dict.fromkeys([*(unit for unit in _AXES if unit in panels), *panels])
    most = 2 * _MOST_PANELS if measured.setup else _MOST_PANELS  # a rig file chose each one
    return [panels[unit][:_MOST_TRACES] for unit in order][:most]


def channels_not_shown(measured: Measured) -> int:
    """Return how many channels of an imported log are left out of its figure."""
    shown = {trace.label for panel in _panels(measured) for trace in panel}
    return 0 if measured.setup else len(measured.run.units.keys() - shown)


def time_history(measured: Measured) -> Figure:
    run, panels = measured.run, _panels(measured)
    thinned = thin(run, [trace for panel in panels for trace in panel])
    if not any(len(times) > 1 for times, _ in thinned):
        raise NotApplicable("the run has fewer than two samples")
    end = thinned[0][0][-1]
    unit, seconds = ("h", 3600) if end > 18_000 else ("min", 60) if end > 300 else ("s", 1)
    heights = [1.9 if each[0].unit in ("K", "W/m2") else 1.0 for each in panels]
    events = _event_times(run, seconds)
    heights.insert(0, 0.08 + 0.19 * len(events))
    figure = style.new_figure(style.PAGE_IN, sum(heights) + 0.9)
    strip, *rows = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    curves = iter(thinned)
    for axes, panel in zip(rows, panels, strict=True):
        held = panel[0].unit
        label, zero, scale = _AXES.get(held, (style.short(held or "No unit", 16), 0.0, 1.0))
        for number, (trace, (times, values)) in enumerate(zip(panel, curves, strict=False)):
            look = {"color": style.COLOURS[number], "ls": _DASHES[number % 4], "lw": 1}
            name = f" {style.short(trace.label, 24)}"  # the space keeps a leading _ in the legend
            axes.plot(times / seconds, (values - zero) / scale, label=name, **look)
        axes.set_ylabel(label if held in ("K", "W/m2") else label.replace(" (", "\n("))
        axes.ticklabel_format(axis="y", useOffset=False)
        _draw_references(axes, held, measured, seconds)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    _draw_events(strip, rows, events)
    rows[-1].set_xlabel(f"Time ({unit})")
    rows[-1].margins(x=0.01)
    figure.align_ylabels()
    return figure


def _draw_references(axes: Axes, unit: str, measured: Measured, seconds: float) -> None:
    windows = [
        ((step["end_s"] - span) / seconds, span / seconds)
        for step in measured.steady
        if (span := step.get("window_s", step["end_s"] - step["start_s"]))
    ]
    whole_height = axes.get_xaxis_transform()
    axes.broken_barh(windows, (0, 1), transform=whole_height, color="0.9", lw=0, zorder=0)
    setup, log = measured.setup, measured.run.about.get("log", {})
    if unit == "K" and (cutoff := setup.limits.cutoff if setup else log.get("cutoff")):
        axes.axhline(cutoff - ZERO_CELSIUS, color=style.INK, ls=":", lw=1, label=" Cut-off")
    if unit == "W/m2" and len(live := measured.run.predictions) and measured.seeks_chf:
        # Before the first step the model follows a rig that is still far from its set-points.
        live = live[live["time_s"].between(*_stepping(measured))][:: len(live) // _BINS + 1]
        if live["chf_W_m2"].notna().any() and not style.is_off_scale(
            axes, live["chf_W_m2"].min() / W_CM2
        ):
            points = live["time_s"] / seconds, live["chf_W_m2"] / W_CM2
            axes.plot(*points, color=style.INK, ls="--", lw=1, label=" Model's CHF")
    if unit == "W/m2" and (steps := measured.steps):
        ends = [(s["end_s"] / seconds, s.get("heat_flux_W_m2", np.nan) / W_CM2) for s in steps]
        axes.plot(*np.transpose(ends), "o", color=style.BLUE, ms=3, mfc="white", label=" Step ends")


def _stepping(measured: Measured) -> tuple[float, float]:
    steps = measured.steps
    return (steps[0]["start_s"], steps[-1]["end_s"]) if steps else (0.0, np.inf)


def _event_times(run: Run, seconds: float) -> dict[str, list[float]]:
    times: dict[str, list[float]] = {}
    for event in events_of(run):
        if event["kind"] not in ROUTINE_EVENTS and event["time_s"] is not None:
            times.setdefault(event["kind"], []).append(event["time_s"] / seconds)
    return times


def _draw_events(strip: Axes, rows: Sequence[Axes], times: dict[str, list[float]]) -> None:
    """Draw the events, with a lane for each kind so that none hides another."""
    for lane, (kind, moments) in enumerate(times.items()):
        marker, colour = _EVENT_MARKS.get(kind, ("o", style.BLUE))
        strip.plot(
            moments, [lane] * len(moments), marker, color=colour, ms=9 if marker == "*" else 5
        )
        for axes in rows if kind in ("chf", "trip") else ():
            for moment in moments:
                axes.axvline(moment, color=colour, linewidth=0.6, zorder=1)
    names = ["CHF" if kind == "chf" else kind.capitalize().replace("-", " ") for kind in times]
    strip.set_yticks(range(len(names)), names)
    strip.set(ylim=(-0.7, max(len(names), 1) - 0.3), visible=bool(names))
    strip.yaxis.tick_right()
    strip.tick_params(length=0)
