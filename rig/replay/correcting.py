"""A finished run again, from its raw readings, under a corrected rig file."""

import itertools
import math
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from rig.acquisition.rescaling import assembler_for, channel_infos
from rig.acquisition.samples import Block, Quality, row_type, usable
from rig.acquisition.scaling import recalibrated
from rig.config.loading import RigFile, Setup
from rig.detection.bad_readings import Fault
from rig.errors import InputError, RunError
from rig.logs.reducing import without_faults
from rig.logs.replaying import step_event
from rig.logs.rig_channels import side_by_side, unlogged_channels
from rig.logs.rules import sort_settings
from rig.observing.observer import Observer
from rig.observing.recorded_steps import RecordedSteps
from rig.records.about import About, ChannelInfo, Correction
from rig.records.event import Event
from rig.records.result import Result
from rig.records.step import Step
from rig.reduction.averages import highest
from rig.reduction.bracket import bracket, lower_step
from rig.reduction.budget import chf_budget, contributions
from rig.replay.logs import as_run_of, judge_log
from rig.replay.models import enter_model, live_model_rows, planned_estimate
from rig.replay.recorded_procedure import wall_powers
from rig.replay.rig_changes import changes_between, corrected_setup, recorded_sources
from rig.storage.clips import clips_path
from rig.storage.copying import Contents, write_run
from rig.storage.lineage import checksum
from rig.storage.notes import notes_path
from rig.storage.reader import Run, blocks, events_of, recorded_setup, steps_of, table_bytes
from rig.units import ZERO_CELSIUS

_OF_THE_LINK = (Quality.STALE, Quality.GAP)  # the other flags follow from the signal
_SHOWS_CHF_SHARE = 0.5  # of the rise that ended the run, which the thermocouples kept must show
_STALE_FINDINGS = "the procedure's findings are those of the run, and were not worked out again"


class _Rescaling:
    """A run's samples as those of the corrected rig. Channels that it lacks follow its own."""

    def __init__(self, run: Run, old: Setup, new: Setup) -> None:
        self._run, self._old, self._new = run, old, new
        logged = run.about["log"]["logged_as"] if "log" in run.about else None
        self.sources = recorded_sources(old.rig, new.rig_file, logged)
        self.stages = {name: logged[name] for name in self.sources} if logged is not None else {}
        self.unlogged = [] if logged is None else unlogged_channels(new.rig, self.stages)
        replaced = {*self.sources.values(), *(n for n, c in new.rig.inputs.items() if not c.sensor)}
        replaced.update(name for name in self.unlogged if name in old.rig.inputs)
        self._others = [n for n, name in enumerate(run.units) if name not in replaced]
        self.other_names = {
            f"{name} (left out)" if name in new.rig.inputs else name: name
            for name in (list(run.units)[n] for n in self._others)
        }

    @property
    def infos(self) -> list[ChannelInfo]:
        recorded = (self._run.about["channels"][n] for n in self._others)
        others: list[ChannelInfo] = [
            {**each, "name": name} for each, name in zip(recorded, self.other_names, strict=True)
        ]
        return channel_infos(self._new.rig, self.stages) + others

    def blocks(self) -> Iterator[Block]:
        rig, old = self._new.rig, self._old.rig
        assembler = assembler_for(rig, self._new.conditions.fluid, self.stages)
        ours, theirs = (
            [rig.column[n] for n in self.sources],
            [old.column[n] for n in self.sources.values()],
        )
        for recorded in blocks(self._run):
            own = np.zeros(len(recorded), row_type(len(rig.inputs)))
            own["time"] = recorded["time"]
            own["raw"] = [math.nan if each.sensor else 0.0 for each in rig.inputs.values()]
            for part in ("raw", "age", "quality"):
                own[part][:, ours] = recorded[part][:, theirs]
            if not self.stages:
                own["quality"][~np.isin(own["quality"], _OF_THE_LINK)] = Quality.GOOD
            for name in (name for name, stage in self.stages.items() if stage == "value"):
                values = recorded["value"][:, old.column[name]]
                own["raw"][:, rig.column[name]] = recalibrated(
                    values, old.inputs[name], rig.inputs[name]
                )
            block = assembler.again(own)
            block["raw"][:, ours] = recorded["raw"][:, theirs]
            yield side_by_side(block, recorded, self._others)


