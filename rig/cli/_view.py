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

from rig.cli._readings import readings_line, readings_panel
from rig.config.rig_checks import declared_hazards
from rig.records.event import Event
from rig.runner.keys import HINT, listening
from rig.runner.matrix.running import MatrixRun
from rig.runner.messages import headline
from rig.runner.session import Session
from rig.runner.snapshot import Snapshot
from rig.runner.status import is_news
from rig.units import ZERO_CELSIUS

_WATCH_HINT = "Type note TEXT, then Enter. `rig console` moves the outputs. Ctrl-C ends the watch."
_REFRESH_S = 0.2
_PLAIN_STATUS_EVERY_S = 10.0
_STYLES = {"trip": "bold red", "chf": "bold", "prompt": "bold reverse", "by-hand": "bold reverse"}
_STYLES |= {"alarm": "bold white on red"}
_STYLES |= dict.fromkeys(("warning", "interruption"), "yellow")


def _clock(seconds: float) -> str:
    return f"{int(seconds // 60):3d}:{int(seconds % 60):02d}"


def status_line(now: Snapshot) -> str:
    parts = [f"{_clock(now.time_s)}  {now.state.replace('_', ' ').upper()}"]
    if now.step:
        parts.append(f"step {now.step} of about {max(now.expected_steps, now.step)}")
    wall, heat, chf = now.hottest_wall_K, now.heat_flux_W_m2, now.model.chf
    parts.append("wall unknown" if math.isnan(wall) else f"wall {wall - ZERO_CELSIUS:.1f} °C")
    if not math.isnan(heat):
        parts.append(f"{abs(heat) / 1e4:.1f} W/cm²")
    if not math.isnan(heat + chf):
        parts[-1] += f" = {abs(heat) / chf:.0%} of {now.model.model} {chf / 1e4:.1f}"
    return " | ".join(parts)


def _panel(now: Snapshot) -> Group:
    total = max(now.expected_steps, now.step + (now.outcome is None))
    done = total if now.outcome else now.step
    waiting = f"waiting: {now.waiting_for}" if now.waiting_for else ""
    line = Text(status_line(now), style="bold red" if now.trips else "bold")
    hands = [Text(f" {now.alarm} ".center(78, "█"), _STYLES["alarm"])] * (3 if now.alarm else 0)
    hands += [Text(task, _STYLES["by-hand"]) for task in now.by_hand]
    bar = ProgressBar(total, done, width=60)
    return Group(
        line,
        Group(bar, Text("")) if now.expected_steps else Group(),
        Text(waiting, style="dim"),
        *hands,
    )


@contextmanager
def watching(run: MatrixRun, notices_said: int = 0) -> Iterator[None]:
    """Show a run as a live panel on a terminal, or as plain lines if standard error is piped."""
    finished = threading.Event()
    watch = _View(run, notices_said).watch
    view = threading.Thread(target=watch, args=(finished,), name="view", daemon=True)
    view.start()
    try:
        with listening(run):
            yield
    finally:
        finished.set()
        view.join(2.0)


class _View:
    def __init__(self, run: MatrixRun, notices_said: int = 0) -> None:
        self._run = run
        self._console = Console(file=sys.stderr, highlight=False, soft_wrap=True)
        self._session: Session | None = None
        self._now: Snapshot | None = None
        self._events, self._notices = 0, notices_said
        self._opening_lines: set[str] = set()  # that earlier cases began with
        self._ended = set(run.results)
        self._idle_s = 0.0

    def watch(self, finished: threading.Event) -> None:
        console, run, last = self._console, self._run, False
        panel = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        with suppress(OSError), panel if console.is_terminal else nullcontext():  # it may close
            if console.is_terminal and (not run.options.sim or run.options.speed):
                console.print(Text(_WATCH_HINT if run.is_watch else HINT, "dim"))
            while not last:
                last = finished.wait(_REFRESH_S)
                self._idle_s += _REFRESH_S
                news = self._catch_up(last)
                if not (self._session and (now := self._now)):
                    continue
                setup = self._session.setup
                if console.is_terminal:
                    shown = readings_panel(setup, now) if setup.is_watch else Group()
                    panel.update(Group(shown, _panel(now)), refresh=True)
                elif self._is_status_due(now, news, last):
                    self._idle_s = 0.0
                    more = readings_line(setup, now) if setup.is_watch else now.waiting_for
                    console.print(Text(status_line(now) + (f" | {more}" if more else "")))

    def _is_status_due(self, now: Snapshot, news: bool, last: bool) -> bool:
        if last:
            return bool(self._session and self._session.setup.is_watch)
        is_over = bool(self._session and self._session.ended)
        return now.time_s > 0 and not is_over and (news or self._idle_s >= _PLAIN_STATUS_EVERY_S)

    def _catch_up(self, last: bool) -> bool:
        """Print what is new, and return whether a run had new events."""
        run, say = self._run, self._console.print
        for notice in (notices := run.notices[self._notices :]):
            say(Text(notice, "yellow"))
        self._notices += len(notices)
        while True:
            upcoming = bool(run.sessions)  # asked first: all before it have ended
            news = self._print_events(to_the_end=last or upcoming)
            for number in sorted(set(run.results.copy()) - self._ended):
                if len(run.matrix.cases) > 1 and number <= self._case_number:
                    self._ended.add(number)
                    say(Text(f"{self._heading(number)}: {headline(run.results[number])}", "bold"))
            if not upcoming:
                return news
            self._session, self._events = run.sessions.popleft(), 0
            if len(run.matrix.cases) > 1:
                say(Text(self._heading(int(self._case_number)), "bold"))

    @property
    def _case_number(self) -> float:
        case = self._session.assignment.case if self._session else None
        return float(case["number"]) if case else math.inf

    def _heading(self, number: int) -> str:
        cases = self._run.matrix.cases
        return f"Case {number} of {len(cases)} ({cases[number - 1].title})"

    def _is_routine(self, event: Event, session: Session) -> bool:
        """Return whether an event need not be printed.

        That holds for a note on the model, which the ending folds, and for a notice that an earlier
        case began with. A real rig's declared hazards are said before every case.
        """
        message = event["message"]
        if event["time_s"] > 0 or event["kind"] not in ("warning", "protection"):
            return False
        if not session.simulated and message in declared_hazards(session.setup.rig):
            return False
        is_repeat = message in self._opening_lines
        self._opening_lines.add(message)
        return is_repeat or message in session.core.estimate.warnings

    def _print_events(self, to_the_end: bool) -> bool:
        """Print the new events, and return whether there were any.

        To keep the lines in order, it stops at the snapshot that the status is shown from.
        """
        if not self._session:
            return False
        to_the_end = to_the_end or self._session.ended
        now = self._now = self._session.snapshot
        events = self._session.core.logbook.events[self._events :]
        events = [event for event in events if to_the_end or event["time_s"] <= now.time_s]
        self._events += len(events)
        for event in events:
            kind, message = event["kind"], event["message"]
            if is_news(event) and not self._is_routine(event, self._session):
                label = "" if kind in ("step", "chf", "request", "note") else f"{kind}: "
                more = ", then press Enter" if kind == "prompt" else ""
                line = f"{_clock(event['time_s'])}  {label}{message}{more}"
                self._console.print(Text(line, _STYLES.get(kind, "")))
        return bool(events)
