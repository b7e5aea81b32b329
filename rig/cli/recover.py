from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    file: Annotated[Path, typer.Argument(help="A run file that was interrupted or damaged.")],
    out: Annotated[
        Path | None, typer.Option(metavar="RUN.h5", help="Default: FILE.recovered.h5.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Copy what can be read of a run file into a new one. The original is not touched."""
    from rig.storage.recovery import recover

    path, kept, cut_short = recover(file, out)
    counts = ", ".join(f"{kept[name]} {name}" for name in ("samples", "steps", "events"))
    common.say(f"Kept {counts}: {path}", as_json)
    if cut_short:
        common.say(f"Warning: the end of these is lost: {', '.join(cut_short)}", as_json)
    if as_json:
        common.print_json({"file": str(path), "kept": kept, "cut_short": cut_short})
