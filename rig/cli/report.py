from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    source: Annotated[
        Path, typer.Argument(metavar="RUN.h5|DIR", help="A run file, or a folder of them.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: RUN-report beside the file, or DIR/report."),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="SURFACE", help="Compare with this surface. Default: the first run's."
        ),
    ] = None,
    published: Annotated[
        list[Path] | None,
        typer.Option(metavar="TABLE", help="Lay these CHFs or boiling curves over yours."),
    ] = None,
    columns: common.Columns = None,
    draws_all: Annotated[
        bool, typer.Option("--all", help="Draw the models over what was not varied, too.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Report a run or a folder of runs as one HTML page, with each figure as PNG and SVG."""
    from rig.reports.report_files import StudyOptions, write_report

    options = StudyOptions(baseline, published or (), common.named_columns(columns), draws_all)
    written = write_report(source, out, options)
    common.say(f"Report: {written['report']}", as_json)
    if figures := written["figures"]:
        common.say(f"Figures beside it, as PNG and SVG: {len(figures) // 2}", as_json)
    if as_json:
        common.print_json(written)
    common.exit_on_bad_rows(written["errors"])
