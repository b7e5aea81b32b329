"""The terminal view of a run. It has its own thread, so a blocked terminal stops nothing."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from rig.config.units import ZERO_CELSIUS
from rig.runner.session import Session
from rig.runner.status import Status

_REFRESH_S = 0.2
_PLAIN_STATUS_EVERY_S = 10.0
_EVERY_STEP = ("step", "settle", "record")  # states that the step's own line stands for


def _clock(seconds: float) -> str:
    return f"{int(seconds // 60):3d}:{int(seconds % 60):02d}"


def status_line(status: Status) -> str:
    parts = [f"{_clock(status['time_s'])}  {status['state'].replace('_', ' ').upper()}"]
    if status["step"]:
        parts.append(
            f"step {status['step']} of about {max(status['expected_steps'], status['step'])}"
        )
    wall, flux, chf = status["hottest_wall_K"], status["heat_flux_W_m2"], status["predicted_W_m2"]
    parts.append("wall unknown" if math.isnan(wall) else f"wall {wall - ZERO_CELSIUS:.1f} °C")
    if not math.isnan(flux):
        parts.append(f"{abs(flux) / 1e4:.1f} W/cm²")
    if not math.isnan(flux + chf):
        parts[-1] += f" = {abs(flux) / chf:.0%} of {status['model']} {chf / 1e4:.1f}"
    return " | ".join(parts)


def _panel(status: Status) -> Group:
    total = max(status["expected_steps"], status["step"] + (status["outcome"] is None))
    done = total if status["outcome"] else status["step"]
    waiting = f"waiting: {status['waiting_for']}" if status["waiting_for"] else ""
    line = Text(status_line(status), style="bold red" if status["trips"] else "bold")
    return Group(line, ProgressBar(total, done, width=60), Text(""), Text(waiting, style="dim"))


@contextmanager
def watching(session: Session) -> Iterator[None]:
    """A live panel on a terminal; plain lines when standard error is piped."""
    finished = threading.Event()
    thread = threading.Thread(target=_watch, args=(session, finished), name="view", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(2.0)


def _watch(session: Session, finished: threading.Event) -> None:
    console = Console(file=sys.stderr, highlight=False, soft_wrap=True)
    events, shown, idle_s, last = session.core.events, 0, 0.0, False
    panel = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    with suppress(OSError), panel if console.is_terminal else nullcontext():  # a terminal may close
        while not last:
            last = finished.wait(_REFRESH_S)
            new = events[shown:]
            shown, idle_s = shown + len(new), idle_s + _REFRESH_S
            for event in new:
                kind, message = event["kind"], event["message"]
                said_twice = event.get("action") == "trip"
                if not said_twice and (kind != "state" or message not in _EVERY_STEP):
                    label = "" if kind in ("step", "chf", "request", "note") else f"{kind}: "
                    style = {"trip": "bold red", "warning": "yellow", "chf": "bold"}.get(kind, "")
                    console.print(Text(f"{_clock(event['time_s'])}  {label}{message}", style))
            status = session.status
            if console.is_terminal:
                panel.update(_panel(status), refresh=True)
            elif idle_s >= _PLAIN_STATUS_EVERY_S or (new and status["time_s"] > new[-1]["time_s"]):
                idle_s, waiting = 0.0, status["waiting_for"]
                console.print(Text(status_line(status) + (f" | {waiting}" if waiting else "")))
