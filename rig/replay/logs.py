"""Another program's log as a full run of a rig file, by the stages of a live run."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rig.acquisition.samples import Block, usable
from rig.config.documents import Overrides, parse_toml
from rig.config.heaters import ROOM_K
from rig.config.loading import RigFile, Setup, make_setup
from rig.control.logbook import Logbook
from rig.detection.bad_readings import Fault
from rig.detection.quench import quench_in_words
from rig.detection.series import Log
from rig.detection.steps import lasting
from rig.errors import InputError
from rig.logs.conditions import hold_stated_conditions, missing_conditions, setup_of_log
from rig.logs.findings import COOLING_CURVE, Findings, examine
from rig.logs.importing import import_logs
from rig.logs.reducing import columns_of, means_over, other_temperatures, sound_blocks
from rig.logs.replaying import add_lower_bound, is_run_file, play, refuse_map_keys
from rig.logs.rig_channels import RigChannels, as_logged, kinds_of, unlogged_channels
from rig.logs.rules import Sorted, sort_settings
from rig.observing.cool_down import with_stored_heat
from rig.observing.logged_steps import Hindsight, LoggedSteps, RunAway
from rig.observing.observer import Observer
from rig.records.about import About, LogRoles
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.averages import Array
from rig.reduction.bracket import bracket
from rig.reduction.gauges import Gauges
from rig.replay.models import enter_model, live_model_rows, planned_estimate
from rig.storage.copying import Contents, write_run
from rig.storage.reader import Run, blocks, recorded_setup, sample_count, texts
from rig.storage.writer import new_run_path
from rig.units import show

_MOST_ROWS = 20_000  # that a log's conditions are taken from
_ANSWERED_WITHIN_S = 5.0  # a cut this soon after a strange reading shows that it was believed
_CUT_SHARE = 0.5  # of the power


class Described(NamedTuple):
    """A log's samples as a rig file has them, before anything is decided."""

    setup: Setup
    about: About
    convert: Callable[[Block], Block]  # from the log's blocks, in their order


def describe_log(
    about: About, some: Callable[[], Iterator[Block]], rig_file: RigFile, name: str, given: Sorted
) -> Described:
    """Fit a log to a rig file. Each call of `some` gives its blocks, or those so far."""
    times = next(some())["time"]
    steps = np.diff(times)
    rate_hz = 1 / float(np.median(steps[steps > 0])) if steps.any() else rig_file.rig.sample_rate
    cutoff = given.rules.cutoff or about.get("log", {}).get("cutoff")
    channels, fluid = RigChannels(rig_file, about, rate_hz, cutoff, name), rig_file.fluid
    later_s = max(-float(times[0]), 0.0)  # the detectors count from zero
    rows = _thinned(map(channels.converter(fluid), some()))
    setup = setup_of_log(channels.rig_file, fluid, rows, Path(name).stem, given.plan_keys)
    hold_stated_conditions(channels, setup)
    roles = channels.roles
    roles["cutoff"], roles["starts_s"] = cutoff, [s + later_s for s in roles.get("starts_s", ())]
    warnings = [*about.get("import_warnings", ()), *channels.warnings()]
    described: About = {
        **about,
        "name": setup.plan.name,
        "record": setup.plan.record,
        "rig_source": rig_file.source,
        "simulated": bool(about.get("simulated")) or setup.rig.simulated,
        "channels": channels.infos,
        "log": roles,
        "import_warnings": warnings + missing_conditions(setup),
        "estimate": planned_estimate(setup)._asdict(),
    }
    return Described(setup, described, channels.converter(fluid, later_s))


def _thinned(samples: Iterator[Block]) -> Array:
    """Return evenly chosen rows of values, and no more than twice `_MOST_ROWS`."""
    kept: list[Array] = []
    stride = 1
    for block in samples:
        kept.append(usable(block)[::stride])
        if sum(map(len, kept)) > 2 * _MOST_ROWS:
            kept, stride = [np.concatenate(kept)[::2]], 2 * stride
    return np.concatenate(kept)


