from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    cases: Annotated[Path | None, typer.Argument(help="A table with a case a row.")] = None,
    rig: common.RigChoice = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="The CHF model.")] = "ilm",
    settings: common.Settings = None,
    as_json: common.Json = False,
) -> None:
    """Predict CHF for each row of a table, or for one case given by --set."""
    from rig.config.documents import parse_settings
    from rig.runner.predicting import predict_cases

    entries = predict_cases(cases, rig, model, parse_settings(settings or ()))
    if as_json:
        common.print_json({"cases": entries})
        return
    for number, entry in enumerate(entries, 1):
        answer = entry["reason"] or common.flux(entry["chf_W_m2"])
        measured = entry["measured_chf_W_m2"]
        beside = f" (measured {common.flux(measured)})" if measured else ""
        common.say(f"{number:3d}  {entry['model']}: {answer}{beside}")
        for warning in entry["warnings"]:
            common.say(f"     Warning: {warning}")
