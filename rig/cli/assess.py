from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import _common as common

if TYPE_CHECKING:
    from rig.prediction.scores import ModelScores


def command(
    cases: Annotated[Path, typer.Argument(help="A table of cases with a measured chf column.")],
    rig: common.RigChoice = None,
    models: Annotated[
        list[str] | None,
        typer.Option("--model", metavar="NAME", help="Score only this model; may be repeated."),
    ] = None,
    settings: common.Settings = None,
    columns: common.Columns = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the plots.")] = Path(),
    as_json: common.Json = False,
) -> None:
    """Score every applicable model against measured CHF, and draw parity plots."""
    from rig.config.documents import parse_settings
    from rig.prediction.assessing import assess_cases
    from rig.reports.parity import save_parity_plot

    given, named = parse_settings(settings or ()), common.named_columns(columns)
    found = assess_cases(cases, rig, models or (), given, named)
    common.remark(found.understood)
    plot = save_parity_plot(found.comparisons, out, cases.stem)
    scores = [each.summary() for each in found.comparisons]
    if as_json:
        remarks = {"errors": found.errors, "warnings": found.warnings}
        common.print_json({"cases": found.cases, "models": scores, "plot": plot, **remarks})
    else:
        lines = [*_describe(scores), *(f"Warning: {warning}" for warning in found.warnings)]
        common.say("\n".join(lines + [f"Parity plots: {plot}"] * bool(plot)))
    common.exit_on_bad_rows(found.errors)


def _describe(models: Sequence["ModelScores"]) -> Iterator[str]:
    from rig.prediction.scores import GROUPS

    yield f"{'Model':15}{'CHF':10}Cases  Untested   MAE %  RMSE %   ξ30 %   ξ50 %"
    for model in models:
        name, remark = model["model"], "" if model["confirmed"] else "unconfirmed form"
        for group in (each for each in GROUPS if model[each]["count"]):
            scores = model[group]
            shown = scores["mae"], scores["rmse"], scores["xi30"], scores["xi50"]
            shares = "".join(f"{100 * (share or 0):8.1f}" for share in shown)
            if group != "all" and model["meant_for"] not in (None, group):
                remark = "not meant for this type"
            counts = f"{scores['count']:5d}{scores['out_of_range']:10d}"
            yield f"{name:15}{group:10}{counts}{shares}  {remark}".rstrip()
            name = remark = ""
    for model in models:
        if model["unanswered"]:
            yield (
                f"{model['model']} has no CHF for {model['unanswered']} of the cases, which its "
                f"scores leave out: {'; '.join(model['reasons'][:3])}"
            )
