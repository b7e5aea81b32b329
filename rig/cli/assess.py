from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.cli import _common as common


def command(
    cases: Annotated[Path, typer.Argument(help="A table of cases with a measured chf column.")],
    rig: common.RigChoice = None,
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="NAME", help="Score only this model; may be repeated."),
    ] = None,
    settings: common.Settings = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the plots.")] = Path(),
    as_json: common.Json = False,
) -> None:
    """Score every applicable model against measured CHF, and draw parity plots."""
    from rig.config.documents import parse_settings
    from rig.prediction.assessing import assess_cases

    found = assess_cases(cases, rig, models or (), parse_settings(settings or ()), out)
    if as_json:
        common.print_json(found)
    else:
        common.say("\n".join(_describe(found)))
    common.exit_on_bad_rows(found["errors"])


def _describe(found: Mapping[str, Any]) -> Iterator[str]:
    from rig.prediction.scores import GROUPS

    yield f"{'Model':15}{'CHF':10}Cases  Untested   MAE %  RMSE %   ξ30 %   ξ50 %"
    for model in found["models"]:
        name, remark = model["model"], "" if model["confirmed"] else "unconfirmed form"
        for group in (each for each in GROUPS if model[each]["count"]):
            scores = model[group]
            shares = "".join(f"{100 * scores[key]:8.1f}" for key in ("mae", "rmse", "xi30", "xi50"))
            if group != "all" and model["meant_for"] not in (None, group):
                remark = "not meant for this type"
            counts = f"{scores['count']:5d}{scores['out_of_range']:10d}"
            yield f"{name:15}{group:10}{counts}{shares}  {remark}".rstrip()
            name = remark = ""
    for model in found["models"]:
        if model["unanswered"]:
            yield (
                f"{model['model']} has no CHF for {model['unanswered']} of the cases, which its "
                f"scores leave out: {'; '.join(model['reasons'][:3])}"
            )
    yield from (f"Warning: {warning}" for warning in found["warnings"])
    if found["plot"]:
        yield f"Parity plots: {found['plot']}"
