import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.errors import InputError

Browser = Annotated[
    bool, typer.Option("--browser/--no-browser", help="Open the console in the browser.")
]


def command(
    out: common.Out = Path("runs"),
    plans: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder of plans and rig files.")
    ] = Path(),
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Listen here, and not on loopback alone.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help="Default: 8642, if free.")
    ] = None,
    browser: Browser = True,
    rig: common.RigChoice = None,
    sim: common.Sim = False,
    notify: common.Notify = None,
    as_json: common.Json = False,
) -> None:
    """Open the operator's console in the browser. With --rig, it is live between runs too."""
    if sim and not rig:
        raise InputError("--sim: it goes with a rig to watch; add --rig fbce, or remove it")
    open_console(out, plans, browser, as_json, host, port, None, rig, sim, tuple(notify or ()))


def open_console(
    out: Path,
    plans: Path,
    browser: bool,
    as_json: bool,
    host: str = "127.0.0.1",
    port: int | None = None,
    first_run: Mapping[str, object] | None = None,
    rig: str | None = None,
    sim: bool = False,
    notify: tuple[str, ...] = (),
) -> None:
    """Serve the console until Ctrl-C."""
    import threading
    import webbrowser

    from rig.config.loading import locate
    from rig.console.access import is_loopback
    from rig.console.folders import Folders
    from rig.console.server import serve
    from rig.console.starting import Form, start
    from rig.console.watches import WatchForm

    rig_file = locate(rig, "rigs").resolve() if rig else None
    with serve(Folders(out, plans, rig_file), host, port, notify) as console:
        if rig_file:
            rigs = console.folders.plans_and_rigs()[1]
            name = next(name for name, path in rigs.items() if path.resolve() == rig_file)
            console.watches.start(WatchForm(rig=name, sim=sim))
        if first_run:
            start(Form.model_validate(first_run), console.folders, console.runs)
        with suppress(KeyboardInterrupt):
            common.say(f"Console:   {console.link()}", as_json)
            common.say(f"View only: {console.link(view_only=True)}", as_json)
            if not is_loopback(host):
                exposed = "other computers can reach it, and its tokens travel unencrypted"
                common.say(f"Warning: {exposed}; use only a network that you trust.", as_json)
            common.say("Ctrl-C closes the console. Runs go on without it.", as_json)
            if as_json:
                tokens = {"token": console.access.token, "view_token": console.access.view_token}
                common.print_json({"url": console.url, **tokens})
            if browser:  # it may not return until the browser is closed
                threading.Thread(target=webbrowser.open, args=[console.link()], daemon=True).start()
            while True:
                time.sleep(1.0)
        if going := sum(not (run.ended or run.is_idle) for run in console.runs.all()):
            common.say(f"Still going: {going} run(s). `rig console` shows them again.", as_json)
