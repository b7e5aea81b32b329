from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.errors import InputError


def command(
    file: Annotated[Path, typer.Argument(metavar="RUN.h5", help="A run file.")],
    clips: Annotated[
        list[Path],
        typer.Argument(
            metavar="CLIP...", help="A clip or still for each trigger, or their folder."
        ),
    ],
    steps: Annotated[
        str | None,
        typer.Option(metavar="3,5,9", help="The step of each file, if they do not pair off."),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Link a camera's clips or stills to a run, for its report. Nothing is copied."""
    from rig.reports.attaching import attach
    from rig.storage.clips import clips_path
    from rig.storage.reader import Run

    try:
        numbers = [int(each) for each in steps.split(",")] if steps else []
    except ValueError:
        raise InputError(f"--steps {steps}: give step numbers, like --steps 3,5,9") from None
    attached = attach(Run(file), clips, numbers)
    for clip in attached:
        common.say(f"Step {clip['step']}: {Path(clip['path']).name}", as_json)
    common.say(f"Linked in {clips_path(file)}", as_json)
    if as_json:
        common.print_json({"file": str(clips_path(file)), "clips": attached})
