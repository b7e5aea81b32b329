from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common
from rig.cli.console import Browser
from rig.errors import InputError
from rig.records.event import Event

_LAST_LOOK_S = 1.5  # for an open page to fetch the result


def command(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A CSV, text, .lvm or .tdms file.")],
    rig: Annotated[str, typer.Option("--rig", metavar="RIG", help="It needs no instruments.")],
    map_path: Annotated[
        Path | None, typer.Option("--map", metavar="MAP", help="Names the log's columns.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A key of the map, a rule or a condition."),
    ] = None,
    idle: Annotated[
        str, typer.Option(metavar="TIME", help="End when the log has not grown for this long.")
    ] = "60 s",
    console: Annotated[bool, typer.Option("--console", help="Show it in the browser.")] = False,
    browser: Browser = True,
    notify: common.Notify = None,
    out: common.Out = Path("runs"),
    as_json: common.Json = False,
) -> None:
    """Show a log while another program writes it. Opens no instrument, and controls nothing."""
    import time

    from rig.config.documents import parse_settings
    from rig.config.loading import load_rig
    from rig.following.follower import Follower
    from rig.runner.options import Options
    from rig.units import to_si

    def tell(event: Event) -> None:
        kind = "\aALARM" if event["kind"] == "alarm" else event["kind"]
        message = common.printable(event["message"])
        common.say(
            f"{event['time_s']:9.1f} s  {'' if kind == 'step' else f'{kind}: '}{message}", True
        )

    try:
        if not (idle_s := to_si(idle, "time")) > 0:
            raise ValueError('it must be above zero, like "60 s"')
    except ValueError as error:
        raise InputError(f"--idle: {error}") from None
    options = Options(out=out, notify=tuple(notify or ()), attended=console, follows=True)
    changes = parse_settings(settings or ())
    common.remark_on(rig_file := load_rig(rig))
    follower = Follower(log, map_path, rig_file, changes, idle_s, options, tell, common.remark)
    common.remark(f"Following {log}. This controls nothing: the other program keeps the rig safe.")
    common.remark(f"It ends at Ctrl-C, or when the log has not grown for {idle_s:g} s.")
    with ExitStack() as serving:
        if console:
            _open_console(serving, out, browser)
        result = follower.run()
        common.say(common.describe_result(result), as_json)
        if as_json:
            common.print_json({"runs": [result]})
        time.sleep(_LAST_LOOK_S * console)


def _open_console(serving: ExitStack, out: Path, browser: bool) -> None:
    import threading
    import webbrowser

    from rig.console.folders import Folders
    from rig.console.server import serve

    link = serving.enter_context(serve(Folders(out, Path()))).link()
    common.remark(f"Console:   {link}")
    if browser:  # it may not return until the browser is closed
        threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