def replay_as_rig(
    paths: Sequence[Path],
    rig_file: RigFile | None,
    map_path: Path | None = None,
    settings: Overrides | None = None,
    out: Path | None = None,
    speed: float | None = None,
    on_event: Callable[[Event], None] = lambda event: None,
) -> Result:
    """Judge logs that make one run, or one imported run file, which may hold its own rig file."""
    given = sort_settings(settings or {}, has_rig=True)
    with tempfile.TemporaryDirectory(prefix="boilrig-") as scratch:
        if is_run_file(imported := paths[0]):
            refuse_map_keys(imported, given.map_keys)
        elif rig_file:
            imported = Path(scratch, "log.h5")
            import_logs(paths, map_path, imported, given.map_keys, kinds_of(rig_file.rig))
        run = Run(imported)
        if rig_file:
            run, setup = as_run_of(run, rig_file, str(paths[0]), given, Path(scratch, "run.h5"))
        else:
            setup = _under_other_rules(run, given)
        contents = judge_log(run, setup, with_model=bool(out))
        result = contents.result
        assert result
        result.file = str(paths[0])
        if out:
            result.file = str(path := new_run_path(out, f"{paths[0].stem}-replay"))
            write_run(path, contents, blocks(run))
        play(result, float(next(blocks(run))["time"][0]), speed, on_event)
    return result


def as_run_of(
    imported: Run, rig_file: RigFile, name: str, given: Sorted, path: Path
) -> tuple[Run, Setup]:
    """Write an imported log's samples as those of a rig, in a file that has no steps yet."""
    if sample_count(imported) < 3:
        raise InputError(f"{name}: it has too few rows to replay; check the file and the map")
    about = imported.about.copy()
    about.setdefault("import_warnings", imported.result.warnings)
    setup, about, convert = describe_log(about, lambda: blocks(imported), rig_file, name, given)
    write_run(path, Contents(about, setup.texts), map(convert, blocks(imported)))
    return Run(path), setup


def _under_other_rules(run: Run, given: Sorted) -> Setup:
    setup = recorded_setup(run)
    assert setup
    rig_file = as_logged(setup.rig_file, setup.rig.sample_rate, given.rules.cutoff, False)
    plan = parse_toml(texts(run)["plan"], setup.plan_source)
    fluid = setup.conditions.fluid
    return make_setup(rig_file, plan, setup.plan_source, given.plan_keys, fluid, to_run=False)


def judge_log(run: Run, setup: Setup, with_model: bool) -> Contents:
    """Return a log's steps and verdict. It is read ahead first, for what only its sequel shows."""
    rig, roles = setup.rig, run.about["log"]
    unlogged = unlogged_channels(rig, roles["logged_as"])
    log = _signals(run, setup, unlogged)
    twins = {own[0]: name for name, own in roles["channels"].items() if own[0] != name}
    not_temperatures = [name for name, each in rig.inputs.items() if each.kind != "temperature"]
    own = list(filter(None, map(rig.resistance_thermometer, rig.walls)))
    passed_over = [*log.names, *twins, *unlogged, *not_temperatures, *own]
    others = other_temperatures(run, passed_over, rig.sensors.inlet_temperature)
    found = examine(log, setup.plan.steady, None, tuple(roles["starts_s"]), others)
    faults = [fault for fault in found.faults if _is_surely_false(fault, log, setup)]
    hindsight, dismissed = _hindsight(log, found, setup, roles)
    steps = LoggedSteps(Observer(setup, unlogged), hindsight)
    for times, values in sound_blocks(run, faults):
        for time, row in zip(times.tolist(), values[:, : len(rig.inputs)].tolist(), strict=True):
            steps.advance(time, row)
    result, logbook = steps.finish(), steps.observer.logbook
    if found.is_cooling_curve and not roles["cutoff"]:
        _pass_over_heating_up(result, logbook)
    _add_other_channels(run, logbook.steps, [*faults, *_of_twins(faults, twins)])
    dropped = [(f.wall, f.start_s) for f in found.faults if f not in faults]
    ahead = [e for e in found.events if e["kind"] not in ("chf", "quench")]
    ahead = [e for e in ahead if (e.get("channel"), e["time_s"]) not in dropped]
    said = [*run.about["import_warnings"], *map(str, faults), *found.warnings]
    result.warnings = [*said, *result.warnings]
    if result.outcome == "no_chf":
        result.warnings += filter(None, [dismissed])
        _add_no_chf(result, setup, log, found, logbook)
    elif not any(step["survived"] for step in logbook.steps):
        result.doubts += found.doubts
    if quench := result.findings.get("quench"):
        ahead.append(
            Event(time_s=quench["rewetting_s"], kind="quench", message=quench_in_words(quench))
        )
    events = sorted([*ahead, *logbook.events], key=lambda event: event["time_s"])
    result.events = [event for event in events if event["kind"] not in ("step", "warning")]
    result.simulated = run.about["simulated"]
    enter_model(result, setup)
    about = run.about.copy()
    about.pop("correction", None)
    predictions = live_model_rows(setup, blocks(run)) if with_model else b""
    return Contents(about, setup.texts, events, logbook.steps, result, predictions=predictions)


