from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="CSV, text, xlsx, .lvm, .tdms or BenchLink files."),
    ],
    out: Annotated[Path, typer.Option(metavar="RUN.h5", help="The run file to write.")],
    map_path: Annotated[
        Path | None, typer.Option("--map", metavar="MAP", help="Names the log's columns.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help='A key of the map: sample_rate="10 Hz".'),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Save another lab's log as a run file, with every numeric column under its own name."""
    from rig.config.documents import parse_settings
    from rig.logs.importing import import_logs
    from rig.storage.reader import Run, sample_count

    warnings = import_logs(logs, map_path, out, parse_settings(settings or []))
    run = Run(out)
    samples, duration_s = sample_count(run), run.result.duration_s
    understood = run.about["understood"]
    common.say(f"{samples} samples over {duration_s:g} s, of {len(run.units)} channels", as_json)
    common.say("\n".join(f"  {common.printable(line)}" for line in understood), as_json)
    for warning in warnings:
        common.say(f"Warning: {warning}", as_json)
    common.say(f"Run: {out}", as_json)
    if as_json:
        counts = {"samples": samples, "duration_s": duration_s, "understood": understood}
        common.print_json({"file": str(out), **counts, "channels": run.units, "warnings": warnings})
