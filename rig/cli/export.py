from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RUN.h5...|DIR", help="Run files, or folders of them.")
    ],
    table: Annotated[
        str | None,
        typer.Option(
            metavar="samples|steps|results|events",
            help="Default: the samples of one run, or the results of several.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv|FILE.xlsx", help="Default: RUN-TABLE.csv, in this folder."),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Write samples, steps, results or events as CSV or xlsx, with units in the headings."""
    from rig.reports.export import export

    written = export(sources, table, out)
    common.say(
        f"{written['table'].capitalize()}, {written['rows']:,} rows: {written['file']}", as_json
    )
    for warning in written["warnings"]:
        common.say(f"Warning: {warning}", as_json)
    if as_json:
        common.print_json(written)
    common.exit_on_bad_rows(written["errors"])
