"""Questions and answers in lines of text."""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from threading import Lock

from drivers.errors import InstrumentError, LinkError
from drivers.links import Connector, Link, Wire
from drivers.settings import SerialSettings, VisaSettings

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"
_MOST_SKIPPED = 200
_XON_XOFF = b"\x11\x13"  # which an instrument set to that handshake puts between its replies
_GAP_S = 0.01  # after a command that has no reply: some instruments hang on two in one piece
_BITS_A_BYTE = 16  # ten or eleven on the wire, and the instrument's own pauses


@lru_cache(maxsize=256)
def _pattern(reply: str) -> re.Pattern[str]:
    return re.compile(reply, re.ASCII)


class TextLink:
    """A link for lines of text. A reply counts only if it has the expected form and is no echo.

    `marker` is a query, and a pattern that only its reply matches. After a failure it is sent
    first and all that comes before its reply is thrown away, so a late reply answers nothing.
    Without one, a link that `waits_for_silence` throws away all that comes until a time-out.

    `greeting` is sent first on every connection, so that any command is obeyed.
    `acknowledgement` is the pattern of a line, such as OK, that answers each command. If it
    `ends_replies`, it follows each reply too.
    """

    def __init__(
        self,
        connector: Connector,
        settings: VisaSettings | SerialSettings,
        marker: tuple[str, str] | None,
        ending: str = "\n",
        reply_ending: str | None = None,
        *,
        greeting: Sequence[str] = (),
        acknowledgement: str = "",
        ends_replies: bool = False,
        waits_for_silence: bool = False,
        pauses_after_replies: bool = False,
        connect: Callable[[], Link] | None = None,
    ) -> None:
        self._connector, self._timeout_s = connector, settings.timeout_s
        self._marker, self._ending = marker, ending
        self._reply_ending = (reply_ending or ending).encode()
        self._greeting, self._acknowledgement = tuple(greeting), acknowledgement
        self._trailer = acknowledgement if ends_replies else ""
        self._waits_for_silence = waits_for_silence
        self._pauses_after_replies = pauses_after_replies
        self._greeted: Link | None = None
        self.greetings = 0  # sent so far; one may have undone settings
        self._sent: deque[str] = deque(maxlen=12)
        self._byte_s = _BITS_A_BYTE / settings.baud
        self._pause_s: float = getattr(settings, "write_delay_s", 0.0)
        self._writing, self._wrote_at, self._last_sent = Lock(), -math.inf, ""
        self._is_duplex = (
            settings.address.upper().endswith("SOCKET")
            and getattr(settings, "visa_library", "") == "@py"
            and self._pause_s <= _GAP_S
        )
        if connect:
            self.wire = Wire(connect)
        elif isinstance(settings, VisaSettings):
            self.wire = Wire(lambda: connector.visa(settings, self._reply_ending))
        else:
            self.wire = Wire(lambda: connector.serial(settings))
        # Only a new TCP connection is sure to hold nothing meant for an earlier program.
        self.wire.in_step = settings.address.upper().endswith("SOCKET")

    def send(self, *commands: str) -> None:
        """Send commands without waiting for a reply."""
        with self.wire as link:
            self._write(link, commands)

    def ask(self, *commands: str, reply: str, skip_others: bool = False) -> re.Match[str]:
        """Send commands of which the last has a reply, and match that to the pattern `reply`."""
        with self.wire as link:
            self._get_in_step(link)
            return self._exchange(link, commands, reply, skip_others, self._trailer)

    def command(self, command: str) -> None:
        """Send a command, and wait for its acknowledgement if there is to be one."""
        with self.wire as link:
            if not self._acknowledgement:
                self._write(link, (command,))
                return
            self._get_in_step(link)
            said = self._exchange(link, (command,), ".+")[0]
            if not re.fullmatch(self._acknowledgement, said):
                self.wire.in_step = False  # it may be an earlier reply
                raise InstrumentError(f"{command} was refused: {said[:60]!a}")

    def insist(self, command: str) -> None:
        """Send a command as `command` does, but send it even if no reply can come back."""
        with self.wire as link:
            self._write(link, ())
            if self._acknowledgement and not self.wire.in_step:
                self._write(link, (command,))
            self.command(command)

    def interject(self, command: str) -> None:
        """Send a command that has no reply without waiting for the wire, where that can be done."""
        if self._is_duplex and not self._acknowledgement and (link := self.wire.link):
            with suppress(LinkError):  # the wire's holder will find it broken
                self._put(link, command)

    def greet_again(self) -> None:
        """Send the greeting again before the next command."""
        self._greeted = None

    def close(self) -> None:
        """Close the connection."""
        self.wire.close()

    def _get_in_step(self, link: Link) -> None:
        if self._greeting:
            self._write(link, ())
        if self.wire.in_step:
            return
        if self._marker:
            self._exchange(link, self._marker[:1], self._marker[1], True, self._trailer)
        elif self._waits_for_silence:
            with suppress(LinkError):  # the time-out that is waited for
                for _ in range(_MOST_SKIPPED):
                    link.read_line(self._reply_ending)
        else:
            return
        self.wire.in_step = True

    def _exchange(
        self,
        link: Link,
        commands: tuple[str, ...],
        reply: str,
        skip_others: bool = False,
        trailer: str = "",
    ) -> re.Match[str]:
        link.discard_input()
        self._write(link, commands)
        found = self._read(link, commands[-1], reply, skip_others)
        if trailer:
            self._read(link, commands[-1], trailer, skip_others=False)
        if self._pauses_after_replies:
            self._wrote_at = self._connector.stopwatch() + _GAP_S  # twice what a Julabo needs
        elif self._last_sent == commands[-1]:  # and nothing has been interjected since
            self._wrote_at = -math.inf
        return found

    def _write(self, link: Link, commands: tuple[str, ...]) -> None:
        if self._greeting and self._greeted is not link:
            self._greeted, self.greetings = link, self.greetings + 1
            commands = self._greeting + commands
            self.wire.in_step &= not self._acknowledgement
        self._sent.extend(commands)
        for text in commands:
            self._put(link, text)
            if self._pause_s:
                self._connector.sleep(self._pause_s)

    def _put(self, link: Link, text: str) -> None:
        with self._writing:
            if (wait := self._wrote_at + _GAP_S - self._connector.stopwatch()) > 0:
                self._connector.sleep(wait)
            link.write((text + self._ending).encode("ascii"))
            self._wrote_at, self._last_sent = self._connector.stopwatch(), text

    def _read(self, link: Link, query: str, reply: str, skip_others: bool) -> re.Match[str]:
        deadline, wrong = self._connector.now() + self._timeout_s, ""
        for _ in range(_MOST_SKIPPED):
            try:
                data = link.read_line(self._reply_ending)
            except LinkError:
                if wrong:
                    break
                raise
            said = data.removesuffix(self._reply_ending).strip(_XON_XOFF)
            lines = said.decode("latin-1").strip().splitlines()
            if text := " ".join(line for line in lines if line.strip() not in self._sent).strip():
                if match := _pattern(reply).fullmatch(text):
                    return match
                wrong = text
            deadline += len(data) * self._byte_s  # a long reply is not a late one
            if (wrong and not skip_others) or self._connector.now() > deadline:
                break
        raise LinkError(f"a garbled reply to {query}: {wrong[:60]!a}")