def _recorded_faults(run: Run, names: Sequence[str]) -> list[Fault]:
    """Return the readings of these channels that reading ahead in a log has left out."""
    found = (event for event in events_of(run) if event["kind"] == "sensor-fault")
    return [
        Fault(e["channel"], e["time_s"], e["end_s"], "") for e in found if e["channel"] in names
    ]


def _observe(run: Run, setup: Setup, samples: Iterator[Block], unlogged: Sequence[str]) -> Observer:
    observer = Observer(setup, unlogged, doubts_leaps="protection" in run.about)
    own = None if "log" in run.about else recorded_setup(run)
    commanded = wall_powers(run, own) if own else []
    steps = RecordedSteps(observer, steps_of(run), events_of(run), commanded)
    names = list(setup.rig.inputs)
    for times, rows in without_faults(samples, names, _recorded_faults(run, names)):
        for time, values in zip(times.tolist(), rows[:, : len(names)].tolist(), strict=True):
            steps.advance(time, values)
    return observer


def correct(path: Path, rig_file: RigFile | None, out: Path | None, saves: bool = True) -> Result:
    """Return a run's result under a corrected rig file, with the parent's as `recorded`. If it
    `saves`, that is a new file in `out`, or else beside its parent. The parent is only read."""
    run = Run(path)
    if (old := recorded_setup(run)) is None:
        assert rig_file
        return _give_a_rig(run, rig_file, out)
    try:
        new = corrected_setup(old, rig_file, run.about.get("log")) if rig_file else old
        rescaling = _Rescaling(run, old, new)
    except InputError as error:
        raise InputError(f"{path} cannot be corrected: {error}") from None
    observer = _observe(run, new, rescaling.blocks(), rescaling.unlogged)
    steps = observer.logbook.steps
    for step, recorded in zip(steps, steps_of(run), strict=False):
        means = recorded.get("channels", {})
        step["channels"] |= {
            n: means.get(was, math.nan) for n, was in rescaling.other_names.items()
        }
        if "chf_position_m" in recorded:
            step.pop("chf_position_m")
            step |= _moved_position(recorded["chf_position_m"], old, new, rescaling.sources)
    result = _result(run, old, observer)
    result.peak_wall_C = _corrected_peak_C(run, new, rescaling) or result.peak_wall_C
    result.doubts += _carried_doubts(run, old, result)
    result.doubts += _doubts_of_left_out(run, old, new, rescaling.sources)
    changes = changes_between(old, new)
    if changes and set(result.findings) - {"quench"} and _STALE_FINDINGS not in result.warnings:
        result.warnings.append(_STALE_FINDINGS)
    if saves:
        result.file = str(_save(run, new, rescaling, steps, result, changes, out))
    result.recorded, result.changes = run.result, changes
    return result


def _give_a_rig(run: Run, rig_file: RigFile, out: Path | None) -> Result:
    """Make a full run of an imported log, which has had no rig file and so has no steps to keep."""
    changes = [f"rig file: none → {rig_file.rig.name}"]
    with tempfile.TemporaryDirectory(prefix="boilrig-") as scratch:
        given, draft = sort_settings({}, has_rig=True), Path(scratch, "run.h5")
        full, setup = as_run_of(run, rig_file, str(run.path), given, draft)
        contents = judge_log(full, setup, with_model=True)
        contents.about["correction"] = _correction(run, changes)
        result = contents.result
        assert result
        result.file = str(_write_beside(run, out, contents, blocks(full)))
    result.recorded, result.changes = run.result, changes
    return result


