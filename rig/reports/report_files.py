"""Writes a report and its figures, under names that nothing has yet."""

from itertools import count
from pathlib import Path
from typing import TypedDict

from rig.errors import InputError
from rig.prediction.scores import ModelScores
from rig.records.result import Result
from rig.reports.folder_report import folder_report
from rig.reports.measured import Measured, read_runs
from rig.reports.run_report import run_report
from rig.reports.style import render


class WrittenReport(TypedDict):
    report: str
    figures: list[str]
    left_out: dict[str, str]  # why, by figure
    runs: list[Result]
    scores: list[ModelScores]
    errors: list[str]  # of the files that could not be read


def write_report(source: Path, out: Path | None) -> WrittenReport:
    runs, errors = read_runs([source], Measured)
    scores: list[ModelScores] = []
    if source.is_dir():
        stem = source.resolve().name or "runs"
        page, scores = folder_report(stem, runs, errors)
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
        "errors": errors,
    }