def _signals(run: Run, setup: Setup, unlogged: Sequence[str]) -> Log:
    """Return what reading ahead needs: the heated walls' temperatures, their heat and the fluid."""
    rig, gauges = setup.rig, Gauges(setup)
    of_walls = (rig.protecting(rig.walls[w]) or rig.thermometers(w) for w in setup.heated_walls)
    names = [name for name in chain(*of_walls) if name not in unlogged]
    meters = [gauges.meters[wall].columns for wall in setup.heated_walls]
    needed = sorted({*rig.columns(*names, rig.sensors.inlet_temperature), *chain(*meters)})
    table = columns_of(run, [list(rig.inputs)[column] for column in needed])

    def picked(columns: Sequence[int]) -> Array:
        return table[:, [1 + needed.index(column) for column in columns]]

    def if_read(values: Array) -> Array | None:
        return None if np.isnan(values).all() else values

    power = if_read(np.mean([picked(columns).prod(axis=1) for columns in meters], axis=0))
    fluid = if_read(picked(rig.columns(rig.sensors.inlet_temperature))[:, 0])
    flux: Array | None = None
    if not names:  # a wire with no thermometer: only its levels of power can be looked for
        return Log(table[:, 0], ["wall"], np.full((len(table), 1), ROOM_K), power=power)
    roles = run.about["log"]
    if power is not None and roles.get("power_from_flux") and roles.get("flux_from") != "power":
        flux = power / setup.heated_area  # it was measured, so it dips in a dry-out
        power = None
    elif power is None and setup.wall.is_block:
        row, flux = np.full(len(rig.inputs), math.nan), np.empty(len(table))
        for n, values in enumerate(table[:, 1:]):
            row[needed] = values
            flux[n] = gauges.heat_flux(row.tolist())
    return Log(table[:, 0], names, picked(rig.columns(*names)), flux, power, fluid)


def _is_surely_false(fault: Fault, log: Log, setup: Setup) -> bool:
    """Say whether to leave a fault out. If the heat was cut for it, the live checks judge it."""
    if fault.wall == setup.rig.resistance_thermometer(setup.heated_walls[0]):
        return False
    if log.power is None or fault.wall not in log.names:
        return True
    since, until = fault.start_s - 2 * log.interval, fault.start_s + _ANSWERED_WITHIN_S
    power = np.nan_to_num(log.power[log.index(since) : log.index(until + log.interval) + 1])
    return not power.min() < _CUT_SHARE * power[0]