def _corrected_peak_C(run: Run, new: Setup, rescaling: _Rescaling) -> float | None:
    """Return what has become of the hottest reading that the run believed, if it still counts."""
    rig, peak_K = new.rig, (run.result.peak_wall_C or math.nan) + ZERO_CELSIUS
    names = [
        n for w, wall in rig.walls.items() for n in rig.protecting(wall) or rig.thermometers(w)
    ]
    if not set(sources := [rescaling.sources.get(name, name) for name in names]) <= set(run.units):
        return None
    theirs, ours = [list(run.units).index(each) for each in sources], rig.columns(*names)
    for was, now in zip(blocks(run), rescaling.blocks(), strict=True):
        if (is_peak := np.abs(was["value"][:, theirs] - peak_K) < 1e-9).any():
            row = int(is_peak.any(axis=1).argmax())
            moved_K = now["value"][row, ours] - was["value"][row, theirs]
            return float((run.result.peak_wall_C or 0.0) + moved_K[is_peak[row]][0])
    return None


def _moved_position(position: float, old: Setup, new: Setup, sources: dict[str, str]) -> Step:
    """Return where the thermocouple is now said to be that was said to be at this position."""

    def places(setup: Setup) -> dict[str, float]:
        walls = (setup.rig.walls[name] for name in setup.heated_walls)
        pairs = (zip(setup.rig.members(*w.thermocouples), w.positions, strict=False) for w in walls)
        return dict(itertools.chain(*pairs))

    was = places(old)
    found = (at for name, at in places(new).items() if was.get(sources.get(name, "")) == position)
    return next((Step(chf_position_m=at) for at in found), Step())


def _result(run: Run, old: Setup, observer: Observer) -> Result:
    """Return the new result. How the run ended stands, and so does a refusal to give a bound."""
    found, recorded, steps = observer.result(), run.result, observer.logbook.steps
    result, is_log = Result.from_json(recorded), "log" in run.about
    was = bracket(steps_of(run), is_log)
    result.steps, result.doubts = len(steps), []
    result.peak_wall_C = recorded.peak_wall_C and found.peak_wall_C
    result.findings = {
        k: v for k, v in recorded.findings.items() if k != "quench" or not found.ending
    }
    result.findings |= found.findings
    stale = {was.warning, *planned_estimate(old).warnings}
    stale -= {bracket(steps, is_log).warning, *planned_estimate(observer.setup).warnings}
    result.warnings = [each for each in recorded.warnings if each not in stale]
    if recorded.chf_low_W_m2 or recorded.chf_high_W_m2 or was.doubt:
        now = bracket(steps, is_log)
        now.enter_in(result)
        result.warnings += filter(None, {now.warning}.difference(result.warnings))
        result.chf_position_m, result.dry_out_W_m2 = found.chf_position_m, found.dry_out_W_m2
        result.doubts = found.doubts
        result.chf_budget = contributions(chf_budget(observer.setup, steps, result))
        if is_log and recorded.outcome == "no_chf":  # its bound may be a step that was only held
            result.chf_low_W_m2 = _scaled_bound(recorded.chf_low_W_m2, steps_of(run), steps)
    if len(steps) < len(steps_of(run)):
        result.warnings.append("the samples end before the last steps, which are left out")
    if not old.is_watch:
        enter_model(result, observer.setup)
    if result.predicted_W_m2 != recorded.predicted_W_m2:
        result.calibrated_W_m2 = result.calibrated_low_W_m2 = result.calibrated_high_W_m2 = None
    return result


def _scaled_bound(bound: float | None, old: Sequence[Step], new: Sequence[Step]) -> float | None:
    pairs = [(a["heat_flux_W_m2"], b["heat_flux_W_m2"]) for a, b in zip(old, new, strict=False)]
    if not bound or not (pairs := [pair for pair in pairs if min(pair) > 0]):
        return None
    was, now = min(pairs, key=lambda pair: abs(pair[0] - bound))
    return bound * now / was


def _carried_doubts(run: Run, old: Setup, result: Result) -> list[str]:
    """Return the run's doubts that its samples alone do not raise, such as those about what was
    commanded. No rig file can clear them."""
    if not run.result.doubts:
        return []
    logged = run.about.get("log", {}).get("logged_as")
    unlogged = [] if logged is None else unlogged_channels(old.rig, logged)
    again = _observe(run, old, blocks(run), unlogged).result().doubts

    def wording(doubt: str) -> str:
        return re.sub(r"[-+\d.]+", "", doubt)

    has_bounds = run.result.chf_low_W_m2 or run.result.chf_high_W_m2
    known = set(map(wording, [*result.doubts, *(again if has_bounds else ())]))
    return [doubt for doubt in run.result.doubts if wording(doubt) not in known]


