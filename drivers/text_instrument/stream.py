"""A link to an instrument that sends lines without being asked."""

import math
from collections import deque
from collections.abc import Callable, Iterator

from drivers.errors import LinkError
from drivers.links import MOST_WAITING, Connector, Link
from drivers.text_instrument.framing import Wrapper

FIRST_LINE_S = 3.0  # an Arduino starts again when its port is opened, which takes up to 2 s
_LOOK_EVERY_S = 0.005
_MOST_REPLIES, _MOST_PIECES = 32, 256


def looks(connector: Connector, seconds: float) -> Iterator[None]:
    """Yield at once, and then now and again until the time is up."""
    deadline = connector.now() + seconds
    for _ in range(math.ceil(seconds / _LOOK_EVERY_S)):
        yield
        if connector.now() > deadline:
            return
        connector.sleep(_LOOK_EVERY_S)


class Stream(Wrapper):
    """It keeps the newest line of each kind that is streamed. Any other line is a reply."""

    def __init__(
        self,
        link: Link,
        connector: Connector,
        ending: bytes,
        kind_of: Callable[[bytes], int | None],
        timeout_s: float,
        fresh_s: float,
    ) -> None:
        """Wrap a link.

        Lines that have waited for `fresh_s` are dropped, since a full buffer keeps the oldest.
        """
        super().__init__(link)
        self._connector, self._ending, self._kind_of = connector, ending, kind_of
        self._timeout_s, self._fresh_s = timeout_s, fresh_s
        self._rest, self._looked_at = b"", connector.now()
        self._is_cut = True  # the line in hand may lack its start
        self._replies: deque[bytes] = deque(maxlen=_MOST_REPLIES)
        self.newest: dict[int, bytes] = {}
        self.has_begun = False
        self.other = b""  # the last line that was of no kind

    def take_in(self) -> None:
        before, self._looked_at = self._looked_at, self._connector.now()
        for _ in range(_MOST_PIECES):
            self._rest += (data := self._link.read_waiting())
            if len(data) < MOST_WAITING:
                break
        *lines, self._rest = self._rest.split(self._ending)
        for line in lines[self._is_cut :]:
            if (kind := self._kind_of(line)) is None:
                self._replies.append(line + self._ending)
                self.other = line
            else:
                self.newest[kind], self.has_begun = line, True
        self._is_cut &= not lines
        if self._looked_at > before + self._fresh_s or len(self._rest) > MOST_WAITING:
            self.newest, self._rest, self._is_cut = {}, b"", True

    def discard_input(self) -> None:
        """Discard the waiting replies.

        First wait for the end of a partial line, which could pass for a reply.
        """
        for _ in looks(self._connector, self._fresh_s + FIRST_LINE_S * (not self.has_begun)):
            self.take_in()
            if not self._is_cut:
                break
        self._replies.clear()

    def read_line(self, terminator: bytes) -> bytes:
        for _ in looks(self._connector, self._timeout_s):
            if not self._replies:
                self.take_in()
            if self._replies:
                return self._replies.popleft()
        raise LinkError("no reply")
