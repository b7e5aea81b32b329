from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.errors import InputError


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
        typer.Option(
            metavar="FILE.csv|FILE.xlsx|DIR", help="Default: RUN-TABLE.csv, in this folder."
        ),
    ] = None,
    package: Annotated[
        bool,
        typer.Option("--package", help="Write a whole folder for a data repository, as --out."),
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Write samples, steps, results or events as CSV or xlsx, with units in the headings."""
    from rig.reports.export import export

    if package:
        _write_package(sources, table, out, as_json)
        return
    written = export(sources, table, out)
    common.say(
        f"{written['table'].capitalize()}, {written['rows']:,} rows: {written['file']}", as_json
    )
    for warning in written["warnings"]:
        common.say(f"Warning: {warning}", as_json)
    if as_json:
        common.print_json(written)
    common.exit_on_bad_rows(written["errors"])


def _write_package(sources: list[Path], table: str | None, out: Path | None, as_json: bool) -> None:
    from rig.reports.data_package import write_package

    if table:
        raise InputError("--table: a package holds every table; remove it")
    written = write_package(sources, out)
    common.say(f"{written['runs']} runs, as a data package: {written['folder']}", as_json)
    if as_json:
        common.print_json(written)
    common.exit_on_bad_rows(written["errors"])
