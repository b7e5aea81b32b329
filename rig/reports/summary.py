"""A run at a glance: a line in a list, or a few at a terminal or in a notebook."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

from rig.config.plan import RECORD_KEYS
from rig.errors import InputError
from rig.records.result import Result, where_it_holds
from rig.storage.notes import Note
from rig.storage.reader import Run, recorded_setup
from rig.units import show


class Summary(TypedDict, total=False):
    """A run at a glance. A file that cannot be read has only `file` and `error`."""

    file: str
    name: str
    started: str | None
    rig: str | None
    procedure: str | None
    conditions: str | None  # as planned
    record: dict[str, str]
    notes: list[Note]
    result: Result
    error: str | None


def summary(run: Run) -> Summary:
    try:
        setup = recorded_setup(run)
    except InputError:  # its result can still be listed
        setup = None
    return {
        "file": str(run.path),
        "name": run.about.get("name") or run.path.stem,
        "started": run.about.get("started"),
        "rig": setup.rig.name if setup else None,
        "procedure": setup.plan.procedure if setup else None,
        "conditions": f"{setup.conditions.fluid.name}, {setup}" if setup else None,
        "record": run.record,
        "notes": run.notes,
        "result": run.result,
        "error": None,
    }


def summaries(folder: Path) -> list[Summary]:
    """Return a summary of each run file in or under a folder, oldest first."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder; name the --out folder of your runs")
    found = []
    for path in sorted(folder.rglob("*.h5")):
        try:
            found.append(summary(Run(path)))
        except InputError as error:
            found.append(Summary(file=str(path), error=str(error)))
    return sorted(found, key=lambda each: each.get("started") or "")


def verdict(about: Summary) -> str:
    return _in_brief(about["result"]) + " (doubted)" * bool(about["result"].doubts)


def _in_brief(result: Result) -> str:
    if result.outcome == "chf" and result.chf_W_m2:
        return f"CHF {show(result.chf_W_m2, 'heat flux')}"
    if result.outcome == "chf" and result.chf_high_W_m2:
        return f"CHF below {show(result.chf_high_W_m2, 'heat flux')}"
    if result.outcome == "no_chf":
        low = result.chf_low_W_m2
        return f"no CHF up to {show(low, 'heat flux')}" if low else "finished"
    return result.outcome.replace("chf", "CHF, with no value")


def when(note: Note) -> str:
    if note["time_s"] is not None:
        return f"at {note['time_s']:.0f} s"
    return (note["added"] or "added later")[:16].replace("T", " ")


def record_facts(run: Run) -> Iterator[tuple[str, str]]:
    for key, text in run.record.items():
        yield key.replace("_", " ").capitalize() if key in RECORD_KEYS else f"Label: {key}", text


def facts(run: Run) -> list[tuple[str, str]]:
    about, result = summary(run), run.result
    spread, predicted = result.chf_uncertainty_W_m2, result.predicted_W_m2
    steps = f"{result.steps} steps in " * bool(result.steps)
    found = [
        ("Run", about["name"] + " (SIMULATED)" * result.simulated),
        ("Result", verdict(about) + (f" ± {show(spread, 'heat flux', 2)}" if spread else "")),
        ("Conditions", where_it_holds(result)),
        *(("Doubt", doubt) for doubt in result.doubts),
        ("Began to dry at", result.dry_out_W_m2 and show(result.dry_out_W_m2, "heat flux")),
        ("Cause", result.cause),
        ("Predicted", predicted and f"{show(predicted, 'heat flux')} ({result.model})"),
        ("Started", (about["started"] or "")[:19].replace("T", " ")),
        ("Rig", about["rig"]),
        ("Procedure", about["procedure"]),
        ("Planned", about["conditions"]),
        *record_facts(run),
        ("Length", f"{steps}{result.duration_s / 60:.1f} min, {len(run.units)} channels"),
        ("Hottest wall", result.peak_wall_C and f"{result.peak_wall_C:.1f} °C"),
        *(("Warning", warning) for warning in result.warnings),
        *((f"Note, {when(note)}", note["text"]) for note in about["notes"]),
        ("File", about["file"]),
    ]
    return [(name, str(text)) for name, text in found if text]
