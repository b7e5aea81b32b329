"""Writes a report and its figures, under names that nothing has yet."""

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypedDict

from rig.config.case_table import ColumnNames
from rig.errors import InputError
from rig.physics.fluid_names import is_shipped
from rig.prediction.scores import ModelScores
from rig.records.result import Result
from rig.reports.folder_report import folder_report
from rig.reports.measured import Measured, read_runs
from rig.reports.methods import methods_of
from rig.reports.published import read_published
from rig.reports.repeats import GroupSummary, summary_of
from rig.reports.run_report import run_report
from rig.reports.study import Study
from rig.reports.style import render


class WrittenReport(TypedDict):
    report: str
    figures: list[str]
    left_out: dict[str, str]  # why, by figure
    runs: list[Result]
    scores: list[ModelScores]
    groups: list[GroupSummary]
    methods: list[str]  # paragraphs
    errors: list[str]  # of the files that could not be read


class StudyOptions(NamedTuple):
    """What only a folder's report takes."""

    baseline: str | None = None
    published: Sequence[Path] = ()
    columns: Mapping[str, str] | None = None  # of the published tables
    draws_all: bool = False


def write_report(source: Path, out: Path | None, options: StudyOptions) -> WrittenReport:
    runs, errors = read_runs([source], Measured)
    scores: list[ModelScores] = []
    if not source.is_dir() and (options.baseline or options.published):
        raise InputError(f"{source}: --baseline and --published compare runs; name their folder")
    study = Study(runs, options.baseline)
    if source.is_dir():
        stem, runs = source.resolve().name or "runs", [run for run in runs if not run.is_watch]
        fluids = [run.setup.conditions.fluid.name for run in runs if run.setup]
        with (names := ColumnNames(options.columns)).all_found():
            fluid = fluids[0] if len(set(fluids)) == 1 and is_shipped(fluids[0]) else None
            published = read_published(options.published, fluid, names)
        page, scores = folder_report(stem, study, errors, published, options.draws_all)
        out = out or source / "report"
    else:
        stem, page = source.stem, run_report(runs[0])
        out = out or source.with_name(f"{stem}-report")
    if out.suffix.lower() in (".html", ".htm"):
        out, stem = out.parent, out.stem
    files = {".html": page.html().encode()}
    for name, drawn in page.figures.items():
        files |= {f"-{name}.png": render(drawn.figure, "png"), f"-{name}.svg": drawn.svg}
    try:
        out.mkdir(parents=True, exist_ok=True)
        stems = (f"{stem}-{n}" if n > 1 else stem for n in count(1))
        free = next(s for s in stems if not any((out / f"{s}{end}").exists() for end in files))
        paths = [out / f"{free}{end}" for end in files]
        for path, content in zip(paths, files.values(), strict=True):
            with path.open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}; choose another --out folder") from None
    return {
        "report": str(paths[0]),
        "figures": [str(path) for path in paths[1:]],
        "left_out": page.left_out,
        "runs": [each.result for each in runs],
        "scores": scores,
        "groups": [summary_of(group) for part in study.parts for group in part.groups],
        "methods": [paragraph for part in study.parts for paragraph in methods_of(part)],
        "errors": errors,
    }
