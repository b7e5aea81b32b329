"""Options and output that several commands share."""

import os
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from rig.cli._notices import fold, model_notes, what_to_do
from rig.errors import InputError
from rig.records.result import Result, where_it_holds
from rig.records.result import flux as flux

if TYPE_CHECKING:
    from rig.config.loading import RigFile


def _completing(folder: Literal["rigs", "plans"]) -> Callable[[str], list[str]]:
    def complete(incomplete: str) -> list[str]:
        from glob import escape, glob

        from rig.config.loading import shipped

        near = (Path(each) for each in glob(f"{escape(incomplete)}*"))  # noqa: PTH207
        files = [f"{p}{os.sep * p.is_dir()}" for p in near if p.is_dir() or p.suffix == ".toml"]
        return [name for name in (*sorted(files), *shipped(folder)) if name.startswith(incomplete)]

    return complete


_A_RIG = "A rig file, or a shipped rig's name."
Plan = Annotated[
    str,
    typer.Argument(
        metavar="PLAN",
        help="A plan file, or a shipped plan's name.",
        autocompletion=_completing("plans"),
    ),
]
Rig = Annotated[str, typer.Argument(metavar="RIG", help=_A_RIG, autocompletion=_completing("rigs"))]
RigChoice = Annotated[
    str | None,
    typer.Option("--rig", metavar="RIG", help=_A_RIG, autocompletion=_completing("rigs")),
]
Sim = Annotated[bool, typer.Option("--sim", help="Use the rig's simulator.")]
Record = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=TEXT", help="Keep with the run: operator, surface, or any key."),
]
Notify = Annotated[
    list[str] | None,
    typer.Option(metavar="URL", help="Tell this apprise URL of trips, prompts and the end."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a key: inlet_pressure="150 kPa".'),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="HEADING=KEY",
        help='Say what a column is: "P=inlet_pressure [bar]", or "P=ignore". May be repeated.',
    ),
]
Speed = Annotated[str, typer.Option(metavar="N|max", help="Times faster than real time.")]
Seed = Annotated[int, typer.Option(help="Seeds the simulator's noise and scatter.")]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME[:TARGET]@SECONDS",
        help="Inject a fault into the simulator. `rig list faults` has the names.",
    ),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for run files.")]
