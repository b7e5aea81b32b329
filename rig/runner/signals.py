"""Turns Ctrl-C and its kin into a request, so that no exchange or shutdown is cut in half."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rig.control.requests import FROM_THE_KEYBOARD, Request

# Windows has no SIGHUP or SIGQUIT, and only Windows has SIGBREAK.
_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_SUSPENDING = ("SIGTSTP",)  # a suspended controller would be killed by its guardian


def request_for(number: signal.Signals) -> Request:
    if number.name in _SUSPENDING:
        return Request("note", "Ctrl-Z does nothing during a run; Ctrl-C stops it")
    key = FROM_THE_KEYBOARD if number is signal.SIGINT else ""
    return Request("leave", f"stopped by {number.name}", key)


@contextmanager
def catching_signals(on_signal: Callable[[signal.Signals], None]) -> Iterator[None]:
    """Pass signals to `on_signal`.

    This works only in the main thread, and does nothing elsewhere.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in _ENDING + _SUSPENDING if hasattr(signal, name)]
    # A hang-up that is ignored already means nohup: the run is meant to outlive its terminal.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {n: signal.signal(n, lambda got, _: on_signal(signal.Signals(got))) for n in numbers}
    if hasattr(signal, "SIGTTIN"):  # or reading the terminal from the background would suspend it
        before[signal.SIGTTIN] = signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
