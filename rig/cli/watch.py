from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    rig: common.Rig,
    sim: common.Sim = False,
    speed: Annotated[
        str | None,
        typer.Option(
            metavar="N|max", help="Times faster than real time. Default: 1; max with --duration."
        ),
    ] = None,
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help='Like "60 s". Default: until Ctrl-C.')
    ] = None,
    out: common.Out = Path("runs"),
    seed: common.Seed = 0,
    settings: common.Settings = None,
    faults: common.Faults = None,
    record: common.Record = None,
    notify: common.Notify = None,
    as_json: common.Json = False,
) -> None:
    """Show and log every channel, with no procedure and no heat. The limits stay in force."""
    from rig.cli._view import watching
    from rig.config.documents import parse_settings
    from rig.config.matrix import load_watch
    from rig.errors import InputError
    from rig.runner.matrix.running import MatrixRun
    from rig.runner.options import Options, parse_speed

    pace = parse_speed(speed or ("max" if duration else 1))
    if sim and pace is None and not duration:
        raise InputError('--speed max: with no end it would fill the disk; add --duration "60 s"')
    options = Options(sim, pace, seed, tuple(faults or ()), out, notify=tuple(notify or ()))
    changes = {**parse_settings(settings or ()), **common.parse_record(record)}
    run = MatrixRun(load_watch(rig, duration, changes), options)
    with watching(run):
        results = run.run()
    for result in results:
        common.say(common.describe_result(result, watched=True), as_json)
    if as_json:
        common.print_json({"runs": results})
    cut_short = not results or (duration and run.signal)
    raise typer.Exit(common.exit_status(results) or (130 if cut_short else 0))
