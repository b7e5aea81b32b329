"""Replays other labs' logs: imports them, examines them, and reduces the steps that are found."""

import itertools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import h5py
import numpy as np

from rig import units
from rig.acquisition.clocks import VirtualClock
from rig.config import quantities
from rig.config.documents import Overrides, Section, validate, with_settings
from rig.config.plan import SteadyRule
from rig.config.rig_file import Rig
from rig.detection.flux_peak import Peak
from rig.detection.series import Log
from rig.errors import InputError
from rig.logs.drafts import draft_map
from rig.logs.findings import Findings, examine
from rig.logs.importing import import_logs
from rig.logs.lower_bound import lower_bound
from rig.logs.maps import FluxSource
from rig.logs.reducing import mapped_columns, other_temperatures, reduce_steps
from rig.logs.sections import LoggedSection
from rig.records.about import About
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.bracket import WIDE_BRACKET, Bracket
from rig.storage.copying import copy_run
from rig.storage.reader import Run
from rig.storage.writer import new_run_path, safe_name

_STEADY_KEYS = ("steady.window", "steady.wall_drift", "steady.wall_scatter")


class _Rules(Section):
    steady: SteadyRule = SteadyRule()
    cutoff: quantities.Temperature | None = None
    flux_from: FluxSource | None = None


def replay_logs(
    paths: Sequence[Path],
    map_path: Path | None = None,
    settings: Overrides | None = None,
    out: Path | None = None,
    speed: float | None = None,
    on_event: Callable[[Event], None] = lambda event: None,
    rig: Rig | None = None,
) -> Result:
    """Logs that make one run, or one imported run file. `settings` are rules and map keys. With a
    `rig`, the steps are reduced as its test section's are."""
    rules, map_keys = _split(settings or {})
    if is_run_file(paths[0]):
        if map_keys:
            problem = f"{paths[0]} is imported already; replay the log itself with this setting"
            raise InputError(f"--set {next(iter(map_keys))}: {problem}")
        return _replay(Run(paths[0]), paths[0], rules, out, speed, on_event, rig)
    if map_path is None and not any(key.startswith("wall") for key in map_keys):
        raise InputError(_write_draft(paths, settings or {}, out or Path()))
    if rig:
        area = rig.heated_area(next(iter(rig.walls.values())))
        map_keys = {**map_keys, "heated_area": f"{area!r} m2"}
    with tempfile.TemporaryDirectory(prefix="boilrig-") as scratch:
        imported = Path(scratch, "log.h5")
        import_logs(paths, map_path, imported, map_keys)
        return _replay(Run(imported), paths[0], rules, out, speed, on_event, rig)


def is_run_file(path: Path) -> bool:
    is_hdf5 = path.is_file() and path.suffix.lower() != ".mat" and h5py.is_hdf5(path)
    return path.suffix.lower() == ".h5" or is_hdf5


def _split(settings: Overrides) -> tuple[_Rules, Overrides]:
    rules, map_keys = {}, {}
    for key, value in settings.items():
        if key.startswith("steady") and key not in _STEADY_KEYS:
            raise InputError(f"--set {key}: a log takes only {', '.join(_STEADY_KEYS)}")
        if key in (*_STEADY_KEYS, "cutoff", "limits.cutoff", "flux_from"):
            rules[key.removeprefix("limits.")] = value
        else:
            map_keys[key] = value
    if "steady.window" in rules:  # a log's dwell is whatever it was
        rules["steady.greatest_dwell"] = "24 h"
    return validate(_Rules, with_settings({}, rules), lambda key: f"--set {key}"), map_keys


def _write_draft(paths: Sequence[Path], settings: Overrides, folder: Path) -> str:
    """Returns what the user is to do next."""
    text, columns = draft_map(paths, {k: v for k, v in settings.items() if k not in _STEADY_KEYS})
    listed = "\n  ".join([f"{paths[0]}: a map must say which columns to use. They are:", *columns])
    stem = safe_name(paths[0].stem) or "log"
    drafts = (folder / f"{stem}{f'-{n}' if n > 1 else ''}.map.toml" for n in itertools.count(1))
    draft = next(path for path in drafts if not (path.exists() or path.is_symlink()))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with draft.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        return f"{listed}\nNo draft could be written in {folder} ({error.strerror}); give --out DIR"
    return f"{listed}\nA draft is in {draft}. Check it, then run this again with --map {draft}"