def _doubts_of_left_out(run: Run, old: Setup, new: Setup, sources: dict[str, str]) -> list[str]:
    """Return a doubt if only a thermocouple that is now left out has ended the run."""
    steps = steps_of(run)
    cut, below = next((s for s in steps if s["ending"] == "cutoff"), None), lower_step(steps)
    names = list(new.rig.inputs)
    kept = old.rig.columns(*filter(None, (sources.get(names[c]) for c in new.rig.wall_columns)))
    if not (cut and below) or "peak_s" in cut or set(old.rig.wall_columns) <= set(kept):
        return []
    last = (b[b["time"] <= cut["end_s"]][-1:] for b in blocks(run) if b["time"][-1] >= cut["end_s"])
    rises = (usable(next(last))[0] - list(below["channels"].values())).tolist()
    if highest(rises, kept) >= _SHOWS_CHF_SHARE * highest(rises, old.rig.wall_columns):
        return []
    return [
        "the run was ended by a thermocouple that is now left out, and the others do not show CHF; "
        "take the value as a lower bound, or repeat the case"
    ]


def _save(
    run: Run,
    setup: Setup,
    rescaling: _Rescaling,
    steps: Sequence[Step],
    result: Result,
    changes: list[str],
    out: Path | None,
) -> Path:
    about: About = {**run.about, "channels": rescaling.infos}
    about["correction"] = _correction(run, changes)
    about["rig_source"] = setup.rig_file.source
    about["estimate"] = about.get("estimate", {}) | {
        "model": result.model,
        "predicted": result.predicted_W_m2,
    }
    if "log" in about:
        about["log"] = {**about["log"], "logged_as": rescaling.stages}
    predictions = (
        live_model_rows(setup, rescaling.blocks()) if table_bytes(run, "predictions") else b""
    )
    events = list(map(_reworded(steps), events_of(run)))
    contents = Contents(
        about, setup.texts, events, steps, result, table_bytes(run, "commands"), predictions
    )
    return _write_beside(run, out, contents, rescaling.blocks())


def _correction(parent: Run, changes: list[str]) -> Correction:
    sha256, earlier = checksum(parent.path), parent.about.get("correction")
    return Correction(
        parent=parent.path.name,
        parent_sha256=sha256,
        original_sha256=earlier["original_sha256"] if earlier else sha256,
        changes=changes,
        made=datetime.now(UTC).astimezone().isoformat(timespec="microseconds"),
    )


def _write_beside(run: Run, out: Path | None, contents: Contents, samples: Iterator[Block]) -> Path:
    """Write a correction, with its parent's notes, in `out` or else in its parent's folder."""
    path = _free_path(out or run.path.parent, run.path)
    try:
        for beside in (notes_path, clips_path):
            if beside(run.path).is_file():
                shutil.copyfile(beside(run.path), beside(path))
    except OSError as error:
        raise RunError(f"{notes_path(path)}: {error.strerror}; choose another --out") from None
    write_run(path, contents, samples)
    return path


def _reworded(steps: Sequence[Step]) -> Callable[[Event], Event]:
    by_number = {step["step"]: step for step in steps}

    def reworded(event: Event) -> Event:
        step = by_number.get(event.get("step", 0)) if event["kind"] == "step" else None
        return {**event, "message": step_event(step)["message"]} if step else event

    return reworded


def _free_path(folder: Path, parent: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder with --out") from None
    stem = re.sub(r"-corrected(-\d+)?$", "", parent.stem)
    paths = (folder / f"{stem}-corrected{f'-{n}' if n > 1 else ''}.h5" for n in itertools.count(1))
    taken = (".h5", ".h5.writing", ".notes.jsonl")
    return next(p for p in paths if not any(p.with_suffix(each).exists() for each in taken))
