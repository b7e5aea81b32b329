from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.records.event import Event
from rig.records.result import Result, StepInBrief, WhatIfReport


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Run files, or logs that together make one run."),
    ],
    map_path: Annotated[
        Path | None, typer.Option("--map", metavar="MAP", help="Names a log's columns.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help='A rule, or a map key: cutoff="115 C".'),
    ] = None,
    speed: common.Speed = "max",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep what is found, as a run file there.")
    ] = None,
    as_json: common.Json = False,
    rig: Annotated[
        str | None,
        typer.Option("--rig", metavar="RIG", help="Judge a log as a run of this rig."),
    ] = None,
) -> None:
    """Feed a run file, or another lab's log, through the detectors."""
    from rig.config.documents import parse_settings
    from rig.config.loading import load_rig
    from rig.errors import InputError
    from rig.logs.replaying import is_run_file, replay_logs
    from rig.replay.correcting import correct
    from rig.replay.logs import replay_as_rig
    from rig.replay.replaying import replay
    from rig.runner.messages import headline
    from rig.runner.options import parse_speed
    from rig.storage.reader import Run, texts

    def tell(event: Event) -> None:
        common.say(f"{event['time_s']:9.1f} s  {event['kind']}: {event['message']}", as_json)

    pace, changes = parse_speed(speed), parse_settings(settings or [])
    logs = [file for file in files if not is_run_file(file)]
    runs = {file: Run(file) for file in files if file not in logs}
    if map_path and not logs:
        raise InputError(f"--map {map_path}: a run file takes no map; name the log, or remove it")
    if rig_file := load_rig(rig) if rig else None:
        common.remark_on(rig_file)

    def replayed(file: Path) -> Result:
        run = runs.get(file)
        if run is None or "rig" not in texts(run):
            together = [file] if run else logs
            if rig_file:
                return replay_as_rig(together, rig_file, map_path, changes, out, pace, tell)
            return replay_logs(together, map_path, changes, out, pace, tell)
        if not rig_file and "log" in run.about and (changes or "correction" not in run.about):
            return replay_as_rig([file], None, None, changes, out, pace, tell)
        if not rig_file and "correction" not in run.about:
            return replay(file, pace, changes, out)
        for key in changes:
            raise InputError(
                f"--set {key}: a run keeps its recorded steps under a corrected rig file; replay "
                "the original with this setting, and no --rig"
            )
        return correct(file, rig_file, out, saves=bool(out))

    results = []
    for file in (file for file in files if file in runs or file == logs[0]):
        result = replayed(file)
        if result.what_if:
            common.say(_describe_what_if(result.what_if), as_json)
        common.say(common.describe_result(result), as_json)
        if (recorded := result.recorded) and result.changes != []:
            said = f"{headline(recorded)}, with {len(recorded.doubts) or 'no'} doubts"
            whose = "by the corrected rig file" if result.changes else "today's verdict"
            common.say(f"That is {whose}. The file itself holds: {said}", as_json)
        results.append(result)
    if as_json:
        common.print_json({"runs": results})
    raise typer.Exit(common.exit_status(results))


def _describe_what_if(what_if: WhatIfReport) -> str:
    from rig.units import show

    def cell(step: StepInBrief | None) -> str:
        if step is None or step["dwell_s"] is None:
            return "not known" if step else "not reached"
        wall = show(step["wall_K"], "temperature")
        return f"{step['ending']:9} after {step['dwell_s']:4.0f} s, wall {wall:9}"

    changes = ", ".join(f"{key} = {value}" for key, value in what_if["settings"].items())
    lines = [f"Step  {'Heat flux':>12}  {'Recorded':38}  With {changes}"]
    for row in what_if["steps"]:
        flux = show(row["recorded"]["heat_flux_W_m2"], "heat flux")
        lines.append(
            f"{row['step']:4}  {flux:>12}  {cell(row['recorded'])}  {cell(row['changed'])}"
        )
    chf = what_if["recorded"].chf_W_m2
    ending = f"CHF {show(chf, 'heat flux')}" if chf else what_if["recorded"].outcome
    return "\n".join([*lines, f"Recorded: {ending}"])