def _replay(
    run: Run,
    source: Path,
    rules: _Rules,
    out: Path | None,
    speed: float | None,
    on_event: Callable[[Event], None],
    rig: Rig | None,
) -> Result:
    roles = run.about.get("log", {})
    if not roles.get("walls"):
        remedy = 'replay the log with a map that has wall = [{ column = "NAME", unit = "C" }]'
        raise InputError(f"{source}: no column is named as a wall temperature; {remedy}")
    if rules.flux_from:
        roles = {**roles, "flux_from": rules.flux_from}
    log = mapped_columns(run, roles)
    if len(log.times) < 3 or np.isnan(log.walls).all():
        problem = f"{', '.join(log.names)} has too few good readings to replay"
        raise InputError(f"{source}: {problem}; check the map's wall columns")
    section = LoggedSection(rig, roles, source) if rig else None
    cutoff = roles["cutoff"] if rules.cutoff is None else rules.cutoff
    found = examine(
        log, rules.steady, cutoff, tuple(roles["starts_s"]), other_temperatures(run, roles)
    )
    steps, peak_K = reduce_steps(run, roles, found)
    imported = run.about.get("import_warnings", run.result.warnings)
    result = Result(
        file=str(source),
        outcome="chf" if found.crisis else "no_chf",
        steps=len(steps),
        duration_s=run.result.duration_s,
        peak_wall_C=peak_K - units.ZERO_CELSIUS if peak_K > 0 else None,
        warnings=[*imported, *found.warnings],
        events=found.events,
    )
    if section:
        steps = [section.reduce(step) for step in steps]
        result.warnings += filter(None, [section.doubt])
        result.doubts += filter(None, [section.doubt])
    if section and section.wall.is_block:
        faults = [(f.start_s, f.end_s) for f in found.faults if f.wall in log.names]
        _add_flux_peak(result, section.flux_peak(log, faults))
    else:
        _add_chf(result, log, found, steps, rig)
    if result.outcome == "no_chf":
        _add_lower_bound(result, log, found, steps)
    if out:
        about = About(log={**roles, "cutoff": cutoff}, import_warnings=imported)
        events = sorted([*found.events, *map(_step_event, steps)], key=lambda e: e["time_s"])
        result.file = str(path := new_run_path(out, f"{source.stem}-replay"))
        copy_run(run, path, about, events, steps, result)
    clock = VirtualClock(speed)
    for event in found.events:
        clock.advance_to(event["time_s"] - log.times[0])
        on_event(event)
    clock.advance_to(result.duration_s)
    return result


def _add_lower_bound(result: Result, log: Log, found: Findings, steps: list[Step]) -> None:
    result.chf_low_W_m2 = bound = lower_bound(log, found, steps)
    highest = max(
        (step["heat_flux_W_m2"] for step in steps if step["heat_flux_W_m2"] > 0), default=0
    )
    if highest > 1.5 * (bound or 0):
        result.warnings.append(
            f"a step reached {units.show(highest, 'heat flux')}, but the wall does not show that "
            "the surface carried it, so it is no lower bound on CHF"
        )


def _add_flux_peak(result: Result, peak: Peak | None) -> None:
    if peak:
        result.outcome, result.ending = "chf", "excursion"
        result.cause = f"the flux peaked at {peak.time:.1f} s"
        result.chf_W_m2 = result.chf_high_W_m2 = peak.heat_flux
        return
    if result.outcome == "chf":
        result.warnings.append("the thermocouples ran away, but the flux did not peak: no CHF")
    result.outcome = "no_chf"


def _add_chf(result: Result, log: Log, found: Findings, steps: list[Step], rig: Rig | None) -> None:
    if log.heat is None:
        result.warnings.append(
            "with no heat flux or power in the map, only a gross excursion can be told from a "
            "power step; add one, or give a cutoff"
        )
    if (crisis := found.crisis) is None:
        return
    cause = next(event["message"] for event in found.events if event["kind"] == "chf")
    result.ending, result.cause = crisis.ending, cause
    step = next(step for step in steps if step["ending"] == "cutoff")
    low, high, is_flux = crisis.low, crisis.high, log.heat_flux is not None
    if rig and log.heat is not None:  # net of the loss that the last wet wall had
        area = rig.heated_area(next(iter(rig.walls.values())))
        loss = next((s["heat_loss_W"] for s in reversed(steps) if s["survived"]), 0.0)
        low, high = ((each * (area if is_flux else 1.0) - loss) / area for each in (low, high))
    middle, half_width = (high + low) / 2, (high - low) / 2
    if is_flux or (rig and log.power is not None):
        step["heat_flux_W_m2"] = high
        Bracket(middle, low, high).enter_in(result)
        if half_width > WIDE_BRACKET * middle > 0:
            result.warnings.append(f"the CHF bracket is wide (±{half_width / middle:.1%})")
    elif log.power is not None:
        step["power_W"] = crisis.high
        result.warnings.append(f"CHF came at {units.show(middle, 'power')}; its flux is unknown")


def _step_event(step: Step) -> Event:
    wall = units.show(step["wall_K"], "temperature")
    message = f"step {step['step']}: wall {wall}, {step['ending']}"
    return Event(time_s=step["end_s"], kind="step", message=message, step=step["step"])