CalibrateOn = Annotated[
    Path | None,
    typer.Option(
        metavar="TABLE|DIR", help="Correct the model with measured cases or finished runs."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, in SI units.")]

EXIT_STATUS = {"chf": 0, "no_chf": 0, "failed": 1, "aborted": 130, "tripped": 3}


def named_columns(options: Sequence[str] | None) -> dict[str, str]:
    """Return what each `--column` says, by the column's heading."""
    for text in options or ():
        if "=" not in text:
            raise InputError(f'--column {text}: write "{text}=KEY", or "{text}=ignore"')
    return dict(text.rpartition("=")[::2] for text in options or ())


def say(text: str, as_json: bool = False) -> None:
    """Print text for people. It goes to standard error when standard output is kept for JSON."""
    print(text, file=sys.stderr if as_json else sys.stdout, flush=True)


def remark(text: str) -> None:
    """Print a remark on standard error, apart from the answer."""
    say(printable(text), as_json=True)


def remark_on(rig_file: "RigFile") -> None:
    """Print the questions about a rig file, on standard error."""
    from rig.config.questions import question_rig

    for question in question_rig(rig_file):
        remark(f"Warning: {question}")


def printable(text: str) -> str:
    """Return a user's text on one line, with nothing that a terminal would obey."""
    return "".join(each if each.isprintable() else " " for each in text)


def parse_record(entries: Sequence[str] | None) -> Mapping[str, object]:
    """Return the entries of `--record` as settings of a plan."""
    from rig.config.plan import record_settings

    record = {}
    for entry in entries or ():
        key, _, text = entry.partition("=")
        if not (key.strip() and text.strip()):
            raise InputError(f'--record {entry}: write KEY=TEXT, like surface="copper 3"')
        record[key] = text.strip()
    return record_settings(record)


def print_json(document: Mapping[str, object]) -> None:
    from rig.storage.layout import to_json

    print(to_json(dict(document), indent=2), flush=True)


def describe_result(result: Result, watched: bool = False) -> str:
    """Return a run's ending: the result, its doubts and warnings, what to do, and then the rest."""
    low, high = result.chf_low_W_m2, result.chf_high_W_m2
    lines = []
    if result.outcome not in ("chf", "no_chf"):
        lines.append(f"{result.outcome.upper()}: {result.cause}")
    if result.chf_W_m2:
        between = (
            f", between {low / 1e4:.2f} and {high / 1e4:.2f}"
            if low and high and low < high and high > result.chf_W_m2 * (1 + 1e-9)
            else ""
        )
        spread = result.chf_uncertainty_W_m2
        between = "" if result.chf_mass_velocity_kg_m2s else between
        uncertainty = f" (uncertainty ±{spread / 1e4:.2f})" if spread else ""
        place = result.chf_position_m
        where = "" if place is None else f", {place * 1e3:.4g} mm along the heated length"
        lines.append(f"CHF {flux(result.chf_W_m2)}{between}{uncertainty}{where}")
    elif result.chf_W:
        lines.append(f"CHF {result.chf_W:.4g} W")
    elif high:
        lines.append(f"CHF is below {flux(high)}")
    elif findings := {key: each for key, each in result.findings.items() if key != "quench"}:
        lines += _describe_findings(findings)
    elif low or (result.outcome == "no_chf" and not watched):
        lines.append(f"No CHF up to {flux(low)}" if low else "No CHF")
    elif result.outcome == "chf":
        lines.append("No value for CHF")
    lines += filter(None, [where_it_holds(result)])
    if quench := result.findings.get("quench"):
        from rig.detection.quench import quench_in_words

        lines.append(f"Quench: {quench_in_words(quench)}")
    if result.dry_out_W_m2:
        lines.append(f"Part of the wall began to dry earlier, at {flux(result.dry_out_W_m2)}")
    lines += [f"DOUBT: {doubt}" for doubt in result.doubts]
    notes = model_notes(result)
    lines += [f"Warning: {each}" for each in dict.fromkeys(result.warnings) if each not in notes]
    lines += what_to_do(result)
    if result.predicted_W_m2:
        lines.append(f"Predicted {flux(result.predicted_W_m2)} ({result.model})")
    if calibrated := result.calibrated_W_m2:
        lines[-1] += f", or {flux(calibrated)} calibrated"
    lines += fold(notes)
    peak = f", hottest wall {result.peak_wall_C:.1f} °C" if result.peak_wall_C else ""
    length = "Watched for" if watched else f"{result.steps} steps in"
    lines.append(f"{length} {result.duration_s / 60:.1f} min{peak}")
    if result.file:
        lines.append(f"{'Simulated run' if result.simulated else 'Run'}: {result.file}")
    return "\n".join(lines)


def describe_changes(changes: Sequence[str] | None) -> str:
    lines = [f"  {printable(each)}" for each in changes or ["nothing that bears on a result"]]
    return "\n".join(["Changed:", *lines, f"{'Old CHF':>20}{'New CHF':>20}{'Change':>9}  New file"])


def describe_correction(result: Result, told: Collection[str] = ()) -> str:
    """Return a line under the heading of `describe_changes`, and one for each doubt.

    Warnings that have been `told` already are left out.
    """

    def value(each: Result) -> tuple[str, float | None]:
        bounds = ("", each.chf_W_m2), ("< ", each.chf_high_W_m2), ("> ", each.chf_low_W_m2)
        return next((pair for pair in bounds if pair[1]), ("", None))

    old = result.recorded or result
    (was_sign, was), (sign, now) = value(old), value(result)
    change = f"{now / was - 1:+.1%}" if was and now else ""
    lines = [f"{was_sign + flux(was):>20}{sign + flux(now):>20}{change:>9}  {result.file}"]
    lines += [f"  DOUBT: {each}" for each in result.doubts]
    lines += [
        f"  Warning: {each}" for each in result.warnings if each not in (*old.warnings, *told)
    ]
    return "\n".join(lines)


def _describe_findings(findings: Mapping[str, object], indent: str = "") -> list[str]:
    def shown(value: object) -> str:
        if isinstance(value, list):
            return ", ".join(map(shown, value))
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    lines = []
    for key, value in findings.items():
        if isinstance(value, dict):
            lines += [f"{indent}{key}:", *_describe_findings(value, f"{indent}  ")]
        else:
            lines.append(f"{indent}{key}: {shown(value)}")
    return lines


def exit_status(results: Sequence[Result]) -> int:
    """Return the exit status of the gravest outcome."""
    outcomes = {result.outcome for result in results}
    return next((EXIT_STATUS[o] for o in reversed(EXIT_STATUS) if o in outcomes), 0)


def exit_on_bad_rows(errors: Sequence[str]) -> None:
    """Print the errors of a table's bad rows and exit with status 2, if there are any."""
    for error in errors:
        print(f"rig: {error}", file=sys.stderr)
    if errors:
        raise typer.Exit(2)
