from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    file: Annotated[Path, typer.Argument(metavar="RUN.h5", help="A run file.")],
    text: Annotated[str, typer.Argument(metavar="TEXT", help="The note, in quotes.")],
    as_json: common.Json = False,
) -> None:
    """Add a note to a past run. It is kept beside the run file, which is not touched."""
    from rig.storage.notes import add_note, notes_path
    from rig.storage.reader import Run

    note = add_note(Run(file).path, text)
    common.say(f"Noted in {notes_path(file)}", as_json)
    if as_json:
        common.print_json({"file": str(notes_path(file)), "note": note})
