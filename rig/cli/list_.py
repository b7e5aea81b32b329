from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


class What(StrEnum):
    rigs = "rigs"
    plans = "plans"
    procedures = "procedures"
    drivers = "drivers"
    models = "models"
    fluids = "fluids"
    faults = "faults"
    runs = "runs"


def command(
    what: Annotated[What, typer.Argument(help="What to list.")],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="The same as --out.")
    ] = None,
    out: common.Out = Path("runs"),
    as_json: common.Json = False,
) -> None:
    """List the rigs, plans, procedures, drivers, models, fluids or faults; or a folder's runs."""
    from rig.errors import InputError

    if what is What.runs:
        if not (folder := folder or out).exists() and folder != Path("runs"):
            raise InputError(f"{folder}: no such folder; name the --out folder of your runs")
        _list_runs(folder, as_json)
        return
    if folder:
        raise InputError(f"{folder}: only runs are listed from a folder; remove it")
    from rig.commissioning.catalogue import listed

    entries = listed(what)
    if as_json:
        common.print_json({what.value: entries})
    else:
        _print_table([[each["name"], each["description"]] for each in entries])


def _list_runs(folder: Path, as_json: bool) -> None:
    from rig.reports.summary import summaries, verdict

    found = summaries(folder)
    rows = [
        [
            str(Path(each["file"]).relative_to(folder)),
            verdict(each) + " (simulated)" * each["result"].simulated,
            each["conditions"] or "imported log",
            ", ".join(f"{key} {text}" for key, text in each["record"].items()),
            "; ".join(note["text"] for note in each["notes"]),
        ]
        for each in found
        if not each["error"]
    ]
    if as_json:
        common.print_json(
            {"runs": [dict[str, object](each.get("result", ())) | dict(each) for each in found]}
        )
    elif rows:
        _print_table([["File", "Result", "Planned", "Record", "Notes"], *rows])
    else:
        common.say(f"{folder} holds no run.")
    for error in filter(None, (each["error"] for each in found)):
        common.say(f"Warning: {error}", as_json=True)


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (f"{cell:{width}}" for cell, width in zip(row, widths, strict=True))
        common.say(common.printable("  ".join(cells)).rstrip())
