from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.records.event import Event
from rig.records.result import StepInBrief, WhatIfReport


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
        typer.Option("--rig", metavar="RIG", help="Reduce a log as this rig's test section."),
    ] = None,
) -> None:
    """Feed a run file, or another lab's log, through the detectors."""
    from rig.config.documents import parse_settings
    from rig.config.loading import load_rig
    from rig.errors import InputError
    from rig.logs.replaying import is_run_file, replay_logs
    from rig.replay.replaying import replay
    from rig.runner.messages import headline
    from rig.runner.options import parse_speed
    from rig.storage.reader import Run

    def tell(event: Event) -> None:
        common.say(f"{event['time_s']:9.1f} s  {event['kind']}: {event['message']}", as_json)

    pace, changes = parse_speed(speed), parse_settings(settings or [])
    logs = [file for file in files if not is_run_file(file)]
    ours = {file: "log" not in Run(file).about for file in files if file not in logs}
    if map_path and not logs:
        raise InputError(f"--map {map_path}: a run file takes no map; name the log, or remove it")
    if rig and any(ours.values()):
        raise InputError(f"--rig {rig}: a run file has its own rig file; remove it")
    results, own_rig = [], load_rig(rig).rig if rig else None
    for file in (file for file in files if file in ours or file == logs[0]):
        if ours.get(file):
            result = replay(file, pace, changes, out)
            if result.what_if:
                common.say(_describe_what_if(result.what_if), as_json)
        else:
            together = logs if file in logs else [file]
            result = replay_logs(together, map_path, changes, out, pace, tell, own_rig)
        common.say(common.describe_result(result), as_json)
        if recorded := result.recorded:
            said = f"{headline(recorded)}, with {len(recorded.doubts) or 'no'} doubts"
            common.say(f"That is today's verdict. The file itself holds: {said}", as_json)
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
