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
    as_json: common.Json = False,
) -> None:
    """Report a run or a folder of runs as one HTML page, with each figure as PNG and SVG."""
    from rig.reports.report_files import write_report

    written = write_report(source, out)
    common.say(f"Report: {written['report']}", as_json)
    if figures := written["figures"]:
        common.say(f"Figures beside it, as PNG and SVG: {len(figures) // 2}", as_json)
    if as_json:
        common.print_json(written)
    common.exit_on_bad_rows(written["errors"])
