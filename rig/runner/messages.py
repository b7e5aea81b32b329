"""What a run tells people who are not at the rig."""

from collections import Counter
from collections.abc import Sequence

from rig.config.loading import Setup
from rig.control.core import Core
from rig.records.result import Result, flux
from rig.safety.advice import explained
from rig.system.notifying import Message, Notifier

_HAND_WAITS_S = 60.0  # an operator who is there has done it by then


def subject(setup: Setup, simulated: bool) -> str:
    return setup.rig.name + " (simulated)" * simulated


def headline(result: Result) -> str:
    doubted = " (doubted)" * bool(result.doubts)
    if result.outcome == "chf":
        flow = result.chf_mass_velocity_kg_m2s
        return f"CHF {flux(result.chf_W_m2)}{f' at {flow:.4g} kg/m²s' if flow else ''}{doubted}"
    if result.outcome == "no_chf":
        return f"no CHF up to {flux(low)}{doubted}" if (low := result.chf_low_W_m2) else "finished"
    return f"{'SKIPPED' if result.skipped else result.outcome.upper()}: {result.cause}"


def ending(about: str, name: str, results: Sequence[Result], planned: int) -> Message:
    """Return the message about the end of a run or a matrix."""
    bad = [each for each in results if each.outcome not in ("chf", "no_chf")]
    if planned == len(results) == 1:
        lines = [headline(results[0]), *(f"Doubt: {each}" for each in results[0].doubts)]
        lines += [f"Warning: {each}" for each in results[0].warnings]
    else:
        counts = Counter(each.outcome.replace("_", " ").replace("chf", "CHF") for each in results)
        lines = [f"{len(results)} of {planned} cases have ended"]
        lines += [f"{outcome}: {count}" for outcome, count in counts.items()]
        lines += [f"Case {each.case}: {headline(each)}" for each in bad[-5:]]
        doubted = [each for each in results if each.doubts and each not in bad]
        lines += [f"Doubted: {len(doubted)}"] * bool(doubted)
        lines += [f"Case {each.case}: {headline(each)}: {each.doubts[0]}" for each in doubted[-5:]]
    is_whole = not bad and len(results) == planned
    title = f"{about}: {name} {'has finished' if is_whole else 'has ended early'}"
    return Message(title, "\n".join(lines), "success" if is_whole else "failure")


class Messenger:
    """Follows one case's events."""

    def __init__(self, core: Core, notifier: Notifier, simulated: bool) -> None:
        self._core, self._notifier = core, notifier
        self._subject, self._seen = subject(core.setup, simulated), 0
        self._asked_at: dict[str, float] = {}  # of what is to be set by hand

    def follow(self) -> None:
        core, logbook = self._core, self._core.logbook
        for event in logbook.events[self._seen :]:
            kind, text = event["kind"], event["message"]
            if kind == "trip":
                cause = explained(event["cause"], text, core.setup.is_watch)
                body = f"{cause['cause']}: {text}.\n{cause['done']} {cause['remedy']}"
                self._send("TRIPPED", body, grave=True)
            elif kind == "alarm":
                self._send("ALARM", text, grave=True)
            elif kind == "prompt":
                self._send("waits for you", text)
            elif kind == "by-hand":
                self._asked_at[event["key"]] = event["time_s"]
        self._seen = len(logbook.events)
        for key, asked_at in list(self._asked_at.items()):
            if logbook.time > asked_at + _HAND_WAITS_S:
                del self._asked_at[key]
                if task := core.hands.tasks.get(key):
                    self._send("waits for you", task)

    def _send(self, what: str, text: str, grave: bool = False) -> None:
        body = f"{text}\n{self._core.setup.plan.name}, at {self._core.logbook.time:.0f} s"
        title = f"{self._subject} {what}"
        self._notifier.send(Message(title, body, "failure" if grave else "warning"))
