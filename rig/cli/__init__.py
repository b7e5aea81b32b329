"""The `rig` command. Each module is one subcommand, and imports what is slow only when run."""

import sys
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from rig.errors import InputError, RunError, TripError
from rig.system.namesakes import claim

app = typer.Typer(
    help="Run boiling experiments to critical heat flux, on a rig or on its simulator.",
    no_args_is_help=True,
    add_completion=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in iter_modules(__path__):
    if not _module.name.startswith("_"):
        app.command(_module.name.rstrip("_"))(import_module(f"rig.cli.{_module.name}").command)


def _show_version(asked: bool) -> None:
    if asked:
        from rig.system.version import VERSION

        print(f"boilrig {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # a Windows pipe may have no ° or ²
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        claim("drivers")
        app(prog_name="rig")
    except (InputError, RunError) as error:
        print(f"rig: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, TripError) else 1)
