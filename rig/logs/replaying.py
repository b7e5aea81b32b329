"""Replays other labs' logs that come with a map and no rig file."""

import itertools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import h5py
import numpy as np

from rig import units
from rig.acquisition.clocks import VirtualClock
from rig.config.documents import Overrides
from rig.detection.series import Log
from rig.errors import InputError
from rig.logs.drafts import draft_map
from rig.logs.findings import COOLING_CURVE, Crisis, Findings, examine
from rig.logs.importing import import_logs
from rig.logs.lower_bound import lower_bound, proven_steps
from rig.logs.reducing import hottest_K, mapped_columns, other_temperatures, reduce_steps
from rig.logs.rules import STEADY_KEYS, Rules, sort_settings
from rig.records.about import About
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.bracket import bracket
from rig.storage.copying import copy_run
from rig.storage.reader import Run
from rig.storage.writer import new_run_path, safe_name

_SAME_HEAT = 0.02  # a step whose mean is this near to a level of the heat is that level


def replay_logs(
    paths: Sequence[Path],
    map_path: Path | None = None,
    settings: Overrides | None = None,
    out: Path | None = None,
    speed: float | None = None,
    on_event: Callable[[Event], None] = lambda event: None,
) -> Result:
    """Replay logs that make one run, or one imported run file.

    `settings` are rules and map keys.
    """
    rules, map_keys, _ = sort_settings(settings or {}, has_rig=False)
    if is_run_file(paths[0]):
        refuse_map_keys(paths[0], map_keys)
        return _replay(Run(paths[0]), paths[0], rules, out, speed, on_event)
    if map_path is None and not any(key.startswith("wall") for key in map_keys):
        raise InputError(_write_draft(paths, settings or {}, out or Path()))
    with tempfile.TemporaryDirectory(prefix="boilrig-") as scratch:
        imported = Path(scratch, "log.h5")
        import_logs(paths, map_path, imported, map_keys)
        return _replay(Run(imported), paths[0], rules, out, speed, on_event)


def is_run_file(path: Path) -> bool:
    is_hdf5 = path.is_file() and path.suffix.lower() != ".mat" and h5py.is_hdf5(path)
    return path.suffix.lower() == ".h5" or is_hdf5


def refuse_map_keys(imported: Path, map_keys: Overrides) -> None:
    for key in map_keys:
        problem = f"{imported} is imported already; replay the log itself with this setting"
        raise InputError(f"--set {key}: {problem}")


def _write_draft(paths: Sequence[Path], settings: Overrides, folder: Path) -> str:
    """Write a draft map, and return a message that tells the user what to do next."""
    text, columns = draft_map(paths, {k: v for k, v in settings.items() if k not in STEADY_KEYS})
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
    rules: Rules,
    out: Path | None,
    speed: float | None,
    on_event: Callable[[Event], None],
) -> Result:
    roles = run.about.get("log", {})
    if not roles.get("walls"):
        remedy = 'replay the log with a map that has wall = [{ column = "NAME", unit = "C" }]'
        remedy += ", or give --rig for its channels" * ("channels" in roles)
        raise InputError(f"{source}: no column is named as a wall temperature; {remedy}")
    if rules.flux_from:
        roles = {**roles, "flux_from": rules.flux_from}
    log = mapped_columns(run, roles)
    if len(log.times) < 3 or np.isnan(log.walls).all():
        problem = f"{', '.join(log.names)} has too few good readings to replay"
        raise InputError(f"{source}: {problem}; check the map's wall columns")
    cutoff = roles["cutoff"] if rules.cutoff is None else rules.cutoff
    others = other_temperatures(run, roles["walls"], roles["fluid"])
    found = examine(log, rules.steady, cutoff, tuple(roles["starts_s"]), others)
    steps, peak_K = reduce_steps(run, roles, found), hottest_K(run, roles, found.faults)
    imported = run.about.get("import_warnings", run.result.warnings)
    result = Result(
        file=str(source),
        outcome="chf" if found.crisis else "no_chf",
        findings={"quench": found.quench} if found.quench else {},
        steps=len(steps),
        duration_s=run.result.duration_s,
        peak_wall_C=peak_K - units.ZERO_CELSIUS if peak_K > 0 else None,
        warnings=[*imported, *map(str, found.faults), *found.warnings],
        doubts=found.doubts,
        simulated=run.result.simulated,
        events=found.events,
    )
    if found.is_cooling_curve:
        result.warnings.append(COOLING_CURVE)
    elif log.heat is None:
        result.warnings.append(
            "with no heat flux or power in the map, only a gross excursion can be told from a "
            "power step; add one, or give a cutoff"
        )
    if found.crisis:
        result.cause = next(event["message"] for event in found.events if event["kind"] == "chf")
        _add_chf(result, log, found.crisis, steps)
    else:
        add_lower_bound(result, log, found, steps)
    if out:
        about = About(log={**roles, "cutoff": cutoff}, import_warnings=imported)
        events = sorted([*found.events, *map(step_event, steps)], key=lambda e: e["time_s"])
        result.file = str(path := new_run_path(out, f"{source.stem}-replay"))
        copy_run(run, path, about, events, steps, result)
    play(result, float(log.times[0]), speed, on_event)
    return result


