from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the files go.")],
    source: Annotated[
        str, typer.Option("--from", metavar="RIG", help="The rig file or shipped rig to copy.")
    ] = "fbce",
) -> None:
    """Write a commented rig file and plan to start your own from. Overwrites nothing."""
    from rig.commissioning.starter import write_starter

    rig, plan = write_starter(folder, source)
    common.say(
        f"Wrote {rig} and {plan}. Next:\n"
        f'  rig run "{plan}" --sim    try them on the simulator\n'
        "  then edit the rig file to match your instruments, wiring and limits\n"
        f'  rig doctor "{rig}"    try each instrument with the heaters off'
    )
