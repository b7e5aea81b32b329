import threading
from pathlib import Path
from typing import Annotated

import typer

from rig.cli import _common as common


def command(
    rig: common.Rig,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For rig.toml and truth.jsonl.")],
    seed: common.Seed = 0,
    settings: common.Settings = None,
    faults: common.Faults = None,
    recording: Annotated[
        Path | None, typer.Option(metavar="RUN.h5", help="Feed the sensors from a run file.")
    ] = None,
) -> None:
    """Serve a rig's simulated instruments on loopback, in real time, until Ctrl-C."""
    from rig.config.documents import parse_settings
    from rig.config.loading import load_rig
    from rig.plugins import simulator
    from rig.runner.signals import catching_signals

    stop = threading.Event()
    served = simulator().serve(
        load_rig(rig), out, seed, parse_settings(settings or ()), faults or ()
    )
    if recording:
        served.play(recording)
    with catching_signals(lambda _: stop.set()), served as server:
        common.say(f"Serving. In another terminal: rig run PLAN --rig {server.rig_path}")
        while not stop.wait(0.2):
            server.check()