def _of_twins(faults: Sequence[Fault], twins: dict[str, str]) -> list[Fault]:
    """Return the same faults for the log's own columns that the rig's channels are taken from."""
    return [f._replace(wall=own) for own, name in twins.items() for f in faults if f.wall == name]


def _hindsight(
    log: Log, found: Findings, setup: Setup, roles: LogRoles
) -> tuple[Hindsight, str | None]:
    """Return what reading ahead has shown, and why a run-away does not count, if one does not.

    A stated `cutoff` is the only sign of CHF. Otherwise a run-away short of the rig's counts too.
    """
    kept = set(lasting(log, found.starts_s, setup.plan.steady.window))
    files = np.array([math.inf, *roles["starts_s"]])
    starts = [s for s in found.starts_s if s in kept or np.abs(files - s).min() < 1e-3]
    crisis = found.crisis
    if not (crisis and (rise := crisis.excursion)):
        return Hindsight(starts), None
    said = f"the excursion at {rise.start_s:.1f} s does not recover, but"
    if setup.wall.is_block:
        return Hindsight(starts), f"{said} the block's flux shows no peak, so that is no CHF"
    area = 1.0 if log.heat_flux is None else setup.heated_area
    is_ramp = not crisis.was_stepped and log.heat is not None
    ramp_W = (area * crisis.low, area * crisis.high) if is_ramp else None
    seen = Hindsight(starts, None, ramp_W, crisis.was_stepped)
    if roles["cutoff"]:
        return (
            seen,
            f"{said} never reaches the cut-off; lower the cutoff, or remove it, to count it",
        )
    boiling_K = setup.conditions.saturation.temperature
    if setup.has_conditions and rise.from_K + rise.rise_K < boiling_K:
        return seen, (
            f"{said} the wall stays under {show(boiling_K, 'temperature')}, at which the fluid "
            "boils, so that is no CHF; check the fluid and its pressure"
        )
    until_s = rise.peak_s
    if log.heat is not None:
        rows = slice(log.index(rise.clear_s), log.index(until_s) + 1)
        until_s = min([until_s, *log.times[rows][log.heat[rows] < _CUT_SHARE * crisis.high][:1]])
    return seen._replace(run_away=RunAway(until_s, rise.wall)), None


def _add_other_channels(run: Run, steps: Sequence[Step], faults: Sequence[Fault]) -> None:
    windows = [(step.get("peak_s", step["end_s"]), step["window_s"]) for step in steps]
    for step, means in zip(steps, means_over(run, faults, windows), strict=True):
        step["channels"] |= {
            name: each for name, each in means.items() if name not in step["channels"]
        }


def _pass_over_heating_up(result: Result, logbook: Logbook) -> None:
    """Take back a cut-off that a wall passed, with no boiling, on its way to a cooling curve."""
    if result.outcome != "chf" or result.chf_W_m2 or result.chf_low_W_m2:
        return
    result.outcome, result.cause, result.ending = "no_chf", None, None
    result.chf_high_W_m2 = result.chf_position_m = None
    of_chf = bracket(logbook.steps, is_logged=True).warning
    result.warnings = [each for each in result.warnings if each != of_chf]
    logbook.events[:] = [event for event in logbook.events if event["kind"] != "chf"]


def _add_no_chf(result: Result, setup: Setup, log: Log, found: Findings, logbook: Logbook) -> None:
    """Enter any quench, and the lower bound. A cooling curve has no steps, and bounds nothing."""
    if found.quench:
        result.findings = {"quench": with_stored_heat(found.quench, setup, log.times, log.power)}
    steps = logbook.steps
    if found.is_cooling_curve:
        result.chf_low_W_m2, result.steps, result.doubts = None, 0, []
        result.warnings.append(COOLING_CURVE)
        steps.clear()
        logbook.events[:] = [event for event in logbook.events if event["kind"] != "step"]
    elif not (result.chf_low_W_m2 or any(step["ending"] == "cutoff" for step in steps)):
        add_lower_bound(result, log, found, steps)
