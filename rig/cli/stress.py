from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.errors import InputError


def command(
    plan: common.Plan,
    rig: common.RigChoice = None,
    settings: common.Settings = None,
    trials: Annotated[int, typer.Option(metavar="N", help="How many runs to make.")] = 200,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the whole search.")] = 0,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many trials run at once. Default: all cores."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the findings there, as stress.html.")
    ] = None,
    no_faults: Annotated[
        bool, typer.Option("--no-faults", help="Judge runs in which nothing goes wrong.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Simulate a plan many times with one random fault each, and show what each fault does."""
    from rich.console import Console
    from rich.progress import track
    from rich.table import Column, Table
    from rich.text import Text

    from rig.plugins import fault_search
    from rig.records.stress import Order

    search = fault_search().of_plan(
        Order(plan, rig, tuple(settings or ()), trials, seed, not no_faults)
    )
    if out:
        _save(out, None)  # so that a bad folder is refused before the work
    try:
        for _ in track(search.run(jobs), "Trials", trials, console=Console(stderr=True)):
            pass
    except KeyboardInterrupt:
        common.remark(f"Stopped after {len(search.reports)} trials.")
    findings = search.findings()
    if rows := findings.by_fault():
        table = Table(*(Column(h, overflow="fold") for h in rows[0]), box=None, pad_edge=False)
        for row in rows:
            table.add_row(*map(Text, row.values()))
        Console(stderr=as_json).print(table)
    for line in (*findings.lines(), "", findings.summary(), findings.caveat):
        common.say(common.printable(line), as_json)
    saved = {"page": str(_save(out, findings.page()))} if out else {}
    if saved:
        common.say(f"Page: {saved['page']}", as_json)
    if as_json:
        common.print_json(findings.as_json() | saved)
    raise typer.Exit(130 if len(search.reports) < trials else int(bool(findings.broken)))


def _save(folder: Path, page: str | None) -> Path:
    path = folder / "stress.html"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if page:
            path.write_text(page, "utf-8")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another folder with --out") from None
    return path
