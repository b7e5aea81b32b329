from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    file: Annotated[Path, typer.Argument(metavar="RUN.h5", help="A run file.")],
    as_json: common.Json = False,
) -> None:
    """Sum up one run file: its result, conditions, record and notes."""
    from rig.reports.summary import facts, summary
    from rig.storage.reader import Run

    run = Run(file)
    if as_json:
        common.print_json({**summary(run), "channels": run.units})
        return
    lines = [(common.printable(name), common.printable(text)) for name, text in facts(run)]
    width = max(len(name) for name, _ in lines)
    common.say("\n".join(f"{name:{width}}  {text}" for name, text in lines))
