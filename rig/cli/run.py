import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import _common as common
from rig.cli._notices import fold, model_notes, once_each, what_to_do
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.records.result import Result
    from rig.runner.matrix.running import MatrixRun


def command(
    plan: common.Plan,
    rig: common.RigChoice = None,
    sim: common.Sim = False,
    speed: common.Speed = "max",
    seed: common.Seed = 0,
    settings: common.Settings = None,
    faults: common.Faults = None,
    out: common.Out = Path("runs"),
    resume: Annotated[
        bool, typer.Option("--resume", help="Skip the cases that are already finished in --out.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Heat without asking first.")] = False,
    acknowledge: Annotated[
        bool, typer.Option("--acknowledge", help="Acknowledge the trip that ended the last run.")
    ] = False,
    calibrate_on: common.CalibrateOn = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many simulated cases run at once. Default: all cores."),
    ] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the wire traffic to a file.")
    ] = None,
    case: Annotated[
        int | None, typer.Option(metavar="N", help="Run only this case of a matrix.")
    ] = None,
    record: common.Record = None,
    notify: common.Notify = None,
    as_json: common.Json = False,
) -> None:
    """Run a plan: one case or a matrix, each conditioned and then stepped up to CHF."""
    from rig.cli._view import watching
    from rig.config.documents import parse_settings
    from rig.config.matrix import load_matrix
    from rig.runner.matrix.running import MatrixRun
    from rig.runner.options import Options, parse_speed

    options = Options(
        *(sim, parse_speed(speed), seed, tuple(faults or ()), out),
        *(acknowledge, trace, resume, jobs, calibrate_on),
        notify=tuple(notify or ()),
    )
    changes = {**parse_settings(settings or ()), **common.parse_record(record)}
    matrix = load_matrix(plan, rig, changes)
    run = MatrixRun(matrix if case is None else matrix.only(case), options)
    for notice in (beforehand := list(run.notices)):
        common.remark(f"Warning: {notice}")
    if not sim and not yes and run.to_run:
        _ask_before_heating(run)
    with watching(run, notices_said=len(beforehand)):
        results = run.run()
    _report(run, as_json)
    if as_json:
        summary = {"summary": str(run.summary)} if run.summary else {}
        notices = {"notices": run.notices} if run.notices else {}
        common.print_json({"runs": results, **summary, **notices})
    raise typer.Exit(_exit_status(run))


def _ask_before_heating(run: "MatrixRun") -> None:
    from rig.config.rig_checks import declared_hazards

    power = max(setup.max_wall_power for setup in run.matrix.setups())
    cases = f", for {len(run.to_run)} cases" if len(run.to_run) > 1 else ""
    question = f"This heats {run.matrix.rig_file.rig.name} at up to {power:g} W a wall{cases}."
    question = ". ".join([*declared_hazards(run.matrix.rig_file.rig), question])
    if not sys.stdin.isatty():
        raise InputError(f"{question} There is no terminal to ask on; add --yes to go ahead")
    if not typer.confirm(f"{question} Go ahead?", err=True):
        raise typer.Exit(130)


def _describe_matrix(run: "MatrixRun") -> list[str]:
    """Return each case's result with its doubts, and then each different warning once."""
    from rig.runner.messages import headline

    lines: list[str] = []
    notes: list[str] = []
    remedies: list[str] = []
    warnings = {}
    for number, result in sorted(run.results.items()):
        lines.append(f"{number:4d}  {run.matrix.cases[number - 1].title}: {headline(result)}")
        lines += [f"      DOUBT: {each}" for each in result.doubts]
        notes += (own := model_notes(result))
        warnings[number] = [each for each in result.warnings if each not in own]
        remedies += what_to_do(result)
    return [*lines, *once_each(warnings, "Warning"), *dict.fromkeys(remedies), *fold(notes)]


def _report(run: "MatrixRun", as_json: bool) -> None:
    if single := len(run.matrix.cases) == 1:
        lines = [common.describe_result(result) for result in run.results.values()]
    else:
        lines = _describe_matrix(run)
    if keys := ", ".join(each.keys[0] for each in run.questions):
        lines.append(f"Check {keys} before you rely on this: see the warnings at the start")
    for line in lines:
        common.say(line, as_json)
    for case in run.to_run if not run.signal else ():
        if (ended := run.results.get(case.number)) and (path := _plot(ended, as_json)) and single:
            common.say(f"Boiling curve: {path}", as_json)
    if run.summary:
        common.say(f"{'Simulated runs' if run.simulated else 'Runs'}: {run.summary}", as_json)
    finished = sum(each.outcome in ("chf", "no_chf") for each in run.results.values())
    if not single and (left := len(run.matrix.cases) - finished):
        common.say(f"{left} cases are not finished; run again with --resume", as_json)


def _exit_status(run: "MatrixRun") -> int:
    """Return a run's exit status. A case that the operator skipped is no failure of a matrix."""
    results, several = list(run.results.values()), len(run.matrix.cases) > 1
    counted = [r for r in results if not (several and r.skipped and r.outcome == "aborted")]
    cut_short = run.signal or len(results) < len(run.matrix.cases)
    return common.exit_status(counted) or (130 if cut_short else 0)


def _plot(result: "Result", as_json: bool) -> Path | None:
    from rig.reports.boiling_curve import save_boiling_curve
    from rig.storage.reader import Run

    try:
        return save_boiling_curve(Run(str(result.file)))
    except (OSError, InputError) as error:
        common.say(f"Warning: no boiling curve was drawn: {error}", as_json)
        return None