def play(
    result: Result, first_s: float, speed: float | None, on_event: Callable[[Event], None]
) -> None:
    """Give each of a log's findings at its time."""
    clock = VirtualClock(speed)
    for event in result.events or ():
        clock.advance_to(event["time_s"] - first_s)
        on_event(event)
    clock.advance_to(result.duration_s)


def add_lower_bound(result: Result, log: Log, found: Findings, steps: Sequence[Step]) -> None:
    result.chf_low_W_m2 = bound = lower_bound(log, found, steps)
    highest = max(
        (step["heat_flux_W_m2"] for step in steps if step["heat_flux_W_m2"] > 0), default=0
    )
    if highest > 1.5 * (bound or 0):
        result.warnings.append(
            f"a step reached {units.show(highest, 'heat flux')}, but the wall does not show that "
            "the surface carried it, so it is no lower bound on CHF"
        )


def _add_chf(result: Result, log: Log, crisis: Crisis, steps: list[Step]) -> None:
    """Enter CHF in the result, by the same bracket as in a live run.

    With no area, the bracket is given watts in place of fluxes.
    """
    result.ending = crisis.ending
    if log.heat is None:
        return
    at = next(n for n, step in enumerate(steps) if step["ending"] == "cutoff")
    in_watts = log.heat_flux is None
    steps[at]["power_W" if in_watts else "heat_flux_W_m2"] = crisis.high
    own: list[Step] = [{**s, "heat_flux_W_m2": s["power_W"]} for s in steps] if in_watts else steps
    proven = [step["step"] for step in proven_steps(log, own[:at])]
    for step in own[:at]:
        step["survived"] = step["step"] in proven
    before = own[at - 1]["heat_flux_W_m2"] if at else 0.0
    if crisis.was_stepped and abs(before - crisis.low) <= _SAME_HEAT * crisis.low:
        own[at - 1]["survived"] = True  # reading ahead has shown that it did not dry
    else:
        own[at]["borne_W_m2"] = crisis.low
    found = bracket(own, is_logged=True)
    if not in_watts:
        found.enter_in(result)
        result.warnings += filter(None, [found.warning])
        result.doubts += filter(None, [found.doubt])
    elif found.chf and found.low and found.high:
        result.chf_W = found.chf
        low, high, chf = (units.show(each, "power") for each in (found.low, found.high, found.chf))
        between = f", between {low} and {high}" * (low != high)
        result.warnings.append(f"CHF came at {chf}{between}; its flux is unknown")
    else:
        result.warnings.append("the wall dried at a lower power than it had borne; that is no CHF")


def step_event(step: Step) -> Event:
    flux = units.show(step["heat_flux_W_m2"], "heat flux") + ", "
    wall = units.show(step["wall_K"], "temperature")
    said = f"{flux * (step['heat_flux_W_m2'] >= 0)}wall {wall}, {step['ending']}"
    message = f"step {step['step']}: {said}"
    return Event(time_s=step["end_s"], kind="step", message=message, step=step["step"])
