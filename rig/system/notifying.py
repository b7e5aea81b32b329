"""Messages to people who are not at the rig, through apprise.

Each URL has a thread of its own, so that no receiver holds up a run or another receiver. A URL
holds secrets, so no error repeats one.
"""

import queue
import re
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

from rig.errors import InputError

WAIT_AT_EXIT_S = 10.0
_TRY_AGAIN_AFTER_S = (0.0, 10.0, 60.0)


class Message(NamedTuple):
    title: str
    body: str
    gravity: Literal["info", "success", "warning", "failure"]


class _Receiver:
    def __init__(self, url: str, number: int, on_failure: Callable[[str], None]) -> None:
        import apprise  # slow, and few runs need it

        scheme = re.match(r"[a-z0-9]{1,20}://", url.strip().lower())
        self.name = f"notification URL {number}" + (f" ({scheme[0]}…)" if scheme else "")
        self._service: Any = apprise.Apprise()
        if not self._service.add(url):
            raise InputError(
                f"{self.name}: apprise does not know it, or a part is missing; write it like "
                "ntfys://TOPIC or mailtos://USER:PASSWORD@HOST"
            )
        self._on_failure = on_failure
        self.messages: queue.SimpleQueue[Message | None] = queue.SimpleQueue()
        self.closing = threading.Event()
        self.thread = threading.Thread(target=self._work, name="notifications", daemon=True)

    def _work(self) -> None:
        while message := self.messages.get():
            for pause_s in _TRY_AGAIN_AFTER_S:
                is_last_try = self.closing.wait(pause_s)
                if (sent := self._send(message)) or is_last_try:
                    break
            if not sent:
                self._on_failure(f"{self.name} did not take the message {message.title!r}")

    def _send(self, message: Message) -> bool:
        with suppress(Exception):  # of any of a hundred services' code; reported as not sent
            title, body, gravity = message
            return bool(self._service.notify(body, title, gravity, body_format="text"))
        return False


class Notifier:
    """Sends messages to URLs. Making one checks the URLs and sends nothing."""

    def __init__(self, urls: Sequence[str], on_failure: Callable[[str], None]) -> None:
        self.urls, self._on_failure = tuple(dict.fromkeys(urls)), on_failure
        self._receivers = [_Receiver(url, n, on_failure) for n, url in enumerate(self.urls, 1)]

    def send(self, message: Message) -> None:
        """Queue a message for every receiver, without waiting for any."""
        for receiver in self._receivers:
            receiver.messages.put(message)

    def __enter__(self) -> None:
        for receiver in self._receivers:
            receiver.thread.start()

    def __exit__(self, *_: object) -> None:
        deadline = time.monotonic() + WAIT_AT_EXIT_S
        for receiver in self._receivers:
            receiver.closing.set()
            receiver.messages.put(None)
        for receiver in self._receivers:
            receiver.thread.join(max(deadline - time.monotonic(), 0))
            if receiver.thread.is_alive():
                self._on_failure(f"{receiver.name} did not answer, so a message may be lost")
