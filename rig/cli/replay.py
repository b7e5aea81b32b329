from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Run files.")],
    speed: common.Speed = "max",
    as_json: common.Json = False,
) -> None:
    """Feed recorded runs through the control core again."""
    from rig.runner.options import parse_speed
    from rig.runner.replay import replay

    results = [replay(file, parse_speed(speed)) for file in files]
    for result in results:
        common.say(common.describe_result(result), as_json)
    if as_json:
        common.print_json({"runs": results})
    raise typer.Exit(common.exit_status(results))
