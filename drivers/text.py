"""Questions and answers in lines of text."""

import re
from collections import deque

from drivers.errors import LinkError
from drivers.links import Connector, Link, Wire
from drivers.settings import SerialSettings, VisaSettings

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_MOST_SKIPPED = 200


class TextLink:
    """A reply counts only if it has the form that was asked for, and is not an echo.

    `marker` is a query, and a pattern that only its reply matches. After a failure it is sent
    first and all that comes before its reply is thrown away, so a late reply answers nothing.
    """

    def __init__(
        self,
        connector: Connector,
        settings: VisaSettings | SerialSettings,
        marker: tuple[str, str] | None,
        ending: str = "\n",
        reply_ending: str | None = None,
    ) -> None:
        self._connector, self._timeout_s = connector, settings.timeout_s
        self._marker, self._ending = marker, ending
        self._reply_ending = (reply_ending or ending).encode()
        self._sent: deque[str] = deque(maxlen=12)
        if isinstance(settings, VisaSettings):
            self.wire = Wire(lambda: connector.visa(settings, self._reply_ending))
            self._pause_s = settings.write_delay_s
        else:
            self.wire = Wire(lambda: connector.serial(settings))
            self._pause_s = 0.0
        # Only a new TCP connection is sure to hold nothing meant for an earlier program.
        self.wire.in_step = settings.address.upper().endswith("SOCKET")

    def send(self, *commands: str) -> None:
        """For commands that have no reply."""
        with self.wire as link:
            self._write(link, commands)

    def ask(self, *commands: str, reply: str, skip_others: bool = False) -> re.Match[str]:
        """Send commands of which the last has a reply, and match that to the pattern `reply`."""
        with self.wire as link:
            if not self.wire.in_step and self._marker:
                link.discard_input()
                self._write(link, self._marker[:1])
                self._read(link, *self._marker, skip_others=True)
                self.wire.in_step = True
            link.discard_input()
            self._write(link, commands)
            return self._read(link, commands[-1], reply, skip_others)

    def close(self) -> None:
        self.wire.close()

    def _write(self, link: Link, commands: tuple[str, ...]) -> None:
        self._sent.extend(commands)
        # In one piece if it may be: a second small write waits 40 ms for TCP's delayed ACK.
        for text in commands if self._pause_s else [self._ending.join(commands)]:
            link.write((text + self._ending).encode("ascii"))
            if self._pause_s:
                self._connector.sleep(self._pause_s)

    def _read(self, link: Link, query: str, reply: str, skip_others: bool) -> re.Match[str]:
        deadline, wrong = self._connector.now() + self._timeout_s, ""
        for _ in range(_MOST_SKIPPED):
            try:
                data = link.read_line(self._reply_ending)
            except LinkError:
                if wrong:
                    break
                raise
            lines = data.removesuffix(self._reply_ending).decode("latin-1").strip().splitlines()
            if text := " ".join(line for line in lines if line.strip() not in self._sent).strip():
                if match := re.fullmatch(reply, text, re.ASCII):
                    return match
                wrong = text
            if (wrong and not skip_others) or self._connector.now() > deadline:
                break
        raise LinkError(f"a garbled reply to {query}: {wrong[:60]!a}")
