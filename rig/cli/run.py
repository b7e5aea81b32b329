import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import _common as common
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.config.loading import Setup


def command(
    plan: common.Plan,
    rig: common.RigChoice = None,
    sim: Annotated[bool, typer.Option("--sim", help="Run on the rig's simulator.")] = False,
    speed: common.Speed = "max",
    seed: common.Seed = 0,
    settings: common.Settings = None,
    faults: common.Faults = None,
    out: common.Out = Path("runs"),
    yes: Annotated[bool, typer.Option("--yes", help="Heat without asking first.")] = False,
    acknowledge: Annotated[
        bool, typer.Option("--acknowledge", help="Acknowledge the trip that ended the last run.")
    ] = False,
    as_json: common.Json = False,
) -> None:
    """Run a plan: condition the loop, step up the power, and stop at CHF."""
    from rig.cli._view import watching
    from rig.config.documents import parse_settings
    from rig.config.loading import load_setup
    from rig.runner.options import Options, parse_speed
    from rig.runner.session import Session

    options = Options(sim, parse_speed(speed), seed, tuple(faults or ()), out, acknowledge)
    session = Session(load_setup(plan, rig, parse_settings(settings or ())), options)
    if not sim and not yes:
        _ask_before_heating(session.setup)
    with watching(session):
        result = session.run()
    common.say(common.describe_result(result), as_json)
    if not session.signal:
        _plot(str(result.file), as_json)
    if as_json:
        common.print_json({"runs": [result]})
    status = common.exit_status([result])
    raise typer.Exit(status or (130 if session.signal else 0))


def _ask_before_heating(setup: "Setup") -> None:
    question = f"This heats {setup.rig.name} at up to {setup.max_wall_power:g} W a wall."
    if not sys.stdin.isatty():
        raise InputError(f"{question} There is no terminal to ask on; add --yes to go ahead")
    if not typer.confirm(f"{question} Go ahead?", err=True):
        raise typer.Exit(130)


def _plot(file: str, as_json: bool) -> None:
    from rig.analysis.boiling_curve import save_boiling_curve
    from rig.storage.reader import Run

    try:
        if path := save_boiling_curve(Run(file)):
            common.say(f"Boiling curve: {path}", as_json)
    except (OSError, InputError) as error:
        common.say(f"Warning: no boiling curve was drawn: {error}", as_json)
