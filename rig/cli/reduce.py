from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.errors import InputError
from rig.records.result import Result


def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="RUN.h5...|DIR", help="Run files, or folders of them.")
    ],
    rig: Annotated[str, typer.Option("--rig", metavar="RIG", help="The corrected rig file.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: beside each run.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Work out finished runs again under a corrected rig file. Each gives a new file."""
    from rig.config.loading import load_rig
    from rig.replay.correcting import correct
    from rig.storage.lineage import read_newest

    common.remark_on(rig_file := load_rig(rig))
    runs, errors = read_newest(sources)
    results, said = list[Result](), None
    for run in runs:
        try:
            result = correct(run.path, rig_file, out)
        except InputError as error:
            errors.append(str(error))
            continue
        if result.changes != said:  # the runs of a folder mostly share them
            common.say(common.describe_changes(said := result.changes), as_json)
        told = {warning for each in results for warning in each.warnings}
        common.say(common.describe_correction(result, told), as_json)
        results.append(result)
    if as_json and (results or not errors):
        common.print_json({"runs": results})
    common.exit_on_bad_rows(errors)
