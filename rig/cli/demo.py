from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.cli import run
from rig.cli.console import Browser, open_console


def command(
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="N|max", help="Times faster than real time. Default: max; 10 with --console."
        ),
    ] = None,
    seed: common.Seed = 0,
    out: common.Out = Path("runs"),
    console: Annotated[
        bool, typer.Option("--console", help="Watch it in the operator's console.")
    ] = False,
    browser: Browser = True,
    as_json: common.Json = False,
) -> None:
    """Run one boiling curve on the simulated FBCE rig."""
    common.say("A boiling curve on the simulated FBCE rig. No hardware is touched.", as_json)
    if console:
        form = {"plan": "fbce", "sim": True, "speed": speed or 10, "seed": seed}
        open_console(out, Path(), browser, as_json, first_run=form)
    else:
        run.command("fbce", sim=True, speed=speed or "max", seed=seed, out=out, as_json=as_json)
