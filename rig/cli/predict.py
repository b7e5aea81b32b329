from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import _common as common

if TYPE_CHECKING:
    from rig.prediction.predicting import Entry


def command(
    cases: Annotated[Path | None, typer.Argument(help="A table with one case in each row.")] = None,
    rig: common.RigChoice = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="The CHF model.")] = "ilm",
    settings: common.Settings = None,
    columns: common.Columns = None,
    calibrate_on: common.CalibrateOn = None,
    sim: Annotated[
        bool, typer.Option("--sim", help="Predict for the simulator: simulated runs may calibrate.")
    ] = False,
    details: Annotated[
        bool, typer.Option("--details", help="Add the lift-off model's profiles and variants.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Predict CHF for each row of a table, or for one case given by --set."""
    from rig.config.documents import parse_settings
    from rig.prediction.predicting import predict_cases

    given, named = parse_settings(settings or ()), common.named_columns(columns)
    entries = predict_cases(
        cases, rig, model, given, calibrate_on, sim, details, common.remark, named
    )
    if as_json:
        common.print_json({"cases": entries})
    else:
        good = [entry for entry in entries if not entry["error"]]
        shared = [text for text in good[0]["warnings"] if all(text in e["warnings"] for e in good)]
        for entry in entries:
            common.say("\n".join(_describe(entry, shared if good[1:] else [], cases is None)))
        for warning in shared if good[1:] else []:
            common.say(f"Warning, for every row: {warning}")
    common.exit_on_bad_rows([entry["error"] for entry in entries if entry["error"]])


def _describe(entry: "Entry", said: list[str], alone: bool) -> Iterator[str]:
    if entry["error"]:
        yield f"{entry['row']:3d}  not answered: the row is bad"
        return
    name = entry["model"] + (f" ({entry['form']})" if entry["form"] else "")
    answer = f"{name}: {common.flux(entry['chf_W_m2'])}"
    if entry["reason"]:
        answer = f"{name}: no CHF: {entry['reason']}"
    elif plain := entry.get("uncalibrated_chf_W_m2"):
        low, high = entry["chf_low_W_m2"] or 0.0, entry["chf_high_W_m2"] or 0.0
        answer = (
            f"{'calibrated' if entry['calibrated'] else 'uncalibrated'}: "
            f"{common.flux(entry['chf_W_m2'])}, 90 % between {low / 1e4:.2f} "
            f"and {high / 1e4:.2f}"
            + f", starting from {entry['calibrated_from']}" * bool(entry["calibrated"])
            + f"; plain {name}: {common.flux(plain)}"
        )
    if measured := entry["measured_chf_W_m2"]:
        answer += f"; measured {common.flux(measured)}"
    yield f"{entry['row']:3d}  {answer}"
    if alone or "profile" in entry:
        for key, value in entry.items():
            if isinstance(value, float) and "chf" not in key:
                yield f"     {key:28} {value:.4g}"
    for warning in entry["warnings"]:
        if warning not in (*said, entry["reason"]):
            yield f"     Warning: {warning}"
    if profile := entry.get("profile"):
        yield "     " + "  ".join(f"{key:>9}" for key in profile)
        for values in zip(*profile.values(), strict=True):
            cells = zip(profile, values, strict=True)
            yield "     " + "  ".join(f"{value:{max(len(key), 9)}.4g}" for key, value in cells)
    for variant in entry.get("variants", ()):
        chf = common.flux(variant["chf_W_m2"]) if variant["chf_W_m2"] else "no solution"
        layer = "thin" if variant["thin_layer"] else "deep"
        yield (
            f"     {variant['momentum']}, thickness at {variant['thickness_at']:g} wavelengths, "
            f"{layer} layer: {chf}"
        )
